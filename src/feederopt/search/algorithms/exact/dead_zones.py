"""Who is still out in one step of restoration, as rows of the integer programme.

A column out(s, t) says that the loads of slot t are out after a fault at slot s has been isolated. It is at least
isolated(s) less the number of operable devices on the path from s to t. Loads that no tie can reach share the fate
of the slot they hang from, so t runs over the ancestors of s and the *trunks*, the paths that lead to ties.

Pairs that lie many devices apart are left out, and so are the rarer ways in which a dead zone can block ties
within its own feeder. The programme is thus a relaxation, and `cover` makes it exact at any design it returns.
"""

from itertools import pairwise

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.placement.space import DesignSpace
from feederopt.reliability.protection import RECLOSING
from feederopt.reliability.slots import sums_above
from feederopt.reliability.zones import allocate_zones, nest_zones, restore, topology_of
from feederopt.search.algorithms.exact.programme import Programme


class FeederTree:
    """The slots of one feeder, counted from its head."""

    def __init__(self, space: DesignSpace, feeder: int) -> None:
        first, last = space.slots.feeder_start[feeder : feeder + 2].tolist()
        self.parent = np.append(-1, space.slots.parent[first + 1 : last] - first)
        self.end = space.slots.end[first:last] - first
        self._first, self._feeder = first, feeder
        self._topology, self._zones = topology_of(space.slots, space.steps), allocate_zones(space.slots)
        self._zones.slot[: len(self)], self._zones.role[:] = np.arange(first, last), RECLOSING
        nest_zones(self._topology, feeder, self._zones, len(self))

    def __len__(self) -> int:
        return len(self.parent)

    def ancestors(self, slot: int) -> IntArray:
        """From the head down to the slot itself."""
        return np.flatnonzero(self.end[: slot + 1] > slot)

    def meeting_points(self, slot: int) -> IntArray:
        """The common ancestor of this slot and each slot."""
        ancestors, slots = self.ancestors(slot), np.arange(len(self))
        starting = np.searchsorted(ancestors, slots, side="right")
        return ancestors.take(np.minimum(starting, np.searchsorted(-self.end[ancestors], -slots)) - 1)

    def devices_above(self, is_cut: BoolArray) -> FloatArray:
        return sums_above(self.parent, is_cut.astype(float)[:, None].copy())[:, 0]

    def trunks(self, step: int) -> tuple[BoolArray, BoolArray]:
        """The slots with a tie that leaves what lies behind them, and those with one that leaves the feeder."""
        terminals, is_trunk, is_safe = self._topology.terminals, np.zeros(len(self), bool), np.zeros(len(self), bool)
        for terminal in range(*terminals.feeder_start[self._feeder : self._feeder + 2]):
            if self._topology.terminal_step[terminal] <= step:
                path = self.ancestors(terminals.slot[terminal] - self._first)
                ancestor = (
                    terminals.slot[terminals.ancestor[terminal]] - self._first
                    if terminals.ancestor[terminal] >= 0
                    else -1
                )
                is_trunk[path[path > ancestor]] = True
                is_safe[path] |= ancestor < 0
        return is_trunk, is_safe

    def restoration(self, is_cut: BoolArray, step: int) -> tuple[IntArray, BoolArray]:
        """`owner` and `fed` when just these slots have operable devices."""
        self._zones.first_step[: len(self)] = np.where(is_cut, 0, step + 1)
        ties_help = restore(self._topology, self._feeder, self._zones, len(self), step)
        return self._zones.owner[: len(self)].copy(), self._zones.fed[: len(self)] & ties_help

    def smallest_blocking_zone(self, zone: IntArray, branch: int, step: int) -> list[int]:
        """A connected part of a dead zone that still leaves `branch` without supply, with no slot to spare."""

        def blocks(part: list[int]) -> bool:
            is_cut = np.ones(len(self), bool)
            is_cut[part[1:]] = False
            below = [slot for slot in self.ancestors(branch) if self.parent[slot] in part and slot not in part]
            return bool(below) and not self.restoration(is_cut, step)[1][below[0]]

        part: list[int] = zone.tolist()
        for slot in part[:0:-1]:
            smaller = [each for each in part if each != slot]
            if slot not in self.parent[part] and blocks(smaller):
                part = smaller
        while (self.parent[part] == part[0]).sum() == 1 and blocks(part[1:]):
            part = part[1:]
        return part


