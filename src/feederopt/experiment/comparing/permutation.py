"""The p values of rank tests, from the permutations of the ranks that were seen.

The usual tables and approximations assume many blocks and no ties, and searches that find the same optimum tie often.
Ranks are whole or half numbers, so twice a rank is counted without rounding.
"""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from feederopt.arrays import FloatArray

_MOST_EXACT_PAIRS = 1000
_MOST_EXACT_CELLS = 8_000_000
_DRAWS, _DRAWS_IN_DOUBT, _IN_DOUBT = 9_999, 199_999, (0.03, 0.07)
_CELLS_IN_BATCH = 2_000_000

Ranks = tuple[int, ...]


class PValue(NamedTuple):
    value: float
    method: str = "exact"


def signed_rank_p(signed_ranks: FloatArray) -> PValue:
    """Two-sided: the share of all ways to sign these ranks whose sum is at least as far from zero."""
    doubled = np.rint(2 * signed_ranks).astype(int)
    if not doubled.sum():
        return PValue(1.0)
    doubled //= np.gcd.reduce(doubled)
    sizes = np.abs(doubled)
    if sizes.sum() > _MOST_EXACT_PAIRS * (_MOST_EXACT_PAIRS + 1):
        z = (abs(doubled.sum()) - 1) / np.linalg.norm(sizes)
        return PValue(math.erfc(z / math.sqrt(2)), "normal")
    # The chance of each sum of the positive ranks, up to the smaller of the two sums that were seen.
    chances = np.zeros((sizes.sum() - abs(doubled.sum())) // 2 + 1)
    chances[0] = 1
    for size in sizes.tolist():
        chances[size:] += chances[:-size].copy()
        chances /= 2
    return PValue(min(1.0, 2 * float(chances.sum())))


def friedman_p(ranks: FloatArray, rng: Generator) -> PValue:
    """The share of all ways to shuffle each block's ranks whose sums are at least as uneven.

    They are counted if that is quick, and sampled otherwise.
    """
    centred = np.rint(2 * ranks - ranks.shape[1] - 1).astype(np.int32)
    centred = centred[centred.any(axis=1)]
    if len(centred) < 2:
        return PValue(1.0)
    seen = int(_unevenness(centred.sum(axis=0)))
    blocks = sorted((tuple(sorted(block)) for block in centred.tolist()), key=lambda each: (-_count(each), each))
    if (distribution := _distribution(tuple(blocks))) is not None:
        unevenness, chances = distribution
        return PValue(min(1.0, float(chances[unevenness >= seen].sum())))
    for draws in (_DRAWS, _DRAWS_IN_DOUBT):
        # What was seen counts as one more draw, so that the test keeps its level.
        p_value = (1 + _draws_as_uneven(centred, seen, draws, rng)) / (1 + draws)
        if not _IN_DOUBT[0] < p_value < _IN_DOUBT[1]:
            break
    return PValue(p_value, f"{draws:,} permutations")


def _unevenness(sums: NDArray[np.integer]) -> NDArray[np.int64]:
    return np.asarray(np.square(sums, dtype=np.int64).sum(axis=-1))


def _count(block: Ranks) -> int:
    return math.factorial(len(block)) // math.prod(map(math.factorial, Counter(block).values()))


@lru_cache(maxsize=256)
def _arrangements(block: Ranks) -> NDArray[np.int16]:
    """Each distinct order of the ranks once."""
    if len(set(block)) == 1:
        return np.array([block], dtype=np.int16)
    firsts = {rank: place for place, rank in enumerate(block)}
    rests = {rank: _arrangements(block[:place] + block[place + 1 :]) for rank, place in firsts.items()}
    return np.vstack([np.insert(rest, 0, rank, axis=1) for rank, rest in rests.items()])


@lru_cache(maxsize=64)
def _distribution(blocks: tuple[Ranks, ...]) -> tuple[NDArray[np.int64], FloatArray] | None:
    """The values of the unevenness with their chances, or None if there are too many to count.

    It does not matter who has which sum, so sums are kept sorted, and equal sets of them are merged after each block.
    """
    width = len(blocks[0])
    if len(blocks) * width > np.iinfo(np.int16).max:
        return None
    sums, chances, cells_left = np.array([blocks[0]], dtype=np.int16), np.ones(1), _MOST_EXACT_CELLS
    for done, block in enumerate(blocks[1:], start=1):
        if len(sums) * width * sum(map(_count, blocks[done:])) > cells_left:
            return None
        orders = _arrangements(block)
        sums = np.sort((sums[:, None] + orders).reshape(-1, width), axis=1)
        cells_left -= sums.size
        order = np.lexsort(sums.T)
        sums, chances = sums[order], np.repeat(chances / len(orders), len(orders))[order]
        starts = np.flatnonzero(np.append(True, np.diff(sums, axis=0).any(axis=1)))
        sums, chances = sums[starts], np.add.reduceat(chances, starts)
    return _unevenness(sums), chances


def _draws_as_uneven(centred: NDArray[np.int32], seen: int, draws: int, rng: Generator) -> int:
    batch, found = max(1, _CELLS_IN_BATCH // centred.size), 0
    for start in range(0, draws, batch):
        copies = np.tile(centred, (min(batch, draws - start), 1, 1))
        found += int((_unevenness(rng.permuted(copies, axis=2, out=copies).sum(axis=1)) >= seen).sum())
    return found
