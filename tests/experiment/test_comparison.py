"""What is compared with what, and what the tables and the summary say of it."""

import json
from math import sqrt

import numpy as np
import pytest
from invented_results import results_of, run

from feederopt.experiment.comparing.brief import brief
from feederopt.experiment.comparing.charts import InstanceCharts, ecdf_charts, rank_diagram
from feederopt.experiment.comparing.groups import comparisons
from feederopt.experiment.comparing.instances import EVALUATIONS, instances
from feederopt.experiment.comparing.performance import best_so_far, performance_of
from feederopt.experiment.comparing.tables import comparison_tables
from feederopt.experiment.storing.records import KnownBest
from feederopt.report.formats.plotly_charts import plotly_figure

SEEDS = range(1, 11)


def rows(results, table, **wanted):
    return [row for row in comparison_tables(results)[table].records if wanted.items() <= row.items()]


def column(results, table, header, **wanted):
    return [row[header] for row in rows(results, table, **wanted)]


def test_costs_within_the_target_gap_tie_and_effort_is_tested():
    runs = [run(73_086.0, 0, seed, hit=900 + seed) for seed in SEEDS]
    runs += [run(73_087.0, 1, seed, hit=210 + seed) for seed in SEEDS]
    results = results_of(runs, target_gap=0.001)
    cost, evaluations, seconds = rows(results, "pairwise")
    assert (cost["Measure"], cost["Ties"], cost["p"], cost["A12"], cost["Better"]) == ("total cost", 10, 1, 0.5, None)
    assert (evaluations["Measure"], evaluations["p"], evaluations["Better"]) == ("evaluations to target", 2 / 1024, "b")
    assert (seconds["Measure"], seconds["Better"]) == ("seconds to target", "b")
    assert [(row["Place"], row["Algorithm"]) for row in rows(results, "ranking")] == [(1, "b"), (1, "a")]
    assert results.summary[:2] == [
        "In total cost: no difference is significant.",
        "In evaluations to target: b is significantly better than a.",
    ]
    assert column(results_of(runs, target_gap=0), "pairwise", "Better", Measure="total cost") == ["a"]


def test_a_run_that_misses_the_target_cannot_win_on_effort():
    slow = [run(100.0 if seed < 10 else 120.0, 0, seed, hit=900) for seed in SEEDS]
    hasty = [run(100.0 if seed < 2 else 110.0, 1, seed, hit=5, evaluations=10) for seed in SEEDS]
    (row,) = rows(results_of(slow + hasty), "pairwise", Measure="evaluations to target")
    assert (row["Wins"], row["Ties"], row["Losses"], row["Better"]) == (8, 1, 1, "a")


def test_misses_are_not_taken_for_equal_effort():
    runs = [run(100.0 if seed + each == 1 else 120.0, each, seed, hit=50) for each in (0, 1) for seed in SEEDS]
    assert "In evaluations to target: too few runs reach the target to tell." in results_of(runs).summary


def test_success_and_effort():
    runs = [
        run(100.0, trace=[(1, 0.0, 200), (40, 0.4, 100.5), (90, 0.9, 100)]),
        # Its fitness reads 10 % low, so the 95 on its way was no better than the optimum.
        run(100.0, trace=[(1, 0.0, 180), (20, 0.2, 95), (60, 0.6, 90)]),
        run(110.0, trace=[(1, 0.0, 200), (10, 0.1, 99)]),
        run(None),
    ]
    (instance,) = instances(results_of(runs))
    found = performance_of(instance, 0)
    assert (found.runs, found.designs, found.success_rate) == (4, 3, 0.5)
    assert (found.best, found.median, found.upper_quartile, found.worst, found.median_gap) == (100, 100, 105, 110, 0)
    assert (found.evaluations_to_target, found.seconds_to_target) == (50, 0.5)
    assert (found.expected_evaluations, found.expected_seconds) == ((40 + 60 + 1000 + 1000) / 2, 1.5)
    grid, costs = best_so_far(instance, runs[:1], EVALUATIONS, points=4)
    assert (grid.round().tolist(), costs.tolist()) == ([1, 10, 100, 1000], [[200, 200, 100, 100]])


def test_gaps_say_whether_the_optimum_is_proven():
    results = results_of([run(110.0), run(100.0, 1, proven_optimal=True), run(60.0, case=1), run(50.0, 1, case=1)])
    assert column(results, "costs", "Median gap (%)") == pytest.approx([10, 0, 20, 0])
    assert column(results, "costs", "Gap to") == ["proven optimum"] * 2 + ["best known"] * 2


def test_a_known_best_cost_counts_until_a_run_beats_it():
    known = KnownBest(total_cost=100, proven_optimal=False, found_by="a long search")
    results = results_of([run(110.0), run(90.0, case=1)], known_best=known)
    assert [each.total_cost for each in results.references.values()] == [100, 90]


