"""Transfers that OpenDSS checks on a kept circuit."""

import os
import warnings
from dataclasses import replace

import numpy as np
import opendssdirect
import pytest

import feederopt as fo
from feederopt.compiled import using_threads
from feederopt.files.importers.importing import import_network
from feederopt.files.saving import problem_rows, problem_settings
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import Transfers
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.opendss import engine, flow
from feederopt.reliability.transfers.opendss.flow import OpenDssFlow
from feederopt.reliability.transfers.verdicts import FITS, OVERLOAD, VOLTAGE

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")

TWO_FEEDERS = """New Circuit.c basekv=12.47 bus1=s
~ pu=1.02 mvasc3=9000 mvasc1=9000
New LineCode.w r1=0.4 x1=0.5 r0=0.8 x0=1.4 units=km normamps=100
New Line.a1 s a1 w 2
New Line.a2 a1 a2 w 2
New Line.b1 s b1 w 2
New Line.b2 b1 b2 w 2
New SwtControl.sw Line.a2 1
New Load.near bus1=a1 kW=300
New Load.far bus1=a2.2 phases=1 kV=7.2 kW=500 pf=1
New Load.other bus1=b2 kW=900 pf=1
"""
TIE = "New Line.tie a2 b2 switch=yes\nOpen Line.tie 1\n"


@pytest.fixture
def kept(tmp_path):
    def make(script, settings=None, **options):
        (tmp_path / "master.dss").write_text(script)
        return import_network(tmp_path / "master.dss", settings, keep_circuit=True, **options).problem

    return make


def edited(problem, table, change):
    rows = problem_rows(problem)
    rows[table] = change(rows.get(table, []))
    return fo.problem_from_rows("edited", rows, problem_settings(problem))


def refusals(problem, fault="a1"):
    return [refusal for stage in fo.explain(problem, [fault]).stages for refusal in stage.refusals]


@pytest.fixture(scope="module")
def hills():
    """The check of hill-country, with transfers of all that lies behind a switch, and the switch and tie of each."""
    problem, rng = fo.load_problem("hill-country"), np.random.default_rng(1)
    network, system, moves = problem.network, PowerSystem(problem), []
    for tie in range(len(network.ties)):
        ends = network.ties.section_a[tie], network.ties.section_b[tie]
        for fed, feeding in (ends, ends[::-1]):
            switches = [network.section_number[each.section] for each in problem.installed if each.kind == "switch"]
            above = [each for each in switches if each <= fed < network.section_end[each]]
            moves += [(switch, tie, feeding) for switch in above[1::2]]
    topologies = Topologies.blank(system.circuit, len(moves))
    for row, (switch, tie, feeding) in enumerate(moves):
        for top in (switch, network.heads[network.feeder_of(feeding)]):
            topologies.buses[row, top : network.section_end[top]] = True
        topologies.sections[row], topologies.ties[row, tie] = topologies.buses[row], True
        topologies.sections[row, switch] = False
    transfers = Transfers.of(topologies, system.demand.factor[rng.integers(8760, size=len(moves))])
    check = OpenDssFlow(system)
    return system, check, transfers, moves, check.decide(transfers)


def fresh_verdict(system, switch, tie, buses, levels):
    """Compiles the file, solves it, switches as an operator would, and solves again."""
    network, limits, dss = system.problem.network, system.problem.settings.power_flow, opendssdirect.NewContext()
    dss.Text.Commands(f"{system.problem.kept_circuit}set maxiterations=100 maxcontroliter=100")
    loads = network.loads

    def solve(factors):
        for name, kw, power_factor in zip(loads.ids, loads.average_kw * factors, loads.power_factor, strict=True):
            dss.Text.Command(f"edit load.{name} kw={kw} pf={power_factor}")
        dss.Solution.Solve()

    solve(1)
    dss.Text.Commands(f"open line.{network.sections.ids[switch]} 1\nclose line.{network.ties.ids[tie]} 1")
    solve(levels[system.demand.load_class])
    names = {network.sections.far_bus[bus] for bus in np.flatnonzero(buses)}
    for line in dss.Lines:
        is_checked = line.Bus2().split(".")[0] in names and line.NormAmps() != 400
        if is_checked and max(dss.CktElement.CurrentsMagAng()[::2]) > line.NormAmps():
            return OVERLOAD
    nodes = zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)
    voltages = [pu for node, pu in nodes if node.split(".")[0] in names]
    return FITS if limits.min_voltage_pu <= min(voltages) <= max(voltages) <= limits.max_voltage_pu else VOLTAGE


