"""Turns the problems and the sweep of an experiment file into cases."""

from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from feederopt.errors import Complaints, InputError
from feederopt.experiment.planning.config import Criteria, ProblemEntry
from feederopt.experiment.planning.provenance import ALWAYS_HASHED, digest, hashed_settings
from feederopt.experiment.planning.sweeps import at_point, changed
from feederopt.experiment.planning.user_files import beside, code_digests, relocated
from feederopt.experiment.storing.records import Case
from feederopt.files.problems import load_problem
from feederopt.files.saving import problem_rows
from feederopt.own_code import load_object
from feederopt.placement.objectives import measure_of, measures_of
from feederopt.problem import Problem
from feederopt.report.text import dotted, slug
from feederopt.settings.placement import ObjectiveName


@dataclass(frozen=True, eq=False)
class LoadedCase:
    record: Case
    unswept: Problem
    problem: Problem
    searched: Problem
    """`problem` itself, unless the search has settings of its own."""
    tables: str
    """A hash of the problem's tables."""
    code: dict[str, str]
    """A hash of each file or module that its criteria name."""

    def yardstick(self, always_hashed: Container[str] = ALWAYS_HASHED) -> str:
        settings = hashed_settings(self.problem.settings, always_hashed)
        for key in ("description", "files", "placeholders"):
            settings.pop(key, None)
        if (rules := self.searched.settings.rules) != self.problem.settings.rules:
            settings["searched_rules"] = rules.model_dump(mode="json")
        placement = hashed_settings(self.searched.settings.placement, always_hashed)
        criteria = [self.record.criteria, self.code] if self.record.criteria else []
        return digest([self.tables, settings, placement, *criteria])

    def with_record(self, **fields: Any) -> "LoadedCase":
        return replace(self, record=self.record.model_copy(update=fields))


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


def _check_criteria(criteria: Mapping[str, Any]) -> None:
    complaints = Complaints()
    with complaints.catching():
        measure_of(criteria.get("objective", "total_cost"))
    with complaints.catching():
        measures_of(criteria.get("constraints"), "constraint")
    if "check" in criteria:
        with complaining(complaints, "check"):
            load_object(criteria["check"])
    complaints.raise_if_any()


def cases_of(
    entry: ProblemEntry, number: int, overrides: Mapping[str, Any], points: list[dict[str, Any]], folder: Path
) -> list[LoadedCase]:
    overrides, search_set = {**dict(dotted(entry.set)), **overrides}, dict(dotted(entry.search_set))
    criteria = entry.model_dump(mode="json", include=set(Criteria.model_fields), exclude_defaults=True)
    is_a_setting = entry.objective in get_args(ObjectiveName)
    if is_a_setting and overrides.setdefault("placement.objective", criteria.pop("objective")) != entry.objective:
        raise InputError("objective and placement.objective are both given, expected one of the two.")
    if clashes := sorted(overrides.keys() & points[0].keys()):
        raise InputError(*(f"{key} is both set and swept, expected one of the two." for key in clashes))
    unswept = load_problem(beside(folder, "problems", entry.name), overrides)
    # Names change no result, and results are stored for problems whose column of names went unread.
    rows = problem_rows(unswept)
    for section in rows["sections"]:
        section.pop("feeder_name", None)
    tables, label = digest(rows), problem_label(entry)
    _check_criteria(relocated(criteria, folder.joinpath))
    code, cases, complaints = code_digests(criteria, folder), [], Complaints()
    for point in points:
        with complaining(complaints, "sweep"):
            problem = at_point(unswept, point)
            with complaining(complaints, "search_set"):
                searched = changed(problem, search_set)
                record = Case(
                    problem=label,
                    sweep=point,
                    settings=problem.settings.model_dump(mode="json"),
                    search_set=search_set,
                    folder=f"inputs/problems/{number}-{slug(label, 40)}",
                    yardstick="",
                    criteria=criteria,
                    evaluations=entry.evaluations,
                )
                case = LoadedCase(record, unswept, problem, searched, tables, code)
                cases.append(case.with_record(yardstick=case.yardstick()))
    complaints.raise_if_any()
    if entry.check and not all(case.problem.settings.power_flow.enabled for case in cases):
        raise InputError("check takes the place of the power flow, but power_flow.enabled is off.")
    return cases
