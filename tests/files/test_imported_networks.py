"""An import gives the network that an engineer sees in the file."""

import math
import os
from pathlib import Path

import numpy as np
import pytest

from feederopt import evaluate
from feederopt.errors import FeederoptWarning, InputError
from feederopt.files.importers import isolation
from feederopt.files.importers.importing import import_network
from feederopt.files.importers.meshes import mesh_doubts
from feederopt.files.problems import load_problem
from feederopt.files.saving import problem_rows

opendssdirect = pytest.importorskip("opendssdirect")

pytestmark = pytest.mark.filterwarnings("ignore:candidates has no rows")

SCRIPTS = Path(__file__).parent / "scripts"
FEEDER = """
New Circuit.town basekv=12.47 bus1=s
New Line.head bus1=s bus2=a length=1 units=km
New Load.homes bus1=a kW=100 NumCust=10
"""
STATION = """
New Circuit.town basekv=69 bus1=grid
New Transformer.main buses=[grid low] kvs=[69 12.47] kvas=[10000 10000]
"""


@pytest.fixture
def imported(tmp_path):
    def run(script, **options):
        (tmp_path / "master.dss").write_text(script)
        return import_network(tmp_path / "master.dss", **options)

    return run


def example(name, **options):
    return import_network(SCRIPTS / f"{name}.dss", **options)


def by_id(result, table):
    return {row["id"]: row for row in problem_rows(result.problem).get(table, [])}


def kinds_of(result):
    return {(device.section, device.bus): device.kind for device in result.problem.installed}


def text_of(result):
    return "\n".join(result.report())


def feeder(name, bus, kv=12.47):
    return f"New Line.{name} {bus} {name}_end length=10 units=km\nNew Load.{name} bus1={name}_end kv={kv} kw=100\n"


def switch(name, first, second, more=""):
    return f"New Line.{name} {first} {second} switch=yes {more}\n"


def regulators(first, second):
    return "".join(
        f"New Transformer.reg{n} phases=1 buses=[{first}.{n} {second}.{n}] kvs=[7.2 7.2] kvas=[900 900]\n"
        for n in (1, 2, 3)
    )


@pytest.mark.parametrize(
    ("name", "options", "index", "value"),
    [
        ("substation", {}, "saifi", 0.65),
        ("substation", {"keep_substations": True, "transformer_failure_rate": 0.02}, "saifi", 0.67),
        ("load-shape", {}, "ens_kwh", 1300),
        ("one-phase-tie", {}, "saidi", 3.25),
        ("default-rate", {"failure_rate_per_km": 0.3, "repair_h": 6}, "saidi", 18 + (0.15 * 6 + 0.065) / 100),
        ("bad-pv", {}, "saifi", 0.13),
        ("fault-study", {}, "saifi", 0.13),
        ("open-source", {}, "saifi", 0.13),
        ("parallel-transformers", {"transformer_failure_rate": 0.02}, "saidi", 0.2**2 / 8760),
    ],
)
def test_indices_of_the_examples(name, options, index, value):
    assert getattr(evaluate(example(name, **options).problem).system, index) == pytest.approx(value)


TWO = feeder("east", "bar") + feeder("west", "bar")
METERS = "New EnergyMeter.e Line.east\nNew EnergyMeter.w Line.west\n"
BAYS = switch("be", "bar", "e") + switch("bw", "bar", "w") + feeder("east", "e") + feeder("west", "w")
SECOND = "New Transformer.second buses=[grid low2] kvs=[69 12.47] kvas=[10000 10000]\n"