def test_verdicts_equal_a_fresh_compile_and_solve(hills):
    system, _, transfers, moves, verdicts = hills
    cases = zip(moves, transfers.topologies().buses, transfers.levels, strict=True)
    assert verdicts.tolist() == [fresh_verdict(system, switch, tie, *case) for (switch, tie, _), *case in cases]
    assert {FITS, VOLTAGE} <= set(verdicts)


def test_order_and_threads_change_no_verdict_and_no_value(hills):
    _, check, transfers, _, verdicts = hills
    refused = transfers[np.flatnonzero(verdicts != FITS)[:1]]
    first = check.limit_hit(refused)
    with using_threads(1):
        assert check.decide(transfers[np.arange(len(transfers))[::-1]]).tolist() == verdicts[::-1].tolist()
    assert check.limit_hit(refused) == first


def test_without_fork_each_flow_has_a_circuit_of_its_own(hills, monkeypatch):
    _, check, transfers, _, verdicts = hills
    quiet = type("Quiet", (), {"at": lambda *_: None})()
    monkeypatch.delattr(os, "fork", raising=False)
    monkeypatch.setattr(flow, "_in_opendss", lambda _, *arguments: engine.solve(quiet, *arguments))
    with using_threads(1):
        assert check.decide(transfers[np.arange(3)]).tolist() == verdicts[:3].tolist()


def test_headroom_has_the_sign_of_the_verdict(hills):
    _, check, transfers, _, verdicts = hills
    features = check.features(transfers)
    assert features.shape == (len(transfers), len(check.feature_names))
    assert np.abs(features).max() <= 1
    assert (features[:, :2].min(axis=1) > 0).tolist() == (verdicts == FITS).tolist()


def test_hill_country_keeps_its_limits_with_no_fault():
    with warnings.catch_warnings():
        warnings.simplefilter("error", fo.FeederoptWarning)
        OpenDssFlow(PowerSystem(fo.load_problem("hill-country")))


def test_one_phase_is_overloaded_where_the_balanced_flow_sees_room(kept):
    problem = kept(TWO_FEEDERS + TIE)
    hit = refusals(problem)[0].limit_hit
    assert (hit.place, hit.phase, hit.unit, hit.limit) == ("b2", "2", "A", pytest.approx(100))
    assert hit.value == pytest.approx((500 + 300) / 7.2, rel=0.03)
    assert not refusals(problem.with_settings({"power_flow.engine": "balanced"}))
    assert not refusals(problem.with_settings({"power_flow.max_loading": 1.2}))


@pytest.mark.parametrize("name", ["balanced", "opendss"])
def test_explain_names_the_limit(kept, cli, tmp_path, name):
    settings = {"power_flow.engine": name, "power_flow.max_loading": 2, "power_flow.min_voltage_pu": 0.995}
    fo.save_problem(kept(TWO_FEEDERS.replace("pu=1.02", "pu=1.01") + TIE, settings), tmp_path / "p")
    stages = cli("explain", tmp_path / "p", "--fault", "a1", "--json").json["stages"]
    hit = next(refusal["limit_hit"] for stage in stages for refusal in stage["refusals"])
    assert (hit["place"], hit["unit"], hit["limit"]) == ("a2", "pu", 0.995)
    assert hit["value"] < 0.995
    assert hit["reason"] in cli("explain", tmp_path / "p", "--fault", "a1").out


def test_a_transfer_is_refused_only_for_what_it_makes_worse(kept):
    spur = "New Line.spur b1 c w 0.1 normamps=1\nNew Load.spur bus1=c kW=100 model=5\n"
    problem = kept(TWO_FEEDERS + TIE + spur, {"power_flow.max_loading": 1.5})
    assert not refusals(problem)
    assert "with no fault" in refusals(problem.with_settings({"power_flow.max_loading": 0.3}))[0].reason


