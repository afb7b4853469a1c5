"""The one reader of tables."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feederopt.errors import Complaints, InputError, suggestion
from feederopt.files.columns import Column, Schema
from feederopt.settings.files import FileSettings


@dataclass(frozen=True)
class Table:
    """Parsed columns. Those that the file lacks are filled with their defaults."""

    schema: Schema
    label: str
    row_numbers: list[int]
    columns: dict[str, list[Any]]
    headers: frozenset[str]
    bad_cells: set[tuple[int, str]]
    """Row and column of each cell that was complained of already."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, column: str) -> list[Any]:
        return self.columns[column]

    def where(self, row: int) -> str:
        """The words that lead a complaint about a row."""
        name = self.columns[self.schema.columns[0].name][row]
        return f"{self.label}, row {self.row_numbers[row]}" + (f" ({self.schema.row_noun} {name})" if name else "")


def empty_table(schema: Schema) -> Table:
    return Table(schema, schema.name, [], {column.name: [] for column in schema.columns}, frozenset(), set())


def read_table(path: Path, schema: Schema, settings: FileSettings, complaints: Complaints) -> Table:
    """Bad cells go to `complaints`; a file that cannot be used at all raises `InputError`."""
    try:
        with path.open(encoding=settings.encoding or "utf-8-sig", newline="") as file:
            grid = list(csv.reader(file))
    except (OSError, UnicodeError, LookupError, csv.Error) as error:
        raise InputError(f"{path.name} cannot be read: {error}") from None
    return parse_table(grid, path.name, schema, complaints)


def parse_table(grid: Sequence[Sequence[str]], label: str, schema: Schema, complaints: Complaints) -> Table:
    headers = [cell.strip().lower() for cell in grid[0]] if grid else []
    if missing := [column.name for column in schema.columns if column.required and column.name not in headers]:
        raise InputError(*(f"{label}: no column {name}.{suggestion(name, headers)}" for name in missing))
    rows = {number: row for number, row in enumerate(grid[1:], start=2) if any(row)}
    table = Table(schema, label, list(rows), {}, frozenset(headers), set())
    for column in schema.columns:
        table.columns[column.name] = [column.default] * len(rows)
        if column.name in headers:
            index = headers.index(column.name)
            cells = [row[index].strip() if index < len(row) else "" for row in rows.values()]
            _parse_column(table, column, cells, complaints)
    return table


def _parse_column(table: Table, column: Column, cells: list[str], complaints: Complaints) -> None:
    values = table[column.name]
    for row, cell in enumerate(cells):
        try:
            if cell:
                values[row] = column.parse(cell)
            elif column.required:
                raise ValueError
        except ValueError:
            found = f'"{cell}"' if cell else "empty"
            complaints.add(f"{table.where(row)}: {column.name} is {found}, expected {column.expected}.")
            table.bad_cells.add((row, column.name))
