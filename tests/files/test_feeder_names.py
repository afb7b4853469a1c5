from pathlib import Path

import pytest

import feederopt as fo
from feederopt.files.saving import problem_rows

ENDS = {"S1": ("SUB", "A"), "S2": ("A", "B"), "S3": ("A", "C"), "S4": ("SUB", "D")}


def named(names, header="feeder_name"):
    sections = [
        {"id": section, "from_bus": near, "to_bus": far, "failure_rate": 0.1, "repair_h": 4, header: name}
        for (section, (near, far)), name in zip(ENDS.items(), names, strict=True)
    ]
    loads = [{"id": bus, "bus": bus, "customers": 10, "average_kw": 50} for bus in "BD"]
    return fo.problem_from_rows("named", {"sections": sections[::-1], "loads": loads, "sources": [{"bus": "SUB"}]})


@pytest.mark.parametrize("header", ["feeder_name", "Feeder", "Nombre del alimentador"])
@pytest.mark.parametrize("names", [("North", "", "", ""), ("", "", "North", ""), ("North", "North", "North", "")])
def test_a_name_may_stand_on_any_of_a_feeders_sections(header, names):
    network = named(names, header).network
    assert network.feeder_names == {"S1": "North"}
    assert network.feeder_labels == {"S1": "North (S1)", "S4": "S4"}


def test_the_kind_of_space_makes_no_other_name():
    assert named(["Mill\u00a0Road", "Mill\nRoad", "Mill Road", ""]).network.feeder_names == {"S1": "Mill Road"}


def test_feeders_that_share_a_name_stay_apart():
    assert list(named(["Town"] * 4).network.feeder_labels.values()) == ["Town (S1)", "Town (S4)"]


def test_of_several_names_that_of_the_first_section_is_used_with_a_warning():
    with pytest.warns(fo.FeederoptWarning, match='feeder S1 is called "North", and not "South"'):
        assert named(["North", "South", "South", ""]).network.feeder_names == {"S1": "North"}


@pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")
@pytest.mark.parametrize("header", ["feeder_id", "feeder_no", "feeder_num", "feeders", "feeder_type", "name"])
def test_a_similar_column_of_an_export_does_not_stop_the_reading(header):
    assert named(["7"] * 4, header).network.feeder_names == {}


@pytest.mark.parametrize("form", ["copy", "copy.xlsx"])
def test_names_are_saved_as_text(tmp_path, form):
    fo.save_problem(named(["", "=1+1", "", "007"]), tmp_path / form)
    assert fo.load_problem(tmp_path / form).network.feeder_names == {"S1": "=1+1", "S4": "007"}


def test_a_problem_without_names_is_saved_without_the_column():
    assert all("feeder_name" not in row for row in problem_rows(named([""] * 4))["sections"])


@pytest.mark.parametrize("name", ["feeder-names", "feeder-names.xlsx"])
def test_stored_names_open(name):
    problem = fo.load_problem(Path(__file__).with_name("stored") / name)
    assert problem.network.feeder_names == {"S1": "Peña Alta", "S4": "007"}
