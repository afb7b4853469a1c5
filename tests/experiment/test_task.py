"""Runs on problems that need simulation, in this process."""

import pickle

import pytest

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


def test_an_own_check_travels_and_decides_the_transfers(tmp_path, write_experiment):
    (tmp_path / "never.py").write_text("def holds(transfer):\n    return False\n")
    text = """
        check = "never.py:holds"
        problems = [{ name = "baran-wu-33", set.power_flow.enabled = true }]
        algorithms = [{ name = "random", evaluations = 5 }]
        years = 20
        scoring.years = 20
    """
    plan = plan_experiment(write_experiment(tmp_path, text))
    (tmp_path / "never.py").write_text("def holds(transfer):\n    return True\n")
    assert plan_experiment(plan.path).cases[0].record.yardstick != plan.cases[0].record.yardstick
    (task,) = plan.tasks()
    run = perform(pickle.loads(pickle.dumps(task)))
    design = [fo.Device(**device) for device in run.devices]
    refused = fo.evaluate(task.problem.with_check(lambda _: False), design, years=20)
    assert run.total_cost == refused.total_cost > fo.evaluate(task.problem, design, years=20).total_cost


GOALS = """
def worst_hours(scores):
    return scores.loads("outage_h").max(axis=1)

def two_devices(scores):
    return scores["new_devices"] - 2
"""


def only_run(plan):
    (task,) = pickle.loads(pickle.dumps(list(plan.tasks())))
    run = perform(task)
    assert run.status == "ok", run.traceback or run.message
    return task.problem, run, [fo.Device(**device) for device in run.devices]


@pytest.mark.parametrize(
    ("problems", "history"),
    [
        ('problems = ["feeder"]', {}),
        ('problems = [{ name = "feeder", search_set.operation.switching_h = 3 }]', {}),
        (OVERLAPPING + "scoring = { years = 200, seed = 9 }", {"years": 200, "seed": 9}),
    ],
)
def test_an_own_objective_and_constraint_travel_and_are_scored_alike(tmp_path, write_experiment, problems, history):
    (tmp_path / "goals.py").write_text(GOALS)
    text = '\nalgorithms = ["greedy"]\nobjective = "goals.py:worst_hours"\nconstraints = ["goals.py:two_devices"]'
    plan = plan_experiment(write_experiment(tmp_path, problems + text))
    (tmp_path / "goals.py").write_text(GOALS.replace("- 2", "- 3"))
    assert plan_experiment(plan.path).cases[0].record.yardstick != plan.cases[0].record.yardstick
    problem, run, design = only_run(plan)
    assert (run.objective, run.new_devices) == ("worst_hours", 2)
    assert run.objective_value == pytest.approx(max(after for _, after in run.load_hours.values()), abs=1e-4)
    assert run.trace[-1][2] < run.trace[0][2] < 10
    assert run.total_cost == fo.evaluate(problem, design, **history).total_cost


def test_a_built_in_objective_is_proven_and_a_cvar_meets_one_history(tmp_path, write_experiment):
    text = 'problems = ["feeder"]\nalgorithms = ["enumeration"]\nobjective = "saidi"'
    _, run, _ = only_run(plan_experiment(write_experiment(tmp_path, text)))
    assert (run.objective, run.objective_value, run.proven_optimal) == ("saidi", run.system["saidi"], True)
    text = 'problems = ["feeder"]\nalgorithms = ["greedy"]\nobjective = "cvar"\nyears = 50\nscoring.years = 80'
    problem, run, design = only_run(plan_experiment(write_experiment(tmp_path, text)))
    assert (run.objective, run.objective_value) == ("cvar", fo.evaluate(problem, design, years=80).cvar)


def test_analytic_evaluations_are_recorded_apart(tmp_path, write_experiment):
    text = OVERLAPPING + 'algorithms = ["memetic"]\nevaluations = 3\nscoring.years = 20'
    _, run, _ = only_run(plan_experiment(write_experiment(tmp_path, text)))
    assert run.evaluations == 3 < run.analytic_evaluations


def test_own_features_travel_to_the_surrogates_that_learn(tmp_path, write_experiment):
    (tmp_path / "seen.py").write_text("def broken(transfer):\n    raise ValueError('called')\n")
    text = """
        problems = ["oberrhein-storms"]
        designs = ["installed"]
        surrogates = ["none", "rule", "svm"]
        features = "seen.py:broken"
        years = 20
    """
    tasks = list(plan_experiment(write_experiment(tmp_path, text)).tasks())
    (tmp_path / "seen.py").unlink()
    assert [task.contender.features for task in tasks] == [None, None, "seen.py:broken"]
    assert "broken failed: ValueError: called" in perform(tasks[2]).message
