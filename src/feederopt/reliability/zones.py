"""The zones of one feeder under one design, and who can be supplied when each is dead.

A *zone* is a device with all behind it up to the next devices. Zones are numbered depth first from the head.
In a step, a zone whose device cannot yet be operated merges with the one above; the top zone of what merges
is its *owner*. A dead zone is always an owner with all that it owns.
"""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.reliability.protection import ONE_SHOT_BREAKER, RECLOSING, SAVED_FUSE, Protection, Steps
from feederopt.reliability.slots import Slots, TieMarks


@by_reference
class Topology(NamedTuple):
    """What no design changes."""

    slot_end: IntArray
    marks: TieMarks
    mark_step: IntArray
    """The first step in which each mark's tie can be closed; never, for a joint."""


def topology_of(slots: Slots, steps: Steps) -> Topology:
    tie_step = np.append(steps.first_step(slots.problem.tie_switching_h), len(steps))
    return Topology(slots.end, slots.tie_marks, tie_step[slots.tie_marks.tie])


@by_reference
class Zones(NamedTuple):
    """Room for one feeder's zones. The caller fills the first four arrays, and the kernels the rest."""

    slot: IntArray
    role: IntArray
    clears: FloatArray
    first_step: IntArray
    model: IntArray
    """For the caller's own use."""

    parent: IntArray
    reclosing: IntArray
    """The zone of the reclosing device when this one clears, or -1."""
    saver: IntArray
    """The nearest breaker or recloser at or above, if it recloses, or -1."""
    of_mark: IntArray

    owner: IntArray
    fed: BoolArray
    """Whether all behind an owner can be supplied while the zone above it is dead."""
    escape: IntArray
    """The highest joint of any tie that can be closed behind this zone."""
    depth: IntArray
    path: IntArray
    group: IntArray
    branch_of_mark: IntArray


def room_for_zones(slots: Slots) -> Zones:
    most, marks = int(np.diff(slots.feeder_start).max()), len(slots.tie_marks.slot)
    dtypes = {"clears": np.float64, "fed": np.bool_}
    return Zones._make(
        np.zeros(marks if name.endswith("of_mark") else most + 1, dtypes.get(name, np.int64)) for name in Zones._fields
    )


def fill_zones(protection: Protection, feeder: int, zones: Zones) -> int:
    """Enter the devices of one feeder, and return how many there are."""
    first, last = protection.slots.feeder_start[feeder : feeder + 2].tolist()
    zones.slot[: last - first] = np.arange(first, last)
    for name, values in protection.behaviour._asdict().items():
        getattr(zones, name)[: last - first] = values[first:last]
    return int(last - first)


@lean_kernel
def nest_zones(topology: Topology, feeder: int, zones: Zones, count: int) -> None:
    """Find each zone's parent and reclosing device, and the zone of each tie mark."""
    slot_end, mark_slot = topology.slot_end, topology.marks.slot
    mark, last_mark = topology.marks.feeder_start[feeder], topology.marks.feeder_start[feeder + 1]
    above = -1
    for zone in range(count):
        while above > 0 and slot_end[zones.slot[above]] <= zones.slot[zone]:
            above = zones.parent[above]
        zones.parent[zone] = above
        role = zones.role[zone]
        saver = zones.saver[max(above, 0)]
        saver = zone if role == RECLOSING else -1 if role == ONE_SHOT_BREAKER else saver
        zones.saver[zone] = saver
        zones.reclosing[zone] = saver if role >= SAVED_FUSE else -1
        above = zone
        while mark < last_mark and (zone + 1 == count or mark_slot[mark] < zones.slot[zone + 1]):
            while slot_end[zones.slot[above]] <= mark_slot[mark]:
                above = zones.parent[above]
            zones.of_mark[mark] = above
            mark += 1


@lean_kernel
def restore(topology: Topology, feeder: int, zones: Zones, count: int, step: int) -> bool:
    """Fill `owner` for one step. Return whether ties can help, and if so fill `fed` as well."""
    zones.owner[0] = 0
    for zone in range(1, count):
        above = zones.owner[zones.parent[zone]]
        zones.owner[zone] = zone if zones.first_step[zone] <= step else above
    marks, any_tie, any_within = topology.marks, False, False
    for mark in range(marks.feeder_start[feeder], marks.feeder_start[feeder + 1]):
        if topology.mark_step[mark] <= step:
            if not any_tie:
                zones.escape[:count] = count
                any_tie = True
            joint = zones.of_mark[marks.joint[mark]] if marks.joint[mark] >= 0 else -1
            zones.escape[zones.of_mark[mark]] = min(zones.escape[zones.of_mark[mark]], joint)
            any_within |= joint >= 0
    if any_tie:
        zones.fed[0] = False
        for zone in range(count - 1, 0, -1):
            above = zones.parent[zone]
            zones.fed[zone] = (zones.owner[zone] == zone) & (zones.escape[zone] < zones.owner[above])
            zones.escape[above] = min(zones.escape[above], zones.escape[zone])
    if any_within:
        _find_branches(topology, feeder, zones, count)
        _chain_ties(topology, feeder, zones, count, step)
    return any_tie


@inner_kernel
def _find_branches(topology: Topology, feeder: int, zones: Zones, count: int) -> None:
    """For each tie end, the owner just under its joint's dead zone that it lies behind, or -1 if inside."""
    marks = topology.marks
    mark, last_mark = marks.feeder_start[feeder], marks.feeder_start[feeder + 1]
    zones.depth[0] = 0
    for zone in range(count):
        zones.group[zone] = zone
        if zone > 0:
            is_owner = zones.owner[zone] == zone
            zones.depth[zone] = zones.depth[zones.parent[zone]] + is_owner
            zones.path[zones.depth[zone] if is_owner else 0] = zone
        while mark < last_mark and (zone + 1 == count or marks.slot[mark] < zones.slot[zone + 1]):
            if marks.joint[mark] >= 0:
                depth = zones.depth[zones.of_mark[marks.joint[mark]]]
                is_below = zones.depth[zones.of_mark[mark]] > depth
                zones.branch_of_mark[mark] = zones.path[depth + 1] if is_below else -1
            mark += 1


@inner_kernel
def _chain_ties(topology: Topology, feeder: int, zones: Zones, count: int, step: int) -> None:
    """Let branches under one dead zone pass supply on to each other."""
    marks, any_joined = topology.marks, False
    for mark in range(marks.feeder_start[feeder], marks.feeder_start[feeder + 1]):
        if marks.other_end[mark] > mark and topology.mark_step[mark] <= step:
            one, other = zones.branch_of_mark[mark], zones.branch_of_mark[marks.other_end[mark]]
            if one >= 0 and other >= 0:
                one, other = group_of(zones.group, one), group_of(zones.group, other)
                zones.group[max(one, other)] = min(one, other)
                zones.fed[min(one, other)] |= zones.fed[max(one, other)]
                any_joined = True
    if any_joined:
        # A group's first member leads it, so one pass in order reaches the rest.
        for zone in range(1, count):
            zones.fed[zone] = zones.fed[zones.group[zone]]


@inner_kernel
def group_of(group: IntArray, member: int) -> int:
    """The find of union-find."""
    while group[member] != member:
        group[member] = group[group[member]]
        member = group[member]
    return member
