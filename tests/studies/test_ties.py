import math

import numpy as np
import pandas as pd
import pytest
from networks import chain

import feederopt as fo
from feederopt.files.problems import problem_from_rows
from feederopt.files.saving import problem_rows, problem_settings
from feederopt.studies import rank_ties
from feederopt.studies.cash_flows import appraisal, cash_flow_table, internal_rate_of_return, payback_years


def offer(**cells):
    return pd.DataFrame([{"id": "new", "bus_a": "n2", "bus_b": None, "investment": 1000} | cells])


def built(problem, tie):
    return problem_from_rows("built", problem_rows(problem) | {"ties": [tie]}, problem_settings(problem))


@pytest.mark.parametrize(
    ("saved_mwh", "investment", "npv", "irr"),
    [
        (3.66, 30_000, 9408, 0.1337),
        (0.625, 40_000, -33_271, -0.2005),
        (5.72, 60_000, 1588, 0.0757),
        (0.83, 30_000, -21_063, -0.1317),
    ],
)
def test_tie_options_as_published(saved_mwh, investment, npv, irr):
    # The tie spares 100 kW all but one hour of each repair on the first section.
    costs = {"energy_per_kwh": 1.533, "discount_rate": 0.07, "horizon_years": 10}
    problem = chain(2, failure_rate=1, repair_h=1 + 10 * saved_mwh, devices=[(2, "switch")], costs=costs)
    found = rank_ties(problem, offer(investment=investment)).options.loc["new"]
    assert found["energy_saved_kwh"] == pytest.approx(1000 * saved_mwh)
    assert (found["npv"], found["irr"]) == (pytest.approx(npv, abs=0.5), pytest.approx(irr, abs=5e-5))
    years = investment / (1533 * saved_mwh)
    assert found["payback_years"] == pytest.approx(years if years <= 10 else math.nan, nan_ok=True)


@pytest.mark.parametrize(("fuses", "saved_kwh", "price", "npv"), [(2, 111, 2.5, -5748.83), (3, 112, 5, -7570.44)])
def test_cash_flows_of_fuses_as_published(fuses, saved_kwh, price, npv):
    costs = {"energy_per_kwh": price, "discount_rate": 0.12, "horizon_years": 15, "maintenance_rate": 0.02}
    costs |= {"depreciation": True, "overhaul_years": [5, 10], "overhaul_rate": 0.3}
    costs |= {"install": {"fuse": 2016.96}, "remove": {"switch": 147.47}}
    spared_loads = sum(min(section, fuses) for section in range(4))
    problem = chain(4, failure_rate=saved_kwh / (100 * spared_loads), repair_h=1, devices=[(2, "switch")], costs=costs)
    plan = fo.evaluate(problem, [fo.Device(f"s{n + 2}", f"n{n + 1}", "fuse") for n in range(fuses)])
    flows = cash_flow_table(plan.before, plan)
    found = [
        appraisal(flows["net"].to_numpy(), problem.settings.costs)["npv"],
        flows["cumulative"].iloc[-1],
        plan.benefit,
    ]
    assert found == pytest.approx([npv] * 3, abs=0.005)


@pytest.mark.parametrize(
    ("flows", "irr", "payback"),
    [
        ([-100, 50, 50], 0, 2),
        ([-100, 0, 0], math.nan, math.nan),
        ([0, 5, 5], math.nan, 0),
        ([-100, -5, -5], math.nan, math.nan),
        ([-100, 230, -132], 0.2, math.nan),
        ([-1000, 3600, -4310, 1716], math.nan, 2 + 1710 / 1716),
    ],
)
def test_awkward_flows(flows, irr, payback):
    flows = np.array(flows, dtype=float)
    assert (internal_rate_of_return(flows), payback_years(flows)) == pytest.approx(
        (irr, payback), nan_ok=True, abs=1e-9
    )


def test_every_option_faces_the_same_faults(valley):
    tie = {"id": "a", "bus_a": "t3", "bus_b": "h3"}
    options = pd.DataFrame([tie, tie | {"id": "twin"}, {"id": "idle", "bus_a": "sub"}]).assign(investment=10)
    found = rank_ties(valley, options, years=300, seed=4)
    without, with_it = (fo.evaluate(each, years=300, seed=4).system.ens_kwh for each in (valley, built(valley, tie)))
    assert found.options["energy_saved_kwh"].tolist() == pytest.approx([without - with_it] * 2 + [0])
    assert found.to_dict()["options"]["idle"]["irr"] is None
    converging = rank_ties(valley.with_settings({"simulation.relative_error": 0.03}), options)
    assert (converging.method, converging.options["energy_saved_kwh"]["idle"]) == ("montecarlo", 0)


@pytest.mark.parametrize(
    ("rank_by", "first"), [("npv", "school-dairy"), ("energy", "mill-ridge"), ("payback", "school-dairy")]
)
def test_ranking(valley, examples, rank_by, first):
    ranked = rank_ties(valley, examples / "tie-options.csv", rank_by=rank_by).options.index
    assert (ranked[0], ranked[-1]) == (first, "estate-farms")


def test_reoptimising_credits_a_tie_with_just_what_it_adds_to_the_best_design():
    costs = {"energy_per_kwh": 2, "horizon_years": 5, "discount_rate": 0.1, "install": {"switch": 1500}}
    problem = chain(4, costs=costs, placement={"kinds": ["switch"]})
    assert rank_ties(problem, offer(bus_a="n4")).options["energy_saved_kwh"]["new"] == 0
    found = rank_ties(problem, offer(bus_a="n4"), reoptimize=True, algorithm="enumeration").options.loc["new"]
    tied = built(problem, {"id": "new", "bus_a": "n4", "bus_b": None})
    without, with_it = (fo.optimize(each, "enumeration").total_cost for each in (problem, tied))
    assert found["npv"] == pytest.approx(without - with_it - 1000)
    assert found["device_investment"] > 0


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        (offer(bus_a="n9"), {}, 'bus_a is "n9"'),
        (offer(bus_b="n2"), {}, "both ends"),
        (offer(investment=None), {}, "investment is empty"),
        (pd.concat([offer(), offer()]), {}, "the same id"),
        (offer(), {"reoptimize": True, "devices": []}, "Leave out either"),
        (offer(), {"evaluations": 5}, "go with --reoptimize"),
        (offer(capacity_kw=50), {"method": "analytic"}, "capacity_kw"),
    ],
)
def test_bad_options_are_refused(options, more, message):
    with pytest.raises(fo.InputError, match=message):
        rank_ties(chain(2), options, **more)


def test_a_tie_carries_no_more_than_its_capacity():
    # Each load draws 100 kW. The full tie feeds two loads after a fault on s1, and one after a fault on s2.
    problem = chain(3, devices=[(2, "switch"), (3, "switch")])
    limits = {"unlimited": None, "ample": 250, "one_load": 150, "too_weak": 50}
    options = pd.concat([offer(id=name, bus_a="n3", capacity_kw=kw) for name, kw in limits.items()])
    found = rank_ties(problem, options, years=4000, seed=1)
    saved = found.options["energy_saved_kwh"]
    assert found.method == "montecarlo"
    assert saved[["ample", "too_weak"]].tolist() == pytest.approx([saved["unlimited"], 0], abs=1e-6)
    assert saved[["unlimited", "one_load"]].tolist() == pytest.approx([450, 300], rel=0.06)


def test_a_problem_that_uses_no_ties_is_refused():
    with pytest.raises(fo.InputError, match="use_ties"):
        rank_ties(chain(2, operation={"use_ties": False}), offer())
