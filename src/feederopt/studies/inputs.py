"""Reads the studies' own tables, from a file or from a DataFrame."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from feederopt.errors import Complaints, InputError
from feederopt.files.cells import Grid, cell_text
from feederopt.files.columns import Schema
from feederopt.files.headers import OwnHeaders
from feederopt.files.tables import Table, parse_table, read_table
from feederopt.settings.files import FileSettings

TableSource: TypeAlias = str | Path | pd.DataFrame


def read_input(
    source: TableSource,
    schema: Schema,
    settings: FileSettings,
    complaints: Complaints,
    headers: OwnHeaders | None = None,
    sheet: str | None = None,
) -> Table:
    """A table with at least one row. Bad cells go to `complaints`."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=not any(source.index.names)).astype(object)
        cells = [list(frame.columns), *frame.where(frame.notna(), None).to_numpy().tolist()]
        grid = Grid(schema.name, [list(map(cell_text, row)) for row in cells], ",")
        table = parse_table(grid, schema, settings, complaints, headers)
    else:
        table = read_table(Path(source), schema, settings, complaints, headers, sheet=sheet)
    if not len(table):
        raise InputError(f"{table.label} has no rows, expected at least one.")
    return table


def complain_of_repeats(table: Table, columns: list[str], complaints: Complaints) -> None:
    first_row: dict[tuple[str, ...], int] = {}
    for row, key in enumerate(zip(*(table[column] for column in columns), strict=True)):
        if first_row.setdefault(key, row) != row:
            complaints.add(
                f"{table.where(row)}: the same {' and '.join(columns)} as row {table.row_numbers[first_row[key]]}, "
                "expected each once."
            )
