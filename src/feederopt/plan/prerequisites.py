"""Which old fuses and reclosers must go before a new device can come, if every step is to keep the rules."""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.network.devices import Device, Kind
from feederopt.plan.partial_plans import PartialPlans

# What a device counts as.
_FUSE, _RECLOSER, _IN_SERIES = range(3)
# How far a change is. One that is begun waits for others.
_PENDING, _BEGUN, _MADE = range(3)


@by_reference
class _Paths(NamedTuple):
    """One feeder, with its slots numbered from its head."""

    parent: IntArray
    end: IntArray
    today: BoolArray
    """[slot, what its device counts as]"""
    planned: BoolArray
    most_fuses: int
    most_in_series: int
    bars_reclosers: bool


class Prerequisites:
    """For one feeder. Only the rules on devices in series matter, since the others hold or not in any order."""

    def __init__(self, partial: PartialPlans, feeder: int) -> None:
        settings, within = partial.problem.settings, partial.slots_of(feeder)
        self._first, size = within.start, within.stop - within.start
        rules, most_in_series = settings.rules, settings.placement.max_in_series
        self._paths = paths = _Paths(
            partial.slots.parent[within] - self._first,
            partial.slots.end[within] - self._first,
            _counted_as(partial.today[within]),
            _counted_as(partial.planned[within]),
            most_fuses=rules.max_fuses_in_series if rules.enabled else size,
            most_in_series=size if most_in_series is None else most_in_series,
            bars_reclosers=rules.enabled and not rules.reclosers_behind_fuses,
        )
        self._is_free = not ((rules.enabled or most_in_series is not None) and (paths.today & ~paths.planned).any())
        self._progress, self._work = np.full(size, _PENDING), np.zeros((3, size), np.int64)

    def leading_to(self, changes: tuple[int, ...]) -> tuple[int, ...]:
        """These changes and all that they still wait for, in an order that keeps the rules."""
        if self._is_free:
            return changes
        progress, (order, waiting, in_series), count = self._progress.copy(), self._work, 0
        for change in changes:
            count += _make_way(self._paths, change - self._first, progress, order[count:], waiting, in_series)
        return tuple(self._first + slot for slot in order[:count].tolist())

    def make(self, change: int) -> None:
        self._progress[change - self._first] = _MADE


def _counted_as(devices: list[Device | None]) -> BoolArray:
    kinds = [None, *(device.kind if device else None for device in devices[1:])]  # no rule counts the feeder head
    return np.array(
        [(kind == Kind.FUSE, kind == Kind.RECLOSER, bool(kind and kind.counts_in_series)) for kind in kinds]
    )


@lean_kernel
def _make_way(
    paths: _Paths, change: int, progress: IntArray, order: IntArray, waiting: IntArray, in_series: IntArray
) -> int:
    """Make a change after those that are in its way. Fills `order` with them all, and returns their number."""
    waiting[0], depth, count = change, int(progress[change] == _PENDING), 0
    while depth:
        slot = waiting[depth - 1]
        progress[slot] = _MADE
        blocker = _in_the_way(paths, slot, progress, in_series)
        if blocker < 0:
            order[count], depth, count = slot, depth - 1, count + 1
        else:
            progress[slot], waiting[depth], depth = _BEGUN, blocker, depth + 1
    return count


@inner_kernel
def _in_the_way(paths: _Paths, slot: int, progress: IntArray, in_series: IntArray) -> int:
    """A device that the plan has yet to take out, and that puts the new one at this slot in breach; or else -1."""
    found = -1
    if paths.bars_reclosers and paths.planned[slot, _RECLOSER]:
        found = _leaving_above(paths, slot, progress, _FUSE)
    if paths.bars_reclosers and paths.planned[slot, _FUSE]:
        for behind in range(slot, paths.end[slot]):
            if _is_leaving(paths, behind, progress, _RECLOSER):
                return behind
    if found < 0 and paths.planned[slot, _FUSE]:
        found = _crowding(paths, slot, progress, in_series, _FUSE, paths.most_fuses)
    if found < 0 and paths.planned[slot, _IN_SERIES] and not paths.today[slot, _IN_SERIES]:
        found = _crowding(paths, slot, progress, in_series, _IN_SERIES, paths.most_in_series)
    return found


@inner_kernel
def _crowding(paths: _Paths, slot: int, progress: IntArray, in_series: IntArray, counted: int, most: int) -> int:
    """A device that is leaving, on a path through this slot that has too many of its like; or else -1."""
    above, so_far = paths.parent[slot], 0
    while above > 0:
        so_far += _stands(paths, above, progress, counted)
        above = paths.parent[above]
    in_series[paths.parent[slot]] = so_far
    for behind in range(slot, paths.end[slot]):
        stands = _stands(paths, behind, progress, counted)
        in_series[behind] = in_series[paths.parent[behind]] + stands
        if stands and in_series[behind] > most:
            found = _leaving_above(paths, behind, progress, counted)
            if found >= 0:
                return found
    return -1


@inner_kernel
def _leaving_above(paths: _Paths, slot: int, progress: IntArray, counted: int) -> int:
    """The one nearest to the source, which makes way on most paths, from this slot up; or else -1."""
    found = -1
    while slot > 0:
        if _is_leaving(paths, slot, progress, counted):
            found = slot
        slot = paths.parent[slot]
    return found


@inner_kernel
def _stands(paths: _Paths, slot: int, progress: IntArray, counted: int) -> bool:
    return bool(paths.planned[slot, counted] if progress[slot] == _MADE else paths.today[slot, counted])


@inner_kernel
def _is_leaving(paths: _Paths, slot: int, progress: IntArray, counted: int) -> bool:
    return bool(progress[slot] == _PENDING and paths.today[slot, counted] and not paths.planned[slot, counted])
