"""What can be said of a transfer, and the cache of power-flow verdicts."""

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import FloatArray, Keys
from feederopt.compiled import inline_kernel, inner_kernel, lean_kernel

FITS, OVERLOAD, VOLTAGE, DIVERGED, OVER_CAPACITY = range(5)
VERDICT_NAMES = ("fits", "overload", "voltage", "diverged", "over_capacity")
UNKNOWN = -1

Verdicts = NDArray[np.int8]

_MOST_ENTRIES = 1 << 24


# The cache is one array with open addressing. A key is a hash of a topology and its demand, and its lowest bits are
# left free for the verdict, so that a look-up touches memory once.
_VERDICT_BITS = np.uint64(3)


class VerdictCache:
    def __init__(self) -> None:
        self._clear(1024)

    def make_room(self) -> None:
        """Start anew when full. Call it only while no analysis is under way."""
        if self._count > _MOST_ENTRIES:
            self._clear(1024)

    def add(self, keys: Keys, verdicts: Verdicts) -> None:
        entries = keys | verdicts.astype(np.uint64)
        if 2 * (self._count + len(entries)) > len(self.table):
            entries = np.append(entries, self.table[self.table != 0])
            self._clear(1 << (3 * len(entries)).bit_length())
        _insert(self.table, entries)
        self._count += len(entries)

    def get(self, keys: Keys) -> Verdicts:
        verdicts = np.empty(len(keys), np.int8)
        _look_up_all(self.table, keys, verdicts)
        return verdicts

    def _clear(self, size: int) -> None:
        self.table: Keys = np.zeros(size, np.uint64)
        self._count = 0


@inner_kernel
def key_of(topology: np.uint64, levels: FloatArray) -> np.uint64:
    """Never 0, which marks an empty place."""
    key = topology
    for level in levels:
        key = (key ^ np.uint64(level * 2.0**48)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return (key & ~_VERDICT_BITS) | np.uint64(4)


@inline_kernel
def place_of(table: Keys, key: np.uint64, free_bits: np.uint64) -> np.uint64:
    """Where a key is, or would go, in a hash table whose entries keep a value of up to 20 bits in `free_bits`."""
    mask = np.uint64(len(table) - 1)
    place = (key >> np.uint64(20)) & mask
    while table[place] != 0 and (table[place] ^ key) > free_bits:
        place = (place + np.uint64(1)) & mask
    return place


@inner_kernel
def look_up(table: Keys, key: np.uint64) -> int:
    entry = table[place_of(table, key, _VERDICT_BITS)]
    return int(np.int64(entry & _VERDICT_BITS)) if entry else UNKNOWN


@lean_kernel
def _look_up_all(table: Keys, keys: Keys, verdicts: Verdicts) -> None:
    for row in range(len(keys)):
        verdicts[row] = look_up(table, keys[row])


@lean_kernel
def _insert(table: Keys, entries: Keys) -> None:
    for entry in entries:
        table[place_of(table, entry, _VERDICT_BITS)] = entry
