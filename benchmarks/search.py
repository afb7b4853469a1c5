"""How close the searches come, and where their time goes."""

import cProfile
import csv
import pstats
from pathlib import Path

import numpy as np

import feederopt as fo
from benchmarks.common import fastest_s, in_fresh_process, outside_path, peak_mb, utility
from feederopt.cli.terminal import print_table
from feederopt.compiled import using_threads
from feederopt.placement.scorer import Scorer


def published_optima(folder: Path) -> list[float]:
    with (folder / "optima.csv").open() as file:
        return [float(row["total_cost"]) for row in csv.DictReader(file)]


def main(outside: Path | None) -> None:
    if folder := outside_path(outside, "switch-allocation/R7"):
        rows = []
        for count, algorithm in ((count, name) for count in (10, 37, 90) for name in ("memetic", "ga")):
            problem, seeds = (
                fo.load_problem(folder, {"placement.max_devices": count}),
                10 if algorithm == "memetic" else 2,
            )
            costs = [
                fo.optimize(problem, algorithm, evaluations=100_000, seed=seed).total_cost
                for seed in range(1, seeds + 1)
            ]
            gaps = (100 * (np.array(costs) / published_optima(folder)[count] - 1)).round(4)
            rows.append([count, algorithm, seeds, float(np.median(gaps)), float(gaps.max())])
        print_table("R7, 100,000 evaluations", ["Devices", "Algorithm", "Seeds", "Median gap %", "Worst gap %"], rows)
    share_of_scoring(utility(outside, "utility-880", 880))
    rows = [in_fresh_process(run_auto, outside, *each) for each in (("utility-880", 880), ("utility-38k", 38_000))]
    print_table("auto", ["Problem", "Seconds", "Total cost", "Benefit", "Proven gap %", "Peak MB"], rows)


def share_of_scoring(problem: fo.Problem) -> None:
    """The descent cannot be timed inside, so its scoring is also estimated from a batch of like designs."""
    fo.optimize(problem, "memetic", evaluations=50_000)
    with cProfile.Profile() as profile:
        fo.optimize(problem, "memetic")
    in_descent_s = sum(row[2] for key, row in pstats.Stats(profile).stats.items() if key[2] == "descend")
    result, scorer = fo.optimize(problem, "memetic"), Scorer(problem)
    population = np.tile(scorer.space.encode(result.devices), (2000, 1))
    sizes = np.diff(scorer.space.slots.feeder_start) / len(scorer.space.slots)
    with using_threads(1):
        scoring_s = (
            fastest_s(lambda: scorer.score(population))[0] / len(population) * (sizes @ sizes) * result.evaluations
        )
    print(
        f"\nmemetic on {problem.name}: {result.evaluations:,} evaluations in {result.seconds:.2f} s, "
        f"{in_descent_s / result.seconds:.0%} in the compiled descent and {scoring_s / result.seconds:.0%} in scoring."
    )


def run_auto(outside: Path | None, name: str, sections: int) -> list[str | float | None]:
    result = fo.optimize(utility(outside, name, sections))
    return [name, result.seconds, result.total_cost, result.benefit, result.gap and 100 * result.gap, peak_mb()]
