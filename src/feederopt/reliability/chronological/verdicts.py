"""What can be said of a transfer, and the cache of power-flow verdicts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, lean_kernel
from feederopt.reliability.chronological.layout import Keys

FITS, OVERLOAD, VOLTAGE, DIVERGED, OVER_CAPACITY = range(5)
VERDICT_NAMES = ("fits", "overload", "voltage", "diverged", "over_capacity")
UNKNOWN = -1

Verdicts = NDArray[np.int8]

_MOST_ENTRIES = 1 << 24


@by_reference
class Table(NamedTuple):
    """Open addressing. A key is a 64-bit hash of a topology and its demand, and never 0."""

    keys: Keys
    verdicts: Verdicts


@by_reference
class Questions(NamedTuple):
    """Transfers with no verdict in the cache, and what was assumed of each in the meantime."""

    moment: IntArray
    key: Keys
    topology: Keys
    guess: Verdicts
    features: FloatArray


class VerdictCache:
    def __init__(self) -> None:
        self._clear(1024)

    def make_room(self) -> None:
        """Start anew when full. Call it only while no analysis is under way."""
        if self._count > _MOST_ENTRIES:
            self._clear(1024)

    def add(self, keys: Keys, verdicts: Verdicts) -> None:
        if 2 * (self._count + len(keys)) > len(self.table.keys):
            old, used = self.table, self.table.keys != 0
            self._clear(1 << (3 * (self._count + len(keys))).bit_length())
            self.add(old.keys[used], old.verdicts[used])
        _insert(self.table, keys, verdicts)
        self._count += len(keys)

    def get(self, keys: Keys) -> Verdicts:
        verdicts = np.empty(len(keys), np.int8)
        _look_up_all(self.table, keys, verdicts)
        return verdicts

    def _clear(self, size: int) -> None:
        self.table, self._count = Table(np.zeros(size, np.uint64), np.full(size, UNKNOWN, np.int8)), 0


@inner_kernel
def key_of(topology: np.uint64, levels: FloatArray) -> np.uint64:
    key = topology
    for level in levels:
        key = (key ^ np.uint64(level * 2.0**48)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key | np.uint64(1)


@inner_kernel
def _place_of(table: Table, key: np.uint64) -> int:
    mask = len(table.keys) - 1
    place = int(key >> np.uint64(20)) & mask
    while table.keys[place] != key and table.keys[place] != 0:
        place = (place + 1) & mask
    return place


@inner_kernel
def look_up(table: Table, key: np.uint64) -> int:
    return int(table.verdicts[_place_of(table, key)])


@lean_kernel
def _look_up_all(table: Table, keys: Keys, verdicts: Verdicts) -> None:
    for row in range(len(keys)):
        verdicts[row] = look_up(table, keys[row])


@lean_kernel
def _insert(table: Table, keys: Keys, verdicts: Verdicts) -> None:
    for row in range(len(keys)):
        place = _place_of(table, keys[row])
        table.keys[place], table.verdicts[place] = keys[row], verdicts[row]
