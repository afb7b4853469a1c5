"""Pareto fronts: who is on one, how much it covers, and where its knee is."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feederopt.arrays import BoolArray, FloatArray
from feederopt.network.devices import Design

_MARGIN = 0.1


def non_dominated(points: FloatArray) -> BoolArray:
    """Which rows no other beats in every objective. Of equal rows, one is kept."""
    from moocore import is_nondominated

    return np.asarray(is_nondominated(points), dtype=bool)


def reference_point(points: ArrayLike) -> FloatArray:
    """A little worse than the worst of the points in each objective."""
    values = np.asarray(points, dtype=float)
    spans = np.ptp(values, axis=0)
    return np.asarray(values.max(axis=0) + _MARGIN * np.where(spans > 0, spans, 1))


def hypervolume(points: ArrayLike, reference: ArrayLike) -> float:
    """The volume between the points and `reference`, in the objectives' own units."""
    from moocore import hypervolume as volume

    return float(volume(np.asarray(points, dtype=float), ref=np.asarray(reference, dtype=float)))


@dataclass(frozen=True, eq=False)
class Front:
    objectives: tuple[str, ...]
    points: FloatArray
    """[design, objective], in order of the first objective."""
    designs: list[Design] = field(repr=False)

    @property
    def hypervolume(self) -> float:
        return hypervolume(self.points, reference_point(self.points))

    @property
    def knee(self) -> int:
        """The design that bulges furthest toward the ideal, with each objective scaled to its range."""
        spans = np.ptp(self.points, axis=0)
        return int((self.points / np.where(spans > 0, spans, 1)).sum(axis=1).argmin())

    def to_dict(self) -> dict[str, Any]:
        return {
            "objectives": list(self.objectives),
            "hypervolume": self.hypervolume,
            "reference_point": reference_point(self.points).tolist(),
            "knee": self.knee,
            "points": [
                dict(zip(self.objectives, point, strict=True), devices=[each.to_dict() for each in design])
                for point, design in zip(self.points.tolist(), self.designs, strict=True)
            ],
        }