@pytest.mark.parametrize(
    ("script", "feeders"),
    [
        (STATION + regulators("low", "bar") + TWO, "east west"),
        (STATION + switch("in", "low", "bar") + TWO, "east west"),
        (STATION + switch("in", "low", "bar") + "New Relay.r Line.in\n" + BAYS, "be bw"),
        (STATION + "New Line.jumper low bar length=1 units=m\n" + TWO, "east west"),
        (STATION + regulators("low", "r") + switch("out", "r", "bar") + TWO, "out"),
        (STATION + regulators("low", "r") + switch("out", "r", "bar") + TWO + METERS, "east west"),
        (STATION + switch("out", "low", "bar") + "New Recloser.r Line.out\n" + TWO, "out"),
        (STATION + switch("out", "low", "bar") + TWO + feeder("north", "low"), "north out"),
        (STATION + SECOND + switch("in", "low", "bar") + switch("in2", "low2", "bar") + TWO, "east west"),
        (STATION + SECOND + switch("in", "low", "bar") + switch("in2", "low2", "bar", "enabled=no") + TWO, "east west"),
        (STATION + SECOND + switch("c", "low", "low2") + feeder("east", "low") + feeder("west", "low2"), "east west"),
        ("New Circuit.c basekv=12.47 bus1=s\n" + regulators("s", "bar") + TWO, "east west"),
        ("New Circuit.c basekv=12.47 bus1=s\n" + switch("out", "s", "bar") + TWO, "out"),
        ("New Circuit.c basekv=11 bus1=s\nNew Transformer.t buses=[s bar] kvs=[11 .4]\n" + TWO, "east west"),
    ],
)
def test_where_feeders_begin(imported, script, feeders):
    network = imported(script).problem.network
    assert (sorted(network.feeder_ids), len(network.ties)) == (feeders.split(), 0)
    assert {"east", "west"} <= set(network.loads.ids)


@pytest.mark.parametrize("kv", [33, 69])
def test_substations_along_a_ring_of_subtransmission_lines(imported, kv):
    script = f"New Circuit.c basekv={kv} bus1=grid\nNew Line.across h1 h2 length=9 units=km\n"
    for n in (1, 2):
        script += f"New Line.in{n} grid h{n} length=9 units=km\n"
        script += f"New Transformer.t{n} buses=[h{n} bar{n}] kvs=[{kv} 12.47]\n" + feeder(f"f{n}", f"bar{n}")
    result = imported(script + switch("tie", "f1_end", "f2_end", "enabled=no"))
    network = result.problem.network
    assert (network.sections.ids, network.ties.ids) == (("f1", "f2"), ("tie",))
    assert dict(zip(network.sources.buses, network.sources.voltage_kv, strict=True)) == {"bar1": 12.47, "bar2": 12.47}
    assert "Feeders, 2 in all" in result.key_points()[0]
    assert "across" in result.key_points()[1]


def test_loads_above_and_on_the_busbar_stay(imported):
    script = STATION + feeder("east", "low") + feeder("mill", "grid", 69) + "New Load.yard bus1=low kw=5\n"
    network = imported(script).problem.network
    assert (network.feeder_ids, sorted(network.loads.ids)) == (("east", "mill"), ["east", "mill", "yard"])


def test_step_down_bank_along_a_feeder_is_no_substation_unless_marked(imported):
    script = FEEDER + "New Transformer.t buses=[a bar] kvs=[12.47 4.16] {}\n" + TWO
    assert imported(script.format("")).problem.network.feeder_ids == ("head",)
    assert imported(script.format("sub=yes")).problem.network.feeder_ids == ("east", "head", "west")


def test_heads_named_by_hand(imported):
    script = "New Circuit.c basekv=12.47 bus1=s\nNew Line.express s bar length=3 units=km\n" + TWO
    assert imported(script, feeder_heads=["Line.EAST", "w*"]).problem.network.sections.ids == ("east", "west")
    station = STATION + switch("in", "low", "bar") + TWO
    assert imported(station, feeder_heads=["in"]).problem.network.feeder_ids == ("in",)
    assert imported(station, feeder_heads=["main"]).problem.network.feeder_ids == ("main",)
    with pytest.raises(InputError, match='Did you mean "east"'):
        imported(script, feeder_heads=["eastt"])