@pytest.mark.parametrize(
    "tie",
    [
        "New Line.tie a2 b2 switch=yes enabled=no",
        "New Line.tie a2 b2 w 1\nOpen Line.tie terminal=2",
        "New Line.tie a2 b2 switch=yes\nNew SwtControl.t Line.tie 1 normal=open",
        "New Line.tie a2 b2 switch=yes",
        "New Line.tie a2 b2_open switch=yes",
        "New Line.t1 a2 x switch=yes\nNew Line.d x y w 1\nNew Line.t2 y b2 switch=yes\nOpen Line.t1 1\nOpen Line.t2 1",
    ],
)
def test_each_way_of_writing_a_tie_carries_the_transfer(kept, tie):
    assert refusals(kept(f"{TWO_FEEDERS}{tie}\n"))[0].limit_hit.value == pytest.approx(111, rel=0.03)


def test_ties_to_outside_and_added_ties_take_effect(kept):
    weak = kept(TWO_FEEDERS + "New Vsource.out bus1=a2 basekv=12.47 pu=0.85 enabled=no\n")
    assert refusals(weak)[0].limit_hit.value == pytest.approx(0.85, abs=0.01)
    assert not refusals(edited(weak, "ties", lambda _: [{"id": "new", "bus_a": "a2", "bus_b": None}]))
    joined = edited(weak, "ties", lambda _: [{"id": "new", "bus_a": "a2", "bus_b": "b2"}])
    assert refusals(joined)[0].limit_hit.place == "b2"


def test_substations_and_folded_secondaries_are_solved_too(kept):
    script = TWO_FEEDERS.replace("basekv=12.47 bus1=s", "basekv=69 bus1=grid").replace("normamps=100", "normamps=300")
    script += (
        "New Transformer.sub buses=[grid s] kvs=[69 12.47] kvas=[2000 2000] xhl=1\n"
        "New Transformer.t buses=[a2 low] kvs=[12.47 0.48] kvas=[500 500]\n"
        "New Line.drop low home w 0.01\nNew Load.home bus1=home kV=0.48 kW=30\n"
    )
    hit = refusals(kept(script + TIE, fold_secondaries=True))[0].limit_hit
    assert hit.place == "transformer.sub"
    assert hit.limit == pytest.approx(2000 / 69 / 3**0.5)


def test_a_generator_counts_only_where_it_has_supply(kept):
    generator = "New Generator.g bus1={}.2 phases=1 kV=7.2 kW=300 pf=1\n"
    assert not refusals(kept(TWO_FEEDERS + TIE + generator.format("a2")))
    assert refusals(kept(TWO_FEEDERS + TIE + generator.format("a1")))


def test_edited_tables_take_effect_or_are_refused(kept):
    problem = kept(TWO_FEEDERS + TIE)
    halved = edited(problem, "loads", lambda rows: [row | {"average_kw": row["average_kw"] / 2} for row in rows])
    assert not refusals(halved)
    assert not refusals(edited(problem, "loads", lambda rows: [row for row in rows if row["id"] != "other"]))
    assert not refusals(edited(problem, "sections", lambda rows: [row | {"rating_a": 200} for row in rows]))
    assert OpenDssFlow(PowerSystem(halved)).fingerprint != OpenDssFlow(PowerSystem(problem)).fingerprint
    with pytest.raises(fo.InputError, match="has no load new at bus"):
        refusals(edited(problem, "loads", lambda rows: [*rows, rows[0] | {"id": "new"}]))
    with pytest.raises(fo.InputError, match="for section new"):
        refusals(edited(problem, "sections", lambda rows: [*rows, rows[1] | {"id": "new", "to_bus": "z"}]))
    with pytest.warns(fo.FeederoptWarning, match="r_ohm and x_ohm of a1"):
        refusals(edited(problem, "sections", lambda rows: [rows[0] | {"r_ohm": 5}, *rows[1:]]))


def test_what_is_missing_or_forbidden_is_named_on_use(kept, monkeypatch):
    problem = kept(TWO_FEEDERS + TIE)
    with pytest.raises(fo.InputError, match="--keep-circuit"):
        refusals(replace(problem, kept_circuit=None))
    with pytest.raises(fo.InputError, match="'export' is not allowed"):
        refusals(replace(problem, kept_circuit=problem.kept_circuit + "Export voltages\n"))
    with pytest.raises(fo.InputError, match=r"kept-circuit\.dss, line \d+: OpenDSS says"):
        refusals(replace(problem, kept_circuit=problem.kept_circuit + "Edit Line.a1 linecode=none_such\n"))
    monkeypatch.setattr(flow, "find_spec", lambda _: None)
    with pytest.raises(fo.InputError, match="pip install"):
        refusals(problem)
