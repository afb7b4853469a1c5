import pytest
from hypothesis import given, settings, strategies as st
from networks import random_case, seeds
from reference import Reference

import feederopt as fo
from feederopt.bundled import bundled
from feederopt.studies import solve_meshed

pytestmark = pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")


@settings(max_examples=30)
@given(seeds, st.sampled_from([0, 0.1, 1]))
def test_every_load_agrees_with_the_reference(seed, share):
    rows, options = random_case(seed)
    options["operation"]["permanent_share"] = share
    loads = fo.evaluate(fo.problem_from_rows("random", rows, options)).loads
    for load, expected in Reference(rows, options).load_totals().items():
        assert list(loads.loc[load]) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("recloses", "expected"), [(False, (2.2, 6.0, 0)), (True, (0.22, 0.6, 1.98))])
@pytest.mark.parametrize(
    ("years", "overlaps", "name"),
    [(None, False, None), (40_000, False, None), (40_000, True, None), (40_000, False, "pnn")],
)
def test_a_temporary_fault_takes_the_whole_repair_unless_a_device_recloses(recloses, expected, years, overlaps, name):
    options = {
        "operation.permanent_share": 0.1,
        "operation.breaker_recloses": recloses,
        "simulation.overlaps": overlaps,
    }
    system = fo.evaluate(fo.load_problem("four-load", options), years=years, surrogate=name).system
    assert (system.saifi, system.saidi, system.maifi) == pytest.approx(expected, rel=0.04 if years else 1e-9)


def test_a_meshed_supply_counts_the_permanent_faults():
    ring = bundled("problems")["four-load"]
    whole, half = (solve_meshed(ring, overrides=each) for each in ({}, {"operation.permanent_share": 0.5}))
    assert half.system["saifi"] == pytest.approx(whole.system["saifi"] / 2)
    assert any("temporary faults" in note for note in half.notes)


def test_it_is_in_no_hash_until_it_is_set_and_is_kept_by_saving(tmp_path):
    problem = fo.load_problem("four-load")
    assert "permanent_share" not in repr(problem.settings) + problem.settings.model_dump_json()
    fo.save_problem(problem.with_settings({"operation.permanent_share": 0}), tmp_path / "saved")
    stored = fo.load_problem(tmp_path / "saved").settings
    assert "permanent_share=0" in repr(stored.operation)
    assert stored.model_dump()["operation"]["permanent_share"] == 0


def test_explain_gives_a_temporary_fault_the_sections_repair_time():
    problem = fo.load_problem("four-load", {"operation.permanent_share": 0.1})
    temporary, permanent = (fo.explain(problem, ["2"], temporary=each).to_dict() for each in (True, False))
    assert temporary["stages"] == permanent["stages"]
