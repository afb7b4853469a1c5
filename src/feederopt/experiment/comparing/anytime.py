"""The empirical distribution (ECDF) of the effort to reach many targets, over all problems and seeds."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.fairness import effort_notes, is_solver, runs_of
from feederopt.experiment.comparing.instances import EVALUATIONS, LEAST_EFFORT, Instance
from feederopt.experiment.comparing.performance import spent
from feederopt.experiment.storing.results import ROUNDING

_TARGETS_IN_DECADE, _POINTS_IN_DECADE = 5, 10
_TIGHTEST_BEFORE_ZERO = 1e-6


@dataclass(frozen=True, eq=False)
class Ecdf:
    instances: Sequence[Instance]
    effort: int
    """EVALUATIONS or SECONDS."""
    budgets: FloatArray
    shares: dict[int, FloatArray]
    """By contender: the share of its pairs of a run and a target that is reached within each budget."""
    note: str


def target_gaps(tightest: float) -> FloatArray:
    """From a gap of 100 % down to the experiment's target, evenly on a logarithmic scale."""
    last = max(tightest, _TIGHTEST_BEFORE_ZERO)
    steps = round(-_TARGETS_IN_DECADE * math.log10(min(last, 1)))
    return np.append(np.geomspace(1, last, steps + 1)[:-1], tightest)


def ecdf(instances: Sequence[Instance], contenders: Sequence[int], effort: int) -> Ecdf | None:
    """The contenders must have runs on all the instances. Each problem weighs the same, however many runs it has."""
    results = instances[0].results
    shown = [each for each in contenders if effort != EVALUATIONS or not is_solver(results, runs_of(instances, each))]
    if not shown:
        return None
    budgets = _budgets(max(spent(run, effort) or 0 for run in runs_of(instances, *shown)), effort)
    gaps = target_gaps(results.manifest.target_gap)
    problems = [results.manifest.cases[instance.case].problem for instance in instances]
    shares, cases_of = {each: np.zeros(len(budgets)) for each in shown}, Counter(problems)
    for instance, problem in zip(instances, problems, strict=True):
        targets = np.append(gaps[:-1] + ROUNDING, instance.target_gap)
        for each in shown:
            needed = np.concatenate([instance.efforts_to(run, targets)[:, effort] for run in instance.ended[each]])
            reached = np.sort(needed).searchsorted(budgets, "right") / len(needed)
            shares[each] += reached / (cases_of[problem] * len(cases_of))
    note = f"The {len(gaps)} targets are gaps from {100 * gaps[0]:g} % down to {100 * gaps[-1]:g} %. Higher is better."
    return Ecdf(instances, effort, budgets, shares, " ".join([note, *effort_notes(instances, effort)]))


def _budgets(longest: float, effort: int) -> FloatArray:
    least = LEAST_EFFORT[effort]
    steps = math.ceil(_POINTS_IN_DECADE * math.log10(max(longest / least, 10)))
    budgets = least * 10 ** (np.arange(steps + 1) / _POINTS_IN_DECADE)
    return np.unique(np.ceil(budgets.round(6))) if effort == EVALUATIONS else budgets
