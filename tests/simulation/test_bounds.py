import random
from functools import partialmethod

import numpy as np
import pytest
from networks import random_case

import feederopt as fo
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.balanced import BalancedFlow, solve_cases
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.limits import strained_feeders
from feederopt.reliability.transfers.settling import BoundsCheck
from feederopt.reliability.transfers.verdicts import DIVERGED, FITS, OVERLOAD, UNKNOWN, VOLTAGE

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")


def random_system(seed, ohms, ratings_a, lowest_pu):
    (rows, settings), pick = random_case(seed, sections=20, ties=7), random.Random(seed)
    for row in rows["sections"]:
        r_ohm, x_ohm = (ohms * pick.choice([0, 0.01, 1, 2]) * pick.random() for _ in range(2))
        row.update(r_ohm=r_ohm, x_ohm=x_ohm, rating_a=pick.choice(ratings_a))
    for row in rows["loads"]:
        row["power_factor"] = pick.choice([0.3, 0.9, 1])
    for row in rows["sources"]:
        row["voltage_kv"] = 11
    flow = {"enabled": True, "min_voltage_pu": lowest_pu, "source_voltage_pu": pick.choice([1, 1.05])}
    effects = {"simulation": {"load_profile": "typical"}, "power_flow": flow}
    return PowerSystem(fo.problem_from_rows("random", rows, settings | effects))


def random_topologies(circuit, count, rng):
    """Each grows at random from one branch at a source, over sections in both directions and over ties."""
    sections = len(circuit.parent)
    ends = [*zip(circuit.parent.tolist(), range(sections), strict=True), *circuit.tie_bus.tolist()]
    buses, is_closed = np.zeros((count, sections), bool), np.zeros((count, len(ends)), bool)
    for row in range(count):
        reached = {-1}
        for branch in rng.integers(len(ends), size=20 * len(ends)).tolist():
            if len(reached.intersection(ends[branch])) == 1 and (len(reached) == 1 or -1 not in ends[branch]):
                reached.update(ends[branch])
                is_closed[row, branch] = True
        buses[row, list(reached - {-1})] = True
    return Topologies(buses, is_closed[:, :sections].copy(), is_closed[:, sections:].copy())


def both_verdicts(system, topologies, topology, levels):
    strained = strained_feeders(system.circuit, system.demand, system.problem.network)
    settled = BoundsCheck(system.circuit, strained).verdicts(topologies, topology, levels)
    return settled, solve_cases(system, topologies, topology, levels, strained)


def capacitive(circuit, rng):
    return circuit._replace(kvar=circuit.kvar * rng.choice([1, -3], len(circuit.parent), p=[0.9, 0.1]))


def generating(circuit, rng):
    return circuit._replace(kw=circuit.kw * rng.choice([1, -3], len(circuit.parent), p=[0.9, 0.1]))


def compensated(circuit, rng):
    x_ohm = circuit.x_ohm * rng.choice([1, -3], len(circuit.parent), p=[0.9, 0.1])
    x_ohm.flags.writeable = False  # like the original, or the kernel would be compiled again
    return circuit._replace(x_ohm=x_ohm)


@pytest.mark.parametrize(
    ("ohms", "ratings_a", "lowest_pu", "change", "least_settled", "least_strained"),
    [
        pytest.param(0.5, [None, 200, 400], 0.96, None, 0.99, 0, id="heavy"),
        pytest.param(0.7, [None, None, 60], 0.985, None, 0.97, 10, id="strained"),
        pytest.param(5, [None, None, None, 200], 0.75, None, 0.5, 0, id="near collapse"),
        pytest.param(1, [None, 100, 300], 0.96, capacitive, 0.2, 0, id="capacitive"),
        pytest.param(1, [None, 100, 300], 0.96, generating, 0.2, 0, id="generating"),
        pytest.param(1, [None, 100, 300], 0.96, compensated, 0.2, 0, id="series capacitors"),
    ],
)
def test_bounds_never_contradict_the_solver(ohms, ratings_a, lowest_pu, change, least_settled, least_strained):
    found, strained = [], 0
    for seed in range(15):
        system, rng = random_system(seed, ohms, ratings_a, lowest_pu), np.random.default_rng(seed)
        system.circuit = circuit = change(system.circuit, rng) if change else system.circuit
        levels = rng.uniform(0, 1.6, (300, len(circuit.kw)))
        found.append(both_verdicts(system, random_topologies(circuit, 10, rng), np.arange(300) % 10, levels))
        strained += len(BalancedFlow(system).strained.buses)
    settled, solved = np.hstack(found)
    assert (settled == solved)[settled != UNKNOWN].all()
    assert np.mean(settled != UNKNOWN) > least_settled
    assert {FITS, OVERLOAD, VOLTAGE} <= set(settled)
    assert strained >= least_strained
    assert ohms < 5 or DIVERGED in solved


