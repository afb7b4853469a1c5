"""The same file gives the same numbers, however it is run and however often it is stopped."""

import csv
import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import feederopt as fo
from feederopt.experiment.planning.plan import plan_experiment
from feederopt.experiment.running import runner
from feederopt.experiment.storing import store
from feederopt.experiment.storing.results import load_results
from feederopt.progress import on_first_compile

STUDY = """
seeds = 2
problems = ["feeder", { name = "feeder", label = "hopeful", search_set = { costs.energy_per_kwh = 1.0 } }]
designs = [{ devices = "feeder/fuses.csv", problems = "feeder", methods = "montecarlo", years = 300 }]

[[algorithms]]
name = "own_code.py:Guess"

[[algorithms]]
name = "ga"
parameters = { population = 10, mutation = { name = "own_code.py:Clear", share = 0.2 } }
methods = "montecarlo"
years = 300
evaluations = 60

[[algorithms]]
name = "enumeration"
seeds = 1
"""
RUNS = 12
NO_FIGURES = ("--figures", "none")
DRAWING_THREAD = """
import threading, time
from random import random

def draw():
    while True:
        time.sleep(0.01 * random())

threading.Thread(target=draw, daemon=True).start()
"""


def numbers(folder):
    """All that was stored, but for the times."""
    runs = [
        run.model_dump(exclude={"seconds", "wall_seconds"}) | {"trace": [point[::2] for point in run.trace]}
        for run in load_results(folder).runs
    ]
    with (folder / "results.csv").open() as file:
        return runs, [row | {"seconds": None, "wall_seconds": None} for row in csv.DictReader(file)]


def snapshot(folder, pattern="**/*"):
    return {path: path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory, write_experiment):
    folder = tmp_path_factory.mktemp("one-worker")
    return runner.run_experiment(write_experiment(folder, STUDY), folder / "out", workers=1, figures=[])


@pytest.fixture
def study(tmp_path, write_experiment):
    return write_experiment(tmp_path / "inputs", STUDY)


@pytest.fixture
def told_of_compiling(monkeypatch):
    told = []
    monkeypatch.setenv("COMPILE", "1")
    on_first_compile.append(lambda: told.append(True))
    yield told
    on_first_compile.clear()


def test_a_run_is_what_the_library_gives_for_its_seed(one_worker):
    assert [run.status for run in one_worker.runs] == ["ok"] * RUNS
    problem, folder = fo.load_problem("four-load"), one_worker.folder
    mutation = {"name": f"{folder.parent}/own_code.py:Clear", "share": 0.2}
    options = {"method": "montecarlo", "years": 300, "seed": 2}
    searched = fo.optimize(
        problem, "ga", parameters={"population": 10, "mutation": mutation}, evaluations=60, **options
    )
    given = fo.evaluate(problem, fo.load_devices(folder.parent / "feeder/fuses.csv", problem), **options)
    rows = one_worker.table.set_index(["problem", "algorithm", "seed"])
    assert rows.loc[("feeder", "ga", 2), "total_cost"] == searched.total_cost
    assert rows.loc[("feeder", "fuses", 2), "saidi"] == given.system.saidi
    number = rows.loc[("feeder", "ga", 2), "run"]
    assert fo.load_devices(folder / f"runs/{number:05}/devices.csv", problem) == searched.devices
    assert [cost for _, _, cost in one_worker.runs[number - 1].trace] == [each.total_cost for each in searched.trace]


def test_a_design_chosen_under_other_settings_is_scored_under_the_real_ones(one_worker):
    problem = fo.load_problem("four-load")
    chosen = fo.optimize(problem.with_settings({"costs.energy_per_kwh": 1.0}), "enumeration").devices
    real, hopeful = one_worker.table.query("algorithm == 'enumeration'").to_dict("records")
    assert hopeful["total_cost"] == fo.evaluate(problem, chosen).total_cost
    assert hopeful["gap"] == pytest.approx(hopeful["total_cost"] / real["total_cost"] - 1)
    assert hopeful["gap"] > 0
    assert (real["proven_optimal"], hopeful["proven_optimal"]) == (True, False)


