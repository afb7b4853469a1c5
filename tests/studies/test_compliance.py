import numpy as np
import pandas as pd
import pytest
from networks import chain
from scipy.stats import poisson

import feederopt as fo
from feederopt.reliability.montecarlo.blocks import LoadYears
from feederopt.studies import check_compliance
from feederopt.studies.compliance.limits import read_limits
from feederopt.studies.compliance.tally import Tally


def test_chances_follow_the_poisson_law():
    problem = chain(2, failure_rate=1, repair_h=2, devices=[(2, "fuse")])
    found = check_compliance(problem, pd.DataFrame({"faic": [2], "daic": [3], "ttik": [0]}), years=20_000, seed=1)
    exact = {
        ("L1", "faic"): poisson.sf(2, 1),
        ("L2", "faic"): poisson.sf(2, 2),
        ("L1", "daic"): poisson.sf(1, 1),
        ("L2", "daic"): poisson.sf(1, 2),
    }
    assert found.loads["chance"].to_dict() == pytest.approx(exact, abs=0.012)
    assert found.loads["complies"].to_dict() == {key: key != ("L2", "daic") for key in exact}
    feeder = found.feeders.loc["s1", "ttik"]
    assert (feeder["expected"], feeder["chance"]) == (pytest.approx(3), pytest.approx(poisson.sf(0, 2), abs=0.01))
    assert feeder["chance_high"] - feeder["chance_low"] == pytest.approx(
        2 * 1.96 * (0.865 * 0.135 / 20_000) ** 0.5, rel=0.05
    )
    sector = found.sectors.loc["", "daic"]
    assert (sector["customers_expected_over"], sector["chance_of_any"]) == (10, found.loads["chance"]["L2", "daic"])
    assert not found.complies


def test_the_most_specific_limit_wins(valley, examples):
    found = check_compliance(valley, examples / "limits.csv", years=50)
    assert found.feeders["limit"].to_dict() == {
        ("hill", "fmik"): 6,
        ("hill", "ttik"): 18,
        ("town", "fmik"): 5,
        ("town", "ttik"): 10,
    }
    limits = found.loads["limit"].unstack().loc[["mill", "dairy", "market", "ridge"], ["faic", "daic"]]
    assert limits.to_numpy().tolist() == [[8, 12], [10, 24], [10, 16], [12, 36]]
    assert found.feeders["expected"]["hill", "ttik"] == pytest.approx(fo.evaluate(valley).feeders["hill"].asidi)


def test_no_broken_year_still_has_an_upper_bound():
    found = check_compliance(chain(1), pd.DataFrame({"saifi": [1000]}), years=100)
    assert found.feeders.iloc[0][["chance", "chance_low", "chance_high"]].tolist() == pytest.approx(
        [0, 0, 1 - 0.025**0.01]
    )
    assert found.complies


def test_a_planned_hour_counts_half_in_daic_alone():
    problem = chain(1)
    tally = Tally(problem.network, read_limits(pd.DataFrame({"daic": [7], "ttik": [7]}), problem), np.zeros(1, int))
    tally.add(LoadYears(np.ones((2, 1)), hours=np.full((2, 1), 6.0), planned_hours=np.array([[1.5], [4.0]])))
    assert (tally.load_years[0, 1], tally.feeder_years[0, 3]) == (1, 0)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["feeder,fmik", "hil,5"], 'Did you mean "hill"'),
        (["sector,fmik", "low_voltage,5"], "whole feeder"),
        (["feeder,fmik", "hill,5", "hill,6"], "the same feeder and sector"),
        (["feeder,limit", "hill,5"], "no limit"),
    ],
)
def test_bad_limits_are_refused(valley, table, lines, message):
    with pytest.raises(fo.InputError, match=message):
        check_compliance(valley, table(*lines))


def test_a_misspelt_sector_does_not_pass_for_compliance(valley, table):
    with (
        pytest.warns(fo.FeederoptWarning, match='Did you mean "low_voltage"'),
        pytest.raises(fo.InputError, match="None of"),
    ):
        check_compliance(valley, table("sector,daic", "low_voltag,5"))
