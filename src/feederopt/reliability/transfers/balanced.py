"""Checks transfers by a balanced power flow, packed into as few calls to the solver as is quickest.

Setting up a network takes as long as several flows on it. So topologies with few cases are solved on their union, in
which the buses that one lacks draw nothing. Lines have no charging, so such buses change no voltage or current.
"""

import numpy as np

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import kernel, list_in_threads
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import LimitHit, TransferCheck, Transfers
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.limits import strained_feeders, verdicts_of, worst_limit_hit
from feederopt.reliability.transfers.settling import BoundsCheck
from feederopt.reliability.transfers.verdicts import DIVERGED, UNKNOWN, Verdicts

_BUSES_AT_ONCE = 20_000_000
_MOST_BUSES = 8000
_MOST_FLOWS = 1500
_CASES_WORTH_A_TREE = 8
# A call takes about as long as flows over this many buses.
_BUSES_FOR_A_CALL = 4000


class BalancedFlow(TransferCheck):
    """Checks transfers by a balanced power flow. It counts the `power_flows` solved, and those `settled_by_bounds`.

    Args:
        system: The network and its demand.
        use_bounds: Whether to leave unsolved the flows whose verdict bounds prove. That changes no verdict.

    Example:
        >>> import feederopt as fo
        >>> system = PowerSystem(fo.load_problem("baran-wu-33", {"power_flow.enabled": True}))
        >>> normal = Topologies.blank(system.circuit, 1)
        >>> normal.buses[:] = normal.sections[:] = True
        >>> flow = BalancedFlow(system)
        >>> flow.decide(Transfers.of(normal, system.circuit.peaks[:1])).tolist(), flow.counts["settled_by_bounds"]
        ([0], 1)
    """

    def __init__(self, system: PowerSystem, *, use_bounds: bool = True) -> None:
        super().__init__()
        self._system, self.strained = system, strained_feeders(system.circuit, system.demand, system.problem.network)
        self.bounds = BoundsCheck(system.circuit, self.strained) if use_bounds and system.circuit.is_checked else None

    def decide(self, transfers: Transfers) -> Verdicts:
        verdicts = np.full(len(transfers), UNKNOWN, np.int8)
        _, first, topology = np.unique(transfers.topology_key, return_index=True, return_inverse=True)
        at_once = max(1, _BUSES_AT_ONCE // len(self._system.circuit.parent))
        for start in range(0, len(first), at_once):
            found, here = transfers[first[start : start + at_once]].topologies(), topology // at_once * at_once == start
            verdicts[here] = self._decide_cases(found, topology[here] - start, transfers.levels[here])
        self.counts.update(topologies=len(first), flows_not_converged=int(np.count_nonzero(verdicts == DIVERGED)))
        return verdicts

    def _decide_cases(self, topologies: Topologies, topology: IntArray, levels: FloatArray) -> Verdicts:
        verdicts = np.full(len(topology), UNKNOWN, np.int8)
        if self.bounds:
            verdicts = self.bounds.verdicts(topologies, topology, levels)
        if len(left := np.flatnonzero(verdicts == UNKNOWN)):
            rows, row = np.unique(topology[left], return_inverse=True)
            verdicts[left] = solve_cases(self._system, topologies.rows(rows), row, levels[left], self.strained)
        self.counts.update(power_flows=len(left), settled_by_bounds=len(verdicts) - len(left))
        return verdicts

    def limit_hit(self, transfer: Transfers) -> LimitHit | None:
        circuit, network = self._system.circuit, self._system.problem.network
        return worst_limit_hit(circuit, network, self.strained, transfer.topologies(), transfer.levels[0])


def solve_cases(
    system: PowerSystem, topologies: Topologies, topology: IntArray, levels: FloatArray, strained: Topologies
) -> Verdicts:
    """A verdict for each case, which is a row of `topologies` at a demand."""
    circuit, verdicts = system.circuit, np.full(len(topology), UNKNOWN, np.int8)
    trees, tree_of = _with_unions(system, topologies, np.bincount(topology))
    tree = tree_of[topology]

    def solve(cases: IntArray) -> None:
        supplied = topologies.buses[topology[cases]]
        verdicts[cases] = verdicts_of(circuit, trees.rows(tree[cases[0]]), levels[cases], supplied, strained)

    list_in_threads(solve, _calls(tree, len(circuit.parent)))
    return verdicts


def _with_unions(system: PowerSystem, topologies: Topologies, cases: IntArray) -> tuple[Topologies, IntArray]:
    """The trees to solve, and which of them each topology is part of."""
    keys = _union_keys(topologies, system.circuit.parent, system.position_keys, system.tie_keys)
    is_alone = cases >= _CASES_WORTH_A_TREE
    keys[is_alone] = np.flatnonzero(is_alone)
    tree_of, order = np.unique(keys, return_inverse=True)[1], np.argsort(keys)
    starts = np.flatnonzero(np.diff(tree_of[order], prepend=-1))
    return Topologies._make(np.logical_or.reduceat(rows[order], starts) for rows in topologies), tree_of


@kernel
def _union_keys(topologies: Topologies, parent: IntArray, section_keys: Keys, tie_keys: Keys) -> Keys:
    """A hash of the tree that each grows into over its feeders. Parts of one tree have a union without loops."""
    keys, buses = np.zeros(len(topologies.buses), np.uint64), np.empty(len(parent), np.bool_)
    for row in range(len(keys)):
        for bus in range(len(parent)):
            buses[bus] = topologies.buses[row, bus]
            keys[row] += section_keys[bus] * np.uint64(topologies.sections[row, bus])
        for bus in range(len(parent) - 1, -1, -1):
            if buses[bus] and parent[bus] >= 0 and not buses[parent[bus]]:
                buses[parent[bus]] = True
                keys[row] += section_keys[bus]
        for bus in range(len(parent)):
            if parent[bus] >= 0 and buses[parent[bus]] and not buses[bus]:
                buses[bus] = True
                keys[row] += section_keys[bus]
        for tie, key in enumerate(tie_keys):
            keys[row] += key * np.uint64(topologies.ties[row, tie])
    return keys


def _calls(tree: IntArray, buses: int) -> list[IntArray]:
    """Each call's cases, as [case, tree]. Trees with about as many go together, and repeat their last to fill up."""
    order = np.argsort(tree, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(tree[order]) != 0))
    counts = np.diff(starts, append=len(order))
    # Two cases are quicker as two trees than as a batch, and long batches are cut to share them among threads.
    within = np.arange(len(order)) - np.repeat(starts, counts)
    starts = np.flatnonzero((within % _MOST_FLOWS == 0) | np.repeat(counts == 2, counts))
    counts = np.diff(starts, append=len(order))
    waiting, calls = np.argsort(-counts, kind="stable"), []
    while len(waiting):
        cases = counts[waiting[0]]
        part = waiting[: max(1, min(_MOST_BUSES // buses, _MOST_FLOWS // cases))]
        part = part[np.cumsum(cases - counts[part]) * buses <= _BUSES_FOR_A_CALL]
        calls.append(order[starts[part] + np.minimum(np.arange(cases)[:, None], counts[part] - 1)])
        waiting = waiting[len(part) :]
    return calls