def test_two_workers_of_which_one_dies_give_the_same_numbers(
    cli, one_worker, study, tmp_path, monkeypatch, told_of_compiling
):
    monkeypatch.setenv("DIE_ONCE", str(tmp_path / "died"))
    printed = cli("run", study, "--out", tmp_path / "out", "--workers", 2, "--json", *NO_FIGURES).json
    assert (tmp_path / "died").exists()
    assert told_of_compiling == [True]
    assert (printed["ok"], printed["input_hash"]) == (RUNS, one_worker.manifest.input_hash)
    assert numbers(tmp_path / "out") == numbers(one_worker.folder)


def test_dask_gives_the_same_numbers_without_the_clients_files(
    cli, one_worker, study, tmp_path, monkeypatch, told_of_compiling
):
    distributed = pytest.importorskip("distributed")
    perform_on_cluster = runner.perform_on_cluster

    def without_files(tasks, client):
        shutil.rmtree(study.parent)
        shutil.rmtree(tmp_path / "out/inputs/files")
        return perform_on_cluster(tasks, client)

    monkeypatch.setattr(runner, "perform_on_cluster", without_files)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
        env={"DIE_ONCE": str(tmp_path / "died"), "WITH_ITS_PARENT": "1", "PAUSE_S": "0.005"},
        # Dask's own threads draw from `random` now and then. This makes sure that one does in every run.
        preload=[DRAWING_THREAD],
    ) as cluster:
        outcome = cli("run", study, "--out", tmp_path / "out", "--scheduler", cluster.scheduler_address, *NO_FIGURES)
    assert outcome.status == 0, outcome.err
    assert (tmp_path / "died").exists()
    assert told_of_compiling == [True]
    assert numbers(tmp_path / "out") == numbers(one_worker.folder)


