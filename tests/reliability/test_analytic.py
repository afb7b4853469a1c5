import random

import numpy as np
import pytest
from hypothesis import given, settings
from networks import chain, random_case, random_placement, seeds
from reference import Reference

import feederopt as fo
from feederopt.bundled import bundled
from feederopt.files.problems import problem_from_rows
from feederopt.placement.scorer import Scorer

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")


def evaluate(name, devices=None, **operation):
    problem = fo.load_problem(name, {f"operation.{key}": value for key, value in operation.items()})
    return fo.evaluate(problem, devices and fo.load_devices(bundled("problems")[name] / devices, problem))


@pytest.mark.parametrize(
    ("devices", "use_ties", "published"),
    [
        (None, False, (2.2, 6.0, 84000)),
        ("fuses.csv", False, (1.15, 3.91, 54800)),
        ("fuses-switches.csv", False, (1.15, 2.58, 35200)),
        ("stuck-fuses.csv", False, (1.26, 2.63, 35900)),
        ("fuses-switches.csv", True, (1.1533, 1.7953, 25052)),
    ],
)
def test_four_load_feeder_as_published(devices, use_ties, published):
    system = evaluate("four-load", devices, use_ties=use_ties).system
    assert (system.saifi, system.saidi, system.ens_kwh) == pytest.approx(published, rel=0.003)


@pytest.mark.parametrize(
    ("devices", "published"),
    [
        (None, [(0.626, 23.61, 86040), (0.192, 0.96, 2064), (0.559, 20.35, 63192), (0.626, 23.61, 80021)]),
        ("fuses.csv", [(0.248, 4.17, 15194), (0.14, 0.7, 1505), (0.25, 4.18, 12980), (0.247, 4.16, 14181)]),
        ("switches.csv", [(0.626, 9.74, 54103), (0.192, 0.78, 1700), (0.559, 8.47, 40895), (0.626, 11.66, 52528)]),
    ],
)
def test_rbts_bus2_feeders_as_published(devices, published):
    feeders = evaluate("rbts-bus2", devices, use_ties=False).feeders
    ours = [(feeders[name].saifi, feeders[name].saidi, feeders[name].ens_kwh) for name in ("S1", "S12", "S16", "S26")]
    np.testing.assert_allclose(ours, published, rtol=0.005)


@settings(max_examples=250)
@given(seeds)
def test_every_load_agrees_with_the_reference(seed):
    rows, options = random_case(seed, ties=7)
    loads = fo.evaluate(problem_from_rows("random", rows, options)).loads
    for load, expected in Reference(rows, options).load_totals().items():
        assert list(loads.loc[load]) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@given(seeds)
def test_row_order_and_section_direction_change_nothing(seed):
    rows, options = random_case(seed)
    original = problem_from_rows("random", rows, options)
    pick = random.Random(seed)
    for table in rows.values():
        pick.shuffle(table)
    for row in pick.sample(rows["sections"], len(rows["sections"]) // 2):
        row["from_bus"], row["to_bus"] = row["to_bus"], row["from_bus"]
    shuffled = problem_from_rows("random", rows, options)
    assert fo.evaluate(shuffled).to_dict() == fo.evaluate(original).to_dict()
    assert fo.evaluate(shuffled, years=20).system == fo.evaluate(original, years=20).system


@given(seeds)
def test_a_population_scores_as_its_designs_evaluate(seed):
    problem = random_placement(seed, candidates=10, sections=14)
    scorer = Scorer(problem)
    population = scorer.space.as_genes(np.random.default_rng(seed).integers(0, 4, (4, len(scorer.space))))
    scores = scorer.score(population)
    for row, genes in enumerate(population):
        result = fo.evaluate(problem, scorer.space.decode(genes))
        expected = {name: getattr(result.system, name) for name in ("saifi", "saidi", "maifi", "ens_kwh")}
        expected |= {"total_cost": result.total_cost, "investment": result.investment}
        expected["new_devices"] = sum(change.new is not None for change in result.changes)
        assert {name: scores[name][row] for name in expected} == pytest.approx(expected, abs=1e-7)
        assert (scorer.space.encode(result.devices) == genes).all()


def test_ties_in_a_chain_pass_supply_on():
    sections = [("head", "sub", "hub"), ("a", "hub", "A"), ("b", "hub", "B"), ("c", "hub", "C")]
    rows = {
        "sources": [{"bus": "sub"}],
        "sections": [
            {"id": name, "from_bus": near, "to_bus": far, "failure_rate": int(name == "head"), "repair_h": 10}
            for name, near, far in sections
        ],
        "loads": [{"id": bus, "bus": bus, "customers": 1, "average_kw": 1} for bus in "ABC"],
        "devices": [{"section": name, "bus": "hub", "kind": "switch"} for name in "abc"],
        "ties": [
            {"id": "out", "bus_a": "C", "bus_b": None},
            {"id": "bc", "bus_a": "B", "bus_b": "C", "switching_h": 3},
            {"id": "ab", "bus_a": "A", "bus_b": "B", "switching_h": 2},
        ],
    }
    assert fo.evaluate(problem_from_rows("star", rows)).loads["outage_h"].to_dict() == {"A": 3, "B": 3, "C": 1}


def test_a_long_chain_needs_no_recursion():
    problem = chain(5000, failure_rate=0.001, devices=[(n, "fuse") for n in range(2, 5001)])
    assert fo.evaluate(problem).system.saifi == pytest.approx(0.001 * 5001 / 2)


def test_ratios_without_faults_are_undefined():
    system = fo.evaluate(chain(2, failure_rate=0)).system
    assert (system.saifi, system.caidi, system.asai) == (0, None, 1)
