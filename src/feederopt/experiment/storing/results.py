"""Reads a results folder, finished or not."""

import json
import warnings
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from feederopt.errors import InputError, warn
from feederopt.experiment.planning.config import NO_SURROGATE
from feederopt.experiment.planning.sweeps import at_point, is_number
from feederopt.experiment.storing.records import FORMAT_VERSION, Case, Manifest, Record, Run
from feederopt.files.problems import load_problem
from feederopt.files.review import doubts
from feederopt.network.devices import Design, Device, Kind
from feederopt.problem import Problem
from feederopt.report.text import as_written

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = "experiment.json"
WARNINGS_FILE = "inputs/warnings.txt"
TOTAL_COST = "total_cost"
ROUNDING = 1e-10
_INDICES = ("saifi", "saidi", "maifi", "ens_kwh", "interruption_cost")

Stored = TypeVar("Stored", bound=Record)


class Reference(NamedTuple):
    """The value of the objective that a case's gaps are measured from."""

    value: float
    is_proven: bool

    @property
    def total_cost(self) -> float:
        """The value, by the name of the usual objective."""
        return self.value

    @property
    def name(self) -> str:
        return "proven optimum" if self.is_proven else "best known"

    def gap(self, value: float) -> float | None:
        """As a share of the reference's size; None if that is zero and the value is not."""
        excess, size = value - self.value, abs(self.value)
        if abs(excess) <= ROUNDING * size:
            return 0.0
        return excess / size if size else None


