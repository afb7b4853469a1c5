import itertools
import math
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from networks import seeds
from scipy.stats import binom

from feederopt import FeederoptWarning, InputError
from feederopt.studies import solve_blocks

BRIDGE = {"A": ["in", "x"], "B": ["in", "y"], "C": ["x", "out"], "D": ["y", "out"], "E": ["x", "y"]}


def solve(names, chance, system, **blocks):
    return solve_blocks({"components": dict.fromkeys(names, chance), "system": system, "blocks": blocks})


def spelled(sets):
    return sorted("".join(sorted(members)) for members in sets["components"])


def groups(text):
    return [list(word) for word in text.split()]


@pytest.mark.parametrize(
    "system", [{"paths": groups("AC BD AED BEC")}, {"cuts": groups("AB CD AED BEC")}, {"links": BRIDGE}]
)
def test_bridge(system):
    found = solve("ABCDE", 0.99, system)
    assert found.system["reliability"] == pytest.approx(0.99979805, abs=5e-9)
    assert spelled(found.cuts) == ["AB", "ADE", "BCE", "CD"]
    assert spelled(found.paths) == ["AC", "ADE", "BCE", "BD"]


def test_cuts_from_paths():
    found = solve("ABCDEF", 0.99, {"paths": groups("AC AEF BDE")})
    assert spelled(found.cuts) == ["AB", "AD", "AE", "BCF", "CDF", "CE"]
    assert found.system["reliability"] == pytest.approx(0.999602, abs=5e-7)


@pytest.mark.parametrize("p", [0.3, 0.9])
def test_paths_with_a_closed_form(p):
    found = solve("12456", p, {"paths": groups("26 25 145")})
    assert spelled(found.cuts) == ["12", "24", "25", "56"]
    assert found.system["reliability"] == pytest.approx(2 * p**2 - p**4)


def test_two_out_of_three_and_nested_blocks():
    assert solve("123", 0.8, {"at_least": 2, "of": list("123")}).system["reliability"] == pytest.approx(0.896)
    found = solve(
        "12345", 0.8, {"parallel": ["row", "5"]}, row={"series": ["1", "2", "pair"]}, pair={"parallel": ["3", "4"]}
    )
    assert found.system["reliability"] == pytest.approx(0.92288)
    assert found.blocks["reliability"].to_dict() == pytest.approx({"row": 0.6144, "pair": 0.96})


def test_standby():
    found = solve_blocks({"components": {"A": 0.9, "B": 0.96}, "system": {"standby": ["A", "B"], "changeover": 0.92}})
    assert found.system["unreliability"] == pytest.approx(0.1 * (1 - 0.92 * (1 - 0.04)))


def test_a_component_in_two_blocks_fails_in_both():
    found = solve("ABC", 0.5, {"parallel": ["x", "y"]}, x={"series": ["A", "B"]}, y={"series": ["A", "C"]})
    assert found.system["reliability"] == pytest.approx(0.5 * 0.75)


@given(seeds)
@settings(max_examples=25)
def test_random_networks_agree_with_listing_every_state(seed):
    pick, nodes = random.Random(seed), ["in", "a", "b", "c", "out"]
    ends = [*itertools.pairwise(["in", *pick.sample(nodes[1:], 4)]), *(pick.sample(nodes, 2) for _ in range(3))]
    links, chances = dict(zip("ABCDEFG", ends, strict=True)), {name: pick.random() for name in "ABCDEFG"}

    def works(up):
        return nx.has_path(nx.Graph([("in", "in"), ("out", "out"), *(links[name] for name in up)]), "in", "out")

    states = [set(up) for size in range(8) for up in itertools.combinations(links, size)]
    good = [up for up in states if works(up)]
    found = solve_blocks({"components": chances, "system": {"links": links}})
    exact = sum(math.prod(p if name in up else 1 - p for name, p in chances.items()) for up in good)
    assert found.system["reliability"] == pytest.approx(exact)
    paths = [up for up in good if all(up - {name} not in good for name in up)]
    cuts = [links.keys() - up for up in states if up not in good and all(up | {n} in good for n in links.keys() - up)]
    assert (spelled(found.paths), spelled(found.cuts)) == (
        spelled({"components": paths}),
        spelled({"components": cuts}),
    )


def test_a_wide_self_dual_network_works_half_the_time_when_its_links_do():
    # Bond percolation across n rows by n + 1 columns has a chance of exactly one half.
    grid = nx.grid_2d_graph(5, 6)
    name = {node: {0: "in", 5: "out"}.get(node[1], str(node)) for node in grid}
    links = {str(edge): [name[node] for node in edge] for edge in grid.edges if name[edge[0]] != name[edge[1]]}
    found = solve_blocks({"components": dict.fromkeys(links, 0.5), "system": {"links": links}}, order=1)
    assert found.system["reliability"] == pytest.approx(0.5)


def test_rates_give_the_exact_frequency():
    part, down = {"failure_rate": 20, "repair_h": 43.8}, 0.1
    found = solve("AB", part, {"parallel": ["A", "B"]})
    assert found.system[["failure_rate", "duration_h"]].tolist() == pytest.approx([2 * 20 * down, 43.8 / 2])
    assert found.components["birnbaum"].tolist() == pytest.approx([down, down])


def test_large_diagrams_stay_exact_where_their_paths_are_too_many_to_list():
    names = [f"u{number}" for number in range(60)]
    found = solve_blocks({"components": dict.fromkeys(names, 0.9), "system": {"at_least": 50, "of": names}}, order=2)
    assert found.system["reliability"] == pytest.approx(binom.sf(49, 60, 0.9))
    assert found.notes == ["There are too many minimal paths to list."]


@pytest.mark.parametrize(
    ("system", "blocks", "message"),
    [
        ({"series": ["A", "Z"]}, {}, 'names "Z"'),
        ({"series": ["A"], "parallel": ["B"]}, {}, "exactly one of"),
        ({"parallel": ["A", "A"]}, {}, "stands twice"),
        ({"at_least": 3, "of": ["A", "B"]}, {}, "at_least is 3"),
        ({"series": ["A"], "changeover": 0.5}, {}, "goes with standby"),
        ({"links": {"A": ["in", "x"], "B": ["y", "out"]}}, {}, "no link leads to"),
        ({"series": ["x"]}, {"x": {"series": ["y"]}, "y": {"series": ["x"]}}, "contains itself"),
    ],
)
def test_bad_diagrams_are_refused(system, blocks, message):
    with pytest.raises(InputError, match=message):
        solve("AB", 0.9, system, **blocks)


def test_an_unused_component_is_pointed_out():
    with pytest.warns(FeederoptWarning, match="does not use B"):
        solve("AB", 0.9, {"series": ["A"]})
