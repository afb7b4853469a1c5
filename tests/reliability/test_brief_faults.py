"""A fault whose mean repair is within the momentary limit is momentary."""

import numpy as np
import pytest
from networks import chain

import feederopt as fo
from feederopt.files.saving import problem_rows
from feederopt.placement.scorer import Scorer


def short_outage(**settings):
    rows = problem_rows(chain(1, failure_rate=0.1))
    rows["sections"][0].update(temporary_rate=1, temporary_repair_h=0.02)
    return fo.problem_from_rows("short", rows, settings)


@pytest.mark.parametrize("law", ["fixed", "exponential"])
@pytest.mark.parametrize(
    ("years", "simulation"), [(None, {}), (100_000, {}), (100_000, {"overlaps": True}), (100_000, {"crews": 1})]
)
def test_a_fault_of_a_minute_is_momentary_in_every_engine(law, years, simulation):
    system = fo.evaluate(short_outage(operation={"repair_law": law}, simulation=simulation), years=years).system
    assert (system.saifi, system.saidi, system.maifi) == pytest.approx((0.1, 0.4, 1), rel=0.04 if years else 1e-9)


def test_a_search_on_a_sampled_history_counts_it_so_too():
    scorer = Scorer(short_outage(), "montecarlo", 100_000, np.random.default_rng(0))
    scores = scorer.score(scorer.space.installed[None])
    assert (scores["saifi"][0], scores["maifi"][0]) == pytest.approx((0.1, 1), rel=0.04)


@pytest.mark.parametrize(("limit_min", "saifi"), [(1.2, 0.1), (1.19, 1.1)])
def test_the_limit_itself_is_momentary(limit_min, saifi):
    assert fo.evaluate(short_outage(operation={"momentary_limit_min": limit_min})).system.saifi == pytest.approx(saifi)


def test_a_short_sample_of_a_long_repair_is_sustained():
    problem = chain(1, repair_h=0.1, operation={"repair_law": "exponential"})
    for overlaps in (False, True):
        system = fo.evaluate(problem.with_settings({"simulation.overlaps": overlaps}), years=20_000).system
        assert (system.saifi, system.maifi) == pytest.approx((0.5, 0), rel=0.04)


def test_explain_tells_of_a_momentary_interruption():
    story = fo.explain(short_outage(), ["s1"], temporary=True)
    assert (story.faults[0].repair_h, story.momentary_loads, story.outage_h) == (0.02, ["L1"], {})