@pytest.mark.parametrize(
    ("script", "mean_kw", "peak_kw"),
    [
        ("New Load.x bus1=a kw=1000 daily=day", 400, 1000),
        ("New Load.x bus1=a kw=1000 duty=day", 400, 1000),
        ("New Load.x bus1=a kw=1000 daily=metered yearly=day kw=1000", 400, 1000),
        ("New Load.x bus1=a kw=1000 yearly=day\nSet loadmult=0.5", 200, 500),
        ("New Load.x bus1=a kw=1000 yearly=day status=fixed", 1000, math.nan),
        ("New Load.x bus1=a kw=1000\nBatchEdit Load.x yearly=day", 400, 1000),
        ("New Load.x bus1=a yearly=metered kw=1\nSet loadmult=0.5", 200, 300),
        ("New Loadshape.s npts=3 interval=0 hour=[0 2 10] mult=[0 1 1]\nNew Load.x bus1=a kw=100 daily=s", 90, 100),
        ("New Loadshape.s npts=2 mult=[2 8] action=normalize\nNew Load.x bus1=a kw=80 daily=s", 50, 80),
        ("New Loadshape.s mean=0.6\nNew Load.x bus1=a kw=100 daily=s", 60, 100),
        ("New Loadshape.s npts=2 memorymapping=yes mult=(file=s.csv)\nNew Load.x bus1=a kw=10 daily=s", 20, 30),
        ("New Load.x bus1=a kwh=7200 kwhdays=30 cfactor=4", 10, 40),
        ("New Load.x bus1=a kw=100\nSet %growth=10 year=3", 121, math.nan),
    ],
)
def test_mean_and_peak_demand(imported, tmp_path, script, mean_kw, peak_kw):
    (tmp_path / "s.csv").write_text("1\n3\n")
    shapes = "New Loadshape.day npts=4 interval=6 mult=[.1 .2 1 .3]\n"
    shapes += "New Loadshape.metered npts=2 mult=[100 300] useactual=yes\n"
    load = by_id(imported(FEEDER + shapes + script), "loads")["x"]
    assert (load["average_kw"], load.get("peak_kw", math.nan)) == pytest.approx((mean_kw, peak_kw), nan_ok=True)


def test_load_factor_takes_the_stated_demand_for_the_peak(imported):
    load = by_id(imported(FEEDER, load_factor=0.4), "loads")["homes"]
    assert (load["average_kw"], load["peak_kw"]) == (40, 100)


def test_loads_are_allocated_to_the_meter(imported):
    script = FEEDER.replace("kW=100", "kv=12.47 xfkva=1000 pf=1") + "New EnergyMeter.m Line.head peakcurrent=[10 10 10]"
    result = imported(script + "\nSet voltagebases=[12.47]\nCalcv\nAllocateLoads")
    assert by_id(result, "loads")["homes"]["average_kw"] == pytest.approx(10 * 12.47 * math.sqrt(3), rel=0.01)


def test_only_stated_ratings_count(imported):
    lines = {
        "bare": "", "typed": "normamps=400", "exported": "normamps=400 emergamps=600", "other": "normamps=250",
        "plain_code": "linecode=plain", "rated_code": "linecode=rated", "over_code": "linecode=plain normamps=400",
    }  # fmt: skip
    script = FEEDER + "New Linecode.plain r1=1 x1=1\nNew Linecode.rated r1=1 x1=1 normamps=400\n"
    script += "".join(f"New Line.{name} a {name} {more}\n" for name, more in lines.items())
    sections = by_id(imported(script + "New Transformer.t buses=[a t]"), "sections")
    ratings = {name: row["rating_a"] for name, row in sections.items() if "rating_a" in row}
    assert ratings == {"typed": 400, "other": 250, "rated_code": 400, "over_code": 400}


@pytest.mark.parametrize(
    ("script", "rate", "repair_h"),
    [
        ("New Line.x a b length=2 units=km faultrate=0.1", 0.6, 6),
        ("New Line.x a b length=2 units=km faultrate=0.1 pctperm=20 repair=3", 0.6, 6),
        ("New Line.x a b length=2 units=km faultrate=0.1\nEdit Line.head faultrate=0.2", 0.04, 6),
        ("New Line.x a b length=2 units=km faultrate=0.1 pctperm=100 repair=3", 0.2, 3),
        ("New Line.x a b length=2 units=km pctperm=100", 0.6, 6),
        ("New Transformer.x buses=[a b] faultrate=0.007", 0, 10),
    ],
)
def test_default_failure_data_are_none(imported, script, rate, repair_h):
    other = "\nNew Line.other a c length=1 units=km"
    section = by_id(imported(FEEDER + script + other, failure_rate_per_km=0.3, repair_h=6), "sections")["x"]
    assert (section["failure_rate"], section["repair_h"]) == pytest.approx((rate, repair_h))


