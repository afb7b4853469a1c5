import pytest
from networks import chain

import feederopt as fo
from feederopt.network.devices import TRAITS, Kind


def figures(kind, ties):
    costs = {"energy_per_kwh": 1, "install": {kind: 150}}
    placement = {"kinds": [kind], "max_in_series": 2}
    problem = chain(
        5, devices=[(3, kind)], ties=ties, costs=costs, placement=placement, operation={"fuse_saving": True}
    )
    in_order = problem.with_settings({"simulation.overlaps": True})
    results = fo.evaluate(problem), fo.evaluate(problem, years=50), fo.evaluate(in_order, years=50)
    return [result.system for result in results], fo.optimize(problem, "exact").evaluation.system


@pytest.mark.parametrize("ties", [[], [{"id": "t", "bus_a": "n5", "bus_b": None}]], ids=["tree", "integer"])
@pytest.mark.parametrize("other", [Kind.FUSE, Kind.RECLOSER])
def test_the_engines_and_solvers_know_a_kind_only_by_its_traits(monkeypatch, other, ties):
    assert figures("switch", ties) != figures(str(other), ties)
    monkeypatch.setitem(TRAITS, Kind.SWITCH, TRAITS[other])
    assert figures("switch", ties) == figures(str(other), ties)
