import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from feederopt import evaluate
from feederopt.bundled import bundled
from feederopt.errors import FeederoptWarning, InputError
from feederopt.files.problems import load_devices, load_problem, problem_from_rows
from feederopt.files.saving import problem_rows, save_problem
from feederopt.files.writing import save_devices

STORED = Path(__file__).with_name("stored")
both_forms = pytest.mark.parametrize("name", ["copy", "copy.xlsx"])


def contents(problem):
    """Every field of a problem, read without the code that saves it."""
    network = problem.network
    parts = [vars(part) for part in (network.sections, network.loads, network.ties, network.sources)]
    return [
        parts,
        network.coordinates,
        dict(problem.load_profiles),
        problem.installed,
        problem.candidates,
        problem.settings,
    ]


def star(ids, number=0.1, settings=None):
    rows = {
        "sections": [
            {"id": each, "from_bus": "hub", "to_bus": each, "failure_rate": number, "repair_h": 1.125} for each in ids
        ],
        "loads": [{"id": each, "bus": each, "customers": 1, "average_kw": number} for each in ids],
        "sources": [{"bus": "hub"}],
        "devices": [{"section": each, "bus": each, "kind": "fuse", "switching_h": 1.125} for each in ids],
    }
    return problem_from_rows("star", rows, settings)


@both_forms
@pytest.mark.parametrize("source", [*bundled("problems"), STORED / "0.1"], ids=lambda source: Path(source).name)
def test_round_trip(tmp_path, source, name):
    problem = load_problem(source)
    save_problem(problem, tmp_path / name)
    np.testing.assert_equal(contents(load_problem(tmp_path / name)), contents(problem))
    from_rows = problem_from_rows("rows", problem_rows(problem), problem.settings.model_dump(exclude_unset=True))
    np.testing.assert_equal(contents(from_rows), contents(problem))


@both_forms
@settings(max_examples=25)
@given(
    ids=st.lists(
        st.text("=+-@'\",;#1.0eñ_x \t\n", min_size=1, max_size=6).map(str.strip).filter(bool),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    number=st.floats(0, 1e12),
    description=st.text("=\"'[1,# \\\nñtrue", max_size=8),
)
def test_any_id_and_number_survives(tmp_path_factory, name, ids, number, description):
    curve = {"hours": [1, 2.5], "per_kw": [number, number]}
    problem = star(
        ids, number, {"description": description, "files": {"decimal": ","}, "costs": {"damage": {"default": curve}}}
    )
    path = tmp_path_factory.mktemp("saved") / name
    save_problem(problem, path)
    assert set(problem.network.sections.ids) == set(ids)
    np.testing.assert_equal(contents(load_problem(path)), contents(problem))


def test_ids_that_look_like_formulas_stay_text(tmp_path):
    ids = ["=1+1", "+A1", "-A1", "@SUM(A1)", "{=1+1}", "'=1", "007", "_x0041_", "http://a"]
    problem = star(ids)
    for name in ("folder", "book.xlsx"):
        save_problem(problem, tmp_path / name)
        assert set(load_problem(tmp_path / name).network.loads.ids) == set(ids)
    save_devices(problem.installed, tmp_path / "design.csv")
    assert load_devices(tmp_path / "design.csv", problem) == problem.installed
    cells = [
        cell for path in tmp_path.rglob("*.csv") for row in csv.reader(path.read_text().splitlines()) for cell in row
    ]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "book.xlsx")["loads"]["A"]} == {"s"}


@both_forms
def test_no_candidates_is_not_all_candidates(tmp_path, name):
    save_problem(replace(star(["a"]), candidates=()), tmp_path / name)
    with pytest.warns(FeederoptWarning, match="no device can be placed"):
        assert load_problem(tmp_path / name).candidates == ()


@both_forms
def test_a_problem_is_replaced_only_when_asked_and_then_wholly(tmp_path, name):
    path = tmp_path / name
    save_problem(load_problem("rbts-bus2"), path)
    with pytest.raises(InputError, match="would replace"):
        save_problem(star(["a"]), path)
    assert len(load_problem(path).network.sections) == 56
    save_problem(star(["a"]), path, overwrite=True)
    np.testing.assert_equal(contents(load_problem(path)), contents(star(["a"])))


def test_other_files_in_the_folder_stay(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    save_problem(star(["a"]), tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="names a file"):
        save_problem(star(["a"]), tmp_path / "notes.txt", overwrite=True)


@pytest.mark.parametrize("name", ["0.1", "0.1.xlsx"])
def test_problems_stored_by_earlier_releases_open(name):
    """The files under stored/ are never rewritten. A release that adds to the format adds a new pair."""
    problem = load_problem(STORED / name)
    np.testing.assert_equal(contents(problem), contents(load_problem(STORED / "0.1")))
    assert problem.network.loads.ids == ("=1+1", "Peña")
    assert problem.network.loads.power_factor.tolist() == [0.9, 0.95]
    # The first load sees S1 and the tenth of S2's faults that the fuse misses; the second sees both.
    assert evaluate(replace(problem, load_profiles={})).system.saifi == pytest.approx(
        (10 * (0.2 + 0.1 * 0.4) + 30 * (0.2 + 0.4)) / 40
    )


def test_a_spreadsheet_that_is_not_read_outlives_the_table_beside_it(tmp_path):
    save_problem(load_problem("four-load"), tmp_path)
    (tmp_path / "loads.xlsx").write_text("my own workings")
    save_problem(load_problem("rbts-bus2"), tmp_path, overwrite=True)
    assert (tmp_path / "loads.xlsx").read_text() == "my own workings"


def test_the_current_folder_is_no_file_to_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="is a folder, expected a file"):
        save_devices((), ".")
