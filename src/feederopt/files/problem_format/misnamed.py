"""Finds the sheets and files of a problem that hold one of its tables under another name."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from feederopt.errors import InputError
from feederopt.files.problem_format.schemas import DEVICES, PROBLEM_TABLES
from feederopt.files.problem_format.settings_sheet import SETTINGS
from feederopt.files.tables.cells import Grid
from feederopt.files.tables.columns import Schema
from feederopt.files.tables.grids import HEADER_SEARCH_ROWS
from feederopt.files.tables.names import folded, likeness, words
from feederopt.settings.files import FileSettings

KNOWN_TABLES = (*PROBLEM_TABLES, SETTINGS)

_NEAR_MISS_LIKENESS = 0.8


def is_near_miss(stem: str, schema: Schema) -> bool:
    # Typos seldom touch the first letter, and fuses.csv is no typo for buses.csv.
    alike = [spelling for spelling in schema.spellings if spelling[0] == folded(stem)[:1]]
    return any(word in schema.spellings for word in words(stem)) or likeness(stem, alike) >= _NEAR_MISS_LIKENESS


def grids_by_table(
    names: Iterable[str], read: Callable[[str], Grid], settings: FileSettings
) -> dict[str, dict[str, Grid]]:
    """For each table, the sheets or files that have its headers. What is wrong with them concerns nobody."""
    found: dict[str, dict[str, Grid]] = {schema.name: {} for schema in KNOWN_TABLES}
    for name in names:
        with suppress(InputError):
            grid = read(name)
            if schema := _table_in(grid, settings):
                found[schema.name][name] = grid
    return found


def are_alternative_designs(grids: Iterable[Grid], settings: FileSettings) -> bool:
    """Tables of devices that share a position cannot all be installed."""
    uses = Counter(position for grid in grids for position in _positions(grid, settings))
    return max(uses.values(), default=0) > 1


def _positions(grid: Grid, settings: FileSettings) -> set[tuple[str, str]]:
    section_keys, bus_keys, *_ = _keys(DEVICES, settings)
    for number, header in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        sections, buses = (
            [n for n, cell in enumerate(header) if folded(cell) in keys] for keys in (section_keys, bus_keys)
        )
        if sections and buses:
            rows = (row for row in grid.rows[number + 1 :] if len(row) > max(sections[0], buses[0]))
            return {(row[sections[0]], row[buses[0]]) for row in rows} - {("", "")}
    return set()


def _keys(schema: Schema, settings: FileSettings) -> list[set[str]]:
    """For each column, the headers that stand for it."""
    stated = settings.headers.get(schema.name, {})
    return [{*map(folded, (*each.spellings, stated.get(each.name, each.name)))} for each in schema.columns]


def _table_in(grid: Grid, settings: FileSettings) -> Schema | None:
    rows = [{folded(cell) for cell in row if cell.strip()} for row in grid.rows[:HEADER_SEARCH_ROWS]]
    fits = {schema: _fit(rows, schema, settings) for schema in KNOWN_TABLES}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] else None


def _fit(rows: Sequence[set[str]], schema: Schema, settings: FileSettings) -> int:
    """The most columns that a row has, if the required ones are among them."""
    keys = _keys(schema, settings)
    required = [spellings for spellings, column in zip(keys, schema.columns, strict=True) if column.required]
    headers = [row for row in rows if all(row & spellings for spellings in required)]
    counts = [(sum(bool(row & spellings) for spellings in keys), len(row)) for row in headers]
    # Many tables have a column bus, and only the sources have nothing else.
    return max((known for known, width in counts if known > 1 or width == 1), default=0)