class DeadZones:
    def __init__(
        self,
        programme: Programme,
        tree: FeederTree,
        step: int,
        cuts: list[IntArray],
        isolated: list[int],
        exposure: FloatArray,
        worth_behind: FloatArray,
    ) -> None:
        """By slot: the columns of its operable options, the column of isolated(s), and this step's exposure."""
        self.step, self._programme, self._tree, self._cuts = step, programme, tree, cuts
        self._isolated, self._exposure, self._worth_behind = isolated, exposure, worth_behind
        self._faults = [slot for slot in range(len(tree)) if isolated[slot] >= 0 and exposure[slot].any()]
        self._is_trunk, self._is_safe = tree.trunks(step)
        self._root = np.zeros(len(tree), np.int64)
        """The nearest slot at or above that is no trunk, or else the head."""
        self._depth = programme.add_columns(len(tree), upper=len(tree))
        """The number of operable devices above each slot."""
        self._worth = worth_behind.copy()
        for slot, parent in enumerate(tree.parent.tolist()[1:], start=1):
            self._root[slot] = self._root[parent] if self._is_trunk[slot] else slot
            self._worth[parent] -= self._is_trunk[slot] * worth_behind[slot]
            terms = [self._depth[slot], self._depth[parent], *cuts[slot]]
            programme.add_rows([terms], [-1.0] + [1.0] * (len(terms) - 1), 0, 0)
        self._out: dict[int, dict[int, int]] = {fault: {} for fault in self._faults}
        self._blockings: set[tuple[int, ...]] = set()
        self._gains: dict[int, tuple[IntArray, IntArray]] = {}
        self._sparings: set[tuple[int, ...]] = set()
        for fault in self._faults:
            self._add_gains(fault)

    def cover(self, is_cut: BoolArray, reach: int) -> None:
        depth = self._tree.devices_above(is_cut)
        for fault in self._faults:
            targets, apex, values = self._targets(fault)
            is_new = ~np.isin(targets, list(self._out[fault]))
            chosen = is_new & (depth[fault] + depth[targets] - 2 * depth[apex] <= reach)
            self._add_pairs(fault, targets[chosen], apex[chosen], values[chosen])
        owner, fed = self._tree.restoration(is_cut, self.step)
        self._cover_blocked_ties(is_cut, owner, fed)
        self._cover_working_ties(owner, fed)

    def _targets(self, fault: int) -> tuple[IntArray, IntArray, FloatArray]:
        """The slots whose loads a fault can hit, where their paths meet, and the value of their being out."""
        apex, worth = self._tree.meeting_points(fault), self._worth.copy()
        path = self._tree.ancestors(fault)
        worth[path[:-1]] -= ~self._is_trunk[path[1:], None, None] * self._worth_behind[path[1:]]
        worth[np.abs(worth) < 1e-12 * np.abs(self._worth_behind)] = 0
        targets = np.flatnonzero(self._root <= apex)
        return targets, apex[targets], np.einsum("e,tec->tc", self._exposure[fault], worth[targets])

    def _is_uncertain(self, targets: IntArray, apex: IntArray) -> BoolArray:
        """Whether a load outside the dead zone may be out all the same, since its ties stay within the feeder."""
        return np.asarray((targets != apex) & ~self._is_safe[targets])

    def _add_pairs(self, fault: int, targets: IntArray, apex: IntArray, values: FloatArray) -> None:
        matters = (values > 0).any(axis=1)
        targets, apex, costs = targets[matters], apex[matters], values[matters].clip(0)
        out = self._programme.add_columns(len(targets))
        self._programme.add_values(out, costs)
        self._out[fault].update(zip(targets.tolist(), out.tolist(), strict=True))
        self._add_path_rows(fault, out, targets, apex)
        # No tie leads out of a root's subtree, so all in it is out when the root is dead.
        root = self._root[targets]
        trapped = (targets != apex) & ~self._is_safe[root]
        self._add_path_rows(fault, out[trapped], root[trapped], root[trapped])

    def _add_path_rows(self, fault: int, out: IntArray, targets: IntArray, apex: IntArray) -> None:
        terms = np.broadcast_arrays(out, self._isolated[fault], *(self._depth[at] for at in (fault, targets, apex)))
        self._programme.add_rows(np.column_stack(terms), [1.0, -1.0, 1.0, 1.0, -2.0], 0)

    def _add_gains(self, fault: int) -> None:
        """Being out can lower a criterion: a sustained interruption is one momentary less. Bound that from above."""
        targets, apex, values = self._targets(fault)
        if not (values < 0).any():
            return
        out = np.zeros(len(self._tree), np.int64)
        out[targets] = self._programme.add_columns(len(targets))
        # Here `out` means in the dead zone. Loads that may be out beyond it get a column that `cover` bounds.
        is_uncertain, gains = self._is_uncertain(targets, apex), out.copy()
        gains[targets[is_uncertain]] = self._programme.add_columns(int(is_uncertain.sum()))
        self._programme.add_rows(np.column_stack([out[apex], gains[targets]])[is_uncertain], [1.0, -1.0], 0)
        self._programme.add_values(gains[targets], values.clip(max=0))
        self._gains[fault] = out, gains
        self._programme.add_row([(out[fault], 1), (self._isolated[fault], -1)], upper=0)
        path = self._tree.ancestors(fault).tolist()
        links = [(parent, slot, slot) for parent, slot in pairwise(path)]
        links += [(slot, self._tree.parent[slot], slot) for slot in targets[targets != apex]]
        for far, near, device in links:
            self._programme.add_row([(out[far], 1), (out[near], -1)], upper=0)
            self._programme.add_rows([[out[far], *self._cuts[device]]], 1.0, -np.inf, 1)

    def _cover_working_ties(self, owner: IntArray, fed: BoolArray) -> None:
        """What a tie feeds around this dead zone stays fed, unless the zone grows past one of its edges."""
        tree = self._tree
        for fault, (in_zone, gains) in self._gains.items():
            top = int(owner[fault])
            below = np.flatnonzero((owner[tree.parent] == top) & (owner != top) & (in_zone > 0) & (tree.parent >= 0))
            edges = [*below.tolist(), *([tree.parent[top]] if top else [])]
            if (fault, *edges) in self._sparings:
                continue
            self._sparings.add((fault, *edges))
            for branch in below[fed[below]]:
                behind = slice(branch, tree.end[branch])
                for gain in gains[behind][gains[behind] != in_zone[behind]]:
                    self._programme.add_rows([[gain, *in_zone[edges]]], [-1.0] + [1.0] * len(edges), 0)

    def _cover_blocked_ties(self, is_cut: BoolArray, owner: IntArray, fed: BoolArray) -> None:
        tree = self._tree
        for branch in np.flatnonzero(is_cut & self._is_trunk & ~fed)[::-1].tolist():
            if not branch:
                continue
            zone = np.flatnonzero(owner == owner[tree.parent[branch]])
            root = self._root[branch]
            if root >= zone[0] and not self._is_safe[root]:
                part = [int(root)]
            else:
                part = tree.smallest_blocking_zone(zone, branch, self.step)
            for fault in zone.tolist():
                if fault in self._out and (fault, branch, *part) not in self._blockings:
                    self._blockings.add((fault, branch, *part))
                    self._add_blocking(fault, branch, part)

    def _add_blocking(self, fault: int, branch: int, part: list[int]) -> None:
        """All behind `branch` is out unless a device separates the fault from some slot of `part`."""
        targets, apex, values = self._targets(fault)
        lost = (targets >= branch) & (targets < self._tree.end[branch])
        new = lost & ~np.isin(targets, list(self._out[fault]))
        self._add_pairs(fault, targets[new], apex[new], values[new])
        link = np.setxor1d(self._tree.ancestors(fault), self._tree.ancestors(part[0]))
        cuts = [column for slot in {*part[1:], *link.tolist()} for column in self._cuts[slot]]
        for target in self._out[fault].keys() & targets[lost].tolist():
            terms = [self._isolated[fault], self._out[fault][target], *cuts]
            self._programme.add_rows([terms], [-1.0] + [1.0] * (len(terms) - 1), 0)
