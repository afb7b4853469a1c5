"""What a design's page says first, and what it says its figures rest on."""

import io
from dataclasses import replace

import openpyxl
import pytest

import feederopt as fo
from feederopt.report.blocks.page import Findings, Table
from feederopt.report.output.writing import report_files
from feederopt.report.pages.design import design_page

FUSE = fo.Device("S2", "A", fo.Kind.FUSE)


def problem_with(settings=(), devices=()):
    """Each section is out for 0.5 × 4 h a year, so a fuse on S2 spares the load at A half of its 4 h."""
    line = {"failure_rate": 0.5, "repair_h": 4, "feeder": "North"}
    rows = {
        "sections": [
            {"id": "S1", "from_bus": "SUB", "to_bus": "A", **line},
            {"id": "S2", "from_bus": "A", "to_bus": "B", **line},
        ],
        "loads": [{"id": f"L{bus}", "bus": bus, "customers": 33, "average_kw": 100} for bus in "AB"],
        "sources": [{"bus": "SUB"}],
        "devices": [device.to_dict() for device in devices],
    }
    costs = {"energy_per_kwh": 1, "horizon_years": 10, "install": {"fuse": 500}}
    return fo.problem_from_rows("two", rows, {"costs": costs, "placement": {"kinds": ["fuse"]}}).with_settings(
        dict(settings)
    )


def tables(result):
    return {block.title: block for _, block in design_page(result).blocks() if isinstance(block, Table)}


@pytest.fixture(scope="module")
def best():
    return fo.optimize(problem_with({"costs.currency": "EUR"}), "enumeration")


def test_a_plan_in_plain_sentences(best):
    assert design_page(best).recommendation == [
        "Install 1 fuse, for 500 EUR. "
        "Over 10 years that saves 1,500 EUR more than it costs, in today's money, and pays back in 2.5 years.",
        "The average customer's time without supply (SAIDI) falls by 25.0 %, from 4 to 3 hours a year. "
        "The number of interruptions (SAIFI) falls by 25.0 %, from 1 to 0.75 a year.",
        "This is proven best: no plan within the limits that were set has a lower total cost. "
        "It breaks no rule of protection.",
        "No load gets more interruptions or more hours without supply.",
    ]


def test_no_proof_is_claimed_without_one(best):
    unproven = replace(best, proven_optimal=False, lower_bound=None, interrupted=True)
    assert "before the search was interrupted, but it is not proven best" in design_page(unproven).recommendation[2]
    bounded = replace(unproven, lower_bound=0.9 * best.total_cost)
    assert "by 10.0 % at most" in design_page(bounded).recommendation[2]


def test_breaches_stand_beside_the_claim_of_optimality():
    result = fo.optimize(problem_with({"rules.fuse_max_kw": 50}), "enumeration")
    claim = design_page(result).recommendation[2]
    assert claim.startswith("This is proven best")
    assert "Do not build it as it stands" in claim
    assert "1 new device breaks the rules of protection: too much load on a fuse." in claim
    assert tables(result)["Breaches"].rows[0][:4] == ("North (S1)", "S2", "A", "fuse_max_kw")


def test_a_proposal_that_does_harm_says_so():
    work, _, claim, worse = design_page(fo.evaluate(problem_with(devices=[FUSE]), [])).recommendation
    assert work.startswith("The proposal is to remove 1 fuse, for 0 (the currency is not stated).")
    assert "does not pay: it costs 2,000 more than it saves" in work
    assert "proven" not in claim
    assert "1 of 2 loads, with 33 customers" in worse
    assert "from 0.5 to 1 interruptions a year at load LA" in worse


def test_placeholders_are_marked_until_they_are_changed():
    typical = ["costs.energy_per_kwh = 1", "costs.install.fuse = 500", "costs.horizon_years = 15", "Rates are typical."]
    result = fo.evaluate(problem_with({"placeholders": typical}))
    page, found = design_page(result), tables(result)
    sources = {label: source for label, _, source in found["Assumptions"].rows}
    assert [sources[label] for label in ("Energy not supplied", "New fuse", "Horizon", "Discount rate")] == [
        *("placeholder", "placeholder", "stated", "default")
    ]
    assert ("costs.install.fuse.single_phase", "500.0", "placeholder") in found["Settings"].rows
    assert Findings(["Placeholder: Rates are typical."]) in [block for _, block in page.blocks()]
    assert "placeholders" in page.recommendation[-1]
    assert dict(found["Inputs"].rows)["Currency"].startswith("not stated")


@pytest.mark.parametrize("title", ["Changes", "Feeders", "Sections, by what their faults cause in a year"])
def test_a_feeder_is_shown_by_name(best, title):
    assert tables(best)[title].records[0]["Feeder"] == "North (S1)"


def test_commands_show_names_and_keep_ids_as_keys(cli, tmp_path):
    fo.save_problem(problem_with({"costs.currency": "EUR"}), tmp_path)
    for command in ("check", "evaluate"):
        assert cli(command, tmp_path, "--json").json["feeders"]["S1"]["name"] == "North"
    printed = cli("weak-points", tmp_path).out
    assert all(words in printed for words in ("North (S1)", "50.0 %", "(EUR)"))
    assert cli("weak-points", tmp_path, "--json").json["sections"]["S2"]["feeder"] == "S1"


def test_a_stated_date_makes_the_files_repeatable_and_the_workbook_keeps_every_digit(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1000000000")
    result = fo.evaluate(problem_with({"costs.energy_per_kwh": 1.23456789}))
    files = report_files(design_page(result), ())
    assert files == report_files(design_page(result), ())
    book = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"]))
    assert (book["Inputs"]["B2"].value, book.properties.created.year) == ("2001-09-09", 2001)
    assert book["Feeders"]["G2"].value == pytest.approx(800 * 1.23456789, rel=1e-14)
    assert (book["Weak sections"]["F2"].value, book["Weak sections"]["F2"].number_format) == (0.5, "0.0%")
