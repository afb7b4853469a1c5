"""stored/ holds a folder for each format version, as the release of that version wrote it. Never edit one."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import feederopt as fo
from feederopt.experiment.storing.records import FORMAT_VERSION
from feederopt.experiment.storing.results import load_results


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / f"format-{request.param}", tmp_path / "results")


def test_stored_designs_still_cost_what_was_stored(folder):
    results = load_results(folder)
    assert len(results.runs) == results.manifest.run_count
    for run in results.runs:
        problem = results.stored_problem(run.case).with_settings(results.manifest.cases[run.case].sweep)
        assert fo.evaluate(problem, results.design(run)).total_cost == pytest.approx(run.total_cost)


def test_the_report_is_rebuilt_from_stored_results(cli, folder):
    stored = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    outcome = cli("report", folder, "--figures", "none")
    rebuilt = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [{column: row[column] for column in stored[0]} for row in rebuilt] == stored
    assert "proven optimum" in outcome.out
    for name in ("costs", "effort", "hypervolume", "pairwise"):
        lines = (folder / f"tables/{name}.csv").read_text().splitlines()
        assert (folder / f"tables/{name}.tex").read_text().count(r"\\") == len(lines) > 1


def test_a_stored_experiment_resumes_and_a_changed_one_does_not(cli, folder):
    stored, arguments = load_results(folder).runs, ["--out", folder, "--figures", "none"]
    outcome = cli("run", folder / "inputs/experiment.toml", *arguments, "--set", "placement.max_cvar=1e9")
    assert "holds a different experiment" in outcome.err
    shutil.rmtree(folder / "runs/00005")
    assert cli("run", folder / "inputs/experiment.toml", *arguments).status == 0
    resumed = load_results(folder).runs
    assert resumed.pop(4).total_cost == pytest.approx(stored.pop(4).total_cost)
    assert resumed == stored


def test_a_damaged_run_counts_as_not_done(cli, folder):
    (folder / "runs/00002/run.json").write_text('{"format_version": 1, "numb')
    outcome = cli("report", folder, "--figures", "none")
    assert ("1 not done" in outcome.out, "run.json is damaged" in outcome.err) == (True, True)


def test_a_later_format_is_refused(folder):
    manifest = json.loads((folder / "experiment.json").read_text()) | {"format_version": FORMAT_VERSION + 1}
    (folder / "experiment.json").write_text(json.dumps(manifest))
    with pytest.raises(fo.InputError, match=f"format version {FORMAT_VERSION + 1}"):
        load_results(folder)


def test_the_command_ends_in_a_summary_unless_all_tables_are_asked_for(cli, folder):
    short, full = (cli("report", folder, "--figures", "none", *flags).out for flags in ([], ["--tables"]))
    assert ("Ranking" in short, "Pairwise tests" in short, "Pairwise tests" in full) == (True, False, True)
    assert len(short.splitlines()) < 25
    assert short.splitlines()[-1] == f"Report: {folder / 'report.html'}"
