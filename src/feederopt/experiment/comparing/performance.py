"""How well each algorithm did on an instance: its final values, and its effort to reach the target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.instances import EVALUATIONS, LEAST_EFFORT, SECONDS, VALUE, Instance
from feederopt.experiment.storing.records import Run


def median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def spent(run: Run, effort: int) -> float | None:
    """The EVALUATIONS or SECONDS of a whole run."""
    return run.evaluations if effort == EVALUATIONS else run.seconds


@dataclass(frozen=True)
class Performance:
    """Values are over the runs that found a design. The others count as misses in the success rate."""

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
    expected_seconds: float | None = None
    evaluations: float | None = None
    analytic_evaluations: float | None = None
    seconds: float | None = None


def performance_of(instance: Instance, contender: int) -> Performance:
    runs = instance.runs[contender]
    found = [run for run in runs if run.status == "ok"]
    if not found or instance.reference is None:
        return Performance(len(runs), 0)
    values = np.array([instance.results.value(run) for run in found])
    best, lower, middle, upper, worst = np.percentile(values, [0, 25, 50, 75, 100]).tolist()
    hits = [effort for effort in map(instance.effort_to_target, found) if np.isfinite(effort).all()]
    return Performance(
        len(runs),
        len(found),
        len(hits) / len(runs),
        *(best, lower, middle, upper, worst),
        median_gap=instance.reference.gap(middle),
        evaluations_to_target=median(hit[EVALUATIONS] for hit in hits),
        seconds_to_target=median(hit[SECONDS] for hit in hits),
        expected_evaluations=expected_effort(instance, contender, EVALUATIONS) if hits else None,
        expected_seconds=expected_effort(instance, contender, SECONDS) if hits else None,
        evaluations=median(run.evaluations for run in found),
        analytic_evaluations=median(run.analytic_evaluations for run in found),
        seconds=median(run.seconds for run in found),
    )


def expected_effort(instance: Instance, contender: int, effort: int) -> float:
    """The expected running time (ERT) to the target when each miss is followed by a new run; infinite if all miss."""
    runs = instance.ended[contender]
    to_target = np.array([instance.effort_to_target(run)[effort] for run in runs])
    is_hit = np.isfinite(to_target)
    # An infeasible run records no effort, so it is charged that of the longest.
    longest = max(spent(run, effort) or 0 for run in runs)
    whole = np.array([spent(run, effort) or longest for run in runs])
    return float(np.where(is_hit, to_target, whole).sum() / is_hit.sum()) if is_hit.any() else np.inf


def best_so_far(
    instance: Instance, runs: Sequence[Run], effort: int, points: int = 120
) -> tuple[FloatArray, FloatArray]:
    """A logarithmic grid of EVALUATIONS or SECONDS, and each run's value there once all of them have one."""
    traces = [instance.trace(run) for run in runs]
    first = max(LEAST_EFFORT[effort], *(trace[0, effort] for trace in traces))
    last = max(first, *(spent(run, effort) or 0 for run in runs))
    grid = np.unique(np.clip(np.geomspace(first, last, points), first, last))
    return grid, np.array([trace[trace[:, effort].searchsorted(grid, "right") - 1, VALUE] for trace in traces])
