"""Writes a page in every format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from feederopt.errors import with_gathered_warnings
from feederopt.files.output.destinations import write_or_divert
from feederopt.files.output.replacing import Content, finishing
from feederopt.report.blocks.page import Page
from feederopt.report.formats.html_page import page_html
from feederopt.report.formats.workbook import tables_of, workbook_of
from feederopt.report.output.folder import ReportFolder
from feederopt.report.output.recognition import FIGURES, PAGE, WORKBOOK

FIGURE_FORMATS = ("svg", "pdf")


def report_files(page: Page, figure_formats: Sequence[str]) -> dict[str, Content]:
    """report.html, report.xlsx, and a file in figures/ for each chart and format."""
    figures = {}
    if figure_formats:
        from feederopt.report.formats.figures import figure_files

        figures = {f"{FIGURES}/{name}": content for name, content in figure_files(page, figure_formats).items()}
    page = replace(page, warnings=with_gathered_warnings(page.warnings))
    return {PAGE: page_html(page), WORKBOOK: workbook_of(tables_of(page)), **figures}


def write_report(
    page: Page, folder: Path, more_files: Mapping[str, Content], figure_formats: Sequence[str] = FIGURE_FORMATS
) -> None:
    """Put the page's files and `more_files` in the place of the folder's earlier report."""
    with finishing():
        files = {**more_files, **report_files(page, figure_formats)}
        write_or_divert(lambda place: ReportFolder(place).replace(files), folder)
