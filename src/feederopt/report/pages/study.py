"""Writes the page and the tables of any study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from feederopt.files.writing import csv_text
from feederopt.report.blocks.charts import Chart
from feederopt.report.blocks.page import Page, Section
from feederopt.report.output.recognition import TABLES
from feederopt.report.output.writing import write_report
from feederopt.report.pages import study_charts as charts
from feederopt.report.pages.study_tables import table_block
from feederopt.report.text import describe_design
from feederopt.studies.compliance.check import Compliance
from feederopt.studies.diagrams.solution import DiagramSolution
from feederopt.studies.logs.history import History
from feederopt.studies.markov.solution import MarkovSolution
from feederopt.studies.meshed.supply import MeshedSupply
from feederopt.studies.rates.estimates import FailureRates
from feederopt.studies.sensitivity import Sensitivity
from feederopt.studies.study import Study, cells_of, tables_of
from feederopt.studies.ties import TieRanking
from feederopt.studies.weak_points.ranking import WeakPoints

_CHARTS: dict[type[Study], Callable[[Any], list[Chart]]] = {
    Compliance: charts.compliance_charts,
    DiagramSolution: charts.diagram_charts,
    FailureRates: charts.repair_charts,
    History: charts.history_charts,
    MarkovSolution: charts.markov_charts,
    MeshedSupply: charts.meshed_charts,
    Sensitivity: charts.tornado_charts,
    TieRanking: charts.cash_flow_charts,
    WeakPoints: charts.weak_point_charts,
}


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
    drawn, tables = _CHARTS.get(type(study), lambda _: [])(study), tables_of(study)
    sections = [
        Section("Summary", [*study.notes, *drawn]),
        Section("Results", [table_block(table) for table in tables if table.on_screen]),
        Section("More tables", [table_block(table) for table in tables if not table.on_screen], collapsed=True),
    ]
    return Page(
        f"{study.title}: {study.subject}",
        study.basis,
        [section for section in sections if section.blocks],
        design=describe_design(study.design) if study.design else "",
        warnings=study.warnings,
    )
