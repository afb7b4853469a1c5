"""The workbook, the figures and LaTeX."""

from xml.etree import ElementTree

import openpyxl
import pytest

import feederopt as fo
from feederopt.report.blocks import Page, Section, Table
from feederopt.report.charts import Bars, Box, Chart, Line
from feederopt.report.design import write_design_report
from feederopt.report.figures import write_figures
from feederopt.report.latex import latex_table
from feederopt.report.workbook import write_workbook


def texts_in(path):
    return {element.text for element in ElementTree.parse(path).iterfind(".//{*}text")}


@pytest.fixture(scope="module")
def written(hostile_problem, tmp_path_factory):
    result, folder = fo.optimize(hostile_problem, "enumeration"), tmp_path_factory.mktemp("design")
    write_design_report(result, folder)
    return result, folder


def test_the_workbook_has_numbers_as_numbers_and_names_as_text(written):
    result, folder = written
    book = openpyxl.load_workbook(folder / "report.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    hours = {row[0]: row[4] for row in book["Loads"].iter_rows(min_row=2, values_only=True)}
    assert hours == pytest.approx(result.evaluation.loads["outage_h"].to_dict())
    assert result.benefit > 0
    assert list(book["Cash flow"].values)[-1][-1] == pytest.approx(result.benefit)


def test_each_figure_comes_as_svg_and_pdf_with_names_as_text(written):
    result, folder = written
    drawings = list((folder / "figures").glob("*.svg"))
    assert len(drawings) > 2
    assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in drawings)
    assert set(result.evaluation.problem.network.sections.ids) <= texts_in(folder / "figures/one-line-diagram.svg")


def test_every_kind_of_series_is_drawn_and_files_do_not_collide(tmp_path):
    lines = [
        Line("_first", [1, 10], [2, None], band=([1, 1], [3, 3])),
        Line("$2 or $3", [1, 10], [1, 2], style="steps"),
    ]
    charts = [
        Chart("../Same", "x", "y", lines, log_x=True, y_marks={"target": 1.5}),
        Chart("same", "", "cost", [Box("ga", [1, 2, 4]), Box("exact", [1])], horizontal=True),
        Chart("SAME", "", "y", [Bars("up", ["a", "b"], [1, -2]), Bars("more", ["a", "b"], [1, 1])]),
    ]
    write_figures(Page("", "", [Section("", charts)]), tmp_path, ["svg"])
    assert {"_first", "$2 or $3", "target"} <= texts_in(tmp_path / "same.svg")
    assert {"ga", "exact"} <= texts_in(tmp_path / "same-2.svg")
    assert {"a", "b", "up", "more"} <= texts_in(tmp_path / "same-3.svg")


def test_an_earlier_reports_figures_go_and_the_users_files_stay(tmp_path):
    (tmp_path / "mine.svg").touch()
    for title in ("old", "new"):
        write_figures(Page("", "", [Section("", [Chart(title, "x", "y", [Line("", [1], [1])])])]), tmp_path, ["svg"])
    assert {path.name for path in tmp_path.glob("*.svg")} == {"mine.svg", "new.svg"}


def test_letters_that_the_font_lacks_bring_one_warning(tmp_path):
    page = Page("", "", [Section("", [Chart("chart", "変電所\x01", "y", [Line("", [1], [1])])])])
    with pytest.warns(fo.FeederoptWarning, match="lacks some letters") as caught:
        write_figures(page, tmp_path, ["svg", "pdf"])
    assert len(caught) == 1
    assert "変電所" in texts_in(tmp_path / "chart.svg")


def test_any_title_makes_a_sheet_name(tmp_path):
    titles = ["a/b [c]", "A B  C", "x" * 40, "x" * 50, "History", "'"]
    write_workbook([Table(title, ["n"], [[float("nan")]]) for title in titles], tmp_path / "book.xlsx")
    assert len(openpyxl.load_workbook(tmp_path / "book.xlsx").sheetnames) == len(titles)


def test_latex_escapes_names_and_aligns_numbers():
    lines = latex_table(Table("T\nU", ["Name", "Gap (%)"], [[r"\input{a}_&", 1234.5], ["[b]", None]])).splitlines()
    assert lines[:2] == ["% T U", r"\begin{tabular}{lr}"]
    assert lines[3] == r"Name & Gap (\%) \\"
    assert lines[5:7] == [r"\textbackslash{}input\{a\}\_\& & 1,234 \\", r"{[}b] & - \\"]
