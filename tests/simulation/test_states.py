import random

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from networks import chain, random_case, seeds
from reference import SUPPLY, Reference

import feederopt as fo
from feederopt.reliability.demand import highest_demand
from feederopt.reliability.restoration.evaluator import StateEvaluator
from feederopt.reliability.restoration.layout import layout_of
from feederopt.reliability.restoration.states import all_events, chronology_of
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.timeline.sampling import TimelineSampler
from feederopt.reliability.transfers.balanced import BalancedFlow

pytestmark = pytest.mark.filterwarnings("ignore:costs.damage")


def out_by_reference(reference, faults, time_h):
    """The loads without supply while these (section, start, end) faults act together."""
    ages, limit_h = {}, reference.operation["momentary_limit_min"] / 60
    for section, start_h, end_h in faults:
        is_brief = any(row["id"] == section and row["repair_h"] <= limit_h for row in reference.rows["sections"])
        if start_h <= time_h < end_h and not is_brief:
            age_h = max(time_h - start_h, limit_h)
            _, device, node, _ = next(each for each in reference.clearings(section) if each[0] > 0)
            is_tripped = reference.time_of(device) > age_h
            for dead in (
                nx.descendants(reference.tree, node) | {node} if is_tripped else reference.dead_zone(section, age_h)
            ):
                ages[dead] = max(ages.get(dead, 0), age_h)

    def age_of(node):
        path = nx.shortest_path(reference.graph, node, SUPPLY)
        return next((ages[each] for each in path if each in ages), 0)

    graph = reference.graph.to_directed()
    for tie in reference.ties:
        ends = ("bus", tie["bus_a"]), ("bus", tie["bus_b"]) if tie["bus_b"] else SUPPLY
        graph.add_edges_from(edge for edge in (ends, ends[::-1]) if reference.time_of(tie) <= age_of(edge[1]))
    graph.remove_nodes_from(ages)
    supplied = nx.descendants(graph, SUPPLY)
    return {load["id"] for load in reference.rows["loads"] if ("bus", load["bus"]) not in supplied}


@settings(max_examples=150)
@given(seeds)
def test_several_faults_at_once_agree_with_the_reference(seed):
    (rows, options), pick = random_case(seed, ties=7), random.Random(seed)
    problem = fo.problem_from_rows("random", rows, options | {"simulation": {"overlaps": True}})
    sections = [row["id"] for row in pick.choices(rows["sections"], k=pick.randint(2, 4))]
    faults = [(section, start_h := pick.uniform(0, 4), start_h + pick.uniform(0.01, 8)) for section in sections]
    numbers = np.array([problem.network.section_number[section] for section in sections])
    start_h, end_h = np.array([fault[1:] for fault in faults]).T
    timeline = TimelineSampler(problem).arrange(numbers, 0 * numbers, start_h, end_h, 0 * start_h)
    system = PowerSystem(problem)
    protection, layout = layout_of(system, problem.installed)
    chronology = chronology_of(system, layout, timeline)
    StateEvaluator(system, BalancedFlow(system)).evaluate([all_events(chronology)])

    episode = np.searchsorted(timeline.episode_start, chronology.events.last - 1, side="right")
    zones_out = np.unpackbits(chronology.out.view(np.uint8), axis=1, bitorder="little").astype(bool)
    reference, loads = Reference(rows, options), np.array(problem.network.loads.ids)
    is_blink = (chronology.events.starting >= 0) & ~chronology.faults.lasts[chronology.events.starting]
    for time_h in chronology.events.time_h + 1e-7:
        latest = {episode[event]: event for event in np.flatnonzero((chronology.events.time_h <= time_h) & ~is_blink)}
        is_out = np.append(zones_out[list(latest.values())].any(axis=0), False)[protection.slots.of_load]
        assert set(loads[is_out]) == out_by_reference(reference, faults, time_h)