@pytest.mark.parametrize(
    ("line", "length_km"),
    [
        ("switch=yes length=1", 0),
        ("switch=yes length=1 units=km", 0),
        ("switch=yes length=10", 0),
        ("r1=1e-4 x1=0", 0),
        ("switch=yes length=300 units=m", 0.3),
    ],
)
def test_length_of_a_switch(imported, line, length_km):
    section = by_id(imported(f"{FEEDER}New Line.x a b {line}"), "sections")["x"]
    assert (section["length_km"], section["failure_rate"]) == pytest.approx((length_km, 0.065 * length_km))
    assert length_km or section["r_ohm"] < 0.001


@pytest.mark.parametrize(
    "edit",
    [
        lambda script: script,
        lambda script: script.replace("kvs=[12.47", "kvs=[7.2").replace("1.2 b", "1 b").replace("2.3 b", "2 b")
        .replace("3.1 b", "3 b"),
        lambda script: script.replace("2.4]", "4.157]").replace("b.1]", "b.1.2]").replace("b.2]", "b.2.3]")
        .replace("b.3]", "b.3.1]"),
    ],
    ids=["delta-wye", "wye-wye", "delta-delta"],
)  # fmt: skip
def test_bank_gives_the_voltage_that_opendss_does(imported, edit):
    script = edit((SCRIPTS / "delta-wye-bank.dss").read_text())
    sections = imported(script).problem.network.sections
    impedance_pu, voltage_pu = complex(sections.r_ohm.sum(), sections.x_ohm.sum()) / 12.47**2, 1
    for _ in range(30):
        voltage_pu = 1 - impedance_pu * (complex(1, math.tan(math.acos(0.9))) / voltage_pu).conjugate()
    engine = opendssdirect.NewContext()
    engine.Commands(f"{script}\nSolve")
    engine.Circuit.SetActiveBus("c")
    assert abs(voltage_pu) == pytest.approx(np.mean(engine.Bus.puVmagAngle()[::2]), abs=5e-4)
    assert abs(voltage_pu) == pytest.approx(0.952, abs=1e-3)
    assert sections.rating_a[1] == pytest.approx(1500 / 12.47 / math.sqrt(3), rel=1e-3)


def lateral(name, bus, node):
    return (
        f"New Line.{name} {bus}.{node} {name}.{node} phases=1 length=1 units=km\n"
        f"New Load.{name} bus1={name}.{node} phases=1 kv=7.2 kw=5\n"
    )


def test_tie_must_bring_the_phases_that_it_would_restore(imported):
    laterals = FEEDER + lateral("p", "a", 1) + lateral("q", "a", 2)
    assert list(by_id(imported(laterals + switch("t", "p.1", "q.2", "phases=1 enabled=no")), "ties")) == ["t"]
    through_one_phase = imported(laterals + feeder("east", "s") + switch("t", "p", "east_end", "enabled=no"))
    assert not by_id(through_one_phase, "ties")
    assert any("fewer phases" in point for point in through_one_phase.key_points())
    one_sided = imported(FEEDER + lateral("p", "s", 1) + switch("t", "a.1", "p.1", "phases=1 enabled=no"))
    assert by_id(one_sided, "ties") == {"t": {"id": "t", "bus_a": "p", "bus_b": None}}
    poles = "".join(switch(f"t{n}", f"a.{n}", f"east_end.{n}", "phases=1 enabled=no") for n in (1, 2, 3))
    assert list(by_id(imported(FEEDER + feeder("east", "s") + poles), "ties")) == ["t1"]


