"""The features of a restored topology. They feed guesses and classifiers, and decide nothing.

Lossless flows are linear in demand. So a topology is estimated once, and its features at any demand are then a
handful of products.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.restoration.layout import Layout
from feederopt.reliability.restoration.lossless import DROP, LOADING, LOSS_SHARE, Tree, Weights, allocate_tree, estimate
from feederopt.reliability.restoration.supply import Supply
from feederopt.reliability.transfers.circuit import TYPICAL_PEAKS, Circuit
from feederopt.reliability.transfers.verdicts import place_of

_HEADROOM_SCALE = 0.02
_LOSS_SCALE = 0.03

_ROW_BITS = uint((1 << 18) - 1)
_MOST_WEIGHTS = 1 << 22


@by_reference
class EstimateCache(NamedTuple):
    """One thread's cache. It starts anew when full."""

    entries: Keys
    """Open addressing. An entry is a topology's key with its row in the lowest bits. Row 0 is unused."""
    weights: Weights
    """[row, class, column]"""
    rows_used: IntArray
    tree: Tree


def allocate_estimates(circuit: Circuit) -> EstimateCache:
    classes, columns = len(circuit.kw), LOSS_SHARE + 1
    rows = max(2, min(int(_ROW_BITS), _MOST_WEIGHTS // (classes * columns)) * circuit.is_checked)
    entries, weights = np.zeros(2 << rows.bit_length(), np.uint64), np.empty((rows, classes, columns), np.float32)
    return EstimateCache(entries, weights, np.zeros(1, np.int64), allocate_tree(circuit))


@inline_kernel
def features_of(
    layout: Layout, circuit: Circuit, estimates: EstimateCache, supply: Supply, root: int
) -> tuple[float, float, float]:
    """For all that `root` supplies."""
    row = estimates.entries[place_of(estimates.entries, supply.root_key[uint(root)], _ROW_BITS)] & _ROW_BITS
    if row == 0:
        row = _add_estimate(layout, circuit, estimates, supply, root)
    weights, loading, drop = estimates.weights[row], 0.0, 0.0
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


@inner_kernel
def _add_estimate(layout: Layout, circuit: Circuit, estimates: EstimateCache, supply: Supply, root: int) -> np.uint64:
    if estimates.rows_used[0] + 1 == len(estimates.weights):
        estimates.rows_used[0] = 0
        for place in range(len(estimates.entries)):
            estimates.entries[place] = 0
    estimates.rows_used[0] += 1
    key, row = supply.root_key[root], uint(estimates.rows_used[0])
    estimates.entries[place_of(estimates.entries, key, _ROW_BITS)] = key & ~_ROW_BITS | row
    estimate(layout, circuit, estimates.tree, supply, root, estimates.weights[row])
    return row
