import pytest
from networks import chain

import feederopt as fo
from feederopt import Device, Kind

COSTS = {
    "discount_rate": 0.1,
    "horizon_years": 3,
    "maintenance_rate": 0.02,
    "overhaul_years": [2, 7],
    "overhaul_rate": 0.3,
    "install": {"switch": 1000, "fuse": 400},
    "remove": {"switch": 50},
}
ANNUITY = 1 / 1.1 + 1 / 1.1**2 + 1 / 1.1**3


@pytest.mark.parametrize(("depreciation", "upkeep"), [(False, 0.02), (True, 0.02 + 1 / 3)])
def test_keeping_removing_replacing_and_installing(depreciation, upkeep):
    installed = [(2, "switch"), (3, "switch"), (4, "switch")]
    problem = chain(5, devices=installed, costs=COSTS | {"depreciation": depreciation})
    design = [Device("s2", "n1", Kind.SWITCH), Device("s4", "n3", Kind.FUSE), Device("s5", "n5", Kind.SWITCH)]
    result = fo.evaluate(problem, design)
    assert [(each.action, each.section) for each in result.changes] == [
        ("remove", "s3"),
        ("replace", "s4"),
        ("install", "s5"),
    ]
    assert result.investment == 50 + 450 + 1000
    assert result.total_cost == pytest.approx(100 + 1400 * (1 + upkeep * ANNUITY + 0.3 / 1.1**2))
    assert result.benefit == -result.total_cost


def test_load_growth_raises_later_interruption_costs():
    problem = chain(1, costs={"energy_per_kwh": 2, "discount_rate": 0.1, "horizon_years": 2, "load_growth": 0.05})
    assert fo.evaluate(problem).total_cost == pytest.approx(400 * (1 / 1.1 + 1.05 / 1.1**2))


@pytest.mark.parametrize(("repair_h", "per_kw"), [(0.5, 2), (2, 3), (4, 7), (10, 25)])
def test_damage_is_flat_before_the_first_point_and_goes_on_after_the_last(repair_h, per_kw):
    problem = chain(1, repair_h=repair_h, costs={"damage": {"default": {"hours": [1, 3, 5], "per_kw": [2, 4, 10]}}})
    assert fo.evaluate(problem).system.interruption_cost == pytest.approx(0.5 * 100 * per_kw)


def test_a_kind_without_a_price_is_free_with_a_warning():
    with pytest.warns(fo.FeederoptWarning, match="no price for recloser"):
        assert fo.evaluate(chain(2, costs=COSTS), [Device("s2", "n1", Kind.RECLOSER)]).investment == 0
