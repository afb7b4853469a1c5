"""What ships with the bundled suite: the best known cost of each problem, and the built-in algorithms' runs."""

import gzip
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from feederopt.bundled import suite_folder
from feederopt.experiment.storing.records import KnownBest, Record

RUNS_FILE = "runs.jsonl.gz"
BEST_FILE = "best.toml"


class ShippedRun(Record):
    """What only a search can give. The design's figures are worked out where the run is used."""

    conditions: str
    """A hash of all that decides the run, apart from its seed."""
    seed: int
    genes: str | None = None
    """The final design, a digit for each candidate. None if no design met the constraints."""
    message: str = ""
    total_cost: float | None = None
    method: str | None = None
    evaluations: int | None = None
    analytic_evaluations: int | None = None
    seconds: float | None = None
    wall_seconds: float | None = None
    trace: list[tuple[int, float, float]] = []  # noqa: RUF012
    versions: dict[str, str]


@cache
def shipped_runs() -> dict[tuple[str, int], ShippedRun]:
    """By conditions and seed."""
    lines = gzip.decompress((suite_folder() / RUNS_FILE).read_bytes()).splitlines()
    return {(run.conditions, run.seed): run for run in map(ShippedRun.model_validate_json, lines)}


def save_shipped_runs(runs: Iterable[ShippedRun], path: Path) -> None:
    lines = "".join(f"{run.model_dump_json(exclude_defaults=True)}\n" for run in runs)
    path.write_bytes(gzip.compress(lines.encode(), mtime=0))


def best_design_file(problem: str) -> Path:
    return suite_folder() / "best" / f"{problem}.csv"


@cache
def known_bests() -> dict[str, KnownBest]:
    """By the yardstick of the problem that each holds for."""
    tables = tomllib.loads((suite_folder() / BEST_FILE).read_text(encoding="utf-8"))
    return {table["yardstick"]: KnownBest.model_validate(table) for table in tables.values()}
