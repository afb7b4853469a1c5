"""The OpenDSS circuit that a problem keeps holds definitions only."""

import pickle
from pathlib import Path

import opendssdirect
import pytest

from feederopt import InputError, load_problem, save_problem
from feederopt.files.importers.importing import import_network
from feederopt.files.kept_circuit.allowed import PROPERTIES
from feederopt.files.kept_circuit.definitions import definitions
from feederopt.files.saving import problem_rows

STORED = Path(__file__).parent / "stored"
FEEDER = "New Circuit.c basekv=11 bus1=s\nNew Line.a s a length=2\nNew Load.homes bus1=a kV=11 kW=90\n"


@pytest.mark.parametrize(
    "line",
    [
        "Redirect other.dss",
        "compile other.dss",
        "Export voltages",
        "Save circuit",
        "DOScmd dir",
        "var @x=1",
        "Set DataPath=elsewhere",
        "Set Tracecontrol=yes",
        "Set elsewhere",
        "New LoadShape.s mult=[1 2]",
        "New Generator.g UserModel=model",
        "New Generator.g USERM = model",
        "New Generator.g d=1 model",
        "New Generator.g\n~ShaftModel=model",
        "New Generator.g\nmore debug=yes",
        "New Generator.g\nGenerator.g.usermodel=model",
        "New Generator.g\nusermodel=model",
        "BatchEdit Generator..* usermodel=model",
        "New Storage.s DynaDLL=model",
        "New CapControl.c eventlog=no model",
        "New XYcurve.c d=points",
        "New XYcurve.c 2 [1 2] [1 2] [1 2] points.csv",
        "New XYcurve.c xarray=(file=points.csv)",
        'New XYcurve.c xarray="sng = points"',
        'New Generator.g bus1="a] usermodel [model"',
        "New Generator.g bus1=[a\x0bRedirect other.dss]",
        "New Generator.g bus1=@lastfile",
        "New Line.b unknown=1",
    ],
)
def test_loading_refuses_all_but_definitions(complaints, line):
    (message,) = complaints({"kept-circuit.dss": f"{FEEDER}{line}\n"})
    assert message.startswith(f"kept-circuit.dss, line {4 + line.count(chr(10))}: ")
    assert "is not allowed" in message


def test_short_names_and_bare_values_are_written_out():
    found = definitions("clear\nnew Circuit.C ! a comment\n~ s 11\nNEW Line.a bus2=b w len=(1 2 +)")
    assert [each.command for each in found] == [
        "New circuit.c",
        "Edit vsource.source bus1=s basekv=11",
        "New line.a bus2=b linecode=w length=[1 2 +]",
    ]


def test_properties_are_in_the_order_of_opendss():
    engine = opendssdirect.NewContext()
    engine.Text.Commands("new circuit.c\nnew transformer.x\nnew capacitor.x")
    needs = {"regcontrol": "transformer=x", "capcontrol": "capacitor=x element=transformer.x"}
    for kind in PROPERTIES.keys() - {"circuit"}:
        engine.Text.Command(f"new {kind}.probe {needs.get(kind, '')}")
        engine.Circuit.SetActiveClass(kind)
        engine.ActiveClass.Name("probe")
        assert tuple(map(str.lower, engine.Element.AllPropertyNames())) == PROPERTIES[kind]


def test_import_keeps_what_a_flow_needs_and_tells_of_the_rest(tmp_path):
    (tmp_path / "more.dss").write_text(
        "New PVSystem.pv bus1=a kV=11 Mode=7 debugtrace=yes\n~ Pmpp=5\nNew Fault.f bus1=a"
    )
    (tmp_path / "master.dss").write_text(f"{FEEDER}Redirect more.dss\nNew Monitor.m Line.a\n~ mode=1\nExport voltages")
    imported = import_network(tmp_path / "master.dss", keep_circuit=True)
    assert imported.problem.kept_circuit.splitlines()[4:] == [
        "New pvsystem.pv bus1=a kv=11",
        "~ pmpp=5",
        "Set voltagebases=11",
        "CalcVoltageBases",
    ]
    assert all(name in " ".join(imported.key_points()) for name in ("pvsystem.pv model=7", "fault.f"))
    assert imported.problem.settings.power_flow.engine == "opendss"


@pytest.mark.parametrize("line", ["New Generator.g bus1=a UserM=model", "New XYcurve.c npts=2 xarray=(file=x.csv)"])
def test_import_refuses_what_needs_another_file(tmp_path, line):
    (tmp_path / "master.dss").write_text(FEEDER + line)
    with pytest.raises(InputError, match=r"master\.dss, line 4: --keep-circuit cannot keep"):
        import_network(tmp_path / "master.dss", keep_circuit=True)


@pytest.mark.parametrize("name", ["kept-circuit", "kept-circuit.xlsx"])
def test_stored_circuits_open_and_survive_copies(tmp_path, name):
    problem = load_problem(STORED / name)
    assert problem.kept_circuit == (STORED / "kept-circuit" / "kept-circuit.dss").read_text()
    for copy in ("copy", "copy.xlsx"):
        save_problem(pickle.loads(pickle.dumps(problem)), tmp_path / copy)
        assert problem_rows(load_problem(tmp_path / copy)) == problem_rows(problem)
    save_problem(load_problem("four-load"), tmp_path / "copy", overwrite=True)
    assert load_problem(tmp_path / "copy").kept_circuit is None
