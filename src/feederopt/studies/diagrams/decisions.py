"""A reduced, ordered binary decision diagram: whether a block works, as a function of its components.

A function is the number of its top node. Children are made before their parents, so numbers are in an order
fit for one pass up or down. Every function here is monotone: no failure ever helps.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from feederopt.errors import InputError

FAILS, WORKS = 0, 1
TOO_TANGLED = "The diagram is too tangled to solve exactly. Solve parts of it on their own first."

_MOST_STEPS = 2_000_000
_MOST_SETS = 300_000


class _Node(NamedTuple):
    component: float
    """Infinite at the two leaves."""
    if_failed: int
    if_working: int


class DecisionDiagram:
    """Holds the structure functions of all blocks, which share their nodes."""

    def __init__(self) -> None:
        self._nodes = [_Node(float("inf"), leaf, leaf) for leaf in (FAILS, WORKS)]
        self._numbers: dict[_Node, int] = {}
        self._combined: dict[tuple[int, int, int], int] = {}

    def component(self, number: int) -> int:
        return self._node(number, FAILS, WORKS)

    def all_of(self, functions: Iterable[int]) -> int:
        return self._fold(FAILS, functions)

    def any_of(self, functions: Iterable[int]) -> int:
        return self._fold(WORKS, functions)

    def at_least(self, count: int, functions: Sequence[int]) -> int:
        enough = [WORKS] + [FAILS] * count
        for function in reversed(functions):
            for needed in range(count, 0, -1):
                enough[needed] = self.any_of([enough[needed], self.all_of([function, enough[needed - 1]])])
        return enough[count]

    def chances(self, top: int, failure: Sequence[float]) -> tuple[float, float, list[float]]:
        """The chances of working and of failing, and how fast the latter grows with each component's."""
        nodes = self._nodes[: max(top, WORKS) + 1]
        fails, reached, slopes = [1.0, 0.0], [0.0] * len(nodes), [0.0] * len(failure)
        for component, if_failed, if_working in nodes[2:]:
            chance = failure[int(component)]
            fails.append(chance * fails[if_failed] + (1 - chance) * fails[if_working])
        reached[top] = 1.0
        for number in range(top, WORKS, -1):
            component, if_failed, if_working = nodes[number]
            chance = failure[int(component)]
            reached[if_failed] += reached[number] * chance
            reached[if_working] += reached[number] * (1 - chance)
            slopes[int(component)] += reached[number] * (fails[if_failed] - fails[if_working])
        return reached[WORKS], reached[FAILS], slopes

    def minimal_sets(self, top: int, outcome: int, order: int) -> list[tuple[int, ...]] | None:
        """The minimal paths (WORKS) or cuts (FAILS) of at most `order` components; None if there are too many."""
        sets: dict[int, list[tuple[int, ...]]] = {outcome: [()], 1 - outcome: []}
        held = 0
        for number in self._below(top):
            component, *children = self._nodes[number]
            with_it, without_it = children[outcome], children[1 - outcome]
            sets[number] = sets[without_it] + [
                (int(component), *members)
                for members in sets[with_it]
                if len(members) < order and self._outcome(without_it, members, outcome) != outcome
            ]
            if (held := held + len(sets[number])) > _MOST_SETS:
                return None
        return sorted(sets[top], key=lambda members: (len(members), members))

    def _outcome(self, function: int, members: tuple[int, ...], state: int) -> int:
        """When the members are in this state, and all other components in the opposite one."""
        while function > WORKS:
            component, if_failed, if_working = self._nodes[function]
            function = if_working if (component in members) == (state == WORKS) else if_failed
        return function

    def _below(self, top: int) -> list[int]:
        found = {top}
        for number in range(top, WORKS, -1):
            if number in found:
                found.update(self._nodes[number][1:])
        return sorted(found - {FAILS, WORKS})

    def _node(self, component: float, if_failed: int, if_working: int) -> int:
        if if_failed == if_working:
            return if_failed
        node = _Node(component, if_failed, if_working)
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    def _fold(self, decisive: int, functions: Iterable[int]) -> int:
        # From the last component up, each step puts a few nodes on top in place of rebuilding all below.
        ordered = sorted(functions, key=lambda function: -self._nodes[function].component)
        return reduce(lambda one, other: self._combine(decisive, one, other), ordered, 1 - decisive)

    def _combine(self, decisive: int, one: int, other: int) -> int:
        """And, where the decisive outcome is FAILS; or, where it is WORKS."""
        one, other = min(one, other), max(one, other)
        if one == decisive:
            return decisive
        if one <= WORKS or one == other:
            return other
        if (decisive, one, other) not in self._combined:
            if len(self._combined) > _MOST_STEPS:
                raise InputError(TOO_TANGLED)
            first = min(self._nodes[one].component, self._nodes[other].component)
            a, b = (self._nodes[f] if self._nodes[f].component == first else _Node(first, f, f) for f in (one, other))
            self._combined[decisive, one, other] = self._node(
                first,
                self._combine(decisive, a.if_failed, b.if_failed),
                self._combine(decisive, a.if_working, b.if_working),
            )
        return self._combined[decisive, one, other]
