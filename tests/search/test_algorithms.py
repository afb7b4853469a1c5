import random

import numpy as np
import pytest
from networks import chain, random_placement
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize

import feederopt as fo
from feederopt.placement.scorer import Scorer
from feederopt.search.algorithms.counting import DesignsByCount
from feederopt.search.front import Front, non_dominated
from feederopt.search.operators.repair import repaired
from feederopt.search.penalty import penalised
from feederopt.search.plugins.conformance import check_algorithm
from feederopt.search.plugins.registry import BUILT_IN, make_algorithm
from feederopt.search.state import Search

pytestmark = pytest.mark.filterwarnings("ignore:costs.")


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_algorithm_conforms(name):
    assert [result for result in check_algorithm(name) if result.failure] == []


@pytest.mark.parametrize("name", ["crowding", "bisection", "greedy", "ga", "memetic"])
def test_finds_the_published_optimum_of_the_eight_load_feeder(name):
    assert fo.optimize(fo.load_problem("eight-load"), name, seed=1).total_cost == pytest.approx(274592, rel=1e-5)


def test_ga_with_monte_carlo_fitness_is_scored_afresh():
    problem = fo.load_problem("rbts-bus2")
    result = fo.optimize(problem, "ga", method="montecarlo", years=100_000, seed=1)
    assert result.total_cost == fo.evaluate(problem, result.devices).total_cost != result.trace[-1].total_cost
    assert result.total_cost == pytest.approx(73085.545, rel=0.005)


def test_a_limit_met_only_on_the_sampled_history_gives_way_to_a_safer_design():
    problem = fo.load_problem("rbts-bus2", {"placement.max_saidi": 4.5})
    with pytest.warns(fo.FeederoptWarning, match="a safer one is given"):
        results = [fo.optimize(problem, "memetic", years=1000, evaluations=5000, seed=seed) for seed in range(8)]
    assert max(result.system.saidi for result in results) <= 4.5
    assert max(result.total_cost for result in results) < 1.15 * fo.optimize(problem).total_cost


@pytest.mark.parametrize("algorithm", [GA, DE, PSO])
def test_stock_pymoo_algorithms_take_the_problem_as_it_is(algorithm):
    problem = fo.load_problem("four-load", {"placement.max_devices": 3})
    placement = fo.PlacementProblem(problem)
    found = minimize(placement, algorithm(pop_size=30), ("n_gen", 15), seed=1)
    result = fo.evaluate(problem, placement.decode(found.X))
    assert result.total_cost == pytest.approx(found.F[0])
    assert result.benefit > 0
    assert len(result.changes) <= 3


def test_the_deap_toolbox_scores_what_it_decodes():
    problem = fo.load_problem("rbts-bus2")
    toolbox = fo.deap_toolbox(problem)
    random.seed(1)
    population = toolbox.population(5)
    for individual, values in zip(population, toolbox.map(toolbox.evaluate, population), strict=True):
        assert values == toolbox.evaluate(individual)
        assert values[1] == pytest.approx(fo.evaluate(problem, toolbox.decode(individual)).total_cost)


@pytest.mark.parametrize("seed", range(8))
def test_listing_by_count_gives_every_design_once(seed):
    scorer = Scorer(random_placement(seed))
    designs, seen = DesignsByCount(scorer.space), []
    for count in range(designs.most_devices + 1):
        for batch in designs.batches(count, 17):
            assert (scorer.score(batch)["new_devices"] == count).all()
            seen += map(bytes, batch)
    assert len(set(seen)) == len(seen) == scorer.space.option_counts.prod() == round(10 ** designs.log10_of_all())


@pytest.mark.parametrize("seed", range(8))
def test_repair_meets_the_limits_and_leaves_good_designs_alone(seed):
    costs = {"install": {"switch": 1, "fuse": 2, "recloser": 5}, "remove": {"switch": 1}}
    limits = {"max_in_series": seed % 3, "max_devices": 2 + seed, "budget": 3 * seed}
    scorer, rng = Scorer(chain(20, devices=[(5, "switch")], costs=costs, placement=limits)), np.random.default_rng(seed)
    mended = repaired(scorer.space, scorer.space.as_genes(rng.integers(0, 4, (50, 19))), rng)
    assert scorer.score(mended).feasible.all()
    assert (repaired(scorer.space, mended, rng) == mended).all()