def test_a_scheduler_that_does_not_answer_is_named(cli, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = cli("run", "quick", "--out", tmp_path / "out", "--scheduler", address)
    assert (outcome.status, f"No Dask scheduler answers at {address}" in outcome.err) == (2, True)


def test_without_dask_the_message_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("run", "quick", "--out", tmp_path / "out", "--scheduler", "unused")
    assert (outcome.status, 'pip install ".[dask]"' in outcome.err) == (2, True)


def stop_in_mid_run(study, out, stop_signal):
    pid_file = out.parent / f"pid-{stop_signal}"
    command = [sys.executable, "-m", "feederopt", "run", study, "--out", out, "--workers", "1"]
    environment, earlier = os.environ | {"HANG_IN_SECOND_RUN": str(pid_file)}, len(snapshot(out, "runs/*/run.json"))
    with subprocess.Popen(
        command,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        # A test run that was started in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            wait_until(lambda: pid_file.exists() and pid_file.read_text())
            wait_until(lambda: len(snapshot(out, "runs/*/run.json")) > earlier)
            worker = psutil.Process(int(pid_file.read_text()))
            process.send_signal(stop_signal)
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    wait_until(lambda: has_ended(worker))
    return process.returncode, errors


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_it_resumes_after_ctrl_c_a_kill_and_a_full_disk(cli, one_worker, study, tmp_path, monkeypatch):
    out = tmp_path / "out"
    status, errors = stop_in_mid_run(study, out, signal.SIGINT)
    assert (status, "the same command resumes" in errors, "Traceback" in errors) == (130, True, False)
    assert len(numbers(out)[1]) == 1

    assert stop_in_mid_run(study, out, signal.SIGKILL)[0] == -signal.SIGKILL
    kept = snapshot(out, "runs/*/run.json")
    assert 1 < len(kept) < RUNS - 2

    def fsync_until_full(descriptor):
        if len(snapshot(out, "runs/*/run.json")) >= RUNS - 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync_until_full)
        outcome = cli("run", study, "--out", out, "--workers", 1)
    assert (outcome.status, "No space left" in outcome.err, "resumes" in outcome.err) == (2, True, True)

    (out / "runs/00001/.run.json.1.partial").write_text("{")
    (out / ".results.csv.95ff7934.partial").write_text("run,")
    assert cli("run", study, "--out", out, "--workers", 1, *NO_FIGURES).status == 0
    assert numbers(out) == numbers(one_worker.folder)
    assert kept.items() <= snapshot(out).items()
    assert not snapshot(out, "**/.*.partial")


def test_failures_are_recorded_and_tried_again(cli, tmp_path, write_experiment, monkeypatch):
    text = """
        problems = ["feeder", { name = "feeder", label = "strict", set.placement.max_saidi = 0 }]
        algorithms = [
            { name = "own_code.py:Dies", problems = "feeder" },
            { name = "own_code.py:Raises", problems = "feeder" },
            "own_code.py:Guess",
        ]
    """
    command = ("run", write_experiment(tmp_path, text), "--out", tmp_path / "out", "--workers", 1, *NO_FIGURES)
    outcome = cli(*command)
    dies, raises, *others = load_results(tmp_path / "out").runs
    assert (outcome.status, "2 of 4 runs failed" in outcome.err) == (0, True)
    assert (dies.status, dies.message) == ("failed", "Its worker died 2 times, last with exit status 9.")
    assert (raises.status, raises.message) == ("failed", "ZeroDivisionError: no luck")
    assert 'File "own_code.py"' in raises.traceback
    assert [run.status for run in others] == ["ok", "infeasible"]

    monkeypatch.setenv("MENDED", "1")
    assert [row["status"] for row in cli(*command, "--json").json["runs"]] == ["ok", "ok", "ok", "infeasible"]
    assert load_results(tmp_path / "out").runs[2:] == others


def test_a_folder_with_another_experiment_is_left_alone(cli, one_worker, study):
    before = snapshot(one_worker.folder)
    outcome = cli("run", study, "--out", one_worker.folder, "--set", "costs.discount_rate=0.05")
    assert (outcome.status, "differs in its problems, settings or sweep" in outcome.err) == (2, True)
    assert snapshot(one_worker.folder) == before


def test_a_folder_with_other_files_of_the_same_names_is_left_alone(cli, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    assert "has results.csv from something else" in cli("run", "quick", "--out", tmp_path).err
    assert snapshot(tmp_path) == {tmp_path / "results.csv": b"mine"}


def test_runs_of_two_releases_are_not_mixed(cli, tmp_path):
    manifest = plan_experiment("quick").manifest().model_dump(mode="json")
    manifest["versions"]["feederopt"] = "0.0.1"
    (tmp_path / "experiment.json").write_text(json.dumps(manifest))
    assert "written by feederopt 0.0.1" in cli("run", "quick", "--out", tmp_path).err


def test_two_commands_cannot_write_to_one_folder(cli, tmp_path):
    with store.claimed(tmp_path, plan_experiment("quick")):
        assert "Another command is writing" in cli("run", "quick", "--out", tmp_path).err


def test_a_run_from_python_keeps_the_warnings_about_its_inputs(tmp_path, write_experiment, monkeypatch):
    monkeypatch.setattr(runner, "perform_locally", lambda tasks, _: (task.outcome(status="failed") for task in tasks))
    study = write_experiment(tmp_path, 'problems = ["feeder"]\nalgorithms = ["greedy"]\ntime_limit_s = 5')
    with pytest.warns(fo.FeederoptWarning, match="depends on the machine"):
        fo.run_experiment(study, tmp_path / "out", figures=[])
    assert "depends on the machine" in load_results(tmp_path / "out").warnings[0]
    assert "depends on the machine" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("key", ["number", "case", "contender"])
def test_a_run_that_was_copied_in_from_elsewhere_counts_as_not_done(one_worker, tmp_path, key):
    path = shutil.copytree(one_worker.folder, tmp_path / "out") / "runs/00002/run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: 9}))
    with pytest.warns(fo.FeederoptWarning, match="is not run 2 of this experiment"):
        assert load_results(tmp_path / "out").table["run"].tolist() == [1, *range(3, RUNS + 1)]
