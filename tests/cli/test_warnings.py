"""Every output says what is doubtful and which design it is about, and shows its numbers whole."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, strategies as st

import feederopt as fo
from feederopt.cli.table_layout import Column, parts_of, width_of
from feederopt.files.review import doubts
from feederopt.files.saving import problem_rows
from feederopt.files.synthetic import generate
from feederopt.report.blocks.page import Page, Section, Table
from feederopt.report.formats import figures, workbook
from feederopt.report.pages.study import write_study

EXAMPLES = Path(__file__).parents[2] / "examples"
DOUBT = "costs.discount_rate is 8, which means 800 % a year. Is 0.08 meant?"
OF_A_DESIGN = [
    "evaluate valley",
    "weak-points valley",
    "ties valley tie-options.csv",
    "sensitivity valley --input repair_time",
    "compliance valley limits.csv --years 50",
]


@pytest.fixture(autouse=True)
def among_examples(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(figures, "figure_files", lambda page, formats: {})


def written(folder):
    """The top of the page, and the workbook's rows by sheet."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "report.xlsx")}
    return page[page.index("<header>") : page.index("</header>")], sheets


@pytest.mark.parametrize(
    "command", [*OF_A_DESIGN, "optimize valley", "calibrate valley --saifi 2", "rates valley-log.csv --problem valley"]
)
def test_every_report_has_the_commands_warnings(cli, tmp_path, command):
    unused = "costs.damage.mine={hours=[1], per_kw=[1]}"
    outcome = cli(*command.split(), "--set", "costs.discount_rate=8", "--set", unused, "--out", tmp_path, "--json")
    messages, (top, sheets) = outcome.json["warnings"], written(tmp_path)
    assert messages == re.findall(r"Warning: (.*)", outcome.err) == [row[0] for row in sheets["Warnings"][1:]]
    assert messages[0].startswith("costs.damage.mine is not used")
    assert (messages[-1], DOUBT in top, "costs.damage.mine" in top) == (DOUBT, True, True)


@pytest.mark.parametrize(
    "command", ["check valley", "explain valley --fault H3", "init {} --from valley", "generate --out {}"]
)
def test_commands_without_a_report_warn_too(cli, tmp_path, command):
    arguments = [word.format(tmp_path) for word in command.split()]
    assert cli(*arguments, "--set", "costs.discount_rate=8", "--json").json["warnings"] == [DOUBT]


def test_a_meshed_network_is_doubted_too(cli, tmp_path):
    rows = problem_rows(fo.load_problem("four-load"))
    rows["sections"][0]["repair_h"] = 2400
    fo.save_problem(fo.problem_from_rows("slow", rows), tmp_path)
    assert "in minutes" in cli("meshed", tmp_path, "--json").json["warnings"][0]


def test_an_experiment_keeps_its_warnings_for_a_later_report(cli, tmp_path):
    lines = ['problems = ["four-load"]', 'algorithms = ["greedy"]', "seeds = 1", "time_limit_s = 60", "[sweep]"]
    (tmp_path / "one.toml").write_text("\n".join([*lines, '"costs.discount_rate" = [0.08, 8]']))
    ran = cli("run", tmp_path / "one.toml", "--out", tmp_path / "out", "--workers", 1, "--json").json["warnings"]
    assert ("time_limit_s" in ran[0], ran[1:]) == (True, [f"four-load: {DOUBT}"])
    assert cli("report", tmp_path / "out", "--json").json["warnings"] == ran
    top, sheets = written(tmp_path / "out")
    assert (DOUBT in top, [row[0] for row in sheets["Warnings"][1:]]) == (True, ran)


def test_pages_from_python_have_the_doubts_and_name_their_design(valley_plan, tmp_path):
    problem = fo.load_problem("valley", {"costs.discount_rate": 8})
    design = fo.load_devices(valley_plan, problem)
    fo.write_design_report(fo.evaluate(problem, design), tmp_path / "design")
    write_study(fo.studies.find_weak_points(problem, design), tmp_path / "study")
    for top, _ in (written(tmp_path / "design"), written(tmp_path / "study")):
        assert (DOUBT in top, "a proposal, in place of the installed one" in top) == (True, True)


