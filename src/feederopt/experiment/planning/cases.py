"""Turns the problems and the sweep of an experiment file into cases."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feederopt.errors import Complaints, InputError
from feederopt.experiment.planning.config import ProblemEntry
from feederopt.experiment.planning.provenance import digest
from feederopt.experiment.planning.sweeps import at_point, changed
from feederopt.experiment.planning.user_files import beside
from feederopt.experiment.storing.records import Case
from feederopt.files.problems import load_problem
from feederopt.files.saving import problem_rows
from feederopt.problem import Problem
from feederopt.report.text import dotted, slug


@dataclass(frozen=True, eq=False)
class LoadedCase:
    record: Case
    unswept: Problem
    problem: Problem
    searched: Problem
    """`problem` itself, unless the search has settings of its own."""


@contextmanager
def complaining(complaints: Complaints, where: str) -> Iterator[None]:
    """Like `Complaints.catching`, with the place in the file leading each message."""
    try:
        yield
    except InputError as error:
        for message in error.messages:
            complaints.add(f"{where}: {message}")


def problem_label(entry: ProblemEntry) -> str:
    path = Path(entry.name.removesuffix("problem.toml"))
    return entry.label or path.name.removesuffix(".xlsx") or "problem"


def cases_of(
    entry: ProblemEntry, number: int, overrides: Mapping[str, Any], points: list[dict[str, Any]], folder: Path
) -> list[LoadedCase]:
    overrides, search_set = {**dict(dotted(entry.set)), **overrides}, dict(dotted(entry.search_set))
    if clashes := sorted(overrides.keys() & points[0].keys()):
        raise InputError(*(f"{key} is both set and swept, expected one of the two." for key in clashes))
    unswept = load_problem(beside(folder, "problems", entry.name), overrides)
    tables, label = digest(problem_rows(unswept)), problem_label(entry)
    cases, complaints = [], Complaints()
    for point in points:
        with complaining(complaints, "sweep"):
            problem = at_point(unswept, point)
            with complaining(complaints, "search_set"):
                searched = changed(problem, search_set)
                settings = problem.settings.model_dump(mode="json", exclude={"description", "files"})
                record = Case(
                    problem=label,
                    sweep=point,
                    settings=problem.settings.model_dump(mode="json"),
                    search_set=search_set,
                    folder=f"inputs/problems/{number}-{slug(label, 40)}",
                    yardstick=digest([tables, settings, searched.settings.placement.model_dump(mode="json")]),
                )
                cases.append(LoadedCase(record, unswept, problem, searched))
    complaints.raise_if_any()
    return cases