def test_second_switched_line_shortens_outages(imported):
    system = evaluate(imported(FEEDER + "New Line.twin s a length=1 units=km").problem).system
    assert (system.saifi, system.saidi) == pytest.approx((0.13, 0.13))


@pytest.mark.parametrize("how", ["Open Vsource.alt 1", "Disable Vsource.alt", "New SwtControl.s Vsource.alt 1 open"])
def test_open_source_is_a_tie(imported, how):
    result = imported(f"{FEEDER}New Vsource.alt bus1=a basekv=12.47\n{how}")
    assert by_id(result, "ties") == {"alt": {"id": "alt", "bus_a": "a", "bus_b": None}}
    assert result.problem.network.sources.buses == ("s",)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("New PVSystem.pv bus1=a model=7\n~ kvarlimit=3 daily=gone\nPVSystem.pv.kva=x\nEdit PVSystem.pv y=1", ": pv"),
        ("New WindGen.w bus1=a\nNew Fuse.f WindGen.w 1", "Fuse.f"),
        ("New Generator.g bus1=a usermodel=gone.dll\nOpen Generator.g 1\nBatchEdit Generator..* z=1", ": g"),
        ("New Monitor.m element=Line.gone\nNew EnergyMeter.e element=Line.gone", "Monitor elements: m"),
        ("New RegControl.r transformer=gone", "RegControl elements: r"),
        ("New Loadshape.sun npts=9 mult=(file=gone.csv)\n~ action=normalize", "loadshape.sun"),
        ("New Linecode.spare colour=red", "linecode.spare"),
        ("New Capacitor.c bus1=a kvar=100 conn=sideways", "capacitor.c"),
        ("Edit Load.homes model=17 spectrum=gone duty=gone kw=100", "Properties that have an error"),
        ("New Relay.r Line.head 1 phasecurve=gone", "curves and trip settings"),
        ("Solve mode=harmonics\nSet novelty=1\nSet mode=dynamics", "mode=harmonics"),
        ("SetBusXY bus=gone x=1 y=1", "coordinates that have an error"),
    ],
)
def test_what_is_left_out_never_blocks(imported, script, words):
    result = imported(f"{FEEDER}{script}\nNew Line.last a z\n~ length=2 units=km")
    assert evaluate(result.problem).system.ens_kwh == pytest.approx(3 * 0.065 * 5 * 100)
    assert words in text_of(result)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("New Loadshape.s npts=9 mult=(file=gone.csv)\nEdit Load.homes yearly=s", 'line 5: the file "gone.csv"'),
        ("New Linecode.c colour=red\nNew Line.x a b linecode=c", "line 5: OpenDSS says"),
        ("New Reactor.r bus1=a bus2=b colour=red", "line 5: OpenDSS says"),
        ("New Lien.x a b", "line 5: OpenDSS says"),
    ],
)
def test_error_in_what_is_needed_is_named(imported, script, words):
    with pytest.raises(InputError, match=words):
        imported(FEEDER + script)


def test_fuse_with_an_action(imported):
    script = (SCRIPTS / "fuse-action.dss").read_text()
    assert imported(script).problem.network.loads.customers.sum() == 20
    opened = imported(script.replace("Action=close", "Action=open"))
    assert (by_id(opened, "ties")["t"]["bus_b"], "Closed loops" in text_of(opened)) == ("c", False)


def test_devices_follow_edits(imported):
    result = imported(
        FEEDER
        + "".join(f"New Line.{bus} a {bus} length=1 units=km\n" for bus in "bcde")
        + """
        New Recloser.b
        ~ monitoredo=Line.b
        Recloser.b.monitoredterm=2
        New Recloser.c like=b monitoredobj=Line.c shots=1
        New Fuse.off1 Line.d 1
        BatchEdit Fuse.off.* enabled=no
        New Relay.e Line.e 1 type=voltage
        """
    )
    assert kinds_of(result) == {("b", "b"): "recloser", ("c", "c"): "breaker", ("e", "a"): "switch"}
    assert not result.problem.settings.operation.breaker_recloses
    assert "one shot" in " ".join(result.key_points())


