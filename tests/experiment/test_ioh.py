"""The export in IOHprofiler's format, as iohinspector reads it."""

import json
import shutil
from pathlib import Path

import pytest

import feederopt as fo


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "results")


def change(path, **fields):
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def test_iohinspector_reads_every_run(cli, folder, tmp_path):
    import iohinspector

    first = fo.load_results(folder).runs[0]
    # One run is feasible only from its seventh design on, and one never.
    change(folder / "runs/00001/run.json", trace=[(7, 0.1, 2 * first.total_cost), (9, 0.2, first.total_cost)])
    change(folder / "runs/00002/run.json", status="infeasible", total_cost=None, trace=[], evaluations=None)
    assert cli("report", folder, "--figures", "none", "--ioh", tmp_path / "ioh").status == 0
    manager, results = iohinspector.DataManager(), fo.load_results(folder)
    manager.add_folder(str(tmp_path / "ioh"))
    data = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    assert data["data_id"].nunique() == sum(results.is_search(run.contender) for run in results.runs) > 4
    for run in (run for run in results.runs if results.is_search(run.contender)):
        name, case = results.manifest.contenders[run.contender].name, results.manifest.cases[run.case].title
        number = 1 + results.groups[run.case][run.contender].index(run)
        read = data[(data["algorithm_name"] == name) & (data["function_name"] == case) & (data["run_id"] == number)]
        assert read["raw_y"].min() == pytest.approx(run.total_cost or float("inf"))
        if run.number == 1:
            assert read["evaluations"].tolist() == [1, 7, 9, run.evaluations]
            assert read["raw_y"].tolist() == [float("inf"), 2 * run.total_cost, run.total_cost, run.total_cost]
        elif run.status == "ok":
            assert set(read["evaluations"]) == {count for count, _, _ in run.trace} | {run.evaluations}


def test_an_export_replaces_its_own_files_and_no_others(cli, folder, tmp_path):
    out = tmp_path / "ioh"
    fo.load_results(folder).export_ioh(out)
    (out / "notes.txt").write_text("mine")
    manifest = json.loads((folder / "experiment.json").read_text())
    old = out / manifest["contenders"][0]["name"]
    assert old.is_dir()
    manifest["contenders"][0]["name"] = "../Other name"
    change(folder / "experiment.json", **manifest)
    fo.load_results(folder).export_ioh(out)
    assert (old.exists(), (out / "notes.txt").read_text()) == (False, "mine")

    edited = next((out / "other-name").glob("*.json"))
    edited.write_text("edited")
    outcome = cli("report", folder, "--ioh", out)
    assert (outcome.status, "was changed" in outcome.err, edited.read_text()) == (2, True, "edited")
    assert "holds an experiment" in cli("report", folder, "--ioh", folder).err
    assert "is a file" in cli("report", folder, "--ioh", out / "notes.txt").err
    shutil.rmtree(folder / "runs")
    assert "no traces" in cli("report", folder, "--ioh", tmp_path / "none").err