def test_who_takes_part_in_the_tests():
    first = [run(5.0, 0, 1), run(None, 0, 2), run(None, 0, 3, status="failed")]
    second = [run(6.0, 1, seed) for seed in (1, 2, 3)]
    unproven, proven = (results_of([*first, *second, run(4.0, 2, proven_optimal=each)]) for each in (False, True))
    assert column(unproven, "ranks", "Algorithm", Measure="total cost") == ["a", "b"]
    assert column(unproven, "ranking", "Algorithm") == ["c", "b", "a"]
    pairs = rows(proven, "pairwise", Measure="total cost")
    assert [(row["Wins"], row["Losses"]) for row in pairs] == [(1, 1), (0, 2), (0, 3)]
    assert column(proven, "ranks", "Algorithm", Measure="seconds to target") == ["a", "b"]


def test_other_seeds_are_compared_too():
    runs = [run(100.0 + 10 * each, each, seed + 100 * each) for each in (0, 1) for seed in SEEDS]
    assert column(results_of(runs), "pairwise", "Wins", Measure="total cost") == [10]


def test_too_few_runs_are_called_so():
    runs = [run(100.0 + 10 * each, each, seed) for each in range(3) for seed in range(6)]
    assert results_of(runs).summary == ["6 seeds are too few for a significant difference; it takes 7."]
    assert set(column(results_of(runs), "pairwise", "Note")) == {"Too few seeds: it takes 7."}
    assert "too few runs" in results_of([run(1.0), run(2.0, 1)]).summary[0]


def test_neither_seeds_nor_a_sweep_pass_for_more_problems():
    runs = [run(100.0 + 10 * each, each, seed, case) for case in range(8) for each in (0, 1) for seed in SEEDS]
    two, eight, one = (results_of(runs, problems=names) for names in ("ppppqqqq", "pqrstuvw", "pppppppp"))
    assert [column(each, "pairwise", "p", Measure="median gap") for each in (two, eight)] == [[0.5], [2 / 256]]
    assert two.summary[:2] == [
        "2 problems are too few for a significant difference across them; it takes 6.",
        "In total cost, on at least half of the cases taken singly: a is significantly better than b.",
    ]
    assert rows(two, "wins") == [{"Winner": "a", "a": None, "b": 8}, {"Winner": "b", "a": 0, "b": None}]
    assert "all of one problem" in one.summary[-1]


def test_a_solver_that_skips_problems_takes_none_from_the_others():
    runs = [run(100.0 + 10 * each, each, 1, case) for case in range(8) for each in range(3) if each or case < 3]
    results = results_of(runs, "exact", "b", "c")
    assert [(row["Place"], row["Algorithm"]) for row in rows(results, "ranking")] == [
        (1, "b"),
        (2, "c"),
        (None, "exact"),
    ]
    assert column(results, "pairwise", "Wins", Measure="median gap") == [3, 3, 8]
    assert column(results, "pairwise", "First", Measure="expected evaluations") == ["b"]
    assert "Not ranked, for lack of runs on some problems: exact." in results.summary


def test_a_win_on_evaluations_names_those_that_were_not_counted():
    runs = [run(100.0, 0, seed, trace=[(1, 0, 200), (3, 0.9, 100)], analytic_evaluations=5000) for seed in SEEDS]
    results = results_of(runs + [run(100.0, 1, seed, hit=400) for seed in SEEDS])
    _, evaluations, seconds = rows(results, "pairwise")
    assert (evaluations["Better"], seconds["Better"], seconds["Note"]) == ("a", "b", None)
    assert "a also used 5,000 analytic evaluations" in evaluations["Note"]
    assert evaluations["Note"] in results.summary
    assert evaluations["Note"] in comparison_tables(results)["ecdf"].note
    assert column(results, "effort", "Analytic evaluations") == [5000, None]
    assert [chart.legend for chart in ecdf_charts(results)] == [["a + uncounted", "b"], ["a", "b"]]
    assert results.table["analytic_evaluations"][0] == 5000


def test_a_win_with_a_larger_budget_says_so():
    rich, poor = (
        {"name": name, "label": name, "algorithm": "ga", "evaluations": n} for name, n in (("r", 9), ("p", 5))
    )
    runs = [run(100.0 + 10 * each, each, seed) for each in (0, 1) for seed in SEEDS]
    assert "r won with a larger budget." in results_of(runs, rich, poor).summary


