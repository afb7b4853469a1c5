"""Writes what follows from stored runs: results.csv, the comparison tables and the report."""

from collections.abc import Sequence

from feederopt.errors import InputError, WriteError, listing
from feederopt.experiment.comparing.page import experiment_page
from feederopt.experiment.comparing.tables import comparison_tables
from feederopt.experiment.storing.results import Results
from feederopt.experiment.storing.store import save_table
from feederopt.files.output.replacing import finishing
from feederopt.files.writing import csv_text
from feederopt.report.formats.latex import latex_table
from feederopt.report.output.folder import ReportFolder
from feederopt.report.output.recognition import TABLES
from feederopt.report.output.writing import FIGURE_FORMATS, report_files


def check_figure_formats(formats: Sequence[str]) -> None:
    for name in formats:
        if name not in FIGURE_FORMATS:
            raise InputError(f'figures has "{name}", expected {listing(FIGURE_FORMATS, "or")}.')


def write_outputs(results: Results, figure_formats: Sequence[str] = FIGURE_FORMATS) -> None:
    with finishing():
        save_table(results)
        tables = comparison_tables(results)
        files = report_files(experiment_page(results, tables), figure_formats)
        for name, table in tables.items():
            files[f"{TABLES}/{name}.csv"] = csv_text(table.headers, table.records)
            files[f"{TABLES}/{name}.tex"] = latex_table(table)
        folder = results.folder
        outcome = f"Every run is kept in {folder / 'runs'}, and `feederopt report {folder}` writes the report."
        try:
            ReportFolder(folder, of_experiment=True).replace(files)
        except InputError as error:
            raise InputError(*error.messages, outcome) from None
        except WriteError as error:
            error.outcome = outcome
            raise
