"""Whether working links lead from the input to the output, by conditioning on one link after another.

All that matters about the links decided so far is how they join up the nodes that later links still touch.
Histories that agree on that share one decision, so the work grows with a network's width and not its size.
"""

from collections.abc import Mapping
from typing import TypeAlias

import networkx as nx

from feederopt.errors import InputError
from feederopt.studies.diagrams.decisions import FAILS, TOO_TANGLED, WORKS, DecisionDiagram
from feederopt.studies.diagrams.definition import INPUT, OUTPUT

Links: TypeAlias = Mapping[str, tuple[str, str]]
Joined: TypeAlias = frozenset[frozenset[str]]
"""Groups of two or more nodes that working links join."""

_MOST_STATES = 200_000


def links_outward(links: Links) -> list[str]:
    """Breadth first from the input, which keeps few nodes open at a time."""
    hops = nx.single_source_shortest_path_length(nx.Graph(list(links.values())), INPUT)
    rank = {node: number for number, node in enumerate(hops)}
    for name, ends in links.items():
        if ends[0] not in hops:
            raise InputError(f'links.{name} joins "{ends[0]}" and "{ends[1]}", which no link leads to from "{INPUT}".')
    return sorted(links, key=lambda name: sorted(rank[node] for node in links[name]))


def connected(decisions: DecisionDiagram, links: Links, functions: Mapping[str, int]) -> int:
    names = links_outward(links)
    levels: list[dict[Joined, list[Joined | int]]] = []
    states: set[Joined] = {frozenset()}
    for done, name in enumerate(names, start=1):
        touched_later = frozenset(node for later in names[done:] for node in links[later])
        outcomes = {joined: (joined, _with_link(joined, links[name])) for joined in states}
        levels.append({joined: [_settled(each, touched_later) for each in both] for joined, both in outcomes.items()})
        states = {each for both in levels[-1].values() for each in both if not isinstance(each, int)}
        if sum(map(len, levels)) + len(states) > _MOST_STATES:
            raise InputError(TOO_TANGLED)
    function_of: dict[Joined | int, int] = {}
    for name, level in zip(reversed(names), reversed(levels), strict=True):
        below = function_of | {FAILS: FAILS, WORKS: WORKS}
        function_of = {
            joined: decisions.any_of([below[if_failed], decisions.all_of([functions[name], below[if_working]])])
            for joined, (if_failed, if_working) in level.items()
        }
    return function_of[frozenset()]


def _with_link(joined: Joined, ends: tuple[str, str]) -> Joined:
    met = {group for group in joined if not group.isdisjoint(ends)}
    return (joined - met) | {frozenset(ends).union(*met)}


def _settled(joined: Joined, touched_later: frozenset[str]) -> Joined | int:
    """WORKS or FAILS where that is certain, or else the groups without the nodes that no longer matter."""
    if any(INPUT in group and OUTPUT in group for group in joined):
        return WORKS
    for end in (INPUT, OUTPUT):
        if touched_later.isdisjoint(next((group for group in joined if end in group), (end,))):
            return FAILS
    kept = (frozenset(node for node in group if node in touched_later or node in (INPUT, OUTPUT)) for group in joined)
    return frozenset(group for group in kept if len(group) > 1)
