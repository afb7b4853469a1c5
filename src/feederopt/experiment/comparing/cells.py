"""What the comparison tables share: the cells that say which case and contender a row is about."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from feederopt.experiment.comparing.instances import Instance, instances, objective_words
from feederopt.experiment.planning.sweeps import axis_label
from feederopt.experiment.storing.results import TOTAL_COST, Results
from feederopt.report.blocks.page import Cell, Table
from feederopt.report.text import as_written

Row = dict[str, Cell]


def table_of(title: str, rows: Iterable[Row], *notes: str, **options: Any) -> Table:
    rows = list(rows)
    headers = list(dict.fromkeys(header for row in rows for header in row))
    cells = [[row.get(header) for header in headers] for row in rows]
    return Table(title, headers, cells, note=" ".join(filter(None, notes)), **options)


def name_of(results: Results, contender: int) -> str:
    return results.manifest.contenders[contender].name


def case_cells(results: Results, case: int) -> Row:
    record = results.manifest.cases[case]
    return {"Problem": record.problem, **{axis_label(key): as_written(value) for key, value in record.sweep.items()}}


@lru_cache(maxsize=1)
def objectives_of(results: Results) -> list[str]:
    return list(dict.fromkeys(instance.objective for instance in instances(results))) or [TOTAL_COST]


def instance_cells(instance: Instance) -> Row:
    """The objective is named unless all runs minimised the total cost."""
    is_usual = objectives_of(instance.results) == [TOTAL_COST]
    objective: Row = {} if is_usual else {"Objective": objective_words(instance.objective)}
    return case_cells(instance.results, instance.case) | objective


def percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def whole(count: float | None) -> int | None:
    return None if count is None else round(count)
