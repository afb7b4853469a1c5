import numpy as np
import pytest
from hypothesis import given, settings
from networks import chain, random_case, seeds

import feederopt as fo
from feederopt.compiled import using_threads
from feederopt.evaluation import load_years
from feederopt.files.saving import problem_rows
from feederopt.reliability.timeline.sampling import TimelineSampler

pytestmark = pytest.mark.filterwarnings("ignore:costs.damage")
STORMS = {"per_year": 4, "duration_h": 20, "share": 0.7}


@pytest.mark.parametrize("law", ["fixed", "exponential", "lognormal"])
@pytest.mark.parametrize(("years", "runs"), [(20_000, 1), (50, 60)])
def test_a_series_feeder_is_out_whenever_any_section_is(law, years, runs):
    # In a run of 50 years each block is one year long, so outages across year ends count for much.
    problem = chain(4, failure_rate=2, repair_h=600, operation={"repair_law": law}, simulation={"overlaps": True})
    systems = [fo.evaluate(problem, years=years, seed=seed).system for seed in range(runs)]
    available = 1 - 2 * 600 / 8760
    assert np.mean([each.saidi for each in systems]) == pytest.approx(8760 * (1 - available**4), rel=0.015)
    assert np.mean([each.saifi for each in systems]) == pytest.approx(4 * 2 * available**3, rel=0.015)


@pytest.mark.parametrize("crews", [1, 2])
def test_crews_make_the_machine_repair_queue(crews):
    machines, repair_h, rate = 5, 400, 3
    rows = {
        "sources": [{"bus": "sub"}],
        "sections": [
            {"id": n, "from_bus": "sub", "to_bus": n, "failure_rate": rate, "repair_h": repair_h}
            for n in range(machines)
        ],
        "loads": [{"id": n, "bus": n, "customers": 1, "average_kw": 1} for n in range(machines)],
    }
    problem = fo.problem_from_rows(
        "shop", rows, {"operation": {"repair_law": "exponential"}, "simulation": {"crews": crews}}
    )
    load = repair_h / (8760 / rate - repair_h)
    weights = np.cumprod([1, *((machines - down) * load / min(down + 1, crews) for down in range(machines))])
    down = weights @ np.arange(machines + 1) / weights.sum()
    assert fo.evaluate(problem, years=10_000).system.saidi == pytest.approx(8760 * down / machines, rel=0.02)


@pytest.mark.parametrize("law", ["exponential", "weibull"])
def test_storms_bunch_faults_but_keep_their_number(law):
    # With long repairs a section would be down for much of a storm, and miss the faults of that time.
    calm = chain(10, repair_h=1.2, simulation={"failure_law": law, "overlaps": True})
    stormy = calm.with_settings({"storms": STORMS})
    results = [fo.evaluate(problem, years=40_000).simulation for problem in (calm, stormy)]
    assert [each.counts["faults"] / each.years for each in results] == pytest.approx([5, 5], rel=0.012)
    assert results[1].counts["states_analysed"] > 20 * results[0].counts["states_analysed"]


def test_each_kind_has_its_share_of_faults_in_storms_and_those_take_longer():
    problem = chain(10, storms=STORMS | {"repair_factor": 3}, section_kinds={"line": {"storm_share": 0.25}})
    timeline = TimelineSampler(problem).sample(10_000, np.random.default_rng(0))
    repair_h = (timeline.end_h - timeline.start_h).round(3)
    assert set(repair_h) == {4, 12}
    assert (repair_h == 12).mean() == pytest.approx(0.25, abs=0.012)


@settings(max_examples=25)
@given(seeds)
def test_with_ample_capacity_and_rare_faults_it_is_the_analytic_result(seed):
    rows, options = random_case(seed)
    exact = fo.evaluate(fo.problem_from_rows("plain", rows, options))
    rows["ties"] = [tie | {"capacity_kw": 1e6} for tie in rows["ties"]]
    sampled = fo.evaluate(
        fo.problem_from_rows("limited", rows, options | {"simulation": {"overlaps": True}}), years=10_000
    )
    for name in ("saifi", "saidi", "maifi", "ens_kwh", "asidi", "interruption_cost"):
        low, high = sampled.simulation.intervals[name]
        assert (low + high) / 2 == pytest.approx(getattr(sampled.system, name), rel=1e-9, abs=1e-9)
        assert getattr(sampled.system, name) == pytest.approx(
            getattr(exact.system, name), abs=1.3 * (high - low) + 1e-9
        )


@settings(max_examples=25)
@given(seeds)
def test_without_overlaps_both_engines_give_one_result_on_one_history(seed):
    rows, options = random_case(seed)
    for device in rows["devices"]:
        device["success_probability"] = None
    plain = fo.evaluate(fo.problem_from_rows("plain", rows, options), years=200)
    rows["profiles"] = [{"sector": "default", "hour": hour, "factor": 2} for hour in range(24)]
    rows["ties"] = [tie | {"capacity_kw": 1e6} for tie in rows["ties"]]
    limited = fo.evaluate(fo.problem_from_rows("limited", rows, options), years=200)
    np.testing.assert_allclose(limited.load_totals, plain.load_totals, rtol=1e-8, atol=1e-9)
    assert limited.system.cemi == pytest.approx(plain.system.cemi)


def test_planned_outages_are_switched_beforehand_and_reported_apart():
    tie = {"id": "t", "bus_a": "n3", "bus_b": None}
    problem = chain(3, devices=[(2, "switch"), (3, "switch")], ties=[tie], planned={"rate": 0.2, "duration_h": 6})
    result = fo.evaluate(problem, years=30_000)
    assert (result.planned.saifi, result.planned.saidi, result.planned.ens_kwh) == pytest.approx(
        (0.2, 1.2, 360), rel=0.03
    )
    assert result.system.saidi == pytest.approx(
        fo.evaluate(problem.with_settings({"planned.rate": 0})).system.saidi, rel=0.02
    )
    planned_h = np.vstack([block.planned_hours for block in load_years(problem, years=30_000)])
    assert planned_h.mean() == pytest.approx(result.planned.saidi)


def test_energy_follows_the_profile_of_the_hours_out():
    rows = problem_rows(chain(1, failure_rate=0))
    rows["profiles"] = [{"sector": "default", "hour": hour, "factor": 3 if 8 <= hour < 20 else 1} for hour in range(24)]
    result = fo.evaluate(
        fo.problem_from_rows("day", rows, {"planned": {"rate": 1, "duration_h": 4, "start_hour": 18.5}}), years=100
    )
    assert result.planned.ens_kwh / result.planned.saifi == pytest.approx(100 * (1.5 * 1.5 + 2.5 * 0.5))


def test_one_seed_gives_one_result_for_any_number_of_threads():
    results = []
    for threads in (1, 3):
        with using_threads(threads):
            results.append(fo.evaluate(fo.load_problem("oberrhein-storms"), years=150, seed=2).to_dict())
    assert results[0] == results[1]


def test_check_warns_of_limits_that_are_broken_with_no_fault(cli):
    found = cli(
        "check", "baran-wu-33", "--set=power_flow.enabled=true", "--set=power_flow.min_voltage_pu=0.95", "--json"
    )
    assert any("is at 0.913 pu" in warning for warning in found.json["warnings"])
