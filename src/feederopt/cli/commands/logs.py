"""The commands that start from an outage log, or from what one shows."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from feederopt import studies
from feederopt.cli import options
from feederopt.cli.studies import StudyFolder, present
from feederopt.errors import InputError

if TYPE_CHECKING:
    from feederopt.problem import Problem
    from feederopt.studies.logs.reading import OutageLog

app = typer.Typer()

LogFile = Annotated[Path, Argument(metavar="LOG", help="An outage log, as text or a workbook.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADER[+HEADER]", help="Your header for a column; + joins two. Repeatable."),
]
DateOrder = Annotated[str | None, Option("--date-order", metavar="dmy|mdy|ymd", help="Where the dates leave it open.")]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The log's sheet in a workbook.")]
LogYears = Annotated[
    float | None, Option("--years", metavar="N", help="How long the log ran, if not whole calendar years.")
]
SaveTo = Annotated[Path | None, Option("--save", metavar="PATH", help="Write the changed problem: a folder or .xlsx.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Let --save replace a problem that is there.")]


@app.command()
def history(
    log: LogFile,
    customers: Annotated[float, Option(metavar="N", help="The customers that the system serves.")],
    kva: Annotated[float | None, Option(metavar="N", help="The installed kVA, for FMIK and TTIK.")] = None,
    served: Annotated[Path | None, Option(metavar="FILE", help="A table of each feeder's customers and kva.")] = None,
    years: LogYears = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    out: StudyFolder = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """IEEE 1366 indices from an outage log, by year, feeder and cause."""
    rows = _read(log, columns, date_order, sheet, assignments, None)
    present(studies.summarize_log(rows, customers, kva=kva, served=served, years=years), as_json, out)


@app.command()
def rates(
    log: LogFile,
    exposure: Annotated[Path | None, Option(metavar="FILE", help="A table of the km or units of each kind.")] = None,
    problem_name: Annotated[
        str | None, Option("--problem", metavar="PROBLEM", help="For --save, and as the exposure if none is given.")
    ] = None,
    confidence: Annotated[float, Option(metavar="SHARE", help="Of each one-sided bound.")] = 0.95,
    years: LogYears = None,
    save: SaveTo = None,
    upper_bound: Annotated[bool, Option("--upper-bound", help="Save each rate's upper bound.")] = False,
    laws: Annotated[bool, Option("--laws", help="Save the best-fitting laws too.")] = False,
    overwrite: Overwrite = False,
    columns: Columns = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    out: StudyFolder = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Failure rates, repair times and their laws from an outage log."""
    from feederopt.files.saving import save_problem

    if save and not problem_name:
        raise InputError("--save needs a --problem to put the rates into.")
    if (upper_bound or laws or overwrite) and not save:
        raise InputError("--upper-bound, --laws and --overwrite go with --save.")
    problem = options.open_problem(problem_name, assignments) if problem_name else None
    rows = _read(log, columns, date_order, sheet, assignments, problem)
    study = studies.estimate_rates(rows, exposure, problem=problem, years=years, confidence=confidence)
    if problem and save:
        save_problem(studies.apply_rates(problem, study, upper_bound=upper_bound, laws=laws), save, overwrite=overwrite)
    present(study, as_json, out)


@app.command()
def calibrate(
    problem_name: options.ProblemName,
    saifi: Annotated[float | None, Option(metavar="X", help="Observed; failure rates are scaled to it.")] = None,
    saidi: Annotated[float | None, Option(metavar="HOURS", help="Observed; repair times are scaled to it.")] = None,
    save: SaveTo = None,
    overwrite: Overwrite = False,
    out: StudyFolder = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Scale a problem until it gives the observed SAIFI and SAIDI."""
    from feederopt.files.saving import save_problem

    study = studies.calibrate(options.open_problem(problem_name, assignments), saifi=saifi, saidi=saidi)
    if save:
        save_problem(study.problem, save, overwrite=overwrite)
    present(study, as_json, out)


def _read(
    log: Path,
    columns: list[str] | None,
    date_order: str | None,
    sheet: str | None,
    assignments: list[str] | None,
    problem: "Problem | None",
) -> "OutageLog":
    from feederopt.settings.base import parse_assignments

    if problem:
        files = problem.settings.files.model_dump()
    else:
        values = parse_assignments(assignments or [])
        if others := [key for key in values if not key.startswith("files.")]:
            raise InputError(
                f"--set {others[0]} has no use here. A log takes files.decimal, files.encoding and the like."
            )
        files = {key.removeprefix("files."): value for key, value in values.items()}
    return studies.read_log(log, _own_headers(columns or []), date_order=date_order, sheet=sheet, files=files)


def _own_headers(columns: list[str]) -> dict[str, list[str]]:
    headers: dict[str, list[str]] = {}
    for column in columns:
        name, _, joined = column.partition("=")
        name, parts = name.strip().lower(), [part.strip() for part in joined.split("+")]
        if not name or not all(parts):
            raise InputError(f'--column is "{column}", expected NAME=HEADER or NAME=HEADER+HEADER.')
        if headers.setdefault(name, parts) != parts:
            raise InputError(f"--column gives {name} twice. To join two headers, write {name}=ONE+OTHER.")
    return headers
