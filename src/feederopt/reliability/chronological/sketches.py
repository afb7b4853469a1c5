"""The features of a restored topology, from lossless flows. They feed guesses and classifiers, and decide nothing.

Lossless flows are linear in demand. So a topology is *sketched* once, as a few weights for each class of load, and
its features at any demand are then a handful of products.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint
from numpy.typing import NDArray

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.chronological.circuit import TYPICAL_PEAKS, Circuit
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.supply import NO_TIE, TIES_CLOSED, Supply

FEATURES = ("current_headroom", "voltage_headroom", "losses")
"""Each is squeezed into -1 to 1. Headroom is 0 at the limit, and magnified there."""

_HEADROOM_SCALE = 0.02
_LOSS_SCALE = 0.03

# The columns of a sketch: for each typical peak, the fullest section and the lowest bus as shares of their limits.
_LOADING, _DROP, _LOSS_SHARE, _COLUMNS = 0, TYPICAL_PEAKS, 2 * TYPICAL_PEAKS, 8
_ROW_BITS = uint((1 << 18) - 1)
_MOST_WEIGHTS = 1 << 22

_KW, _KVAR, _FALL = range(3)
_R_OHM, _X_OHM, _PER_LIMIT_SQUARED = range(3)
_TINY = 1e-15

Weights = NDArray[np.float32]


@by_reference
class Sketches(NamedTuple):
    """One thread's cache, and its room for drawing more."""

    index: Keys
    """Open addressing. An entry is a topology's key with its row in the lowest bits. Row 0 is unused."""
    weights: Weights
    """[row, class, column]"""
    count: IntArray

    node_of_bus: IntArray
    """Nodes are in order of supply, and node 0 is the source."""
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


