from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st

import feederopt as fo
from feederopt.files.problems import problem_from_rows
from feederopt.report.blocks.diagram import Diagram, section_hours
from feederopt.report.blocks.layout import lay_out


def tree(parents, loads_at=(1,), **tables):
    """Section n runs from bus `parents[n − 1]` to bus n. Bus 0 is the source."""
    sections = [
        {"id": f"S{bus}", "from_bus": parent, "to_bus": bus, "failure_rate": 0.1, "repair_h": 2}
        for bus, parent in enumerate(parents, start=1)
    ]
    loads = [{"id": f"L{bus}", "bus": bus, "customers": 1, "average_kw": 1} for bus in loads_at]
    return problem_from_rows("tree", {"sources": [{"bus": 0}], "sections": sections, "loads": loads, **tables})


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=40))
def test_in_a_schematic_sections_touch_only_where_they_share_a_bus(draws):
    network = tree([draw % bus for bus, draw in enumerate(draws, start=1)]).network
    layout, sections = lay_out(network), network.sections
    low, high = np.minimum(layout.start, layout.end), np.maximum(layout.start, layout.end)
    assert ((high - low).min(axis=1) == 0).all()
    assert (np.abs(layout.bus - layout.start).sum(axis=1) >= 1).all()
    for one, other in combinations(range(len(sections)), 2):
        overlap = np.minimum(high[one], high[other]) - np.maximum(low[one], low[other])
        if sections.parent[other] == one:
            assert (overlap == 0).all()
        elif sections.parent[other] == sections.parent[one]:
            assert overlap.min() < 0 or (overlap == 0).all()
        else:
            assert overlap.min() < 0


def test_many_feeders_are_set_in_columns():
    layout = lay_out(tree([0] * 400).network)
    assert len(np.unique(layout.end, axis=0)) == 400
    assert np.ptp(layout.end[:, 1]) < 100
    assert {ends[0, 0] for _, ends in layout.busbars} == set(layout.start[:, 0])


def test_a_long_chain_needs_no_deep_recursion():
    assert lay_out(tree(range(3000)).network).end[-1].tolist() == [3000, 0]


@pytest.mark.parametrize(("known", "is_map"), [((0, 1, 2, 4, 5), True), ((0, 1, 2), False)])
def test_coordinates_are_used_where_most_buses_have_them(known, is_map):
    layout = lay_out(tree(range(5), buses=[{"bus": bus, "x": 10 * bus, "y": 7} for bus in known]).network)
    assert layout.to_scale == is_map
    assert layout.bus[:, 0].tolist() == ([10, 20, 20, 40, 50] if is_map else [1, 2, 3, 4, 5])


def test_sections_take_the_hours_of_their_zone_or_of_the_loads_behind():
    network = tree([0, 1, 2, 1, 1], loads_at=(2, 3, 4)).network
    fuses = tuple(fo.Device(f"S{bus}", str(near), fo.Kind.FUSE) for bus, near in ((2, 1), (3, 2), (4, 1)))
    hours = section_hours(network, fuses, np.array([1.0, 2.0, 6.0]))
    np.testing.assert_array_equal(hours, [3, 1, 2, 6, np.nan])


def test_only_the_new_device_that_breaks_a_rule_is_marked():
    problem = tree(range(3), loads_at=(2,), devices=[{"section": "S2", "bus": 1, "kind": "switch"}])
    problem = problem.with_settings({"rules.fuse_max_kw": 0.5})
    design = problem.design([fo.Device("S2", "1", "fuse"), fo.Device("S3", "2", "fuse")])
    devices = Diagram("", problem, design, np.ones(1), np.ones(1)).to_dict()["devices"]
    assert [(each["section"], each["status"]) for each in devices if each["breaches"]] == [(1, "new")]


def test_markers_tell_installed_new_and_removed_devices():
    installed = [{"section": f"S{bus}", "bus": bus - 1, "kind": "switch"} for bus in (2, 3, 4)]
    problem = tree(range(5), devices=installed)
    design = problem.design(
        [fo.Device("S2", "1", "switch"), fo.Device("S3", "2", "fuse"), fo.Device("S5", "5", "fuse")]
    )
    diagram = Diagram("", problem, design, np.ones(1), np.ones(1))
    shown = zip(diagram.markers, diagram.marker_points[:, 0].round(2).tolist(), strict=True)
    assert [(marker.status, marker.kind, x) for marker, x in shown] == [
        ("installed", "breaker", 0.35),
        ("installed", "switch", 1.35),
        ("removed", "switch", 2.35),
        ("new", "fuse", 2.35),
        ("removed", "switch", 3.35),
        ("new", "fuse", 4.65),
    ]
