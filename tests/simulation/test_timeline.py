from pathlib import Path

import numpy as np
import pytest
from networks import chain

import feederopt as fo
from feederopt.files.saving import problem_rows
from feederopt.reliability.timeline.sampling import PERMANENT, TEMPORARY, TimelineSampler


def test_a_backlog_after_storms_gives_the_known_saidi():
    problem = fo.load_problem(Path(__file__).parent / "storm-backlog")
    assert fo.evaluate(problem, years=100_000).system.saidi == pytest.approx(14.8, rel=0.02)


@pytest.mark.parametrize("crews", [1, "unlimited"])
@pytest.mark.parametrize("storms", [{}, {"per_year": 2, "duration_h": 20, "share": 0.9, "repair_factor": 2}])
def test_a_section_that_is_down_has_no_further_fault_of_either_kind(crews, storms):
    rows = problem_rows(chain(3, failure_rate=4, repair_h=30))
    rows["sections"] = [row | {"temporary_rate": 10} for row in rows["sections"]]
    problem = fo.problem_from_rows("busy", rows, {"simulation": {"overlaps": True, "crews": crews}, "storms": storms})
    timeline = TimelineSampler(problem).sample(300, np.random.default_rng(0))
    assert np.sum(timeline.cause == TEMPORARY) > 1000
    for section in range(3):
        faults = np.flatnonzero(timeline.section == section)
        faults = faults[np.argsort(timeline.start_h[faults])]
        down_until_h = np.where(timeline.cause[faults] == PERMANENT, timeline.end_h[faults], -np.inf)
        assert (timeline.start_h[faults][1:] >= np.maximum.accumulate(down_until_h)[:-1] - 1e-6).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"failure_rate": 1e9, "repair_h": 0}, "2,000,000,000 faults a year.*at most 1,000,000.*Section s1"),
        ({"planned": {"rate": 1e9}}, "planned outages a year.*at most 1,000,000"),
        ({"storms": {"per_year": 1e9, "duration_h": 1e-9}}, "storms a year.*at most 1,000,000"),
        ({"failure_rate": 1e-9, "repair_h": 1e12, "planned": {"rate": 1}, "simulation": {"crews": 1}}, "too long"),
    ],
)
def test_too_many_events_to_hold_in_memory_are_refused(values, message):
    problem = chain(2, **values)
    with pytest.raises(fo.InputError, match=message):
        fo.evaluate(problem, years=10)
    with pytest.raises(fo.InputError, match=message):
        fo.optimize(problem, "random", years=10, evaluations=2)
