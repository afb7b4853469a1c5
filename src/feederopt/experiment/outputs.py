"""Writes what follows from stored runs: results.csv, the comparison tables and the report."""

from collections.abc import Sequence

from feederopt.errors import InputError, listing
from feederopt.experiment.page import experiment_page
from feederopt.experiment.results import Results
from feederopt.experiment.store import save_table
from feederopt.experiment.tables import comparison_tables
from feederopt.files.writing import csv_text, write_atomically
from feederopt.report.latex import latex_table
from feederopt.report.writing import FIGURE_FORMATS, write_report

_TABLE_SUFFIXES = (".csv", ".tex")


def check_figure_formats(formats: Sequence[str]) -> None:
    for name in formats:
        if name not in FIGURE_FORMATS:
            raise InputError(f'figures has "{name}", expected {listing(FIGURE_FORMATS, "or")}.')


def write_outputs(results: Results, figure_formats: Sequence[str] = FIGURE_FORMATS) -> None:
    save_table(results)
    tables = comparison_tables(results)
    # Runs that failed before may have succeeded since.
    for suffix in _TABLE_SUFFIXES:
        (results.folder / "tables" / f"without-design{suffix}").unlink(missing_ok=True)
    for name, table in tables.items():
        texts = csv_text(table.headers, table.records), latex_table(table)
        for suffix, text in zip(_TABLE_SUFFIXES, texts, strict=True):
            write_atomically(results.folder / "tables" / f"{name}{suffix}", text)
    write_report(experiment_page(results, tables), results.folder, figure_formats)
