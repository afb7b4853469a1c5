"""Surrogates against the exact path with its cache on. Training is in every time."""

from functools import partial
from pathlib import Path

import feederopt as fo
from benchmarks.common import fastest_s
from feederopt.cli.terminal import Cell, print_table


def evaluations(problem: fo.Problem, years: int, names: tuple[str, ...]) -> None:
    jobs = [partial(fo.evaluate, problem, years=years, seed=1, surrogate=name) for name in (None, *names)]
    times_s, results = fastest_s(*jobs, repeats=3), [job() for job in jobs]
    rows: list[list[Cell]] = []
    for name, seconds, result in zip(("exact", *names), times_s, results, strict=True):
        errors = [
            100 * (getattr(result.system, key) / getattr(results[0].system, key) - 1) for key in ("saidi", "ens_kwh")
        ]
        facts = [(result.surrogate or {}).get(key) for key in ("accuracy", "share_exact")]
        rows.append([name, seconds, times_s[0] / seconds, *errors, result.simulation.counts["power_flows"], *facts])
    headers = ["", "Seconds", "Times faster", "SAIDI error %", "ENS error %", "Flows", "Accuracy", "Share exact"]
    print_table(f"{problem.name}, {years:,} years", headers, rows)


def searches(problem: fo.Problem, algorithm: str) -> None:
    rows: list[list[Cell]] = []
    results = {
        name: fo.optimize(problem, algorithm, evaluations=1000, seed=1, surrogate=name) for name in (None, "svm", "mlp")
    }
    for name, result in results.items():
        excess = 100 * (result.total_cost / results[None].total_cost - 1)
        flows = result.details["search_counts"]["power_flows"]
        rows.append(
            [name or "exact", result.seconds, results[None].seconds / result.seconds, flows, result.total_cost, excess]
        )
    headers = ["", "Seconds", "Times faster", "Flows", "True cost", "Over exact %"]
    print_table(f"{algorithm} on {problem.name}, 1,000 evaluations", headers, rows)


def main(outside: Path | None) -> None:
    storms = fo.load_problem("oberrhein-storms")
    evaluations(storms, 20_000, ("svm", "mlp", "pnn", "rbf"))
    evaluations(fo.load_problem("four-load-recloser"), 20_000, ("svm", "mlp"))
    fo.optimize(storms, "memetic", years=20, evaluations=20)
    for algorithm in ("ga", "memetic"):
        searches(storms, algorithm)
