"""Compares the Pareto fronts that runs found on one case."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.storing.records import Run
from feederopt.search.front import hypervolume, non_dominated, reference_point

MOST_EXACT_OBJECTIVES = 5
"""The time for an exact hypervolume grows exponentially with the objectives."""
_BITS = 36


@dataclass(frozen=True, eq=False)
class Fronts:
    """Runs with the same objectives, in whatever order, measured against what they found together."""

    objectives: tuple[str, ...]
    runs: dict[int, list[Run]]
    """By contender."""
    _volumes: dict[int, float] = field(default_factory=dict, init=False)

    def points(self, runs: Iterable[Run]) -> FloatArray:
        fronts = [run.front for run in runs if run.front]
        points = np.vstack([np.array(one.points)[:, [*map(one.objectives.index, self.objectives)]] for one in fronts])
        # An objective in which all designs are equal but for rounding must have no range, or scaling would magnify it.
        mantissas, exponents = np.frexp(points)
        return np.asarray(np.ldexp(np.rint(mantissas * 2**_BITS), exponents - _BITS))

    def joint(self, runs: Iterable[Run]) -> FloatArray:
        """The points that no other of these runs beats, in order of the first objective."""
        points = self.points(runs)
        points = points[non_dominated(points)]
        return points[points[:, 0].argsort()]

    @cached_property
    def best_known(self) -> FloatArray:
        return self.joint(run for runs in self.runs.values() for run in runs)

    @cached_property
    def reference_point(self) -> FloatArray:
        return reference_point(self.points(run for runs in self.runs.values() for run in runs))

    @cached_property
    def joint_hypervolume(self) -> float:
        return self._volume(self.best_known)

    def hypervolume(self, run: Run) -> float:
        if id(run) not in self._volumes:
            self._volumes[id(run)] = self._volume(self.points([run]))
        return self._volumes[id(run)]

    def _volume(self, points: FloatArray) -> float:
        from moocore import hv_approx

        if len(self.objectives) <= MOST_EXACT_OBJECTIVES:
            return hypervolume(points, self.reference_point)
        # The estimate samples directions, which must not all fall along the objective with the largest unit.
        spans = self.reference_point - self.best_known.min(axis=0)
        return float(
            hv_approx(points / spans, ref=self.reference_point / spans, nsamples=20_000, seed=0) * spans.prod()
        )

    def scaled(self, points: FloatArray) -> FloatArray:
        """With each objective from 0 to 1 over the best known front, or relative to its value if that has only one."""
        ideal, spans = self.best_known.min(axis=0), np.ptp(self.best_known, axis=0)
        return np.asarray((points - ideal) / np.where(spans > 0, spans, np.where(ideal != 0, np.abs(ideal), 1)))

    def igd_plus(self, run: Run) -> float:
        """The mean distance from a point of the best known front to the region that the run's front dominates."""
        from moocore import igd_plus

        return float(igd_plus(self.scaled(self.points([run])), ref=self.scaled(self.best_known)))


def fronts_among(runs: Iterable[Run]) -> list[Fronts]:
    by_objectives: dict[frozenset[str], Fronts] = {}
    for run in runs:
        if run.front and run.front.points:
            fronts = by_objectives.setdefault(frozenset(run.front.objectives), Fronts(run.front.objectives, {}))
            fronts.runs.setdefault(run.contender, []).append(run)
    return list(by_objectives.values())
