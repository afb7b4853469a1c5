"""The one reader of tables."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from feederopt.errors import Complaints, InputError, listing, suggestion, warn
from feederopt.files.tables.cells import Grid, is_error
from feederopt.files.tables.columns import CellError, Column, Schema
from feederopt.files.tables.grids import read_grid
from feederopt.files.tables.headers import Header, OwnHeaders, find_header, possible_headers
from feederopt.files.tables.numerals import NumberStyle
from feederopt.files.tables.units import unit_row_difference
from feederopt.settings.files import FileSettings

# What databases and GIS programs export in place of a number that they lack.
_NO_NUMBER = frozenset({"null", "<null>", "<nulo>", "n/a", "na", "n/d"})
_NUMBER = re.compile(r"[-+\d.,\s]*\d")
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Table:
    """Parsed columns. Those that the file lacks are filled with their defaults."""

    schema: Schema
    label: str
    row_numbers: list[int]
    columns: dict[str, list[Any]]
    headers: frozenset[str]
    """The names of the columns that the file has."""
    bad_cells: set[tuple[int, str]]
    """Row and column of each cell that was complained of already."""
    unread: tuple[str, ...] = ()
    """The file's other headers."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, column: str) -> list[Any]:
        return self.columns[column]

    @property
    def is_stand_in(self) -> bool:
        """Whether it takes the place of a table that is absent or could not be read."""
        return self.label == self.schema.name and not self.headers

    def where(self, row: int) -> str:
        """The words that lead a complaint about a row."""
        name = self.columns[self.schema.columns[0].name][row]
        return f"{self.label}, row {self.row_numbers[row]}" + (f" ({self.schema.row_noun} {name})" if name else "")


def empty_table(schema: Schema, label: str | None = None) -> Table:
    return Table(schema, label or schema.name, [], {column.name: [] for column in schema.columns}, frozenset(), set())


def read_table(
    path: Path,
    schema: Schema,
    settings: FileSettings,
    complaints: Complaints,
    headers: OwnHeaders | None = None,
    *,
    sheet: str | None = None,
) -> Table:
    """Bad cells go to `complaints`; a file that cannot be used at all raises `InputError`.

    `headers` maps a column's name to the user's own header, or to several whose cells are joined with a space.
    """
    grid = read_grid(path, settings, sheet=sheet, headers=possible_headers(schema, settings, headers or {}))
    return parse_table(grid, schema, settings, complaints, headers)


def parse_table(
    grid: Grid, schema: Schema, settings: FileSettings, complaints: Complaints, headers: OwnHeaders | None = None
) -> Table:
    """`read_table` for a grid that is read already."""
    names = [column.name for column in schema.columns]
    if unknown := [name for name in headers or {} if name not in names]:
        expected = f"expected {listing(names, 'or', most=30)}."
        raise InputError(*(f'"{name}" is not a column, {expected}{suggestion(name, names)}' for name in unknown))
    if not any("".join(row).strip() for row in grid.rows):
        return empty_table(schema, grid.label)
    header = find_header(grid, schema, settings, headers or {}, complaints)
    rows = _body(grid, header)
    _drop_row_of_units(grid.label, rows, header, schema, complaints)
    table = Table(schema, grid.label, list(rows), {}, frozenset(header.places), set(), header.unread)
    cells = _cells_by_column(rows.values(), header)
    numbers = chain.from_iterable(cells.get(column.name, ()) for column in schema.columns if column.is_number)
    style = NumberStyle(grid, numbers, settings.decimal)
    for column in schema.columns:
        table.columns[column.name] = [column.default] * len(rows)
        if column.name in cells:
            _parse_column(table, column, cells[column.name], style, complaints)
    if grid.delimiter:
        _check_widths(table, grid, len(grid.rows[header.row]), complaints)
        _warn_if_cut_short(table, rows.values(), header)
    return table


def _body(grid: Grid, header: Header) -> dict[int, list[str]]:
    """The rows that hold data, by their number in the file."""
    header_cells, rows = grid.rows[header.row], {}
    # In a table of one column, a comment or a second header cannot be told from an id.
    is_wide = len(header.places) > 1
    for number, row in enumerate(grid.rows[header.row + 1 :], start=header.row + 2):
        content = "".join(row).strip()
        is_comment = content.startswith("#") and content == row[0].strip() and not is_error(content)
        if content and not (is_wide and (row == header_cells or is_comment)):
            rows[number] = row
    for top, left, bottom, right in grid.merged:
        for row in filter(None, map(rows.get, range(top + 1, min(bottom + 1, len(grid.rows)) + 1))):
            row[left : right + 1] = row[left : left + 1] * len(row[left : right + 1])
    return rows


