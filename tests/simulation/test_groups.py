import random

import numpy as np
import pytest
from hypothesis import given
from networks import chain, random_case, seeds

import feederopt as fo
from feederopt.files.saving import problem_rows
from feederopt.placement import simulated
from feederopt.placement.simulated import SimulatedFitness
from feederopt.placement.space import DesignSpace
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.indices import CUSTOMERS_HIT
from feederopt.reliability.montecarlo.blocks import Block
from feederopt.reliability.restoration.evaluator import StateEvaluator
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.balanced import BalancedFlow

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")


def fitness_of(problem, years):
    system, space = PowerSystem(problem), DesignSpace(problem)
    return space, SimulatedFitness(
        space, system, StateEvaluator(system, BalancedFlow(system)), years, np.random.default_rng(0)
    )


def simulated_whole(problem, design, years):
    system = PowerSystem(problem)
    block = Block(years, np.random.default_rng(0).spawn(1)[0])
    return next(
        ChronologicalEngine(system, design, StateEvaluator(system, BalancedFlow(system))).tally([block])
    ).yearly[:, :CUSTOMERS_HIT]


def assert_relatives_score_as_if_simulated_whole(problem, seed, years):
    (space, fitness), rng = fitness_of(problem, years), np.random.default_rng(seed)
    population = np.tile(rng.integers(-3, 4, len(space)), (6, 1))
    for row in range(1, 6 if len(space) else 1):
        population[row:, rng.integers(len(space))] = rng.integers(4)
    population = space.as_genes(population)
    for genes, totals in zip(
        population, [*fitness.totals(population[:3]), *fitness.totals(population[3:])], strict=True
    ):
        yearly = simulated_whole(problem, space.decode(genes), years)
        expected = yearly if problem.settings.placement.cvar_of else yearly.mean(axis=0, keepdims=True)
        np.testing.assert_allclose(totals[:, :CUSTOMERS_HIT], expected, rtol=1e-9, atol=1e-9)


@given(seeds)
def test_remembered_groups_add_up_to_a_whole_simulation(seed):
    (rows, options), pick = random_case(seed, ties=7), random.Random(seed)
    for row in rows["sections"]:
        row["failure_rate"] *= 20
    for row in rows["ties"]:
        row["capacity_kw"] = pick.choice([None, 200, 600])
    effects = {"simulation": {"load_profile": "typical"}, "storms": {"per_year": 3}, "planned": {"rate": seed % 2}}
    problem = fo.problem_from_rows("random", rows, options | effects)
    assert_relatives_score_as_if_simulated_whole(
        problem.with_settings({"placement.cvar_of": pick.choice([None, "saidi"])}), seed, 5
    )


@pytest.mark.parametrize("most_groups", [1, 3, 100])
def test_the_same_under_power_flows_with_thin_groups_joined(monkeypatch, most_groups):
    monkeypatch.setattr(simulated, "_MOST_GROUPS", most_groups)
    assert_relatives_score_as_if_simulated_whole(fo.load_problem("oberrhein-storms"), 0, 30)


def test_a_change_on_one_feeder_leaves_the_others_unsimulated(monkeypatch):
    (space, fitness), events = fitness_of(fo.load_problem("oberrhein-storms"), 50), []
    monkeypatch.setattr(fitness.evaluator, "evaluate", lambda jobs: events.append(sum(len(job[1]) for job in jobs)))
    changed = space.installed.copy()
    changed[0] = 1 - changed[0]
    for genes in (space.installed, changed, space.installed):
        list(fitness.totals(genes[None]))
    assert len(events) == 2
    assert 0 < events[1] < events[0] / 2


def test_a_history_without_faults_costs_nothing():
    problem = chain(3, storms={"per_year": 1})
    rows = problem_rows(problem)
    rows["sections"] = [row | {"failure_rate": 1e-9, "temporary_rate": 0} for row in rows["sections"]]
    space, fitness = fitness_of(fo.problem_from_rows("calm", rows, {"storms": {"per_year": 1}}), 2)
    assert not next(fitness.totals(space.installed[None])).any()
