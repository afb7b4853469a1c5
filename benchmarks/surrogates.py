"""Surrogates against the exact path with its cache on. Training is in every time, and the runs take turns."""

import time
from pathlib import Path

import numpy as np

import feederopt as fo
from feederopt.cli.terminal import Cell, print_table
from feederopt.evaluation import evaluate_alone
from feederopt.placement.scorer import Scorer, scorer_for
from feederopt.search.plugins.registry import make_algorithm
from feederopt.search.state import Search

YEARS = 20_000
SCORING_YEARS = 10_000


def evaluations(problem: fo.Problem, names: tuple[str, ...], seeds: int) -> None:
    runs: dict[str | None, list[tuple[float, ...]]] = {name: [] for name in (None, *names)}
    for seed in range(seeds + 1):
        for name, measured in runs.items():
            started = time.perf_counter()
            result = fo.evaluate(problem, years=YEARS, seed=seed, surrogate=name)
            seconds, flows = time.perf_counter() - started, result.simulation.counts["power_flows"]
            measured.append((seconds, flows, result.system.saidi, result.system.ens_kwh))
    exact, rows = np.array(runs[None][1:]), list[list[Cell]]()
    for name, measured in runs.items():
        table = np.array(measured[1:])  # the first is a warm-up
        seconds, flows = np.median(table[:, :2], axis=0)
        errors = 100 * np.abs(table[:, 2:] / exact[:, 2:] - 1).max(axis=0)
        rows.append([name or "exact", seconds, np.median(exact[:, 0]) / seconds, int(flows), *errors])
    headers = ["", "Seconds", "Times faster", "Flows", "Worst SAIDI error %", "Worst ENS error %"]
    print_table(f"{problem.name}, {YEARS:,} years, median of {seeds} seeds", headers, rows)


def searched(
    problem: fo.Problem, algorithm: str, budget: int, seed: int, name: str | None = None, earlier: Scorer | None = None
) -> tuple[Search, float]:
    """With `earlier`, every verdict is known beforehand: the most that a stand-in for power flows could save."""
    started = time.perf_counter()
    scorer = scorer_for(problem, None, None, seed, surrogate=fo.Surrogate(name) if name else None)
    if earlier:
        started = time.perf_counter()
        scorer.simulated.evaluator = earlier.simulated.evaluator
        scorer.simulated.evaluator.check.counts.clear()
    search = Search(scorer, np.random.default_rng([seed, 2]), budget)
    with search.stage():
        search.score(scorer.space.installed)
        make_algorithm(algorithm, None).run(search)
    return search, time.perf_counter() - started


def searches(problem: fo.Problem, algorithm: str, budget: int, seeds: int) -> None:
    runs: dict[str, list[tuple[float, ...]]] = {"exact": [], "svm": [], "mlp": [], "all verdicts known": []}
    for seed in range(1, seeds + 1):
        exact, true_cost = None, {}
        for label, measured in runs.items():
            name = label if label in ("svm", "mlp") else None
            search, seconds = searched(problem, algorithm, budget, seed, name, None if name else exact)
            exact, design = exact or search.scorer, search.space.decode(search.best.genes)
            if design not in true_cost:
                true_cost[design] = evaluate_alone(problem, design, "montecarlo", SCORING_YEARS, seed).total_cost
            measured.append((seconds, search.scorer.simulated.evaluator.check.counts["power_flows"], true_cost[design]))
    without, rows = np.array(runs["exact"]), list[list[Cell]]()
    for label, measured in runs.items():
        (seconds, flows, cost), excess = np.mean(measured, axis=0), 100 * (np.array(measured)[:, 2] / without[:, 2] - 1)
        rows.append([label, seconds, without[:, 0].mean() / seconds, int(flows), cost, excess.mean(), excess.max()])
    headers = ["", "Seconds", "Times faster", "Flows", "True cost", "Over exact %", "At worst %"]
    print_table(f"{algorithm} on {problem.name}, {budget:,} evaluations, mean of {seeds} seeds", headers, rows)


def main(outside: Path | None) -> None:
    storms = fo.load_problem("oberrhein-storms")
    evaluations(storms, ("svm", "mlp", "pnn", "rbf"), seeds=15)
    evaluations(fo.load_problem("four-load-recloser"), ("svm", "mlp"), seeds=5)
    fo.optimize(storms, "memetic", years=20, evaluations=20)
    for algorithm, budget in (("memetic", 2000), ("ga", 1000), ("random", 1000)):
        searches(storms, algorithm, budget, seeds=3)
