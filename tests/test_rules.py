"""The rules of protection, and the marks on typical values."""

import random

import pytest
from hypothesis import given
from networks import chain, random_case, random_rules, seeds
from reference import Reference

from feederopt import Device, InputError, Kind, breaches, load_problem, problem_from_rows
from feederopt.files.importers.importing import import_network
from feederopt.files.saving import problem_rows, problem_settings
from feederopt.files.starter import write_starter


@pytest.mark.filterwarnings("ignore::feederopt.FeederoptWarning")
@given(seeds)
def test_breaches_are_those_of_the_reference(seed):
    pick = random.Random(seed)
    rows, settings = random_case(seed, device_share=0.7)
    settings["rules"] = random_rules(pick, rows)
    sources = {row["bus"] for row in rows["sources"]}
    new = {(row["section"], row["bus"]) for row in rows["devices"] if pick.random() < 0.6 and row["bus"] not in sources}
    design = problem_from_rows("planned", rows, settings).installed
    old = [row for row in rows["devices"] if (row["section"], row["bus"]) not in new]
    found = breaches(problem_from_rows("today", rows | {"devices": old}, settings), design)
    expected = Reference(rows, settings).breaches(new, settings["rules"])
    assert sorted((each.rule, each.section, each.bus) for each in found) == sorted(expected)


def test_each_breach_gives_its_figures():
    tie = {"id": "T", "bus_a": "n2", "bus_b": None}
    rules = {"fuse_max_kw": 399.9, "max_fuses_in_series": 1}
    problem = chain(5, devices=[(3, "fuse")], ties=[tie], rules=rules)
    design = [*problem.installed, Device("s2", "n1", Kind.FUSE), Device("s5", "n4", Kind.RECLOSER)]
    assert [(each.section, each.reason) for each in breaches(problem, design)] == [
        ("s2", "the fuse carries 400.0 kW, above the limit of 399.9 kW"),
        ("s2", "tie T would feed through the fuse"),
        ("s2", "it is one of 2 fuses in series, above the limit of 1"),
        ("s2", "the fuse has the recloser on s5 behind it"),
        ("s5", "the recloser stands behind the fuse on s3"),
    ]


def test_one_fuse_limit_may_be_set_alone():
    limit = chain(2).with_settings({"rules.fuse_max_kw.single_phase": 300}).settings.rules.fuse_max_kw
    assert (limit.for_phases(3), limit.for_phases(1)) == (1500, 300)
    with pytest.raises(InputError, match="fuse_max_kw: found -1, expected a number of kW"):
        chain(2, rules={"fuse_max_kw": -1})


@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
def test_a_placeholder_that_was_changed_is_none(name, tmp_path):
    write_starter(tmp_path / name)
    changes = {"costs.install.recloser.single_phase": 9000, "costs.discount_rate": 0.05, "costs.horizon_years": 15}
    before, after = (set(load_problem(tmp_path / name, each).placeholders) for each in ({}, changes))
    assert before - after == {"costs.install.recloser", "costs.discount_rate"}
    assert {"costs.damage.default", "operation.switching_h", "costs.horizon_years"} <= after


def test_statements_and_bare_names_stay_placeholders():
    entries = ("Rates are guesses", "costs.load_growth", "lines.rate = 0.1")
    assert chain(2, placeholders=entries).placeholders == entries


def test_an_import_keeps_the_rules_and_marks_what_it_assumed_until_that_is_changed(tmp_path):
    lines = "".join(f"New Line.s{n} n{n} n{n + 1} length=2 units=km\nNew Fuse.f{n} Line.s{n}\n" for n in range(6))
    (tmp_path / "master.dss").write_text(f"New Circuit.c bus1=n0\n{lines}New Load.homes bus1=n6 kW=9")
    problem = import_network(tmp_path / "master.dss", overrides={"costs.discount_rate": 0.08}).problem
    assert (problem.settings.rules.enabled, problem.settings.placement.max_in_series) == (True, 5)
    rows = problem_rows(problem)
    rows["sections"] = [row | {"repair_h": 3} for row in rows["sections"]]
    edited = problem_from_rows("edited", rows, problem_settings(problem))
    assert set(problem.placeholders) - set(edited.placeholders) == {"Repairs take 5 h where the file gave none"}
    assert "Lines have 0.065 permanent faults a year and km where the file gave none" in edited.placeholders
    assert ("rules.fuse_max_kw" in edited.placeholders, "costs.discount_rate" in edited.placeholders) == (True, False)
