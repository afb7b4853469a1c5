"""Whether differences between algorithms are more than chance.

Scores are [block, algorithm] and lower is better. A block is a seed, or a case when all are compared at once.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from feederopt.arrays import FloatArray

LEVEL = 0.05
_DIGITS = 10


@dataclass(frozen=True)
class Friedman:
    statistic: float
    p_value: float
    kendall_w: float
    """How far the blocks agree on the ranking, from 0 to 1."""


@dataclass(frozen=True)
class Pair:
    first: int
    second: int
    wins: int
    ties: int
    losses: int
    p_value: float
    holm_p_value: float
    a12: float
    """Vargha and Delaney's effect size: the chance that a score of the first beats one of the second."""
    rank_biserial: float
    """The effect size within blocks, from −1 if the second always wins to 1 if the first does."""

    @property
    def better(self) -> int | None:
        if self.holm_p_value >= LEVEL:
            return None
        return self.first if self.rank_biserial > 0 else self.second


def comparable(scores: FloatArray) -> FloatArray:
    """Rounded, so that equal designs tie; with infinity, which stands for no design, made worse than all else."""
    is_finite = np.isfinite(scores)
    scale = float(np.abs(scores[is_finite]).max(initial=0)) or 1.0
    return np.where(is_finite, scores / scale, 4.0).round(_DIGITS)


def mean_ranks(scores: FloatArray) -> FloatArray:
    from scipy.stats import rankdata

    return np.asarray(rankdata(scores, axis=1).mean(axis=0))


def friedman(scores: FloatArray) -> Friedman | None:
    """None for fewer than three algorithms, where the pairwise test says it all."""
    from scipy.stats import friedmanchisquare

    blocks, algorithms = scores.shape
    if algorithms < 3:
        return None
    if not np.ptp(scores, axis=1).any():
        return Friedman(0.0, 1.0, 0.0)
    statistic, p_value = map(float, friedmanchisquare(*scores.T))
    return Friedman(statistic, p_value, statistic / (blocks * (algorithms - 1)))


def holm(p_values: FloatArray) -> FloatArray:
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def pairwise(scores: FloatArray) -> list[Pair]:
    """Wilcoxon's signed-rank test for each pair, two-sided, with Holm's correction over all pairs."""
    pairs = list(combinations(range(scores.shape[1]), 2))
    differences = [(scores[:, first] - scores[:, second]).round(_DIGITS) for first, second in pairs]
    p_values = np.array([_signed_rank_p(each) for each in differences])
    found = []
    for (first, second), each, p_value, holm_p_value in zip(pairs, differences, p_values, holm(p_values), strict=True):
        wins, ties, losses = (int((np.sign(each) == sign).sum()) for sign in (-1, 0, 1))
        a12 = float((1 - np.sign(np.subtract.outer(scores[:, first], scores[:, second])).mean()) / 2)
        tests = float(p_value), float(holm_p_value)
        found.append(Pair(first, second, wins, ties, losses, *tests, a12, _rank_biserial(each)))
    return found


def _signed_rank_p(differences: FloatArray) -> float:
    from scipy.stats import wilcoxon

    untied = differences[differences != 0]
    return float(wilcoxon(untied).pvalue) if len(untied) > 1 else 1.0


def _rank_biserial(differences: FloatArray) -> float:
    from scipy.stats import rankdata

    untied = differences[differences != 0]
    return float(np.average(-np.sign(untied), weights=rankdata(np.abs(untied)))) if len(untied) else 0.0
