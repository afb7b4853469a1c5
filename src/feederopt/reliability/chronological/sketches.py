"""The features of a restored topology. They feed guesses and classifiers, and decide nothing.

Lossless flows are linear in demand. So a topology is *sketched* once, and its features at any demand are then a
handful of products.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.chronological.circuit import TYPICAL_PEAKS, Circuit
from feederopt.reliability.chronological.layout import Layout
from feederopt.reliability.chronological.lossless import DROP, LOADING, LOSS_SHARE, Tree, Weights, room_for_tree, sketch
from feederopt.reliability.chronological.supply import Supply

FEATURES = ("current_headroom", "voltage_headroom", "losses")
"""Each is squeezed into -1 to 1. Headroom is 0 at the limit, and magnified there."""

_HEADROOM_SCALE = 0.02
_LOSS_SCALE = 0.03

_ROW_BITS = uint((1 << 18) - 1)
_MOST_WEIGHTS = 1 << 22


@by_reference
class Sketches(NamedTuple):
    """One thread's cache. It starts anew when full."""

    entries: Keys
    """Open addressing. An entry is a topology's key with its row in the lowest bits. Row 0 is unused."""
    weights: Weights
    """[row, class, column]"""
    rows_used: IntArray
    tree: Tree


def room_for_sketches(circuit: Circuit) -> Sketches:
    classes, columns = len(circuit.kw), LOSS_SHARE + 1
    rows = max(2, min(int(_ROW_BITS), _MOST_WEIGHTS // (classes * columns)) * circuit.is_checked)
    entries, weights = np.zeros(2 << rows.bit_length(), np.uint64), np.empty((rows, classes, columns), np.float32)
    return Sketches(entries, weights, np.zeros(1, np.int64), room_for_tree(circuit))


@inline_kernel
def features_of(
    layout: Layout, circuit: Circuit, sketches: Sketches, supply: Supply, root: int
) -> tuple[float, float, float]:
    """For all that `root` supplies."""
    row = sketches.entries[_place_of(sketches.entries, supply.root_key[uint(root)])] & _ROW_BITS
    if row == 0:
        row = _add_sketch(layout, circuit, sketches, supply, root)
    weights, loading, drop = sketches.weights[row], 0.0, 0.0
    for peak in range(TYPICAL_PEAKS):
        loading = max(loading, _product(weights, LOADING + peak, supply.levels))
        drop = max(drop, _product(weights, DROP + peak, supply.levels))
    loss_share = _product(weights, LOSS_SHARE, supply.levels)
    # Losses, and the lower voltage that comes with them, add about their own share.
    return (
        _squeezed(1 - loading * (1 + loss_share), _HEADROOM_SCALE),
        _squeezed(1 - drop * (1 + loss_share), _HEADROOM_SCALE),
        _squeezed(loss_share - _LOSS_SCALE, _LOSS_SCALE),
    )


@inline_kernel
def _product(weights: Weights, column: int, levels: FloatArray) -> float:
    total = 0.0
    for load_class in range(len(levels)):
        total += levels[load_class] * weights[load_class, column]
    return total


@inner_kernel
def _squeezed(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


@inline_kernel
def _place_of(entries: Keys, key: np.uint64) -> np.uint64:
    mask = uint(len(entries) - 1)
    place = (key >> uint(40)) & mask
    while entries[place] ^ key > _ROW_BITS and entries[place] != 0:
        place = (place + uint(1)) & mask
    return place


@inner_kernel
def _add_sketch(layout: Layout, circuit: Circuit, sketches: Sketches, supply: Supply, root: int) -> np.uint64:
    if sketches.rows_used[0] + 1 == len(sketches.weights):
        sketches.rows_used[0] = 0
        for place in range(len(sketches.entries)):
            sketches.entries[place] = 0
    sketches.rows_used[0] += 1
    key, row = supply.root_key[root], uint(sketches.rows_used[0])
    sketches.entries[_place_of(sketches.entries, key)] = key & ~_ROW_BITS | row
    sketch(layout, circuit, sketches.tree, supply, root, sketches.weights[row])
    return row
