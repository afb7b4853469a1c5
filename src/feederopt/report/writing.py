"""Writes a page in every format."""

from collections.abc import Sequence
from pathlib import Path

from feederopt.report.blocks import Page
from feederopt.report.page import write_page
from feederopt.report.workbook import tables_of, write_workbook

FIGURE_FORMATS = ("svg", "pdf")


def write_report(page: Page, folder: Path, figure_formats: Sequence[str] = FIGURE_FORMATS) -> None:
    """Write report.html, report.xlsx, and a file in figures/ for each chart and format."""
    write_page(page, folder / "report.html")
    write_workbook(tables_of(page), folder / "report.xlsx")
    if figure_formats:
        from feederopt.report.figures import write_figures

        write_figures(page, folder / "figures", figure_formats)