@given(seeds)
def test_the_story_of_one_fault_agrees_with_the_reference(seed):
    rows, options = random_case(seed)
    reference, section = Reference(rows, options), random.Random(seed).choice(rows["sections"])
    _, device, node, reclosing = next(each for each in reference.clearings(section["id"]) if each[0] > 0)
    back_h = dict.fromkeys(reference.behind(node), np.inf) | reference.restoration_h(section["id"], device)
    out_h = {load: min(back_h[load], section["repair_h"]) for load in reference.behind(node)}
    expected = {load: hours for load, hours in out_h.items() if hours > 5 / 60}
    story = fo.explain(fo.problem_from_rows("random", rows, options), [section["id"]])
    assert story.outage_h == pytest.approx(expected)
    assert set(story.momentary_loads) == reference.behind(reclosing or node) - expected.keys()


def with_ties(*ties):
    rows = [{"id": f"t{n}", "bus_a": a, "bus_b": b, "capacity_kw": kw} for n, (a, b, kw) in enumerate(ties)]
    return chain(6, devices=[(n, "switch") for n in range(2, 7)], ties=rows)


def still_out(problem, *faults):
    return [load for load, hours in fo.explain(problem, faults).outage_h.items() if hours > 1]


def test_a_tie_picks_up_what_fits_and_other_ties_take_the_rest():
    assert still_out(with_ties(("n6", None, 500)), "s1") == ["L1"]
    assert still_out(with_ties(("n6", None, 250)), "s1") == ["L1", "L2", "L3", "L4"]
    assert still_out(with_ties(("n6", None, 250), ("n2", None, 200)), "s1") == ["L1", "L4"]
    assert still_out(with_ties(("n6", None, 99)), "s1") == ["L1", "L2", "L3", "L4", "L5", "L6"]


def test_fuses_can_be_left_in_when_load_is_shed():
    devices, tie = [(2, "switch"), (3, "switch"), (4, "switch"), (5, "fuse")], {"id": "t", "bus_a": "n3", "bus_b": None}
    problem = chain(6, devices=devices, ties=[tie | {"capacity_kw": 350}])
    assert still_out(problem, "s1") == ["L1", "L5", "L6"]
    assert still_out(problem.with_settings({"operation.shed_at_fuses": False}), "s1") == ["L1", "L4", "L5", "L6"]


def test_a_whole_island_goes_to_the_tie_that_can_take_it():
    stage = fo.explain(with_ties(("n6", None, 250), ("n3", None, 900)), ["s1"]).stages[1]
    assert (stage.opened, stage.closed) == (["switch on s2 at n1"], ["tie t1"])


def test_a_tie_also_carries_what_is_passed_on_through_other_ties():
    assert still_out(with_ties(("n6", None, 300), ("n5", "n3", None)), "s1", "s4") == ["L1", "L2", "L4"]
    refusal = fo.explain(with_ties(("n6", None, 300), ("n5", "n3", None)), ["s1", "s4"]).stages[1].refusals[0]
    assert (refusal.tie, refusal.reason) == ("t1", "tie t0 would exceed its capacity of 300 kW")


def test_a_second_fault_blocks_a_transfer():
    problem = with_ties(("n6", None, None))
    assert still_out(problem, "s1") == ["L1"]
    assert still_out(problem, "s1", "s5") == ["L1", "L2", "L3", "L4", "L5"]


@numba.njit
def levels_between(demand, start_h, end_h):
    levels = np.empty(demand.factor.shape[1])
    highest_demand(demand, start_h, end_h, levels)
    return levels


def test_a_transfer_is_planned_for_the_highest_demand_until_the_repair():
    demand, rng = PowerSystem(fo.load_problem("oberrhein-storms")).demand, np.random.default_rng(0)
    for start_h, hours in [(8755.5, 20), (-3.2, 1), (7, 0), (5, 20_000), *rng.uniform(0, [30_000, 40], (200, 2))]:
        touched = np.arange(np.floor(start_h), max(start_h + hours, np.floor(start_h) + 1)).astype(int) % 8760
        assert (
            levels_between(demand, float(start_h), float(start_h + hours)).tolist()
            == demand.factor[touched].max(axis=0).tolist()
        )
