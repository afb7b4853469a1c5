"""The workbook, the figures and LaTeX."""

import io
from xml.etree import ElementTree

import openpyxl
import pytest

import feederopt as fo
from feederopt.report.blocks.charts import Bars, Box, Chart, Line
from feederopt.report.blocks.page import Page, Section, Table
from feederopt.report.formats.figures import figure_files
from feederopt.report.formats.latex import latex_table
from feederopt.report.formats.workbook import workbook_of
from feederopt.report.pages.design import write_design_report


def texts_in(svg):
    return {element.text for element in ElementTree.fromstring(svg).iterfind(".//{*}text")}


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
    assert set(result.evaluation.problem.network.sections.ids) <= texts_in(
        (folder / "figures/one-line-diagram.svg").read_bytes()
    )


def test_every_kind_of_series_is_drawn_and_files_do_not_collide():
    lines = [
        Line("_first", [1, 10], [2, None], band=([1, 1], [3, 3])),
        Line("$2 or $3", [1, 10], [1, 2], style="steps"),
    ]
    charts = [
        Chart("../Same", "x", "y", lines, log_x=True, y_marks={"target": 1.5}),
        Chart("same", "", "cost", [Box("ga", [1, 2, 4]), Box("exact", [1])], horizontal=True),
        Chart("SAME", "", "y", [Bars("up", ["a", "b"], [1, -2]), Bars("more", ["a", "b"], [1, 1])]),
    ]
    files = figure_files(Page("", "", [Section("", charts)]), ["svg"])
    assert {"_first", "$2 or $3", "target"} <= texts_in(files["same.svg"])
    assert {"ga", "exact"} <= texts_in(files["same-2.svg"])
    assert {"a", "b", "up", "more"} <= texts_in(files["same-3.svg"])


def test_letters_that_the_font_lacks_bring_one_warning():
    page = Page("", "", [Section("", [Chart("chart", "変電所\x01", "y", [Line("", [1], [1])])])])
    with pytest.warns(fo.FeederoptWarning, match="lacks some letters") as caught:
        files = figure_files(page, ["svg", "pdf"])
    assert len(caught) == 1
    assert "変電所" in texts_in(files["chart.svg"])


def test_any_title_makes_a_sheet_name():
    titles = ["a/b [c]", "A B  C", "x" * 40, "x" * 50, "History", "'"]
    book = workbook_of([Table(title, ["n"], [[float("nan")]]) for title in titles])
    assert len(openpyxl.load_workbook(io.BytesIO(book)).sheetnames) == len(titles)


def test_latex_escapes_names_and_aligns_numbers():
    lines = latex_table(Table("T\nU", ["Name", "Gap (%)"], [[r"\input{a}_&", 1234.5], ["[b]", None]])).splitlines()
    assert lines[:2] == ["% T U", r"\begin{tabular}{lr}"]
    assert lines[3] == r"Name & Gap (\%) \\"
    assert lines[5:7] == [r"\textbackslash{}input\{a\}\_\& & 1,234 \\", r"{[}b] & - \\"]
