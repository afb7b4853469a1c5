"""How the result of any study is printed and written."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from feederopt.cli.outputs import deliver
from feederopt.cli.terminal import print_json, print_table
from feederopt.errors import warn
from feederopt.report.text import describe_design

if TYPE_CHECKING:
    from feederopt.studies.study import Study

StudyFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Write a report and the tables there.")]


def present(
    study: "Study", as_json: bool, out: Path | None, most_rows: int = 30, *, devices_file: Path | None = None
) -> None:
    """Write the study to `out`, if that is given, and then print it."""
    if devices_file:
        study = replace(study, design=str(devices_file))
    for message in study.warnings:
        warn(message)
    deliver(
        [lambda: _write_study(study, out)] if out else [],
        lambda: print_json(study.to_dict()) if as_json else _print_study(study, most_rows),
    )


def _write_study(study: "Study", out: Path) -> None:
    from feederopt.report.pages.study import write_study

    write_study(study, out)


def _print_study(study: "Study", most_rows: int) -> None:
    from feederopt.report.pages.study_tables import shown_rows
    from feederopt.studies.study import tables_of

    print(f"{study.title}: {study.subject}")
    if study.design:
        print(f"Design: {describe_design(study.design)}.")
    print(study.basis)
    for table in tables_of(study):
        if table.on_screen:
            print_table(table.title, list(table.brief.columns), shown_rows(table), most_rows)
    if study.notes:
        print("", *study.notes, sep="\n")