def test_a_win_in_time_with_a_surrogate_mentions_its_training():
    fast = {"name": "ga (svm)", "label": "ga", "algorithm": "ga", "surrogate": "svm"}
    runs = [run(100.0, each, seed, hit=10 + 500 * each) for each in (0, 1) for seed in SEEDS]
    assert "ga (svm) leave out any training" in results_of(runs, fast, "ga").summary[-1]


def test_own_runs_beside_shipped_ones():
    runs = [run(100.0, each, seed, hit=50 * (1 + each), shipped=each > 0) for each in range(10) for seed in SEEDS]
    results = results_of(runs)
    own, shipped = (rows(results, "pairwise", Measure="seconds to target", First=name)[0] for name in "ab")
    assert (own["Holm p"], shipped["Holm p"]) == pytest.approx((9 * 2 / 1024, 36 * 2 / 1024))
    assert "another machine" in own["Note"]
    assert "In seconds to target: a is significantly better than all others." in results.summary
    assert own["Note"] in results.summary
    assert all("another machine" in comparison_tables(results)[name].note for name in ("ranking", "effort", "ecdf"))


@pytest.mark.parametrize(("best", "gap"), [(2.0, 50), (-2.0, 50), (0.0, None)])
def test_all_is_measured_in_what_was_minimised(best, gap):
    def minimised(cost, value, contender, seed):
        trace = [(1, 0.0, value + 5), (30, 0.1, value + 0.5), (60, 0.2, value)]
        return run(cost, contender, seed, objective="own.py:risk", objective_value=value, trace=trace)

    runs = [minimised(900.0, best, 0, seed) for seed in SEEDS] + [minimised(100.0, best + 1, 1, seed) for seed in SEEDS]
    results = results_of(runs)
    assert column(results, "costs", "Median gap (%)") == [0, gap]
    assert column(results, "effort", "Evaluations to target") == [60, None]
    assert column(results, "best-designs", "Found by", Objective="own.py:risk", Value=best) == ["a"]
    assert results.summary[0] == "In own.py:risk: a is significantly better than b."
    assert column(results, "ecdf", "Targets reached (%)", Algorithm="a")[-1] == 100
    assert "Total cost" not in {chart.y_label for chart in InstanceCharts(instances(results)[0])}


def test_each_case_has_its_own_objective():
    runs = [run(100.0 + each, each) for each in (0, 1)]
    runs += [run(500.0, each, case=1, objective="saidi", objective_value=2 - each) for each in (0, 1)]
    results = results_of(runs)
    assert column(results, "costs", "Objective") == ["total cost"] * 2 + ["SAIDI"] * 2
    assert results.table[["objective_value", "gap"]].to_numpy().tolist() == [[100, 0], [101, 0.01], [2, 1], [1, 0]]


def test_problems_with_different_contenders_are_ranked_on_the_fullest():
    runs = [run(100.0 + 10 * each, each, seed, int(each > 1)) for each in range(5) for seed in SEEDS]
    results = results_of(runs)
    assert column(results, "ranking", "Algorithm") == ["c", "d", "e"]
    assert "over 10 seeds on p1" in comparison_tables(results)["ranking"].note
    assert results.summary[0] == "In total cost: c is significantly better than d and e; d than e."


def test_the_ecdf_weighs_problems_alike():
    # Of the 11 targets from 100 % down to 1 %, a start at a gap of 100 % has one, and an end at 12 % has five.
    runs = [run(100.0, 0, seed, hit=10) for seed in SEEDS] + [
        run(112.0, 0, 1, case=1, hit=100),
        run(None, 0, 2, case=1),
    ]
    results = results_of(runs, known_best=KnownBest(total_cost=100, proven_optimal=True, found_by="exact"))
    reached = results.tables["ecdf"].set_index(["Effort", "Budget"])["Targets reached (%)"] / 100
    expected = [1 / 22, 1 / 22, 1 / 2, 1 / 2, 1 / 2 + 5 / 44, 1 / 2 + 5 / 44]
    assert reached["evaluations"][[1, 8, 10, 80, 100, 1000]].tolist() == pytest.approx(expected)
    assert reached["seconds"].iloc[[0, 11, 21]].tolist() == pytest.approx(expected[::2])


def front(*points, objectives=("total_cost", "saidi")):
    return {"objectives": objectives, "points": points, "designs": []}


def test_fronts_share_one_reference_point_and_one_reference_front():
    swapped = front([5, 500], objectives=("saidi", "total_cost"))
    results = results_of([run(1.0, 0, front=front([0, 10], [1000, 0])), run(1.0, 1, front=swapped)])
    # Against (1100, 11) they cover 2100 and 3600, and together 2100 + 2500.
    assert column(results, "hypervolume", "Median hypervolume") == pytest.approx([2100, 3600])
    assert column(results, "hypervolume", "Median (%)") == pytest.approx([2100 / 46, 3600 / 46])
    # Scaled, the first lacks the middle point by a half, and the second both ends.
    assert column(results, "igd-plus", "Median") == pytest.approx([0.5 / 3, 1 / 3])
    assert column(results, "ranking", "Algorithm") == ["b", "a"]


