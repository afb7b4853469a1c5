"""How well each algorithm did on a case: its costs, and its effort to reach the target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Reference

EVALUATIONS, SECONDS, COST = range(3)
"""The columns of a trace."""


def median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def trace_of(run: Run) -> FloatArray:
    """The trace of a run that found a design, scaled to end at that design's fresh cost.

    A sampled fitness is off by much the same factor for all good designs, and that is no merit of the search.
    """
    trace = np.array(run.trace or [(run.evaluations or 0, run.seconds or 0.0, run.total_cost or 0.0)], dtype=float)
    if trace[-1, COST] > 0:
        trace[:, COST] *= (run.total_cost or 0.0) / trace[-1, COST]
    trace[-1, COST] = run.total_cost
    return trace


def effort_to_target(run: Run, reference: Reference, target_gap: float) -> FloatArray | None:
    """The evaluations and seconds after which a run was first within the target, if it ended there."""
    if run.total_cost is None:
        return None
    trace = trace_of(run)
    within = [(gap := reference.gap(cost)) is not None and gap <= target_gap for cost in trace[:, COST].tolist()]
    return trace[within.index(True), :COST] if within[-1] else None


@dataclass(frozen=True)
class Performance:
    """Costs are over the runs that found a design. The others count as misses in the success rate."""

    runs: int
    designs: int
    success_rate: float = 0.0
    best: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None
    worst: float | None = None
    median_gap: float | None = None
    evaluations_to_target: float | None = None
    seconds_to_target: float | None = None
    expected_evaluations: float | None = None
    """To reach the target when each miss is followed by a new run."""
    evaluations: float | None = None
    seconds: float | None = None


def performance_of(runs: Sequence[Run], reference: Reference | None, target_gap: float) -> Performance:
    found = [run for run in runs if run.total_cost is not None]
    if not found or reference is None:
        return Performance(len(runs), 0)
    costs = np.array([run.total_cost for run in found])
    best, lower, middle, upper, worst = np.percentile(costs, [0, 25, 50, 75, 100]).tolist()
    efforts = [effort_to_target(run, reference, target_gap) for run in found]
    hits = [effort for effort in efforts if effort is not None]
    spent = [
        (run.evaluations or 0) if hit is None else hit[EVALUATIONS] for run, hit in zip(found, efforts, strict=True)
    ]
    return Performance(
        len(runs),
        len(found),
        len(hits) / len(runs),
        *(best, lower, middle, upper, worst),
        median_gap=reference.gap(middle),
        evaluations_to_target=median(hit[EVALUATIONS] for hit in hits),
        seconds_to_target=median(hit[SECONDS] for hit in hits),
        expected_evaluations=float(sum(spent) / len(hits)) if hits else None,
        evaluations=median(run.evaluations for run in found),
        seconds=median(run.seconds for run in found),
    )


def best_so_far(runs: Sequence[Run], effort: int, points: int = 120) -> tuple[FloatArray, FloatArray]:
    """A logarithmic grid of EVALUATIONS or SECONDS, and each run's cost there once all of them have one."""
    traces, least = [trace_of(run) for run in runs], 1 if effort == EVALUATIONS else 1e-4
    first = max(least, *(trace[0, effort] for trace in traces))
    last = max(first, *((run.evaluations if effort == EVALUATIONS else run.seconds) or 0 for run in runs))
    grid = np.unique(np.clip(np.geomspace(first, last, points), first, last))
    return grid, np.array([trace[trace[:, effort].searchsorted(grid, "right") - 1, COST] for trace in traces])