@pytest.fixture
def valley_plan(tmp_path):
    (tmp_path / "my-plan.csv").write_text("section,bus,kind,switching_h\nH3,h2,switch,45\n")
    return tmp_path / "my-plan.csv"


@pytest.mark.parametrize("command", OF_A_DESIGN)
def test_every_output_names_its_design(cli, tmp_path, valley_plan, command):
    for option, name in (([], "installed"), (["--devices", valley_plan], str(valley_plan))):
        printed = cli(*command.split(), *option, "--json").json
        assert (printed["design"], len(printed["warnings"])) == (name, len(option) / 2)
        shown = cli(*command.split(), *option, "--out", tmp_path / "out").out.splitlines()[1]
        top, sheets = written(tmp_path / "out")
        words = sheets["Summary"][2][1]
        assert (name in words, shown, words in top) == (True, f"Design: {words}.", True)


def test_an_explanation_names_its_design(cli, valley_plan):
    assert cli("explain", "valley", "--fault", "H3", "--devices", valley_plan).out.startswith(f"Design: {valley_plan}")


def test_a_workbook_has_all_rows_under_short_names(tmp_path):
    problem = generate(60, np.random.default_rng(1))
    fo.write_design_report(fo.evaluate(problem, problem.installed[1:]), tmp_path)
    sheets = written(tmp_path)[1]
    assert {row[0] for row in sheets["Weak sections"][1:]} == set(problem.network.sections.ids)
    assert {"Devices", "Worth of devices", "Next devices", "Notes"} <= sheets.keys()
    assert max(map(len, sheets)) <= len("Bill of materials")


def test_rows_beyond_a_sheet_go_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 2)
    tables = workbook.tables_of(Page("", "", [Section("", [Table("Long", ["n"], [[1], [2], [3]])])]))
    assert [table.rows for table in tables[1:]] == [[[1], [2]], [[3]]]


@pytest.mark.parametrize(
    "command",
    [
        *OF_A_DESIGN,
        "check oberrhein",
        "evaluate rbts-bus2 --years 50 --set simulation.yearly_limits.saidi=8",
        "history valley-log.csv --customers 2500 --kva 8140 --served served.csv",
        "rates valley-log.csv --exposure exposure.csv",
        "meshed ring",
        "blocks substation.toml",
        "markov two-transformers.toml",
        "report {}",
    ],
)
def test_numbers_stay_whole_at_80_columns(cli, monkeypatch, tmp_path, command):
    shutil.copytree(EXAMPLES.parent / "tests/experiment/stored/format-1", tmp_path / "results")

    def shown(width):
        monkeypatch.setenv("COLUMNS", str(width))
        return cli(*(word.format(tmp_path / "results") for word in command.split())).out

    narrow, wide = shown(80), shown(500)
    assert set(re.findall(r"\S*\d\S*", narrow)) == set(re.findall(r"\S*\d\S*", wide))
    assert 0 < max(map(len, re.findall("─+", narrow))) <= 80


