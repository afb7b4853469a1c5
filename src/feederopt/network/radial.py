"""Orders sections outward from the sources, and finds what keeps a network from being radial."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from feederopt.network.network import SUPPLY


def id_order(name: str) -> tuple[int, str]:
    """A sort key that puts S2 before S10."""
    return len(name), name


@dataclass
class RadialOrder:
    """Depth-first numbering. It depends on ids alone, not on row order or section direction."""

    rows: list[int] = field(default_factory=list)
    parent: list[int] = field(default_factory=list)
    near_bus: list[str] = field(default_factory=list)
    far_bus: list[str] = field(default_factory=list)
    feeding_section: dict[str, int] = field(default_factory=dict)
    loops: list[list[int]] = field(default_factory=list)
    """The rows of each closed loop, or of each path between two sources."""
    islands: list[list[int]] = field(default_factory=list)
    """The rows of each connected part that has no source."""


def radial_order(
    ids: Sequence[str], from_bus: Sequence[str], to_bus: Sequence[str], sources: Iterable[str]
) -> RadialOrder:
    walk = _Walk(ids, from_bus, to_bus)
    walk.spread_from(list(sources))
    for row, seen in enumerate(walk.seen):
        if not seen:
            walk.order.islands.append(walk.spread_from([from_bus[row]]))
    return walk.order


class _Walk:
    # Heavily meshed input has as many loops as sections, and tracing each would take quadratic time.
    MOST_LOOPS_TRACED = 200

    def __init__(self, ids: Sequence[str], from_bus: Sequence[str], to_bus: Sequence[str]) -> None:
        self.ids, self.from_bus, self.to_bus = ids, from_bus, to_bus
        self.order = RadialOrder()
        self.seen = [False] * len(ids)
        self.rows_at: defaultdict[str, list[int]] = defaultdict(list)
        # Descending, since the stack hands them back in reverse.
        for row in sorted(range(len(ids)), key=lambda row: id_order(ids[row]), reverse=True):
            self.rows_at[from_bus[row]].append(row)
            self.rows_at[to_bus[row]].append(row)

    def spread_from(self, roots: list[str]) -> list[int]:
        order, first = self.order, len(self.order.rows)
        order.feeding_section.update(dict.fromkeys(roots, SUPPLY))
        stack = [(row, bus) for bus in roots for row in self.rows_at[bus]]
        stack.sort(key=lambda entry: id_order(self.ids[entry[0]]), reverse=True)
        closing = []
        while stack:
            row, near = stack.pop()
            if self.seen[row]:
                continue
            self.seen[row] = True
            far = self.to_bus[row] if self.from_bus[row] == near else self.from_bus[row]
            if far in order.feeding_section:
                order.loops.append(self._loop_through(row))
                closing.append(row)
                continue
            order.feeding_section[far] = len(order.rows)
            order.rows.append(row)
            order.parent.append(order.feeding_section[near])
            order.near_bus.append(near)
            order.far_bus.append(far)
            stack.extend((onward, far) for onward in self.rows_at[far] if onward != row)
        return order.rows[first:] + closing

    def _loop_through(self, row: int) -> list[int]:
        order, loop = self.order, [row]
        if len(order.loops) >= self.MOST_LOOPS_TRACED:
            return loop
        one, other = order.feeding_section[self.from_bus[row]], order.feeding_section[self.to_bus[row]]
        while one != other:
            one, other = max(one, other), min(one, other)
            loop.append(order.rows[one])
            one = order.parent[one]
        return sorted(loop)