def test_crash_of_the_engine_is_an_error_and_the_next_import_works(imported):
    with pytest.raises(InputError, match=r"master\.dss.*OpenDSS"):
        imported(FEEDER + "New Transformer.t windings=2000000000")
    assert len(imported(FEEDER).problem.network.sections) == 1


@pytest.mark.parametrize("ending", ["os.abort()", "time.sleep(60)"])
def test_reader_that_dies_or_hangs_is_stopped(tmp_path, monkeypatch, ending):
    reader = f"import os, time\ndef read(progress):\n    progress.at('line 7')\n    {ending}\n"
    (tmp_path / "doomed.py").write_text(reader)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "_idle", {})
    monkeypatch.setattr(isolation, "LONGEST_STEP_S", 0.2)
    with pytest.raises(isolation.StoppedError, match="line 7"):
        isolation.read_in_isolation("doomed:read")
    assert os.getpid() not in isolation._idle


NAMED = FEEDER + switch("FU_1", "b", "a") + switch("RL_2", "a", "c") + switch("RL_3", "b", "c", "enabled=no")


def test_patterns_and_a_table_give_kinds(cli, tmp_path, imported):
    assert "named as if they did (--kind PATTERN=KIND): fu_1 and rl_2" in " ".join(imported(NAMED).key_points())
    (tmp_path / "kinds.csv").write_text("name,kind\nLine.rl_2,recloser\nrl_3,remote switch\n")
    arguments = "import", tmp_path / "master.dss", "--out", tmp_path / "out", "--json"
    answer = cli(*arguments, "--kind", "*_?=fuse", "--kind", "zz*=fuse", "--kinds", tmp_path / "kinds.csv").json
    problem = load_problem(tmp_path / "out")
    assert [(each.section, each.bus, each.kind) for each in problem.installed] == [
        ("fu_1", "a", "fuse"),
        ("rl_2", "a", "recloser"),
    ]
    assert problem.network.ties.switching_h.tolist() == [0.1]
    assert answer["warnings"] == ["The kind given for zz* is not used: no line or device is left with such a name."]
    for bad, words in (("fuse", "expected PATTERN=KIND"), ("a=fuze", 'the kind is "fuze"')):
        assert words in cli(*arguments, "--overwrite", "--kind", bad).err


@pytest.mark.parametrize(
    "option",
    [
        {"cable_failure_rate_per_km": 0.1}, {"cable_repair_h": 9}, {"transformer_failure_rate": 0.1},
        {"transformer_repair_h": 9}, {"length_unit": "ft"}, {"fold_secondaries": True}, {"keep_substations": True},
        {"failure_rate_per_km": 0.1}, {"temporary_rate_per_km": 0.1}, {"repair_h": 9},
    ],
)  # fmt: skip
def test_unused_option_says_so(imported, option):
    with pytest.warns(FeederoptWarning, match=f"--{next(iter(option)).replace('_', '-')} is not used"):
        imported(FEEDER + "Edit Line.head faultrate=0.3 pctperm=50 repair=2", **option)


def test_used_options_draw_no_warning():
    options = {"failure_rate_per_km": 1, "repair_h": 2, "transformer_failure_rate": 0.1, "transformer_repair_h": 9}
    assert example("default-rate", fold_secondaries=True, load_factor=0.5, **options).warnings == []


def test_saved_mesh_is_still_known_as_one(cli, tmp_path, imported):
    grid = "".join(
        f"New Line.{x}{y}{way} n{x}{y} n{x + dx}{y + dy} length=0.1 units=km\n"
        for x in range(4)
        for y in range(4)
        for way, dx, dy in (("e", 1, 0), ("n", 0, 1))
        if max(x + dx, y + dy) < 4
    )
    (tmp_path / "grid.dss").write_text(FEEDER + "New Line.in a n00 length=1 units=km\n" + grid)
    answer = cli("import", tmp_path / "grid.dss", "--out", tmp_path / "grid.xlsx", "--json").json
    (doubt,) = mesh_doubts(load_problem(tmp_path / "grid.xlsx"))
    assert "9 closed loops" in doubt
    assert answer["warnings"] == [doubt]
    assert doubt in cli("check", tmp_path / "grid.xlsx", "--json").json["warnings"]
    assert mesh_doubts(load_problem("baran-wu-33")) == []


