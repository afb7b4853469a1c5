"""Whole commands with each surrogate against the exact path, on the same faults. Training is in every time."""

from pathlib import Path
from typing import Any

import numpy as np

import feederopt as fo
from benchmarks.common import command, with_surrogate
from feederopt.cli.terminal import Cell, print_table
from feederopt.evaluation import evaluate_alone


def evaluations(problem: str | Path, years: int, names: tuple[str, ...], seeds: int) -> None:
    command("evaluate", problem, "--years", 2, *with_surrogate(names[-1]))  # compiles what is new
    runs: dict[str | None, list[list[float]]] = {name: [] for name in (None, *names)}
    for seed in range(seeds):
        for name, measured in runs.items():
            seconds, result = command("evaluate", problem, "--years", years, "--seed", seed, *with_surrogate(name))
            loads = [load[column] for load in result["loads"].values() for column in ("failure_rate", "outage_h")]
            system = result["system"]
            measured.append([seconds, _decided(result["counts"]), system["saidi"], system["ens_kwh"], *loads])
    exact, rows = np.array(runs[None]), list[list[Cell]]()
    for name, measured in runs.items():
        seconds, decided = np.median(np.array(measured)[:, :2], axis=0)
        errors = 100 * (np.abs(measured - exact) / np.where(exact > 0, exact, 1)).max(axis=0)
        speed = np.median(exact[:, 0]) / seconds
        rows.append([name or "exact", seconds, speed, int(decided), errors[2], errors[3], errors[4:].max()])
    headers = ["", "Seconds", "Times faster", "Checked exactly", "SAIDI error %", "ENS error %", "Worst load %"]
    title = f"evaluate {Path(problem).name}, {years:,} years: the median time and the worst errors of {seeds} seeds"
    print_table(title, headers, rows)


def searches(problem: str | Path, years: int, budget: int, names: tuple[str, ...], seeds: int) -> None:
    """The cost is that of the design found, scored afresh by the exact check on other faults than the search's."""
    command("optimize", problem, "--years", 2, "--evaluations", 2, *with_surrogate(names[-1]))
    runs: dict[str | None, list[list[float]]] = {name: [] for name in (None, *names)}
    for seed in range(seeds):
        options, true_costs = ("--years", years, "--evaluations", budget, "--seed", seed), {}
        for name, measured in runs.items():
            seconds, result = command("optimize", problem, *options, *with_surrogate(name))
            design = tuple(fo.Device(**each | {"kind": fo.Kind(each["kind"])}) for each in result["devices"])
            if not name:
                true_costs[design] = result["total_cost"]
            elif design not in true_costs:
                true_costs[design] = evaluate_alone(
                    fo.load_problem(problem), design, "montecarlo", years, seed
                ).total_cost
            measured.append([seconds, _decided(result["search_counts"]), true_costs[design]])
    exact, rows = np.array(runs[None]), list[list[Cell]]()
    for name, measured in runs.items():
        (seconds, decided, _), excess = np.mean(measured, axis=0), 100 * (measured / exact - 1)[:, 2]
        rows.append([name or "exact", seconds, exact[:, 0].mean() / seconds, int(decided), excess.mean(), excess.max()])
    headers = ["", "Seconds", "Times faster", "Checked in the search", "Cost over exact %", "At worst %"]
    print_table(
        f"optimize {Path(problem).name}, {years:,} years, {budget:,} evaluations: the mean of {seeds} seeds",
        headers,
        rows,
    )


def _decided(counts: dict[str, Any]) -> int:
    return int(counts.get("power_flows", 0) + counts.get("settled_by_bounds", 0))


def main(outside: Path | None) -> None:
    evaluations("oberrhein-storms", 20_000, ("rule", "svm", "mlp"), seeds=20)
    searches("oberrhein-storms", 1000, 2000, ("rule", "svm", "mlp"), seeds=3)
