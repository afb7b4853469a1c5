"""Who is out after a single fault under one design, worked out once for all faults.

A *pattern* is a set of loads: all behind one slot, less all behind some others. Pattern s, for each slot s,
is everything behind s. The further ones are dead zones behind which ties feed something.
"""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.reliability.protection import Protection
from feederopt.reliability.zone_tree import ZoneTree, ZoneTrees


@by_reference
class Patterns(NamedTuple):
    top: IntArray
    first_spared: IntArray
    spared: IntArray
    """The slots left out of pattern p are spared[first_spared[p] : first_spared[p + 1]]."""
    weights: FloatArray

    isolated: IntArray
    """[slot, step]: the pattern that stays out once a fault in the slot's stretch is isolated."""
    zones: ZoneTree
    """Each slot is a zone."""


def patterns_of(protection: Protection) -> Patterns:
    slots, steps = protection.slots, protection.steps
    zones = ZoneTrees(slots, steps).of(protection.behaviour, np.arange(len(slots)))
    owner, fed = zones.owner, zones.is_fed
    spared, step = np.nonzero(fed)
    keys = owner[slots.parent[spared], step] * len(steps) + step
    extra_keys, counts = np.unique(keys, return_counts=True)
    spared = spared[np.argsort(keys, kind="stable")]
    pattern_of_key = np.repeat(np.arange(len(slots)), len(steps))
    pattern_of_key[extra_keys] = len(slots) + np.arange(len(extra_keys))
    top = np.append(np.arange(len(slots)), extra_keys // len(steps))
    counts = np.append(np.zeros(len(slots), np.int64), counts)
    weights = slots.weights[top]
    np.subtract.at(weights, np.repeat(np.arange(len(top)), counts), slots.weights[spared])
    weights[weights < 1e-12 * slots.weights[top]] = 0
    isolated = pattern_of_key[owner * len(steps) + np.arange(len(steps))]
    return Patterns(top, np.append(0, np.cumsum(counts)), spared, weights, isolated, zones)
