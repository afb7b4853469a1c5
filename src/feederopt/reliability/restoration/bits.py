"""Sets of zones as bits. Zones are numbered depth first, so such sets are a few runs."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from feederopt.arrays import Keys
from feederopt.compiled import inner_kernel

_ONE = np.uint64(1)
_ALL = ~np.uint64(0)


@inner_kernel
def bit_of(zone: int) -> np.uint64:
    """Within its word, which is number `zone >> 6`."""
    return _ONE << np.uint64(zone & 63)


@inner_kernel
def is_set(words: Keys, zone: int) -> bool:
    return bool(words[zone >> 6] & bit_of(zone))


@inner_kernel
def run_in(word: int, first: int, end: int) -> np.uint64:
    """The part of a run that falls in one of the words that it touches."""
    return (_ALL << np.uint64(max(first - 64 * word, 0))) & (_ALL >> np.uint64(max(64 * word + 64 - end, 0)))


@inner_kernel
def flip_run(words: Keys, first: int, end: int) -> None:
    for word in range(first >> 6, (end + 63) >> 6):
        words[word] ^= run_in(word, first, end)


@inner_kernel
def lowest_run(bits: np.uint64, word: int) -> tuple[int, int, np.uint64]:
    """The first zone and the end of the lowest run in a word that is not 0, and the bits that are left."""
    carried = bits + (bits & (~bits + _ONE))
    return 64 * word + trailing_zeros(np.int64(bits)), 64 * word + trailing_zeros(np.int64(carried)), bits & carried