def test_enumeration_refuses_at_once_with_the_count():
    with pytest.raises(fo.InputError, match=r"about 1\.84e19 designs"):
        fo.optimize(fo.load_problem("rbts-bus2"), "enumeration")
    limited = fo.load_problem("rbts-bus2", {"placement.max_devices": 2})
    assert fo.optimize(limited, "enumeration").evaluations == 1 + 1 + 32 * 3 + 496 * 9


def test_direct_and_bisection_say_what_they_tried():
    direct = fo.optimize(fo.load_problem("rbts-bus2"), "direct", parameters={"max_designs": 5000})
    assert (direct.counts_tried, direct.proven_optimal) == ([0, 1, 2], False)
    assert "133,920 designs with 3 new devices" in direct.notes[0]
    bisection = fo.optimize(fo.load_problem("eight-load"), "bisection")
    assert (bisection.counts_tried, bisection.proven_optimal) == ([7, 8, 11, 12, 13, 14, 15], False)
    assert "assumes" in bisection.notes[0]


def test_nsga2_finds_the_whole_front_of_a_small_problem():
    problem = fo.load_problem("four-load", {"placement.kinds": ["switch", "fuse"]})
    scorer = Scorer(problem)
    scores = scorer.score(np.array(list(np.ndindex(*scorer.space.option_counts))))
    points = np.column_stack([scores["investment"], scores["saidi"]]).round(9)
    front = fo.optimize(problem, "nsga2", seed=1).front
    np.testing.assert_allclose(front.points, np.unique(points[non_dominated(points)], axis=0))
    assert fo.evaluate(problem, front.designs[front.knee]).system.saidi == pytest.approx(front.points[front.knee, 1])


def test_hypervolume_and_knee():
    front = Front(("a", "b"), np.array([[0.0, 10], [2, 3], [10, 0]]), [(), (), ()])
    assert (front.knee, front.hypervolume) == (1, pytest.approx(2 * 1 + 8 * 8 + 1 * 11))


@pytest.mark.parametrize("limit", [{"max_devices": 6}, {"budget": 9000}, {"max_saidi": 3.7}, {"max_in_series": 1}])
def test_memetic_comes_close_to_the_proven_optimum_under_each_limit(limit):
    problem = fo.load_problem("rbts-bus2", {"costs.energy_per_kwh": 0.4})
    problem = problem.with_settings({f"placement.{name}": value for name, value in limit.items()})
    optimum = fo.optimize(problem, "exact")
    assert optimum.proven_optimal
    assert fo.optimize(problem, "memetic", evaluations=30_000).total_cost == pytest.approx(
        optimum.total_cost, rel=0.002
    )


def test_the_penalty_shrinks_a_gain_and_swells_a_loss_only_where_a_limit_is_broken():
    scorer = Scorer(fo.load_problem("four-load", {"placement.max_devices": 1}))
    population = np.array(list(np.ndindex(*scorer.space.option_counts)))
    true, seen = scorer.score(population), penalised(Search(scorer, np.random.default_rng(0)))(population)
    benefit, seen_benefit = (true.objective[0] - scores.objective[1:] for scores in (true, seen))
    factors = zip(true.feasible[1:], benefit > 0, (seen_benefit / benefit).round(6), strict=True)
    assert set(factors) == {(True, False, 1), (True, True, 1), (False, True, 0.05), (False, False, 20)}
    assert seen.feasible.all()


@pytest.mark.parametrize("name", ["ga", "crowding"])
def test_with_the_penalty_a_search_goes_another_way_to_the_best_feasible_design(name):
    problem = fo.load_problem("four-load", {"placement.max_devices": 1})
    bred = {False: [], True: []}
    for penalty, seen in bred.items():
        search = Search(Scorer(problem), np.random.default_rng(1), 1500)
        search.observers.append(lambda population, scores, seen=seen: seen.append(population.tobytes()))
        with search.stage():
            make_algorithm(name, {"penalty": penalty, "repair": "none"}).run(search)
    assert bred[False] != bred[True]
    assert search.best.violation == 0
    assert search.best.objective == pytest.approx(fo.optimize(problem).total_cost)
