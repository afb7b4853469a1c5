"""Damage curves in the form that the engines integrate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel
from feederopt.settings.costs import CostSettings, DamageCurve


@by_reference
class Damage(NamedTuple):
    """damage(d) = at_zero + Σ slope · min(d, knot), for each curve that some load uses.

    In this form the expected damage of a random duration needs nothing but E[min(R, t)].
    """

    at_zero: FloatArray
    knots_h: FloatArray
    """[curve, knot]; the last knot is infinite."""
    slopes: FloatArray
    """[curve, knot]"""
    load_curve: IntArray
    """The curve of each load, or -1 where it has none."""


def damage_for(costs: CostSettings, sectors: Sequence[str]) -> Damage:
    names = [sector if sector in costs.damage else "default" for sector in sectors]
    used = {name: number for number, name in enumerate(sorted(costs.damage.keys() & names))}
    curves = [costs.damage[name] for name in used]
    width = 1 + max((len(curve.hours) for curve in curves), default=0)
    knots_h, slopes = np.full((len(curves), width), np.inf), np.zeros((len(curves), width))
    for row, curve in enumerate(curves):
        knots_h[row, : len(curve.hours)] = curve.hours
        slopes[row, : len(curve.hours) + 1] = _slope_changes(curve)
    return Damage(
        at_zero=np.array([curve.per_kw[0] for curve in curves], dtype=float),
        knots_h=knots_h,
        slopes=slopes,
        load_curve=np.array([used.get(name, -1) for name in names], dtype=np.int64),
    )


def _slope_changes(curve: DamageCurve) -> FloatArray:
    between = np.diff(curve.per_kw) / np.diff(curve.hours)
    last = between[-1] if between.size else 0.0
    slope_before_knot = np.array([0.0, *between, last])
    return -np.diff(slope_before_knot, append=0.0)


@inner_kernel
def added_damage(damage: Damage, curve: int, duration_h: float) -> float:
    """damage(duration) − damage(0), per kW."""
    total = 0.0
    for knot in range(damage.knots_h.shape[1]):
        total += damage.slopes[curve, knot] * min(duration_h, damage.knots_h[curve, knot])
    return total
