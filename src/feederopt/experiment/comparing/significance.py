"""Whether differences between algorithms are more than chance.

Scores are [block, algorithm] and lower is better. Infinity stands for no design or a target that was missed: it loses
to every number and ties with itself. Two scores of a block tie if they differ by no more than its margin.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.permutation import PValue, friedman_p, signed_rank_p

LEVEL = 0.05
_DIGITS = 10


@dataclass(frozen=True)
class Friedman:
    statistic: float
    p: PValue
    kendall_w: float
    """How far the blocks agree on the ranking, from 0 to 1."""


@dataclass(frozen=True)
class SignedRank:
    wins: int
    ties: int
    losses: int
    p: PValue
    a12: float
    """Vargha and Delaney's effect size: the chance that a score of the first beats one of the second."""
    rank_biserial: float
    """The effect size within blocks, from −1 if the second always wins to 1 if the first does."""

    @property
    def blocks(self) -> int:
        return self.wins + self.ties + self.losses


def _differences(first: FloatArray, second: FloatArray, margins: FloatArray | float) -> FloatArray:
    """Zero for a tie. They are rounded, so that equal differences get equal ranks."""
    with np.errstate(invalid="ignore"):
        differences = first - second
    return np.where(np.abs(differences) > margins, differences, 0.0).round(_DIGITS)


def ranks_of(scores: FloatArray, margins: FloatArray) -> FloatArray:
    """One, plus one for each rival that is better and a half for each that ties.

    These are the usual mid-ranks, but still hold if a ties with b and b with c, while a beats c.
    """
    signs = np.sign(_differences(scores[:, :, None], scores[:, None, :], margins[:, None, None]))
    return np.asarray((signs.sum(axis=2) + scores.shape[1] + 1) / 2)


def friedman(ranks: FloatArray, rng: Generator) -> Friedman:
    blocks, algorithms = ranks.shape
    centred = ranks - (algorithms + 1) / 2
    statistic = float((algorithms - 1) * np.square(centred.sum(axis=0)).sum() / (np.square(centred).sum() or 1))
    return Friedman(statistic, friedman_p(ranks, rng), statistic / (blocks * (algorithms - 1)))


def signed_rank(first: FloatArray, second: FloatArray, margins: FloatArray, *, one_scale: bool = True) -> SignedRank:
    """Wilcoxon's test, two-sided, on the blocks that do not tie.

    Without `one_scale`, scores of different blocks cannot be compared, and A12 is taken within the blocks.
    """
    differences = _differences(first, second, margins)
    wins, ties, losses = (int((np.sign(differences) == sign).sum()) for sign in (-1, 0, 1))
    untied = differences[differences != 0]
    signed = -np.sign(untied) * _mid_ranks(np.abs(untied))
    matches = _differences(first[:, None], second, float(margins.max())) if one_scale else differences
    a12 = float((1 - np.sign(matches).mean()) / 2)
    return SignedRank(wins, ties, losses, signed_rank_p(signed), a12, float(signed.sum() / (np.abs(signed).sum() or 1)))


def _mid_ranks(values: FloatArray) -> FloatArray:
    """As SciPy's rankdata, whose overhead would be most of the time for thousands of small tests."""
    ordered = np.sort(values)
    return np.asarray((ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") + 1) / 2)


def holm(p_values: FloatArray) -> FloatArray:
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def blocks_needed(pairs: int) -> int:
    """With fewer, even a contender that wins every block is not significantly better after Holm's correction."""
    return math.floor(math.log2(2 * pairs / LEVEL)) + 1


@cache
def critical_difference(blocks: int, algorithms: int) -> float:
    """Nemenyi's: how far apart two mean ranks must be for his test to call them different."""
    from scipy.stats import studentized_range

    q = float(studentized_range.ppf(1 - LEVEL, algorithms, np.inf))
    return q * math.sqrt(algorithms * (algorithms + 1) / (12 * blocks))


def undivided_groups(order: Sequence[int], different: Collection[tuple[int, int]]) -> list[Sequence[int]]:
    """The longest stretches of a ranking in which no two are `different`."""
    groups, reached = [], 0
    for start in range(len(order)):
        end = max(reached, start + 1)
        while end < len(order) and not any(
            (each, order[end]) in different or (order[end], each) in different for each in order[start:end]
        ):
            end += 1
        if end > reached:
            groups.append(order[start:end])
        reached = end
    return groups
