import numpy as np
import pytest
from networks import chain

import feederopt as fo
from feederopt.placement.scorer import scorer_for

COSTS = {"energy_per_kwh": 1, "install": {"switch": 150, "fuse": 400, "recloser": 5000}}
EFFECTS = {
    "simulation.overlaps": {"simulation.overlaps": True},
    "storms": {"storms.per_year": 3},
    "simulation.crews": {"simulation.crews": 1},
    "planned outages": {"planned.rate": 0.1},
    "load profiles": {"simulation.load_profile": "typical"},
    "power_flow": {"power_flow.enabled": True},
}


def feeder(capacity_kw=None):
    return chain(5, ties=[{"id": "t", "bus_a": "n5", "bus_b": None, "capacity_kw": capacity_kw}], costs=COSTS)


@pytest.mark.filterwarnings("ignore:No current is too high")
@pytest.mark.parametrize("name", EFFECTS)
def test_analytic_and_exact_name_what_they_cannot_honour(name):
    problem = fo.load_problem("oberrhein", EFFECTS[name] | {"simulation.search_years": 2})
    with pytest.raises(fo.InputError, match=f"cannot honour {name}"):
        fo.evaluate(problem, method="analytic")
    with pytest.raises(fo.InputError, match=f"cannot honour {name}"):
        fo.optimize(problem, "exact")


def test_tie_capacity_calls_for_simulation_unless_switched_off():
    assert fo.evaluate(feeder(100)).method == "montecarlo"
    assert fo.evaluate(feeder(100).with_settings({"operation.use_tie_capacity": False})).method == "analytic"


def test_storm_settings_without_storms_are_refused():
    with pytest.raises(fo.InputError, match="share would have no effect without per_year"):
        chain(1, storms={"share": 0.4})


@pytest.mark.parametrize("algorithm", ["auto", "ga", "crowding", "memetic", "nsga2", "greedy", "random", "direct"])
def test_every_search_runs_on_simulated_fitness_and_is_scored_afresh(algorithm):
    problem = feeder(150).with_settings({"storms.per_year": 3, "simulation.load_profile": "typical"})
    result = fo.optimize(problem, algorithm, years=200, evaluations=150, seed=3)
    assert result.benefit > 0
    assert not result.proven_optimal
    assert (
        result.total_cost
        == fo.evaluate(problem, result.devices, years=200, seed=3).total_cost
        != result.trace[-1].total_cost
    )


def test_all_designs_face_one_history_whatever_their_company():
    problem = fo.load_problem("oberrhein-storms")
    together, alone = (scorer_for(problem, None, 60, seed=1) for _ in range(2))
    population = together.space.as_genes(np.random.default_rng(0).integers(-6, 4, (4, len(together.space))))
    assert (
        together.score(population).objective.tolist()
        == [alone.score(genes).objective[0] for genes in population[::-1]][::-1]
    )


def test_a_weak_tie_changes_the_best_design():
    ample, weak = (fo.optimize(feeder(kw), "enumeration", years=300) for kw in (1e6, 10))
    assert ample.devices != weak.devices
    assert ample.total_cost < weak.total_cost


def test_cvar_as_an_objective_buys_safety_at_a_price():
    usual = fo.optimize(feeder().with_settings({"placement.cvar_of": "total_cost"}), "enumeration", years=1000)
    wary = fo.optimize(feeder().with_settings({"placement.objective": "cvar"}), "enumeration", years=1000)
    assert wary.evaluation.cvar < usual.evaluation.cvar
    assert wary.evaluation.investment > usual.evaluation.investment
    assert wary.evaluation.cvar == pytest.approx(wary.trace[-1].total_cost, rel=0.1)


def test_cvar_as_a_limit():
    problem = feeder().with_settings({"placement.cvar_of": "saifi"})
    free = fo.optimize(problem, "enumeration", years=1000).evaluation
    limited = fo.optimize(problem.with_settings({"placement.max_cvar": 0.9 * free.cvar}), "enumeration", years=1000)
    assert limited.evaluation.cvar == limited.evaluation.simulation.distributions["saifi"].cvar <= 0.9 * free.cvar


def test_the_simulated_descent_ends_at_the_best_design_of_a_small_feeder():
    problem = feeder(150).with_settings({"storms.per_year": 3, "simulation.load_profile": "typical"})
    listed, descended = (fo.optimize(problem, name, years=200) for name in ("enumeration", "memetic"))
    assert descended.trace[-1].total_cost == pytest.approx(listed.trace[-1].total_cost)