@pytest.mark.parametrize(("ohms", "lowest_pu"), [(0.001, 0.9), (0.7, 0.98), (3, 0.8)])
def test_at_the_demand_where_the_verdict_turns_the_solver_decides(ohms, lowest_pu):
    """Halving ends on both sides of a limit, within the solver's own error of it."""
    turns = 0
    for seed in range(4):
        system, rng = random_system(seed, ohms, [None, None, 150], lowest_pu), np.random.default_rng(seed)
        topologies, direction = random_topologies(system.circuit, 8, rng), rng.random((8, len(system.circuit.kw)))
        strained = BalancedFlow(system).strained
        bounds, fitting, refused = BoundsCheck(system.circuit, strained), np.zeros(8), np.full(8, 8.0)
        for _ in range(32):
            scale = (fitting + refused) / 2
            cases = topologies, np.arange(8), scale[:, None] * direction
            settled, solved = bounds.verdicts(*cases), solve_cases(system, *cases, strained)
            assert (settled == solved)[settled != UNKNOWN].all()
            fitting, refused = np.where(solved == FITS, [scale, refused], [fitting, scale])
        assert (settled[refused < 8] == UNKNOWN).all()
        turns += np.count_nonzero(refused < 8)
    assert turns > 16


@pytest.mark.parametrize("change", [capacitive, generating, compensated])
def test_what_voids_the_proof_is_left_to_the_solver(change):
    usual = PowerSystem(fo.load_problem("baran-wu-33", {"power_flow.enabled": True})).circuit
    whole, case = Topologies.blank(usual, 1), (np.zeros(1, np.int64), np.full((1, len(usual.kw)), 0.5))
    whole.buses[:] = whole.sections[:] = True
    for circuit, verdict in ((usual, FITS), (change(usual, np.random.default_rng(0)), UNKNOWN)):
        assert BoundsCheck(circuit, whole.rows([])).verdicts(whole, *case) == verdict


def test_networks_that_are_not_radial_from_a_source_are_left_to_the_solver():
    circuit = PowerSystem(fo.load_problem("baran-wu-33", {"power_flow.enabled": True})).circuit
    found = Topologies.blank(circuit, 4)
    found.buses[:] = found.sections[:] = True
    found.ties[1, 0] = True
    found.sections[2, 5] = False
    found.buses[3, 0] = found.sections[3, :2] = False
    bounds = BoundsCheck(circuit, found.rows([]))
    assert bounds.verdicts(found, np.arange(4), np.ones((4, len(circuit.kw)))).tolist() == [FITS, *[UNKNOWN] * 3]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("oberrhein-storms", {}),
        ("oberrhein-storms", {"power_flow.max_loading": 0.5, "power_flow.min_voltage_pu": 0.99}),
        ("baran-wu-33", {"power_flow.enabled": True, "simulation.load_profile": "typical"}),
    ],
)
def test_results_are_the_same_with_bounds_and_without(monkeypatch, name, settings):
    problem = fo.load_problem(name, settings)
    sections = problem.network.sections
    design = [fo.Device(sections.ids[at], sections.far_bus[at], "switch") for at in range(1, len(sections), 3)]
    bounded = fo.evaluate(problem, design, years=60).to_dict()
    monkeypatch.setattr(BalancedFlow, "__init__", partialmethod(BalancedFlow.__init__, use_bounds=False))
    plain = fo.evaluate(problem, design, years=60).to_dict()
    flows, solved = plain["counts"].pop("power_flows"), bounded["counts"].pop("power_flows")
    assert (plain["counts"].pop("settled_by_bounds"), bounded["counts"].pop("settled_by_bounds")) == (0, flows - solved)
    assert bounded == plain
    assert solved < 0.02 * flows
