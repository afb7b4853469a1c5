import multiprocessing
import pickle
import random

import cloudpickle
import numpy as np
import pytest
from deap import algorithms
from pymoo.algorithms.soo.nonconvex.ga import GA

import feederopt as fo
from feederopt.own_code import forget_loaded_files
from feederopt.search.operators.plain import SparseSampling

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")

OWN = """
def worst(scores):
    return scores.loads("outage_h").max(axis=1)

def cheap(scores):
    return scores["investment"] - 3000
"""


@pytest.mark.parametrize(
    ("name", "changes", "options"),
    [
        ("four-load", {"placement.max_devices": 3}, {}),
        ("four-load", {}, {"years": 100}),
        ("four-load", {}, {"years": 100, "surrogate": "pnn"}),
        ("four-load", {"storms.per_year": 3}, {"years": 20, "surrogate": "pnn"}),
        ("oberrhein-storms", {}, {"years": 5}),
        ("oberrhein-storms", {}, {"years": 5, "surrogate": "svm"}),
    ],
)
def test_a_run_resumed_from_a_checkpoint_equals_one_that_went_on(name, changes, options):
    placement = fo.PlacementProblem(fo.load_problem(name, changes), seed=1, **options)
    running = GA(pop_size=6, sampling=SparseSampling()).setup(placement, termination=("n_gen", 4), seed=1)
    running.next()
    checkpoint = cloudpickle.dumps(running)
    assert pickle.loads(pickle.dumps(placement)).n_var == placement.n_var
    went_on, resumed = running.run(), cloudpickle.loads(checkpoint).run()
    assert resumed.problem is not placement
    for column in ("X", "F", "G"):
        np.testing.assert_array_equal(resumed.pop.get(column), went_on.pop.get(column))
    if "storms" in name:
        counts = [run.problem.scorer.simulated.evaluator.check.counts for run in (went_on, resumed)]
        assert counts[0]["power_flows"] == counts[1]["power_flows"]


def test_own_functions_from_a_file_go_with_the_pickle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(OWN)
    problem = fo.load_problem("four-load", {"placement.max_devices": 3})
    stored = pickle.dumps(
        fo.PlacementProblem(problem, objectives=["own.py:worst", "saidi"], constraints="own.py:cheap")
    )
    forget_loaded_files()
    monkeypatch.chdir("/")
    objectives, violations = pickle.loads(stored).evaluate(np.zeros(7))
    assert [*objectives, *violations] == pytest.approx([6, 6, -1, -3000])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_pool_gives_what_the_toolbox_gives_alone(start, tmp_path):
    (own := tmp_path / "own.py").write_text(OWN)
    toolbox = fo.deap_toolbox(fo.load_problem("four-load"), objective=f"{own}:worst", constraints=[f"{own}:cheap"])

    def evolved():
        random.seed(1)
        population, _ = algorithms.eaSimple(toolbox.population(12), toolbox, 0.9, 0.5, 3, verbose=False)
        return [(list(each), each.fitness.values) for each in population]

    alone = evolved()
    assert alone[0][1][1] <= 6  # hours, and not a cost
    with multiprocessing.get_context(start).Pool(1) as pool:
        toolbox.register("map", pool.map)
        assert evolved() == alone


def loop_with_pool(toolbox, directly=False):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        toolbox.register("map", pool.map)
        assert toolbox.map(abs, [-1]) == [1]
        (pool if directly else toolbox).map(toolbox.evaluate, toolbox.population(30))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_search_counts_what_a_loop_hands_to_its_pool():
    problem, name = fo.load_problem("four-load"), f"{__name__}:loop_with_pool"
    assert fo.optimize(problem, name).evaluations == 31
    with pytest.raises(fo.InputError, match="A running search cannot be pickled"):
        fo.optimize(problem, name, parameters={"directly": True})


def test_a_clone_keeps_attributes_and_shares_none():
    toolbox = fo.deap_toolbox(fo.load_problem("four-load"))
    original = toolbox.individual(density=0)
    original.strategy, original.fitness.values = [0.5], toolbox.evaluate(original)
    for twin in (toolbox.clone(original), pickle.loads(pickle.dumps(original))):
        assert (twin, twin.strategy, twin.fitness.values) == (original, [0.5], original.fitness.values)
        twin.strategy.append(1)
        del twin.fitness.values
        assert (original.strategy, original.fitness.valid) == ([0.5], True)
