"""What every algorithm must do, as checks that anyone can run on their own."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from feederopt.errors import InfeasibleError
from feederopt.evaluation import evaluate
from feederopt.files.problems import load_problem
from feederopt.placement.scorer import Scorer
from feederopt.problem import Problem
from feederopt.search.algorithm import Algorithm
from feederopt.search.optimize import optimize
from feederopt.search.plugins.registry import make_algorithm
from feederopt.search.result import Optimization
from feederopt.search.state import Search

_EVALUATIONS = 700


class NonconformanceError(AssertionError):
    """An algorithm failed a check."""


@dataclass(frozen=True)
class CheckResult:
    name: str
    failure: str | None


def check_algorithm(algorithm: str | Algorithm, parameters: Mapping[str, Any] | None = None) -> list[CheckResult]:
    """Hold an algorithm to the checks that every built-in one passes, as `feederopt conform` does.

    On a small problem, it must improve on the installed design, repeat itself with one seed, count what it scores,
    stop in time, keep to the constraints and claim nothing false.

    Args:
        algorithm: A built-in name, `module:Class`, `file.py:Class` or an `Algorithm`.
        parameters: Those of an algorithm that is given by name. To check an operator, name it here.

    Returns:
        For each check its `name` and its `failure`, which says what went wrong, or is None if it passed.

    Raises:
        InputError: The algorithm cannot be loaded, or a parameter is wrong.

    Example:
        >>> import feederopt as fo
        >>> [check.name for check in fo.check_algorithm("greedy") if check.failure]
        []
    """
    subject = make_algorithm(algorithm, parameters) if isinstance(algorithm, str) else algorithm
    results = []
    for check in _CHECKS:
        try:
            check(subject)
            failure = None
        except NonconformanceError as error:
            failure = str(error)
        except Exception as error:
            failure = f"it raised {type(error).__name__}: {error}"
        results.append(CheckResult(check.__name__.strip("_").replace("_", " "), failure))
    return results


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise NonconformanceError(failure)


def _problem(**placement: Any) -> Problem:
    limits = {f"placement.{name}": value for name, value in placement.items()}
    return load_problem("four-load", {"costs.energy_per_kwh": 0.5, "operation.use_ties": True, **limits})


def _run(algorithm: Algorithm, problem: Problem, **options: Any) -> Optimization:
    return optimize(problem, algorithm, **{"evaluations": _EVALUATIONS, "seed": 1, **options})


def _run_bare(algorithm: Algorithm, scorer: Scorer, evaluations: int, time_limit_s: float | None = None) -> Search:
    """Without `optimize`, which makes up for an algorithm that draws from the global generators."""
    search = Search(scorer, np.random.default_rng(1), evaluations, time_limit_s)
    with search.stage():
        search.score(search.space.installed)
        algorithm.run(search)
    return search


def _improves_on_the_installed_design(algorithm: Algorithm) -> None:
    _require(_run(algorithm, _problem()).benefit > 0, "it found nothing better, though nearly any device pays")


def _works_with_monte_carlo_fitness(algorithm: Algorithm) -> None:
    result = _run(algorithm, _problem(), method="montecarlo", years=500)
    _require(result.benefit > 0, "it found nothing better, though nearly any device pays")


def _repeats_itself_with_one_seed(algorithm: Algorithm) -> None:
    runs = [_run_bare(algorithm, Scorer(_problem()), _EVALUATIONS) for _ in range(2)]
    first, second = ([(point.evaluations, point.total_cost) for point in run.trace] for run in runs)
    _require(first == second, "two runs with one seed differ; draw only from search.rng or the random_state given")


def _leaves_global_generators_alone(algorithm: Algorithm) -> None:
    def states() -> str:
        return repr((random.getstate(), np.random.get_state(legacy=False)))  # noqa: NPY002

    before = states()
    _run_bare(algorithm, Scorer(_problem()), _EVALUATIONS)
    _require(states() == before, "it changed the state of random or numpy.random")


def _counts_what_it_scores(algorithm: Algorithm) -> None:
    scored = 0

    class Counting(Scorer):
        def sums(self, population: Any) -> Any:
            nonlocal scored
            scored += len(population)
            return super().sums(population)

    search = _run_bare(algorithm, Counting(_problem()), 150)
    _require(search.evaluations <= 150, f"it used {search.evaluations} evaluations of 150")
    # A few more are the search's own look at the installed design and at a solver's answers.
    _require(scored <= search.evaluations + 20, f"it scored {scored} designs but counted {search.evaluations}")


def _stops_when_time_is_up(algorithm: Algorithm) -> None:
    search = _run_bare(algorithm, Scorer(_problem()), _EVALUATIONS, time_limit_s=1e-9)
    _require(search.evaluations == 1, f"it used {search.evaluations - 1} evaluations after the time limit")


def _keeps_to_the_constraints(algorithm: Algorithm) -> None:
    result = _run(algorithm, _problem(max_devices=2, budget=4000, max_in_series=1, max_saifi="existing"))
    _require(result.benefit > 0, "it found no feasible design but the installed one")
    _require(len(result.changes) <= 2 and result.evaluation.investment <= 4000, "its design breaks a limit")


def _ends_when_nothing_is_feasible(algorithm: Algorithm) -> None:
    try:
        _run(algorithm, _problem(max_saifi=0.01))
    except InfeasibleError:
        return
    raise NonconformanceError("it returned a design where none is feasible")


def _claims_only_what_is_true(algorithm: Algorithm) -> None:
    problem = _problem()
    result, optimum = _run(algorithm, problem), optimize(problem, "enumeration").total_cost
    costs = [point.total_cost for point in result.trace]
    _require(all(earlier > later for earlier, later in pairwise(costs)), "its trace does not fall")
    _require(math.isclose(costs[-1], evaluate(problem, result.devices).total_cost), "its best cost is not the design's")
    _require(not result.proven_optimal or math.isclose(result.total_cost, optimum), "it claims a proof wrongly")
    _require((result.lower_bound or 0) <= optimum * (1 + 1e-9), "its lower bound is above the optimum")


_CHECKS: tuple[Callable[[Algorithm], None], ...] = (
    _improves_on_the_installed_design,
    _works_with_monte_carlo_fitness,
    _repeats_itself_with_one_seed,
    _leaves_global_generators_alone,
    _counts_what_it_scores,
    _stops_when_time_is_up,
    _keeps_to_the_constraints,
    _ends_when_nothing_is_feasible,
    _claims_only_what_is_true,
)
