"""Compares the Pareto fronts that runs found on one case."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.storing.records import Run
from feederopt.search.front import hypervolume, non_dominated, reference_point


@dataclass(frozen=True, eq=False)
class Fronts:
    """Runs with the same objectives, measured against one reference point."""

    objectives: tuple[str, ...]
    runs: dict[int, list[Run]]
    """By contender."""
    reference: FloatArray
    joint_hypervolume: float
    """Of all the runs' fronts together."""

    def hypervolume(self, run: Run) -> float:
        return hypervolume(points_of([run]), self.reference)


def points_of(runs: Iterable[Run]) -> FloatArray:
    return np.array([point for run in runs if run.front for point in run.front.points])


def joint_front(runs: Iterable[Run]) -> FloatArray:
    points = points_of(runs)
    points = points[non_dominated(points)]
    return points[points[:, 0].argsort()]


def fronts_among(runs: Iterable[Run]) -> list[Fronts]:
    by_objectives: dict[tuple[str, ...], dict[int, list[Run]]] = {}
    for run in runs:
        if run.front:
            by_objectives.setdefault(run.front.objectives, {}).setdefault(run.contender, []).append(run)
    found = []
    for objectives, groups in by_objectives.items():
        points = points_of(run for group in groups.values() for run in group)
        reference = reference_point(points)
        found.append(Fronts(objectives, groups, reference, hypervolume(points, reference)))
    return found
