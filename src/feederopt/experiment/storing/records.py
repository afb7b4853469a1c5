"""The stored form of an experiment and its runs.

Every later release must read what this one writes. So a new field needs a default, and any other change
needs a new `FORMAT_VERSION` and a step in `results.py` that upgrades the old one.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from feederopt.experiment.planning.sweeps import describe_point

FORMAT_VERSION = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class KnownBest(Record):
    """The lowest total cost of a problem of the bundled suite, found apart from the runs that are compared on it."""

    total_cost: float
    proven_optimal: bool
    found_by: str
    """How it was found, in words."""


class Case(Record):
    """A problem at one point of the sweep."""

    problem: str
    sweep: dict[str, Any]
    settings: dict[str, Any]
    search_set: dict[str, Any]
    folder: str
    """Where the results folder keeps the problem's tables."""
    yardstick: str
    """A hash of all that decides a design's cost and feasibility. Cases that share it share their optimum."""
    criteria: dict[str, Any] = {}
    """The `objective`, `constraints` and `check` that the experiment file gives it, if any."""
    evaluations: int | None = None
    """The budget of each contender that has none of its own."""
    known_best: KnownBest | None = None
    """It counts beside the runs' own costs when the case's reference is chosen."""

    @property
    def title(self) -> str:
        return f"{self.problem}, {describe_point(self.sweep)}" if self.sweep else self.problem


class Contender(Record):
    """An algorithm, or a given design, with one fitness method and one surrogate."""

    name: str
    """The label, and what sets this contender apart from others of that label."""
    label: str
    algorithm: str | None = None
    parameters: dict[str, Any] = {}
    sweep: dict[str, Any] = {}
    """Those of the parameters that its entry sweeps, by dotted key."""
    devices: str | None = None
    method: str | None = None
    years: int | None = None
    surrogate: str | None = None
    features: str | None = None
    evaluations: int | None = None
    time_limit_s: float | None = None
    by_count: bool = False
    seeds: tuple[int, ...]
    problems: tuple[str, ...]


class Manifest(Record):
    """experiment.json."""

    format_version: int = FORMAT_VERSION
    name: str
    description: str
    input_hash: str
    versions: dict[str, str]
    target_gap: float
    scoring: dict[str, int | None]
    cases: tuple[Case, ...]
    contenders: tuple[Contender, ...]
    resolved_parameters: dict[str, dict[str, Any]]
    """Every parameter of each algorithm, defaults too, by label."""
    run_count: int
    shipped: bool = False
    """Whether runs that ship with the suite were taken where they fit."""


class StoredFront(Record):
    objectives: tuple[str, ...]
    points: list[list[float]]
    designs: list[list[dict[str, Any]]]


class Run(Record):
    """runs/NUMBER/run.json. The figures are those of the final design, scored afresh."""

    format_version: int = FORMAT_VERSION
    number: int
    case: int
    contender: int
    seed: int
    status: Literal["ok", "infeasible", "failed"] = "ok"
    message: str = ""
    traceback: str = ""
    warnings: list[str] = []
    versions: dict[str, str] = {}
    method: str | None = None
    total_cost: float | None = None
    benefit: float | None = None
    investment: float | None = None
    system: dict[str, Any] = {}
    objective: str | None = None
    """The name of what the search minimised. Older results have none."""
    objective_value: float | None = None
    """Of the final design, scored like `total_cost`."""
    evaluations: int | None = None
    analytic_evaluations: int | None = None
    """Those on the analytic model with which a search prepared its simulated ones. They are not in `evaluations`."""
    shipped: bool = False
    """The run came with the bundled suite, so its seconds are those of another machine."""
    seconds: float | None = None
    wall_seconds: float | None = None
    """Includes sampling a history, training a surrogate and the search's own final scoring."""
    proven_optimal: bool = False
    lower_bound: float | None = None
    devices: list[dict[str, Any]] = []
    changes: list[dict[str, Any]] = []
    load_hours: dict[str, tuple[float, float]] = {}
    """Hours out a year, before and after."""
    trace: list[tuple[int, float, float]] = []
    """Evaluations, seconds and objective at each improvement, under the search's own fitness."""
    by_count: list[float | None] | None = None
    front: StoredFront | None = None
    surrogate: dict[str, Any] | None = None

    @property
    def new_devices(self) -> int | None:
        return sum(change["new"] is not None for change in self.changes) if self.status == "ok" else None
