"""Gives the state analysis a verdict on each transfer at once: a prediction, a known verdict, or else a guess.

A kernel cannot wait for a power flow, and flows are far quicker in batches. So a guessed transfer is noted as
*pending*, and the states whose guess turns out wrong are analysed again.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray, Keys
from feederopt.compiled import by_reference, inline_kernel, inner_kernel
from feederopt.reliability.restoration.features import EstimateCache, features_of
from feederopt.reliability.restoration.layout import Layout
from feederopt.reliability.restoration.supply import PENDING, PREDICTED, Supply
from feederopt.reliability.transfers.check import FEATURES
from feederopt.reliability.transfers.circuit import Circuit
from feederopt.reliability.transfers.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts, key_of, look_up


@by_reference
class Pending(NamedTuple):
    """Transfers with no verdict yet, and what was assumed of each in the meantime."""

    event: IntArray
    key: Keys
    topology_key: Keys
    guess: Verdicts
    levels: FloatArray
    features: FloatArray


def allocate_pending(count: int, classes: int) -> Pending:
    key, topology_key = np.empty((2, count), np.uint64)
    levels, features = np.empty((count, classes)), np.empty((count, len(FEATURES)))
    return Pending(np.empty(count, np.int64), key, topology_key, np.empty(count, np.int8), levels, features)


@by_reference
class VerdictLookup(NamedTuple):
    """Kernels take None in its place where power flows are off, and are then compiled without all that they need."""

    circuit: Circuit
    predictions: Verdicts
    known: Keys
    estimates: EstimateCache
    pending: Pending
    stop_at: Keys
    """One entry: 0, or the key of a transfer at which to leave the supply as it stands, to read its topology."""


@inline_kernel
def verdict_on(layout: Layout, lookup: VerdictLookup | None, supply: Supply, root: int) -> int:
    """The verdict on all that `root` supplies, or UNKNOWN at the place to stop."""
    if lookup is None:
        return FITS
    if len(lookup.predictions):
        current, voltage, losses = features_of(layout, lookup.circuit, lookup.estimates, supply, root)
        shape = lookup.predictions.shape
        verdict = lookup.predictions[_cell(current, shape[0]), _cell(voltage, shape[1]), _cell(losses, shape[2])]
        if verdict != UNKNOWN:
            supply.counts[PREDICTED] += 1
            return int(verdict)
    return _known_or_guessed(layout, lookup, supply, root)


@inner_kernel
def _cell(feature: float, cells: int) -> np.uint64:
    return min(uint(np.int64((feature + 1) * (0.5 * cells))), uint(cells - 1))


@inner_kernel
def _known_or_guessed(layout: Layout, lookup: VerdictLookup, supply: Supply, root: int) -> int:
    key, pending = key_of(supply.root_key[uint(root)], supply.levels), lookup.pending
    if key == lookup.stop_at[0]:
        return UNKNOWN
    verdict = look_up(lookup.known, key)
    if verdict == UNKNOWN:
        row = min(supply.counts[PENDING], len(pending.key) - 1)
        features = current, voltage, _ = features_of(layout, lookup.circuit, lookup.estimates, supply, root)
        verdict = OVERLOAD if current < 0 else VOLTAGE if voltage < 0 else FITS
        pending.key[row], pending.topology_key[row], pending.guess[row] = key, supply.root_key[root], verdict
        for load_class in range(len(supply.levels)):
            pending.levels[row, load_class] = supply.levels[load_class]
        for column in range(len(features)):
            pending.features[row, column] = features[column]
        supply.counts[PENDING] += 1
    return verdict
