"""The tests of significance, against brute force and values worked out by hand."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

from feederopt.experiment.comparing import permutation
from feederopt.experiment.comparing.significance import (
    blocks_needed,
    critical_difference,
    friedman,
    holm,
    ranks_of,
    signed_rank,
    undivided_groups,
)


def paired(first, second, margin=0.0):
    return signed_rank(np.array(first, float), np.array(second, float), np.full(len(first), margin))


def omnibus(scores, margin=0.0):
    return friedman(ranks_of(np.array(scores, float), np.full(len(scores), margin)), np.random.default_rng(0))


def test_eleven_equal_wins_of_fourteen():
    assert paired([0] * 14, [1] * 11 + [-1] * 3).p == (pytest.approx(stats.binomtest(11, 14).pvalue), "exact")


@pytest.mark.parametrize("seed", range(12))
def test_pairwise_p_is_that_of_swapping_the_pair_in_every_way(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.choice([0, 0.4, 1, 2, 3, 5, 1e9], (2, 4 + seed)) + np.array([[0], [seed % 2]])
    differences = np.array([0 if abs(a - b) <= 0.5 else round(a - b, 6) for a, b in zip(first, second, strict=True)])
    differences = np.where(np.abs(differences) > 1e8, np.sign(differences) * 1e9, differences)
    # A run that misses the target is worse than any number, and equal to another miss.
    differences[(first > 1e8) & (second > 1e8)] = 0
    untied = differences[differences != 0]
    ranks = stats.rankdata(np.abs(untied))
    sums = np.array(list(product((-1, 1), repeat=len(untied)))) @ ranks
    expected = np.mean(np.abs(sums) >= abs(np.sign(untied) @ ranks))
    found = paired(*(np.where(each > 1e8, np.inf, each) for each in (first, second)), margin=0.5)
    assert found.p.value == pytest.approx(expected)


def test_very_many_blocks_fall_back_on_the_normal_law(monkeypatch):
    differences = np.random.default_rng(0).normal(0.15, size=200)
    exact = paired(differences, np.zeros(200)).p
    monkeypatch.setattr(permutation, "_MOST_EXACT_PAIRS", 50)
    assert exact.value == pytest.approx(stats.wilcoxon(differences, method="exact").pvalue)
    assert paired(differences, np.zeros(200)).p == (pytest.approx(exact.value, rel=0.02), "normal")


@pytest.mark.parametrize(("blocks", "algorithms"), [(2, 3), (4, 3), (6, 3), (3, 4), (2, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_friedman_p_is_that_of_shuffling_each_block_in_every_way(blocks, algorithms, seed):
    scores = np.random.default_rng(seed).integers(0, 3, (blocks, algorithms)) + np.arange(algorithms) // 2
    ranks = stats.rankdata(scores, axis=1)
    spreads = np.square(np.array(list(product(*map(permutations, ranks)))).sum(axis=1)).sum(axis=1)
    test = omnibus(scores)
    assert test.p == (pytest.approx(np.mean(spreads >= np.square(ranks.sum(axis=0)).sum())), "exact")
    assert test.statistic == pytest.approx(stats.friedmanchisquare(*scores.T).statistic)


def test_sampled_permutations_agree_with_counted_ones(monkeypatch):
    scores = np.random.default_rng(3).integers(0, 4, (8, 4)) + np.array([0, 0, 1, 1])
    counted = omnibus(scores).p
    monkeypatch.setattr(permutation, "_distribution", lambda blocks: None)
    sampled = omnibus(scores).p
    assert (counted.method, sampled.method.split()[1], 0.005 < counted.value < 0.9) == ("exact", "permutations", True)
    assert sampled.value == pytest.approx(counted.value, abs=4 * np.sqrt(counted.value / 9999))


def test_one_loser_twice_among_ten_is_no_evidence():
    # The chi-square approximation gives 0.035, but the second loser is the first one time in ten.
    test = omnibus([[0] * 9 + [1]] * 2 + [[0] * 10] * 10)
    assert (test.statistic, test.p.value) == pytest.approx((18, 0.1))


def test_ranks_follow_ties_that_do_not_chain():
    scores = np.array([[0, 0.8, 1.6, np.inf, np.inf]])
    assert ranks_of(scores, np.ones(1)).tolist() == [[1.5, 2, 2.5, 4.5, 4.5]]


def test_effect_sizes():
    test = paired(np.zeros(8), np.arange(1.0, 9) * [-1, 1, 1, 1, 1, 1, 1, 1])
    assert (test.wins, test.losses, test.p.value) == pytest.approx((7, 1, 4 / 256))
    assert (test.a12, test.rank_biserial) == pytest.approx((7 / 8, 34 / 36))


def test_holm_steps_down_and_never_falls():
    assert holm(np.array([0.04, 0.01, 0.03, 0.005])) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert holm(np.array([0.6, 0.7])).tolist() == [1, 1]


@pytest.mark.parametrize("pairs", [1, 3, 10, 45])
def test_the_blocks_that_a_significant_difference_takes(pairs):
    needed = blocks_needed(pairs)
    assert pairs * paired([0] * needed, [1] * needed).p.value < 0.05
    assert pairs * paired([0] * (needed - 1), [1] * (needed - 1)).p.value >= 0.05


def test_the_critical_difference_and_the_bars():
    assert critical_difference(blocks=14, algorithms=4) == pytest.approx(2.569 * np.sqrt(20 / 84), abs=1e-3)
    assert undivided_groups([3, 2, 1, 0], {(3, 1), (3, 0), (2, 0), (0, 1)}) == [[3, 2], [2, 1], [0]]
