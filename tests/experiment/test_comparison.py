"""Statistics, against values worked out by hand."""

from pathlib import Path

import numpy as np
import pytest

from feederopt.experiment.comparing.groups import comparisons
from feederopt.experiment.comparing.performance import EVALUATIONS, best_so_far, performance_of
from feederopt.experiment.comparing.significance import comparable, friedman, holm, mean_ranks, pairwise
from feederopt.experiment.comparing.tables import comparison_tables
from feederopt.experiment.storing.records import Case, Contender, Manifest, Run
from feederopt.experiment.storing.results import Reference, Results


def run(cost, contender=0, seed=1, case=0, **fields):
    figures = {"total_cost": cost, "evaluations": 1000, "seconds": 1.0, "system": {"saifi": 1.0, "saidi": 2.0}}
    ended = {"status": "infeasible"} if cost is None else figures
    return Run(number=1, case=case, contender=contender, seed=seed, **ended | fields)


def results_of(runs, *contenders):
    contenders = contenders or [{"name": name, "label": name, "algorithm": name} for name in "abc"]
    cases = [Case(problem=name, sweep={}, settings={}, search_set={}, folder="", yardstick=name) for name in "pq"]
    manifest = Manifest.model_construct(
        target_gap=0.01, cases=cases, contenders=[Contender(**each, seeds=[], problems=[]) for each in contenders]
    )
    return Results(Path(), manifest, runs)


def test_friedman_without_ties():
    # Rank sums of 5, 8 and 11: 12 / (4·3·4) · 210 − 48 = 4.5, and with two degrees of freedom p = exp(−4.5 / 2).
    scores = np.array([[1, 2, 3], [10, 20, 30], [5, 9, 7], [2, 1, 3]], dtype=float)
    test = friedman(scores)
    assert mean_ranks(scores).tolist() == [1.25, 2, 2.75]
    assert (test.statistic, test.p_value, test.kendall_w) == pytest.approx((4.5, np.exp(-2.25), 4.5 / 8))


def test_equal_algorithms_differ_by_nothing():
    scores = comparable(np.array([[1e6, 1e6 + 1e-9, 1e6]] * 8))
    assert friedman(scores).p_value == 1
    assert {(pair.ties, pair.holm_p_value, pair.a12, pair.better) for pair in pairwise(scores)} == {(8, 1, 0.5, None)}


def test_holm_steps_down_and_never_falls():
    assert holm(np.array([0.04, 0.01, 0.03, 0.005])) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert holm(np.array([0.6, 0.7])).tolist() == [1, 1]


def test_pairwise_p_values_and_effect_sizes():
    base = np.arange(1.0, 9)
    mixed = base * [-1, 1, 1, 1, 1, 1, 1, 1]
    clear, close, _ = pairwise(np.column_stack([np.zeros(8), base + 10, mixed]))
    assert (clear.p_value, clear.holm_p_value, clear.a12, clear.better) == pytest.approx((2 / 256, 6 / 256, 1, 0))
    # Of 256 sign patterns, two have a negative rank sum of 1 or less.
    assert (close.wins, close.losses, close.p_value) == pytest.approx((7, 1, 4 / 256))
    assert (close.a12, close.rank_biserial) == pytest.approx((7 / 8, 34 / 36))


def test_success_and_effort():
    runs = [
        run(100.0, trace=[(1, 0.0, 200), (40, 0.4, 100.5), (90, 0.9, 100)]),
        # Its fitness reads 10 % low, so the 95 on its way was no better than the optimum.
        run(100.0, trace=[(1, 0.0, 180), (20, 0.2, 95), (60, 0.6, 90)]),
        run(110.0, trace=[(1, 0.0, 200), (10, 0.1, 99)]),
        run(None),
    ]
    found = performance_of(runs, Reference(100.0, True), target_gap=0.01)
    assert (found.runs, found.designs, found.success_rate) == (4, 3, 0.5)
    assert (found.best, found.median, found.upper_quartile, found.worst, found.median_gap) == (100, 100, 105, 110, 0)
    assert (found.evaluations_to_target, found.seconds_to_target) == (50, 0.5)
    assert found.expected_evaluations == (40 + 60 + 1000) / 2
    grid, costs = best_so_far(runs[:1], EVALUATIONS, points=4)
    assert (grid.round().tolist(), costs.tolist()) == ([1, 10, 100, 1000], [[200, 200, 100, 100]])


def test_gaps_say_whether_the_optimum_is_proven():
    runs = [run(110.0), run(100.0, 1, proven_optimal=True), run(60.0, case=1), run(50.0, 1, case=1)]
    rows = comparison_tables(results_of(runs))["costs"].records
    assert [row["Median gap (%)"] for row in rows] == pytest.approx([10, 0, 20, 0])
    assert [row["Gap to"] for row in rows] == ["proven optimum"] * 2 + ["best known"] * 2


def test_who_takes_part_in_the_tests():
    first = [run(5.0, 0, 1), run(None, 0, 2), run(None, 0, 3, status="failed")]
    second = [run(6.0, 1, seed) for seed in (1, 2, 3)]
    (unproven,) = comparisons(results_of([*first, *second, run(4.0, 2)]))
    (proven,) = comparisons(results_of([*first, *second, run(4.0, 2, proven_optimal=True)]))
    assert unproven.contenders == [0, 1]
    assert proven.scores.argsort(axis=1).tolist() == [[2, 0, 1], [2, 1, 0]]


def test_fronts_share_one_reference_point():
    def front(*points):
        return {"objectives": ("total_cost", "saidi"), "points": points, "designs": []}

    runs = [run(1.0, 0, front=front([0, 10], [10, 0])), run(1.0, 1, front=front([5, 5]))]
    rows = comparison_tables(results_of(runs))["hypervolume"].records
    # Against (11, 11) they cover 21 and 36, and together 21 + 25.
    assert [row["Median hypervolume"] for row in rows] == pytest.approx([21, 36])
    assert [row["Median (%)"] for row in rows] == pytest.approx([2100 / 46, 3600 / 46])


def test_a_surrogate_is_held_against_the_same_seed_without_one():
    plain = {"name": "installed", "label": "installed", "devices": "installed"}
    runs = [
        run(100.0, 0, 1, wall_seconds=8.0),
        run(200.0, 0, 2, wall_seconds=4.0),
        run(99.0, 1, 1, wall_seconds=2.0, surrogate={"accuracy": 0.9}),
        run(206.0, 1, 2, wall_seconds=1.0, surrogate={"accuracy": 0.8}),
    ]
    tables = comparison_tables(results_of(runs, plain, plain | {"name": "installed (tree)", "surrogate": "tree"}))
    (row,) = tables["surrogates"].records
    assert (row["Total cost error (%)"], row["Time ratio"], row["Accuracy (%)"]) == pytest.approx((2, 0.25, 85))
    assert "costs" not in tables
