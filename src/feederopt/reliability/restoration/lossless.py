"""Lossless flows in a restored topology, reduced to a few weights for each class of load."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint
from numpy.typing import NDArray

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel
from feederopt.reliability.restoration.layout import Layout
from feederopt.reliability.restoration.supply import NO_TIE, TIES_CLOSED, Supply
from feederopt.reliability.transfers.circuit import TYPICAL_PEAKS, Circuit

Weights = NDArray[np.float32]
"""[class, column]. Demand times a column gives, for each typical peak, the current in the section that is fullest
then and the drop at the bus that is lowest then, as shares of what is allowed; and last the share of power lost."""
LOADING, DROP, LOSS_SHARE = 0, TYPICAL_PEAKS, 2 * TYPICAL_PEAKS

_KW, _KVAR, _FALL = range(3)
_R_OHM, _X_OHM, _PER_LIMIT_SQUARED = range(3)
_TINY = 1e-15


@by_reference
class Tree(NamedTuple):
    """A workspace for one topology. Nodes are in order of supply, and node 0 is the source."""

    node_of_bus: IntArray
    bus: IntArray
    above: IntArray
    section: IntArray
    """What joins a node to the one above; -1 for a tie."""
    line: FloatArray
    """[node, resistance or reactance or 1 / limit²] of that section."""
    flow: FloatArray
    """[class, kW or kvar or fall of voltage, node]"""
    mixed: FloatArray
    """The same at one demand."""


def allocate_tree(circuit: Circuit) -> Tree:
    nodes = len(circuit.parent) + 1
    node_of_bus, bus, above, section = np.zeros((4, nodes), np.int64)
    flow = np.zeros((len(circuit.kw), 3, nodes))
    return Tree(node_of_bus, bus, above, section, np.zeros((nodes, 3)), flow, np.zeros((3, nodes)))


@inner_kernel
def estimate(layout: Layout, circuit: Circuit, tree: Tree, supply: Supply, root: int, weights: Weights) -> None:
    """For all that `root` supplies."""
    nodes = _trace(layout, circuit, tree, supply, root)
    _sweep(circuit, tree, nodes)
    for peak in range(TYPICAL_PEAKS):
        _weigh_peak(circuit, tree, nodes, peak, weights)


@inner_kernel
def _trace(layout: Layout, circuit: Circuit, tree: Tree, supply: Supply, root: int) -> int:
    """List the nodes that `root` supplies, and return how many."""
    count, of_bus = 1, layout.of_bus
    if root < len(circuit.feeder_start) - 1:
        for bus in range(circuit.feeder_start[root], circuit.feeder_start[root + 1]):
            if supply.root[uint(of_bus[uint(bus)])] == root and supply.tie[uint(of_bus[uint(bus)])] == NO_TIE:
                count = _add_node(tree, count, bus, circuit.parent[uint(bus)], bus)
    for backfeed in supply.closed[: supply.counts[TIES_CLOSED]]:
        tie = backfeed >> 1
        top = fed = circuit.tie_bus[tie, backfeed & 1]
        if supply.root[of_bus[fed]] != root:
            continue
        count = _add_node(tree, count, fed, circuit.tie_bus[tie, 1 - backfeed & 1], -1)
        while supply.tie[of_bus[circuit.parent[top]]] == tie:
            count = _add_node(tree, count, circuit.parent[top], top, top)
            top = circuit.parent[top]
        for bus in range(top + 1, circuit.end[top]):
            if supply.tie[uint(of_bus[uint(bus)])] == tie and not bus <= fed < circuit.end[uint(bus)]:
                count = _add_node(tree, count, bus, circuit.parent[uint(bus)], bus)
    return count


@inner_kernel
def _add_node(tree: Tree, node: int, bus: int, from_bus: int, section: int) -> int:
    at = uint(node)
    tree.bus[at], tree.above[at], tree.section[at] = bus, tree.node_of_bus[from_bus], section
    tree.node_of_bus[uint(bus)] = node
    return node + 1


@inner_kernel
def _sweep(circuit: Circuit, tree: Tree, nodes: int) -> None:
    flow, line = tree.flow, tree.line
    per_kv2 = 1e-3 / (circuit.voltage_kv[tree.bus[1]] * circuit.source_pu) ** 2
    for node in range(1, nodes):
        section, bus = tree.section[node], uint(tree.bus[node])
        line[node, _R_OHM] = circuit.r_ohm[section] * (section >= 0)
        line[node, _X_OHM] = circuit.x_ohm[section] * (section >= 0)
        line[node, _PER_LIMIT_SQUARED] = circuit.per_limit_squared[section] * (section >= 0)
        for load_class in range(len(flow)):
            flow[load_class, _KW, node] = circuit.kw[load_class, bus]
            flow[load_class, _KVAR, node] = circuit.kvar[load_class, bus]
    for load_class in range(len(flow)):
        flow[load_class, _KW, 0] = flow[load_class, _KVAR, 0] = 0.0
    for node in range(nodes - 1, 0, -1):
        at, above = uint(node), uint(tree.above[uint(node)])
        for load_class in range(len(flow)):
            flow[load_class, _KW, above] += flow[load_class, _KW, at]
            flow[load_class, _KVAR, above] += flow[load_class, _KVAR, at]
    for node in range(1, nodes):
        above, r_pu, x_pu = uint(tree.above[node]), per_kv2 * line[node, _R_OHM], per_kv2 * line[node, _X_OHM]
        for load_class in range(len(flow)):
            own = r_pu * flow[load_class, _KW, node] + x_pu * flow[load_class, _KVAR, node]
            flow[load_class, _FALL, node] = flow[load_class, _FALL, above] + own


@inner_kernel
def _weigh_peak(circuit: Circuit, tree: Tree, nodes: int, peak: int, weights: Weights) -> None:
    """Fill the columns of one typical peak."""
    flow, kw, kvar, fall = tree.flow, tree.mixed[_KW], tree.mixed[_KVAR], tree.mixed[_FALL]
    _mix(tree, nodes, circuit.peaks[peak])
    fullest, lowest, most, deepest, lost_kw = 1, 1, 0.0, 0.0, 0.0
    for node in range(1, nodes):
        squared = (kw[node] ** 2 + kvar[node] ** 2) * tree.line[node, _PER_LIMIT_SQUARED]
        fullest, most = node if squared > most else fullest, max(most, squared)
        lowest, deepest = node if fall[node] > deepest else lowest, max(deepest, fall[node])
        lost_kw += kw[node] * (fall[node] - fall[uint(tree.above[node])])
    loading = math.sqrt(most / 3) / (circuit.voltage_kv[tree.bus[1]] * circuit.source_pu)
    per_kva2 = loading / (kw[fullest] ** 2 + kvar[fullest] ** 2 + _TINY)
    per_fall = 2 / (1 - (circuit.lowest_pu / circuit.source_pu) ** 2 + _TINY)
    for load_class in range(len(flow)):
        along = kw[fullest] * flow[load_class, _KW, fullest] + kvar[fullest] * flow[load_class, _KVAR, fullest]
        weights[load_class, LOADING + peak] = per_kva2 * along
        weights[load_class, DROP + peak] = per_fall * flow[load_class, _FALL, lowest]
        weights[load_class, LOSS_SHARE] = lost_kw * flow[load_class, _KW, 0] / (kw[0] ** 2 + _TINY)


@inner_kernel
def _mix(tree: Tree, nodes: int, levels: FloatArray) -> None:
    for part, mixed in enumerate(tree.mixed):
        for node in range(nodes):
            mixed[node] = 0.0
        for load_class, level in enumerate(levels):
            for node in range(nodes):
                mixed[node] += level * tree.flow[load_class, part, node]
