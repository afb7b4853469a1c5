"""Packs power flows into forests, each one call to the solver, so that they take the least time.

Setting up a tree takes as long as several flows on it. So topologies with few cases share a *host*: a larger tree in
which the buses that they lack draw nothing. Lines have no charging, so such buses change no voltage or current.
"""

import numpy as np

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import kernel, list_in_threads
from feederopt.reliability.chronological.power_flow import Topologies, verdicts_of
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.verdicts import UNKNOWN, Verdicts

_MOST_BUSES = 8000
_MOST_FLOWS = 1500
_CASES_WORTH_A_TREE = 8
# A call takes about as long as flows over this many buses.
_BUSES_FOR_A_CALL = 4000


def solve_cases(setting: Setting, topologies: Topologies, topology: IntArray, levels: FloatArray) -> Verdicts:
    """A verdict for each case, which is a row of `topologies` at a demand."""
    circuit, verdicts = setting.circuit, np.full(len(topology), UNKNOWN, np.int8)
    trees, tree_of = _with_hosts(setting, topologies, np.bincount(topology))
    tree = tree_of[topology]

    def solve(cases: IntArray) -> None:
        supplied = topologies.buses[topology[cases]]
        verdicts[cases] = verdicts_of(circuit, trees.rows(tree[cases[0]]), levels[cases], supplied)

    list_in_threads(solve, _forests(tree, len(circuit.parent)))
    return verdicts


def _with_hosts(setting: Setting, topologies: Topologies, cases: IntArray) -> tuple[Topologies, IntArray]:
    """The topologies followed by hosts, and the row among them on which each topology is solved."""
    guests, tree_of = np.flatnonzero(cases < _CASES_WORTH_A_TREE), np.arange(len(cases))
    hosts = topologies.rows(guests)
    keys = _grow(hosts, setting.circuit.parent, setting.position_keys, setting.tie_keys)
    _, first, host, sharing = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    tree_of[guests] = np.where(sharing[host] > 1, len(cases) + host, guests)
    return Topologies._make(map(np.concatenate, zip(topologies, hosts.rows(first), strict=True))), tree_of


@kernel
def _grow(trees: Topologies, parent: IntArray, section_keys: Keys, tie_keys: Keys) -> Keys:
    """Extend each tree over the whole of the feeders that it touches, and return a hash of the result."""
    keys = np.zeros(len(trees.buses), np.uint64)
    for row in range(len(keys)):
        buses, sections = trees.buses[row], trees.sections[row]
        for bus in range(len(parent) - 1, -1, -1):
            if buses[bus] and parent[bus] >= 0 and not buses[parent[bus]]:
                buses[parent[bus]] = sections[bus] = True
        for bus in range(len(parent)):
            if parent[bus] >= 0 and buses[parent[bus]] and not buses[bus]:
                buses[bus] = sections[bus] = True
            keys[row] += section_keys[bus] * np.uint64(sections[bus])
        for tie, key in enumerate(tie_keys):
            keys[row] += key * np.uint64(trees.ties[row, tie])
    return keys


def _forests(tree: IntArray, buses: int) -> list[IntArray]:
    """Cases as [case, tree] tables. Trees with about as many go together, and repeat their last to fill up."""
    order = np.argsort(tree, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(tree[order]) != 0))
    counts = np.diff(starts, append=len(order))
    # Two cases are quicker as two trees than as a batch, and long batches are cut to share them among threads.
    within = np.arange(len(order)) - np.repeat(starts, counts)
    starts = np.flatnonzero((within % _MOST_FLOWS == 0) | np.repeat(counts == 2, counts))
    counts = np.diff(starts, append=len(order))
    waiting, forests = np.argsort(-counts, kind="stable"), []
    while len(waiting):
        cases = counts[waiting[0]]
        part = waiting[: max(1, min(_MOST_BUSES // buses, _MOST_FLOWS // cases))]
        part = part[np.cumsum(cases - counts[part]) * buses <= _BUSES_FOR_A_CALL]
        forests.append(order[starts[part] + np.minimum(np.arange(cases)[:, None], counts[part] - 1)])
        waiting = waiting[len(part) :]
    return forests