def _drop_row_of_units(
    label: str, rows: dict[int, list[str]], header: Header, schema: Schema, complaints: Complaints
) -> None:
    """People write [h] and [km] under the headers. Each must be the unit of its column."""
    number = next(iter(rows), 0)
    cells = _cells_by_column([rows.get(number, [])], header)
    texts = {column: cells[column.name][0] for column in schema.columns if column.is_number and column.name in cells}
    differences = {column: unit_row_difference(text, column) for column, text in texts.items()}
    has_number = any(map(_NUMBER.fullmatch, texts.values()))
    if len(rows) > 1 and not has_number and any(each is not None for each in differences.values()):
        del rows[number]
        warn(f"{label}: row {number} is taken as a row of units, and skipped.")
        for column in filter(differences.get, texts):
            complaints.add(f'{label}, row {number}: the unit "{texts[column]}" differs: {differences[column]}')


def _cells_by_column(rows: Collection[list[str]], header: Header) -> dict[str, list[str]]:
    width = 1 + max(chain.from_iterable(header.places.values()), default=0)
    by_place = list(islice(zip_longest(*rows, fillvalue=""), width))
    by_place += [("",) * len(rows)] * (width - len(by_place))
    cells = {}
    for name, places in header.places.items():
        parts = [_trimmed(by_place[place]) for place in places]
        cells[name] = list(map(_joined, zip(*parts, strict=True))) if parts[1:] else parts[0]
    return cells


def _joined(cells: Sequence[str]) -> str:
    return next(filter(is_error, cells), " ".join(filter(None, cells)))


def _trimmed(cells: Iterable[str]) -> list[str]:
    # Stripping would make plain text of a Numeral or its like.
    return [cell.strip() if type(cell) is str else cell for cell in cells]


def _check_widths(table: Table, grid: Grid, width: int, complaints: Complaints) -> None:
    for row, number in enumerate(table.row_numbers):
        cells = grid.rows[number - 1]
        if len(cells) > width and "".join(cells[width:]).strip():
            complaints.add(
                f"{table.where(row)}: {len(cells)} cells, expected {width} as in the header. "
                f'A cell that holds a "{grid.delimiter}" needs quotes around it.'
            )


def _warn_if_cut_short(table: Table, rows: Collection[list[str]], header: Header) -> None:
    *above, last = map(len, rows) if rows else [0]
    lacking = [name for name, places in header.places.items() if max(places) >= last]
    if above and lacking and last < min(above) and not any(row == len(table) - 1 for row, _ in table.bad_cells):
        warn(f"{table.where(len(table) - 1)}: the last row ends before {listing(lacking)}. Was the file cut short?")


def _parse_column(table: Table, column: Column, cells: list[str], style: NumberStyle, complaints: Complaints) -> None:
    values = table[column.name]
    if column.parse is str and all(cells) and set(map(type, cells)) == {str} and not any(map(is_error, cells)):
        values[:] = cells
        return
    # Columns repeat themselves, so each text is parsed once and its rows share the value.
    known: dict[object, Any] = {} if column.required else {"": column.default}
    for row, cell in enumerate(cells):
        try:
            # A Numeral equals the text "1.250", but does not mean the same.
            key = cell if type(cell) is str else (cell, type(cell))
            if key not in known:
                known[key] = _parse_cell(column, cell, style)
            values[row] = known[key]
        except ValueError as error:
            found = f'"{cell[:_LONGEST_QUOTE]}{"..." * (len(cell) > _LONGEST_QUOTE)}"' if cell else "empty"
            verdict = str(error) if isinstance(error, CellError) else f"expected {column.expected}."
            complaints.add(f"{table.where(row)}: {column.name} is {found}, {verdict}")
            table.bad_cells.add((row, column.name))


def _parse_cell(column: Column, cell: str, style: NumberStyle) -> Any:
    if not cell:
        raise ValueError
    if is_error(cell):
        raise CellError(f"a formula without a result, expected {column.expected}.")
    if not column.is_number:
        return column.parse(cell)
    if not column.required and cell.lower() in _NO_NUMBER:
        return column.default
    return column.parse(style.standard(cell))
