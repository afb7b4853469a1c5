"""One run, in this process."""

import pickle

import feederopt as fo
from feederopt.experiment import task
from feederopt.experiment.plan import plan_experiment


def test_a_surrogate_file_travels_with_its_runs(tmp_path, write_experiment, monkeypatch):
    definition, seen = tmp_path / "mine.toml", []
    definition.write_text("# a definition")
    text = 'problems = ["feeder"]\ndesigns = ["installed"]\nyears = 50\nsurrogates = ["none", "mine.toml"]'
    tasks = pickle.loads(pickle.dumps(list(plan_experiment(write_experiment(tmp_path, text)).tasks())))
    definition.unlink()

    def evaluate(*arguments, surrogate=None, **options):
        seen.extend([(surrogate.name, surrogate.read_text())] if surrogate else [])
        return fo.evaluate(*arguments, **options)

    monkeypatch.setattr(task, "evaluate", evaluate)
    assert [task.perform(each).status for each in tasks] == ["ok", "ok"]
    assert [each.contender.name for each in tasks] == ["installed", "installed (mine)"]
    assert seen == [("mine.toml", "# a definition")]


def test_where_simulation_is_needed_one_history_judges_every_seed(tmp_path, write_experiment, monkeypatch):
    for module in ("task", "plan"):
        monkeypatch.setattr(f"feederopt.experiment.{module}.simulated_effects", lambda problem: ["storms"])
    text = 'problems = ["feeder"]\nalgorithms = ["enumeration"]\nseeds = 2\nscoring = { years = 200, seed = 9 }'
    runs = [task.perform(each) for each in plan_experiment(write_experiment(tmp_path, text)).tasks()]
    problem = fo.load_problem("four-load")
    judged = fo.evaluate(problem, fo.optimize(problem, "enumeration").devices, years=200, seed=9)
    assert [run.total_cost for run in runs] == [judged.total_cost] * 2