def test_a_rounding_error_is_no_range():
    points = [[0, 1, 0.3], [1, 0, 0.1 + 0.2]]
    fronts = [front(*points[::step], objectives=tuple("xyz")) for step in (1, 2)] + [
        front([0, 1, 0.1 + 0.2], objectives=tuple("xyz"))
    ]
    results = results_of([run(1.0, each, front=one) for each, one in enumerate(fronts)])
    assert column(results, "igd-plus", "Median") == [0, 0.5, 0.5]


@pytest.mark.parametrize("count", [3, 4, 7])
def test_fronts_of_many_objectives(count):
    objectives, units = [f"f{number}" for number in range(count)], 10.0 ** np.arange(count)
    corners, middle = ((1 - np.eye(count)) * units).tolist(), (0.5 * units).tolist()
    runs = [run(1.0, 0, seed, front=front(middle, objectives=objectives)) for seed in range(6)]
    runs += [run(1.0, 1, seed, front=front(*corners, objectives=objectives)) for seed in range(6)]
    results = results_of(runs)
    assert column(results, "hypervolume", "Median hypervolume")[0] == pytest.approx(0.6**count * units.prod(), rel=0.05)
    expected = [0.5 * count / (count + 1), 0.5 * sqrt(count - 1) / (count + 1)]
    assert column(results, "igd-plus", "Median") == pytest.approx(expected)
    assert results.summary[0] == f"In hypervolume of {', '.join(objectives)}: a is significantly better than b."
    assert any(chart.categories == objectives for chart in InstanceCharts(instances(results)[0]))


def test_a_surrogate_is_held_against_the_same_seed_without_one():
    plain = {"name": "installed", "label": "installed", "devices": "installed"}
    runs = [
        run(100.0, 0, 1, wall_seconds=8.0),
        run(200.0, 0, 2, wall_seconds=4.0),
        run(99.0, 1, 1, wall_seconds=2.0, surrogate={"accuracy": 0.9}),
        run(206.0, 1, 2, wall_seconds=1.0, surrogate={"accuracy": 0.8}),
    ]
    results = results_of(runs, plain, plain | {"name": "installed (tree)", "surrogate": "tree"})
    (row,) = rows(results, "surrogates")
    assert (row["Total cost error (%)"], row["Time ratio"], row["Accuracy (%)"]) == pytest.approx((2, 0.25, 85))
    assert "costs" not in comparison_tables(results)
    ((short,),) = (table.records for table in brief(results))
    assert (short["Seconds"], short["Exact seconds"], short["Speed-up"]) == (1.5, 6, 4)


def untidy_results(rng):
    """As a stopped experiment leaves them: with holes, failures, infeasible runs and values of any sign."""
    objective, level = [("total_cost", 100), ("saidi", 0), ("own", -1)][rng.integers(3)]
    cases, contenders, share_of_fronts = rng.integers(1, 4), rng.integers(1, 5), rng.choice([0, 0.6, 1])
    runs = []
    for case, contender in np.ndindex(cases, contenders):
        fields = {"objective": objective, "shipped": contender > 1}
        has_front = rng.random() < share_of_fronts
        for seed in range(rng.choice([0, 1, 2, 8])):
            value, status = (
                float(level + rng.integers(3) * contender),
                rng.choice(["failed", "infeasible", *["ok"] * 5]),
            )
            found = {"objective_value": value, "trace": [(1, 0, value + 9), (5, 0.1, value + 1), (9, 0.2, value)]}
            found |= {"front": front(*rng.integers(3, size=(2, 2)).tolist())} if has_front else {}
            cost = value if status == "ok" else None
            runs.append(run(cost, contender, seed, case, status=status, **fields, **found if status == "ok" else {}))
    return results_of(runs, "a", "exact", "c", "d", problems=rng.choice(["p", "q", "r"], cases).tolist())


def test_untidy_results_give_finite_tables_and_charts():
    for seed in range(40):
        results = untidy_results(np.random.default_rng(seed))
        tables = comparison_tables(results)
        numbers = [cell for table in tables.values() for row in table.rows for cell in row if isinstance(cell, float)]
        assert np.isfinite(numbers).all(), seed
        assert bool(results.summary) == ("ranking" in tables)
        charts = [chart for instance in instances(results) for chart in InstanceCharts(instance)]
        charts += [rank_diagram(each) for each in comparisons(results) if each.blocks]
        json.dumps([plotly_figure(chart) for chart in (*charts, *ecdf_charts(results))], allow_nan=False)
