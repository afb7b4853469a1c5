"""Runs one search, and scores what it found afresh."""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from feederopt.errors import InputError, warn
from feederopt.evaluation import as_surrogate
from feederopt.placement.scorer import Scorer, scorer_for
from feederopt.problem import Problem
from feederopt.progress import Progress, no_progress
from feederopt.reliability.montecarlo.simulation import warn_of_divergence
from feederopt.search.algorithm import Algorithm
from feederopt.search.fresh import FreshScoring
from feederopt.search.front import Front, non_dominated
from feederopt.search.registry import make_algorithm
from feederopt.search.result import Optimization
from feederopt.search.state import BudgetSpent, Search

if TYPE_CHECKING:
    from feederopt.surrogate.surrogate import Surrogate


def optimize(
    problem: Problem,
    algorithm: str | Algorithm = "auto",
    *,
    parameters: Mapping[str, Any] | None = None,
    method: str | None = None,
    years: int | None = None,
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
    by_count: bool = False,
    surrogate: "str | Path | Surrogate | None" = None,
    progress: Progress = no_progress,
) -> Optimization:
    """Find the design of lowest total cost within the constraints, or raise `InfeasibleError`.

    `method` and `years` choose the fitness. The search ends when the algorithm is done, or after `evaluations`
    designs or `time_limit_s`; with neither, each algorithm has a budget of its own.
    """
    _check_limits(evaluations, time_limit_s)
    if isinstance(algorithm, str):
        name, algorithm = algorithm, make_algorithm(algorithm, parameters)
    elif parameters:
        raise InputError("parameters go with an algorithm's name; an Algorithm object already has its own.")
    else:
        name = type(algorithm).__name__
    stand_in = _useful_in_search(as_surrogate(surrogate), problem)
    scorer = scorer_for(problem, method, years, seed, progress, stand_in)
    search = Search(scorer, np.random.default_rng([seed, 2]), evaluations, time_limit_s, by_count, progress)
    fresh = FreshScoring(search)
    with suppress(BudgetSpent):
        # With the installed design among those scored, no search recommends a change for the worse.
        search.score(scorer.space.installed)
        if (scorer.space.option_counts > 1).any():
            algorithm.run(search)
        else:
            search.findings.proven_optimal = search.findings.proven_infeasible = True
    seconds, findings = search.seconds, search.findings
    if scorer.simulated:
        warn_of_divergence(scorer.simulated.analyst.counts)
        findings.details["search_counts"] = {"years": scorer.simulated.years, **scorer.simulated.analyst.counts}
    if stand_in:
        findings.details["surrogate"] = stand_in.report()
    evaluation = fresh.winner(years, seed)
    # A proof about one sampled history says nothing certain about the expected cost.
    judge = scorer if scorer.method == "analytic" or scorer.is_chronological else Scorer(problem)
    if scorer.method != "analytic" and (findings.proven_optimal or findings.lower_bound is not None):
        findings.notes.append("What was proven holds for the sampled history only, so no bound is given.")
        findings.proven_optimal, findings.lower_bound = False, None
    proven = findings.proven_optimal
    return Optimization(
        algorithm=name,
        method=scorer.method,
        seed=seed,
        evaluation=evaluation,
        evaluations=search.evaluations,
        seconds=seconds,
        proven_optimal=proven,
        lower_bound=evaluation.total_cost if proven else findings.lower_bound,
        trace=search.trace,
        by_count=_costs_by_count(search, judge),
        counts_tried=findings.counts_tried,
        front=_front(search, judge),
        notes=findings.notes,
        details=findings.details,
    )


def _check_limits(evaluations: int | None, time_limit_s: float | None) -> None:
    if evaluations is not None and evaluations < 1:
        raise InputError(f"evaluations is {evaluations}, expected a whole number, 1 or more.")
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(f"The time limit is {time_limit_s}, expected a number of seconds above 0.")


def _useful_in_search(surrogate: "Surrogate | None", problem: Problem) -> "Surrogate | None":
    if surrogate and not problem.settings.power_flow.enabled:
        warn(f"The surrogate {surrogate.name} is not used: without power_flow, a search has nothing for it to replace.")
        return None
    if surrogate and surrogate.form_for(problem) == "states":
        raise InputError(f"The surrogate {surrogate.name} is of the form `states`, which knows one design only.")
    return surrogate


def _costs_by_count(search: Search, judge: Scorer) -> list[float | None] | None:
    if search.by_count is None:
        return None
    if search.findings.costs_by_count is not None:
        return search.findings.costs_by_count
    costs: list[float | None] = [None] * (max(search.by_count) + 1)
    for count, found in search.by_count.items():
        costs[count] = found.objective if judge is search.scorer else float(judge.score(found.genes).objective[0])
    return costs


def _front(search: Search, judge: Scorer) -> Front | None:
    population, objectives = search.findings.front, search.findings.objectives
    if population is None:
        return None
    scores = judge.score(population)
    points = np.column_stack([scores[name] for name in objectives])
    rows = np.flatnonzero(scores.feasible)
    if not len(rows):
        return None
    rows = rows[non_dominated(points[rows])]
    rows = rows[np.argsort(points[rows, 0])]
    return Front(objectives, points[rows], [search.space.decode(genes) for genes in population[rows]])
