"""Runs on problems that need simulation, in this process."""

import pickle

import feederopt as fo
from feederopt.experiment.planning.plan import plan_experiment
from feederopt.experiment.running.task import perform

OVERLAPPING = 'problems = [{ name = "feeder", set.simulation.overlaps = true }]\nyears = 100\n'


def test_a_surrogate_file_travels_with_its_runs(tmp_path, write_experiment):
    definition = tmp_path / "mine.toml"
    definition.write_text('estimator = "sklearn.tree:DecisionTreeClassifier"')
    text = OVERLAPPING + 'designs = ["installed"]\nsurrogates = ["none", "mine.toml"]'
    tasks = pickle.loads(pickle.dumps(list(plan_experiment(write_experiment(tmp_path, text)).tasks())))
    expected = fo.evaluate(tasks[1].problem, years=100, seed=1, surrogate=definition)
    definition.unlink()
    plain, predicted = map(perform, tasks)
    assert [task.contender.name for task in tasks] == ["installed", "installed (mine)"]
    assert (plain.status, plain.surrogate) == ("ok", None)
    assert (predicted.total_cost, predicted.surrogate["name"]) == (expected.total_cost, "mine")
    assert predicted.surrogate["confusion"] == expected.surrogate["confusion"]


def test_one_history_judges_the_designs_of_every_seed(tmp_path, write_experiment):
    text = OVERLAPPING + 'algorithms = ["greedy"]\nseeds = 2\nscoring = { years = 200, seed = 9 }'
    for task in plan_experiment(write_experiment(tmp_path, text)).tasks():
        run = perform(task)
        judged = fo.evaluate(task.problem, [fo.Device(**device) for device in run.devices], years=200, seed=9)
        assert run.total_cost == judged.total_cost


def test_a_run_does_not_depend_on_those_that_its_process_did_before(tmp_path, write_experiment):
    (tmp_path / "shared.py").write_text(
        "import numpy as np, feederopt as fo\n"
        "rng = np.random.default_rng(5)\n"
        "class Shared(fo.Algorithm):\n"
        "    def run(self, search):\n"
        "        search.score(rng.integers(search.space.option_counts, size=(200, len(search.space))))\n"
    )
    text = 'problems = ["feeder"]\nalgorithms = ["shared.py:Shared"]'
    (task,) = plan_experiment(write_experiment(tmp_path, text)).tasks()
    first, second = ([point[::2] for point in perform(task).trace] for _ in range(2))
    assert len(first) > 1
    assert first == second