@dataclass(frozen=True, eq=False)
class Results:
    """The runs of an experiment, as `run_experiment` and `load_results` give them.

    A *case* is one problem at one point of the sweep. A *contender* is one algorithm or given design, with one method
    and one surrogate. Both are numbered from 0, in the order of `manifest.cases` and `manifest.contenders`.

    Attributes:
        folder: Where the results are stored.
        manifest: What experiment.json holds: the `cases`, the `contenders`, `run_count` and package `versions`.
        runs: The runs that have ended, in order of their numbers. Each has its `case`, `contender`, `seed` and
            `status`, and the `total_cost`, `system` indices and `trace` of what it found.

    Example:
        >>> import feederopt as fo
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text("problems = ['four-load']\\nalgorithms = ['greedy']")
        >>> results = fo.run_experiment("study.toml", "out", figures=[])
        >>> results.gap(results.runs[0]), results.references[0].name
        (0.0, 'best known')
        >>> results.tables["effort"]["Success (%)"].tolist()
        [100.0]
    """

    folder: Path
    manifest: Manifest = field(repr=False)
    runs: list[Run] = field(repr=False)
    _problems: dict[str, Problem] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """What results.csv holds, as a pandas DataFrame with a row for each run."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    @cached_property
    def groups(self) -> dict[int, dict[int, list[Run]]]:
        """The runs by case and contender."""
        groups: defaultdict[int, dict[int, list[Run]]] = defaultdict(dict)
        for run in self.runs:
            groups[run.case].setdefault(run.contender, []).append(run)
        return dict(groups)

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """The comparison tables as DataFrames, by the names of their files in tables/."""
        import pandas as pd

        from feederopt.experiment.comparing.tables import comparison_tables

        return {name: pd.DataFrame(table.records) for name, table in comparison_tables(self).items()}

    @cached_property
    def summary(self) -> list[str]:
        """Sentences that say who is significantly better than whom, and what to bear in mind."""
        from feederopt.experiment.comparing.summary import findings

        return findings(self)

    @cached_property
    def objectives(self) -> list[str]:
        """By case: the name of what its searches minimised. Results that do not say are compared by total cost."""
        cases, named = self.manifest.cases, defaultdict(set)
        for run in self._found_by_searches():
            named[cases[run.case].yardstick].add(run.objective or TOTAL_COST)
        return [min(names) if len(names := named[case.yardstick]) == 1 else TOTAL_COST for case in cases]

    @cached_property
    def references(self) -> dict[int, Reference]:
        """By case: the proven optimum of its objective if that is known, else the best known `value`."""
        cases, found = self.manifest.cases, defaultdict(list)
        for case, objective in zip(cases, self.objectives, strict=True):
            if (known := case.known_best) and objective == TOTAL_COST:
                found[case.yardstick].append(Reference(known.total_cost, known.proven_optimal))
        for run in self._found_by_searches():
            if (value := self.value(run)) is not None:
                is_proven = run.proven_optimal and (run.objective or TOTAL_COST) == self.objectives[run.case]
                found[cases[run.case].yardstick].append(Reference(value, is_proven))
        best = {key: min(values, key=lambda each: (not each.is_proven, each.value)) for key, values in found.items()}
        return {number: best[case.yardstick] for number, case in enumerate(cases) if case.yardstick in best}

    def _found_by_searches(self) -> list[Run]:
        return [run for run in self.runs if run.status == "ok" and self.is_search(run.contender)]

    def value(self, run: Run) -> float | None:
        """The objective of a run's final design, which is its total cost by default; None if that is not known.

        Args:
            run: One of `runs`.
        """
        objective = self.objectives[run.case]
        if run.objective == objective and run.objective_value is not None:
            return run.objective_value
        return run.total_cost if objective == TOTAL_COST else run.system.get(objective)

    def is_search(self, contender: int) -> bool:
        """Whether a contender is an algorithm, and not a given design.

        Args:
            contender: Its number.
        """
        return self.manifest.contenders[contender].algorithm is not None

    def gap(self, run: Run) -> float | None:
        """How far a run's `value` is above its reference, as a share of that; None if either is missing.

        Args:
            run: One of `runs`.
        """
        reference, value = self.references.get(run.case), self.value(run)
        return None if reference is None or value is None else reference.gap(value)

    def design(self, run: Run) -> Design:
        """The devices of a run's final design, ready for `evaluate`.

        Args:
            run: One of `runs`.
        """
        return tuple(replace(Device(**device), kind=Kind(device["kind"])) for device in run.devices)

    def stored_problem(self, case: int) -> Problem:
        """A case's problem from the folder's own copy, before the sweep changed its settings.

        Args:
            case: Its number.

        Raises:
            InputError: The copy is missing or damaged.
        """
        place = self.manifest.cases[case].folder
        if place not in self._problems:
            # Its readers gave their warnings when the experiment was planned.
            with warnings.catch_warnings(action="ignore"):
                self._problems[place] = load_problem(self.folder / place)
        return self._problems[place]

    @cached_property
    def warnings(self) -> list[str]:
        """Those given when the experiment was planned, the problems' unlikely values, and what the runs warned of."""
        messages = []
        with suppress(FileNotFoundError):
            messages += (self.folder / WARNINGS_FILE).read_text(encoding="utf-8", errors="replace").splitlines()
        for number, case in enumerate(self.manifest.cases):
            with suppress(InputError):  # a folder that was stopped at once has no problems yet
                messages += case_doubts(case, at_point(self.stored_problem(number), case.sweep))
        messages += [message for run in self.runs for message in run.warnings]
        if failed := [run for run in self.runs if run.status == "failed"]:
            first = f"The first was run {failed[0].number}: {failed[0].message}"
            messages.append(f"{len(failed)} of {len(self.runs)} runs failed. {first}")
        return list(dict.fromkeys(messages))

    def rows(self) -> list[dict[str, Any]]:
        """What results.csv holds, as a dictionary for each run."""
        return [self._row(run) for run in self.runs]

    def export_ioh(self, folder: str | Path) -> None:
        """Write the searches' traces in IOHprofiler's format, for IOHanalyzer and iohinspector.

        Args:
            folder: Where they go. An earlier export there is replaced, and other files are left alone.

        Raises:
            InputError: No search has ended, or a file that feederopt did not write would be overwritten.
            OSError: The folder cannot be written.
        """
        from feederopt.experiment.storing.ioh import export_ioh

        export_ioh(self, Path(folder))

    @cached_property
    def _swept_parameters(self) -> list[str]:
        return list(dict.fromkeys(key for contender in self.manifest.contenders for key in contender.sweep))

    def _row(self, run: Run) -> dict[str, Any]:
        case, contender = self.manifest.cases[run.case], self.manifest.contenders[run.contender]
        reference = self.references.get(run.case)
        swept = {key: _as_cell(value) for key, value in contender.sweep.items()}
        return {
            "run": run.number,
            "problem": case.problem,
            **{key: _as_cell(value) for key, value in case.sweep.items()},
            "algorithm": contender.label,
            "method": run.method,
            "surrogate": contender.surrogate or NO_SURROGATE,
            "seed": run.seed,
            "status": run.status,
            "total_cost": run.total_cost,
            "evaluations": run.evaluations,
            "seconds": run.seconds,
            "wall_seconds": run.wall_seconds,
            "gap": self.gap(run),
            "gap_to": reference.name if reference else None,
            "proven_optimal": run.proven_optimal,
            "lower_bound": run.lower_bound,
            "benefit": run.benefit,
            "investment": run.investment,
            "new_devices": run.new_devices,
            **{name: run.system.get(name) for name in _INDICES},
            "objective": self.objectives[run.case],
            "objective_value": self.value(run),
            "analytic_evaluations": run.analytic_evaluations,
            "shipped": run.shipped,
            **{f"parameters.{key}": swept.get(key) for key in self._swept_parameters},
            "message": " ".join(run.message.split()),
        }


