"""Who is out after a single fault under one design, worked out once for all faults.

A *pattern* is a set of loads: all behind one slot, less all behind some others. Pattern s, for each slot s,
is everything behind s. The further ones are dead zones behind which ties feed something.
"""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.reliability.protection import Protection
from feederopt.reliability.zones import fill_zones, nest_zones, restore, room_for_zones, topology_of


@by_reference
class Patterns(NamedTuple):
    top: IntArray
    first_spared: IntArray
    spared: IntArray
    """The slots left out of pattern p are spared[first_spared[p] : first_spared[p + 1]]."""
    weights: FloatArray

    isolated: IntArray
    """[slot, step]: the pattern that stays out once a fault in the slot's stretch is isolated."""
    guard: IntArray
    """The nearest slot at or above that may clear a fault."""
    reclosing: IntArray
    parent: IntArray
    clears: FloatArray
    first_step: IntArray
    step_end_h: FloatArray


def patterns_of(protection: Protection) -> Patterns:
    slots, steps, behaviour = protection.slots, protection.steps, protection.behaviour
    owner, fed, reclosing = _restoration(protection)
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
    guard = np.where(behaviour.clears > 0, np.arange(len(slots)), slots.parent)
    while (guard != guard[guard]).any():
        guard = guard[guard]
    return Patterns(
        top=top,
        first_spared=np.append(0, np.cumsum(counts)),
        spared=spared,
        weights=weights,
        isolated=pattern_of_key[owner * len(steps) + np.arange(len(steps))],
        guard=guard,
        reclosing=reclosing,
        parent=slots.parent,
        clears=behaviour.clears,
        first_step=behaviour.first_step,
        step_end_h=steps.end_h,
    )


def _restoration(protection: Protection) -> tuple[IntArray, IntArray, IntArray]:
    """`owner` and `fed` by slot and step, and the slot of each device's reclosing device."""
    slots, steps = protection.slots, protection.steps
    topology, zones = topology_of(slots, steps), room_for_zones(slots)
    owner, fed = np.zeros((2, len(slots), len(steps)), np.int64)
    reclosing = np.zeros(len(slots), np.int64)
    for feeder, first in enumerate(slots.feeder_start[:-1].tolist()):
        count = fill_zones(protection, feeder, zones)
        rows = slice(first, first + count)
        nest_zones(topology, feeder, zones, count)
        reclosing[rows] = np.where(zones.reclosing[:count] < 0, -1, first + zones.reclosing[:count])
        for step in range(len(steps)):
            if restore(topology, feeder, zones, count, step):
                fed[rows, step] = zones.fed[:count]
            owner[rows, step] = first + zones.owner[:count]
    return owner, fed, reclosing