def room_for_sketches(circuit: Circuit) -> Sketches:
    classes, nodes = len(circuit.kw), len(circuit.parent) + 1
    rows = max(2, min(int(_ROW_BITS), _MOST_WEIGHTS // (classes * _COLUMNS)) * circuit.is_checked)
    node_of_bus, bus, above, section = np.zeros((4, nodes), np.int64)
    return Sketches(
        index=np.zeros(2 << rows.bit_length(), np.uint64),
        weights=np.empty((rows, classes, _COLUMNS), np.float32),
        count=np.zeros(1, np.int64),
        node_of_bus=node_of_bus,
        bus=bus,
        above=above,
        section=section,
        line=np.zeros((nodes, 3)),
        flow=np.zeros((classes, 3, nodes)),
        mixed=np.zeros((3, nodes)),
    )


@inline_kernel
def features_of(
    layout: Layout, circuit: Circuit, sketches: Sketches, supply: Supply, root: int
) -> tuple[float, float, float]:
    """For all that `root` supplies."""
    key, mask = supply.root_key[uint(root)], uint(len(sketches.index) - 1)
    place = (key >> uint(40)) & mask
    while sketches.index[place] ^ key > _ROW_BITS and sketches.index[place] != 0:
        place = (place + uint(1)) & mask
    entry = sketches.index[place]
    row = entry & _ROW_BITS if entry else _add_sketch(layout, circuit, sketches, supply, root, place)
    weights = sketches.weights[row]
    loading, drop = _highest(weights, _LOADING, supply.levels), _highest(weights, _DROP, supply.levels)
    loss_share = 0.0
    for load_class, level in enumerate(supply.levels):
        loss_share += level * weights[load_class, _LOSS_SHARE]
    # Losses, and the lower voltage that comes with them, add about their own share.
    return (
        _squeezed(1 - loading * (1 + loss_share), _HEADROOM_SCALE),
        _squeezed(1 - drop * (1 + loss_share), _HEADROOM_SCALE),
        _squeezed(loss_share - _LOSS_SCALE, _LOSS_SCALE),
    )


@inline_kernel
def _highest(weights: Weights, column: int, levels: FloatArray) -> float:
    first = second = third = 0.0
    for load_class in range(len(levels)):
        first += levels[load_class] * weights[load_class, column]
        second += levels[load_class] * weights[load_class, column + 1]
        third += levels[load_class] * weights[load_class, column + 2]
    return max(first, second, third)


@inner_kernel
def _squeezed(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


@inner_kernel
def _add_sketch(
    layout: Layout, circuit: Circuit, sketches: Sketches, supply: Supply, root: int, place: np.uint64
) -> np.uint64:
    key = supply.root_key[root]
    if sketches.count[0] + 1 == len(sketches.weights):
        for entry in range(len(sketches.index)):
            sketches.index[entry] = 0
        sketches.count[0], place = 0, (key >> uint(40)) & uint(len(sketches.index) - 1)
    sketches.count[0] += 1
    row = uint(sketches.count[0])
    sketches.index[place] = key & ~_ROW_BITS | row
    nodes = _trace(layout, circuit, sketches, supply, root)
    _sweep(circuit, sketches, nodes)
    for peak in range(TYPICAL_PEAKS):
        _draw(circuit, sketches, nodes, peak, sketches.weights[row])
    return row


@inner_kernel
def _trace(layout: Layout, circuit: Circuit, sketches: Sketches, supply: Supply, root: int) -> int:
    """List the nodes that `root` supplies, and return how many."""
    count, of_bus = 1, layout.of_bus
    if root < len(circuit.feeder_start) - 1:
        for bus in range(circuit.feeder_start[root], circuit.feeder_start[root + 1]):
            if supply.root[uint(of_bus[uint(bus)])] == root and supply.tie[uint(of_bus[uint(bus)])] == NO_TIE:
                count = _add_node(sketches, count, bus, circuit.parent[uint(bus)], bus)
    for offer in supply.closed[: supply.sizes[TIES_CLOSED]]:
        tie = offer >> 1
        top = fed = circuit.tie_bus[tie, offer & 1]
        if supply.root[of_bus[fed]] != root:
            continue
        count = _add_node(sketches, count, fed, circuit.tie_bus[tie, 1 - offer & 1], -1)
        while supply.tie[of_bus[circuit.parent[top]]] == tie:
            count = _add_node(sketches, count, circuit.parent[top], top, top)
            top = circuit.parent[top]
        for bus in range(top + 1, circuit.end[top]):
            if supply.tie[uint(of_bus[uint(bus)])] == tie and not bus <= fed < circuit.end[uint(bus)]:
                count = _add_node(sketches, count, bus, circuit.parent[uint(bus)], bus)
    return count


@inner_kernel
def _add_node(sketches: Sketches, node: int, bus: int, from_bus: int, section: int) -> int:
    at = uint(node)
    sketches.bus[at], sketches.above[at], sketches.section[at] = bus, sketches.node_of_bus[from_bus], section
    sketches.node_of_bus[uint(bus)] = node
    return node + 1


@inner_kernel
def _sweep(circuit: Circuit, sketches: Sketches, nodes: int) -> None:
    flow, line = sketches.flow, sketches.line
    per_kv2 = 1e-3 / (circuit.voltage_kv[sketches.bus[1]] * circuit.source_pu) ** 2
    for node in range(1, nodes):
        section, bus = sketches.section[node], uint(sketches.bus[node])
        line[node, _R_OHM] = circuit.r_ohm[section] * (section >= 0)
        line[node, _X_OHM] = circuit.x_ohm[section] * (section >= 0)
        line[node, _PER_LIMIT_SQUARED] = circuit.per_limit_squared[section] * (section >= 0)
        for load_class in range(len(flow)):
            flow[load_class, _KW, node], flow[load_class, _KVAR, node] = circuit.kw[load_class, bus], circuit.kvar[load_class, bus]
    for load_class in range(len(flow)):
        flow[load_class, _KW, 0] = flow[load_class, _KVAR, 0] = 0.0
    for node in range(nodes - 1, 0, -1):
        at, above = uint(node), uint(sketches.above[uint(node)])
        for load_class in range(len(flow)):
            flow[load_class, _KW, above] += flow[load_class, _KW, at]
            flow[load_class, _KVAR, above] += flow[load_class, _KVAR, at]
    for node in range(1, nodes):
        above, r_pu, x_pu = uint(sketches.above[node]), per_kv2 * line[node, _R_OHM], per_kv2 * line[node, _X_OHM]
        for load_class in range(len(flow)):
            own = r_pu * flow[load_class, _KW, node] + x_pu * flow[load_class, _KVAR, node]
            flow[load_class, _FALL, node] = flow[load_class, _FALL, above] + own


@inner_kernel
def _draw(circuit: Circuit, sketches: Sketches, nodes: int, peak: int, weights: Weights) -> None:
    """Fill the columns of one typical peak."""
    flow, kw, kvar, fall = sketches.flow, sketches.mixed[_KW], sketches.mixed[_KVAR], sketches.mixed[_FALL]
    _mix(sketches, nodes, circuit.peaks[peak])
    fullest, lowest, most, deepest, lost_kw = 1, 1, 0.0, 0.0, 0.0
    for node in range(1, nodes):
        squared = (kw[node] ** 2 + kvar[node] ** 2) * sketches.line[node, _PER_LIMIT_SQUARED]
        fullest, most = node if squared > most else fullest, max(most, squared)
        lowest, deepest = node if fall[node] > deepest else lowest, max(deepest, fall[node])
        lost_kw += kw[node] * (fall[node] - fall[uint(sketches.above[node])])
    loading = math.sqrt(most / 3) / (circuit.voltage_kv[sketches.bus[1]] * circuit.source_pu)
    per_kva2 = loading / (kw[fullest] ** 2 + kvar[fullest] ** 2 + _TINY)
    per_fall = 2 / (1 - (circuit.lowest_pu / circuit.source_pu) ** 2 + _TINY)
    for load_class in range(len(flow)):
        along = kw[fullest] * flow[load_class, _KW, fullest] + kvar[fullest] * flow[load_class, _KVAR, fullest]
        weights[load_class, _LOADING + peak] = per_kva2 * along
        weights[load_class, _DROP + peak] = per_fall * flow[load_class, _FALL, lowest]
        weights[load_class, _LOSS_SHARE] = lost_kw * flow[load_class, _KW, 0] / (kw[0] ** 2 + _TINY)


@inner_kernel
def _mix(sketches: Sketches, nodes: int, levels: FloatArray) -> None:
    for part, mixed in enumerate(sketches.mixed):
        for node in range(nodes):
            mixed[node] = 0.0
        for load_class, level in enumerate(levels):
            for node in range(nodes):
                mixed[node] += level * sketches.flow[load_class, part, node]