def _as_cell(value: Any) -> Any:
    return value if is_number(value) else as_written(value)


def case_doubts(case: Case, problem: Problem) -> list[str]:
    return [f"{case.problem}: {doubt}" for doubt in doubts(problem)]


def run_file(folder: Path, number: int) -> Path:
    return folder / "runs" / f"{number:05}" / "run.json"


def load_results(folder: str | Path) -> Results:
    """Read the folder of an experiment, finished or not, that this release or an earlier one wrote.

    Args:
        folder: The one that was given to `feederopt run --out` or to `run_experiment`.

    Returns:
        The `Results`, with the `runs` that have ended and their `table`. A damaged run is left out, with a warning.

    Raises:
        InputError: The folder holds no experiment, or one of a later format.

    Example:
        >>> import feederopt as fo
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text("problems = ['four-load']\\nalgorithms = ['greedy']")
        >>> _ = fo.run_experiment("study.toml", "out", figures=[])
        >>> fo.load_results("out").table["algorithm"].tolist()
        ['greedy']
    """
    folder = Path(folder)
    manifest, runs = read_manifest(folder), []
    for number in range(1, manifest.run_count + 1):
        path = run_file(folder, number)
        try:
            runs += [_read_run(path, number, manifest)] if path.exists() else []
        except InputError as error:
            warn(f"{error} The run counts as not done.")
    return Results(folder, manifest, runs)


def read_manifest(folder: Path) -> Manifest:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} has no {MANIFEST}, expected a folder that `feederopt run` wrote.")
    return _read(folder / MANIFEST, Manifest)


def _read_run(path: Path, number: int, manifest: Manifest) -> Run:
    run = _read(path, Run)
    if run.number != number or run.case >= len(manifest.cases) or run.contender >= len(manifest.contenders):
        raise InputError(f"{path} is not run {number} of this experiment.")
    return run


def _read(path: Path, model: type[Stored]) -> Stored:
    try:
        values = json.loads(path.read_bytes())
        version = values["format_version"]
        if version <= FORMAT_VERSION:
            return model.model_validate(values)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or feederopt did not write it.") from None
    raise InputError(f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}.")
