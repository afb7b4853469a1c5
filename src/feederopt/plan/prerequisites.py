"""Which old fuses and reclosers must go before a new device can come, if every step is to keep the rules."""

import numpy as np

from feederopt.arrays import BoolArray
from feederopt.network.devices import Kind
from feederopt.plan.partial_plans import PartialPlans

# The rows of a table of what stands at each slot.
_FUSE, _RECLOSER, _IN_SERIES = range(3)


class Prerequisites:
    """For one feeder. Only the rules on devices in series matter, since the others hold or not in any order."""

    def __init__(self, partial: PartialPlans, feeder: int) -> None:
        settings, within = partial.problem.settings, partial.slots_of(feeder)
        self._first, self._end = within.start, partial.slots.end[within] - within.start
        self._is_made = np.zeros(len(self._end), np.bool_)
        self._today, self._planned = (
            _table_of([device.kind if device else None for device in devices[within]])
            for devices in (partial.today, partial.planned)
        )
        self._leaving = self._today & ~self._planned
        rules = settings.rules
        self._most_fuses = rules.max_fuses_in_series if rules.enabled else None
        self._bars_reclosers = rules.enabled and not rules.reclosers_behind_fuses
        self._most_in_series = settings.placement.max_in_series
        self._is_free = not self._leaving.any()
        self._known: dict[int, tuple[int, ...]] = {}

    def leading_to(self, changes: tuple[int, ...]) -> tuple[int, ...]:
        """These changes and all that they still wait for, in an order that keeps the rules."""
        if self._is_free:
            return changes
        if changes[1:]:
            return self._work_out(changes)
        if changes[0] not in self._known:
            self._known[changes[0]] = self._work_out(changes)
        return self._known[changes[0]]

    def make(self, change: int) -> None:
        slot, first = change - self._first, self._first
        self._is_made[slot] = True
        if self._known and (self._today[:, slot] != self._planned[:, slot]).any():
            touched = set((first + np.flatnonzero(self._sharing_a_path(slot))).tolist())
            self._known = {key: order for key, order in self._known.items() if touched.isdisjoint(order)}
        elif self._known:
            self._known = {key: order for key, order in self._known.items() if change not in order}
        self._is_free = not (self._leaving & ~self._is_made).any()

    def _work_out(self, changes: tuple[int, ...]) -> tuple[int, ...]:
        is_made, is_begun, order = self._is_made.copy(), self._is_made.copy(), []
        waiting = [change - self._first for change in reversed(changes)]
        while waiting:
            slot = waiting[-1]
            is_begun[slot] = True
            if is_made[slot]:
                waiting.pop()
            elif len(blockers := np.flatnonzero(self._in_the_way(slot, is_made) & ~is_begun)):
                waiting.append(int(blockers[0]))
            else:
                is_made[slot] = True
                order.append(self._first + slot)
        return tuple(order)

    def _in_the_way(self, slot: int, is_made: BoolArray) -> BoolArray:
        """The devices that the plan takes out, and that would put a new one at this slot in breach."""
        found, new = np.zeros(len(is_made), np.bool_), self._planned[:, slot]
        if not new.any():
            return found
        standing = np.where(is_made, self._planned, self._today)
        standing[:, slot] = new
        leaving = self._leaving & standing
        if self._bars_reclosers and new[_RECLOSER]:
            found[:slot] |= leaving[_FUSE, :slot] & (self._end[:slot] > slot)
        if self._bars_reclosers and new[_FUSE]:
            found[slot : self._end[slot]] |= leaving[_RECLOSER, slot : self._end[slot]]
        if self._most_fuses is not None and new[_FUSE]:
            found |= leaving[_FUSE] & self._on_crowded_path(slot, standing[_FUSE], self._most_fuses)
        if self._most_in_series is not None and new[_IN_SERIES] and not self._today[_IN_SERIES, slot]:
            found |= leaving[_IN_SERIES] & self._on_crowded_path(slot, standing[_IN_SERIES], self._most_in_series)
        return found

    def _on_crowded_path(self, slot: int, counts: BoolArray, most: int) -> BoolArray:
        """The slots on those paths through this one on which too many devices count."""
        size = len(counts)
        in_series = np.cumsum(counts - np.bincount(self._end[counts], minlength=size + 1)[:size])
        crowded = np.zeros(size + 1, np.int64)
        crowded[slot + 1 : self._end[slot] + 1] = in_series[slot : self._end[slot]] > most
        so_far = crowded.cumsum()
        return np.asarray(so_far[self._end] > so_far[:size])

    def _sharing_a_path(self, slot: int) -> BoolArray:
        return np.asarray((self._end > slot) & (np.arange(len(self._end)) < self._end[slot]))


def _table_of(kinds: list[Kind | None]) -> BoolArray:
    table = np.array(
        [(kind == Kind.FUSE, kind == Kind.RECLOSER, bool(kind and kind.counts_in_series)) for kind in kinds]
    )
    table[0] = False  # no rule counts the feeder head
    return np.ascontiguousarray(table.T)