def test_summary_starts_with_what_changes_most(cli, tmp_path):
    lines = cli("import", SCRIPTS / "substation.dss", "--out", tmp_path / "out").out.splitlines()
    assert lines[2] == "What most changes the result:"
    assert lines[3].endswith("east (at bar) and west (at bar).")
    first_detail = lines.index("Assumed:")
    assert any("--failure-rate-per-km" in line for line in lines[:first_detail])
    assert any("Coordinates" in line for line in lines[first_detail:])


def test_load_on_a_busbar_whose_only_line_is_opened_stays(imported):
    script = STATION + SECOND + "New Line.across low low2 length=1 units=km\nNew Load.yard bus1=low2 kw=5\n"
    network = imported(script + "New Load.shed bus1=low kw=5\n").problem.network
    assert sorted(network.loads.ids) == ["shed", "yard"]


def test_named_head_that_is_merged_says_so(imported):
    with pytest.warns(FeederoptWarning, match="--feeder-head twin starts no feeder of its own"):
        imported(FEEDER + "New Line.twin s a length=1 units=km", feeder_heads=["twin"])


def test_circuit_that_opendss_saved_gives_the_same_indices(imported, tmp_path):
    script = STATION + switch("in", "low", "bar") + TWO + METERS + lateral("p", "east_end", 2) + "New Fuse.f Line.p 1\n"
    script += "New Loadshape.day npts=2 mult=[.2 1]\nEdit Load.east daily=day\nNew Generator.g bus1=bar\n"
    engine = opendssdirect.NewContext()
    engine.Commands(f'{script}Set voltagebases=[69 12.47]\nCalcv\nSave circuit dir="{tmp_path / "saved"}"')
    ours, theirs = imported(script).problem, import_network(tmp_path / "saved" / "Master.dss").problem
    assert evaluate(theirs).system.to_dict() == pytest.approx(evaluate(ours).system.to_dict())
    assert np.isnan(theirs.network.sections.rating_a).all()


def test_bank_whose_phases_have_buses_of_their_own_is_no_loop(imported):
    bank = "".join(
        f"New Line.cutout{n} a.{n} in{n}.{n} phases=1 switch=yes\n"
        f"New Transformer.unit{n} phases=1 buses=[in{n}.{n} b.{n}] kvs=[7.2 2.4] kvas=[500 500]\n"
        for n in (1, 2, 3)
    )
    result = imported(FEEDER + bank + "New Load.mill bus1=b kW=50", transformer_failure_rate=0.02)
    sections = by_id(result, "sections")
    assert {name: row["phases"] for name, row in sections.items()} == {"head": 3, "cutout1": 3, "unit1": 3}
    assert (sections["unit1"]["failure_rate"], by_id(result, "ties")) == (pytest.approx(0.06), {})


@pytest.mark.parametrize(("remote", "is_quick"), [("t?", True), ("t1", False)])
def test_dead_line_is_a_remote_tie_if_both_its_switches_are(imported, remote, is_quick):
    script = "New Line.other s b\nNew Line.dead x y\n"
    script += "New Line.t1 a x switch=y enabled=n\nNew Line.t2 y b switch=y enabled=n"
    (tie,) = by_id(imported(FEEDER + script, kinds={remote: "remote_switch"}), "ties").values()
    assert ("switching_h" in tie) is is_quick


def test_line_that_is_like_a_switch_is_one(imported):
    script = "New Line.s1 a b switch=y length=1 units=km\nNew Line.s2 like=s1 bus1=a bus2=c\n"
    sections = by_id(imported(FEEDER + script + "New Line.plain like=s1 bus1=a bus2=d switch=n"), "sections")
    assert (sections["s2"]["kind"], sections["s2"]["length_km"], sections["plain"]["kind"]) == ("switch", 0, "line")