@given(st.lists(st.tuples(st.text("ab_ ", max_size=30), st.integers(1, 25), st.booleans()), min_size=1, max_size=15))
def test_any_table_fits_with_all_its_columns(shapes):
    columns = [
        Column(header, [chr(65 + n) * width], is_numeric, 0) for n, (header, width, is_numeric) in enumerate(shapes)
    ]
    parts = parts_of(columns, 80)
    assert {column.cells[0] for part in parts for column in part} == {column.cells[0] for column in columns}
    assert all(width_of(part) <= 80 and part[0].cells == columns[0].cells for part in parts)
    assert all(column.width >= len(column.cells[0]) for part in parts for column in part)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"costs.discount_rate": 0.8}, "80 % a year"),
        ({"costs.load_growth": 0.5}, "Is 0.005 meant"),
        ({"costs.overhaul_rate": 30, "costs.overhaul_years": [5]}, "Is 0.3 meant"),
        ({"costs.overhaul_rate": 0.3, "costs.overhaul_years": []}, "unless both"),
        ({"costs.overhaul_rate": 0.3, "costs.overhaul_years": [90]}, "beyond the horizon"),
        ({"costs.damage.default": {"hours": [1, 60, 480], "per_kw": [1, 2, 3]}}, "Are they minutes"),
        ({"costs.damage.default": {"hours": [1, 4], "per_kw": [3.3, 1.6]}}, "a price per kWh"),
        ({"placement.budget": 50}, "in thousands"),
        ({"operation.momentary_limit_min": 180}, "in seconds"),
        ({"operation.momentary_limit_min": 0.05}, "in hours"),
        ({"operation.remote_switching_h": 3}, "slower than switching by hand"),
        ({"operation.switching_h": 10}, "longer than any repair"),
        ({"simulation.confidence": 0.05}, "Is 0.95 meant"),
        ({"simulation.yearly_limits.asai": 99.9}, "a share of 1"),
        ({"storms.per_year": 5, "storms.duration_h": 480}, "in minutes"),
        ({"planned.rate": 20}, "a whole feeder"),
        ({"power_flow.enabled": True, "power_flow.max_loading": 120}, "Is 1.2 meant"),
    ],
)
def test_unlikely_settings(settings, words):
    [doubt] = doubts(fo.load_problem("four-load", settings))
    assert words in doubt


@pytest.mark.parametrize(
    ("table", "cells", "words"),
    [
        ("sections", {"repair_h": 0.2}, "in days"),
        ("sections", {"failure_rate": 30, "repair_h": 40}, "% of the year"),
        ("sections", {"temporary_rate": 900, "length_km": 1}, "per 100 km"),
        ("sections", {"temporary_rate": 1, "temporary_repair_h": 45}, "temporary_repair_h"),
        ("sections", {"rating_a": 0.4}, "in kA"),
        ("loads", {"average_kw": 0}, "no energy is lost"),
        ("loads", {"average_kw": 9000}, "more demand than a feeder can carry"),
        ("loads", {"power_factor": 0.33}, "kvar to kW"),
        ("ties", {"capacity_kw": 2.5}, "in MW"),
        ("ties", {"capacity_kw": 2.5e6}, "in watts"),
    ],
)
def test_unlikely_cells(table, cells, words):
    rows = problem_rows(fo.load_problem("baran-wu-33"))
    rows[table] = [row | cells for row in rows[table]]
    assert words in " ".join(doubts(fo.problem_from_rows("odd", rows, {"power_flow": {"enabled": True}})))


def test_a_poor_fuse_and_a_missing_horizon():
    rows = problem_rows(fo.load_problem("four-load"))
    costs = {"energy_per_kwh": 1, "discount_rate": 0.08, "install": {"fuse": 100}}
    problem = replace(
        fo.problem_from_rows("odd", rows, {"costs": costs}), installed=(fo.Device("a", "n1", fo.Kind.FUSE, 0.02),)
    )
    fuse, horizon = doubts(problem)
    assert ("chance of failing" in fuse, "in one year" in horizon) == (True, True)


def test_only_availabilities_get_six_digits(cli, tmp_path):
    (tmp_path / "log.csv").write_text("customers,kva,duration_h\n100,992.629,2\n")
    printed = cli("history", tmp_path / "log.csv", "--customers", 100, "--kva", 1000, "--out", tmp_path / "out").out
    for text in (printed, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert {"0.9926", "0.999772"} <= set(re.findall(r"0\.99\d+", text))
    assert "0.999315" in cli("evaluate", "four-load").out


def test_an_explanation_says_why_a_short_fault_is_momentary(cli):
    printed = cli("explain", "four-load", "--fault", 1, "--set", "operation.momentary_limit_min=600").out
    assert "which is over after 240 min, within the momentary limit of 600 min" in printed


def test_customers_are_whole_numbers(cli):
    assert re.search(r"mill +town +1 ", cli("weak-points", "valley").out)
