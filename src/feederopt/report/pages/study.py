"""Writes the page and the tables of any study."""

from pathlib import Path

from feederopt.files.writing import csv_text
from feederopt.report.blocks.page import Page, Section
from feederopt.report.output.recognition import TABLES
from feederopt.report.output.writing import write_report
from feederopt.report.pages.study_charts import charts_of
from feederopt.report.pages.study_tables import table_block
from feederopt.report.text import describe_design
from feederopt.studies.study import Study, cells_of, tables_of


def write_study(study: Study, folder: str | Path) -> None:
    """Write report.html, report.xlsx, figures/, and every column of every table in tables/."""
    files = {}
    # A folder of their own, so that sections.csv or loads.csv never lands on a problem's.
    for table in tables_of(study):
        headers = list(table.frame.columns)
        rows = (dict(zip(headers, row, strict=True)) for row in cells_of(table.frame))
        files[f"{TABLES}/{table.name}.csv"] = csv_text(headers, rows)
    write_report(study_page(study), Path(folder), files)


def study_page(study: Study) -> Page:
    tables = [(table_block(table, study.currency, study.feeder_labels), table.on_screen) for table in tables_of(study)]
    sections = [
        Section("Summary", [*study.notes, *charts_of(study)]),
        Section("Results", [table for table, on_screen in tables if on_screen]),
        Section("More tables", [table for table, on_screen in tables if not on_screen], collapsed=True),
    ]
    return Page(
        f"{study.title}: {study.subject}",
        study.basis,
        [section for section in sections if section.blocks],
        design=describe_design(study.design) if study.design else "",
        warnings=study.warnings,
    )
