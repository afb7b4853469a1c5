"""Fits a table into the width of a terminal without breaking a number or an id."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

GAP = 3

_WIDTH_FOR_SENTENCES = 24


class Column(NamedTuple):
    header: str
    cells: list[str]
    is_numeric: bool
    width: int


def parts_of(columns: Sequence[Column], available: int) -> list[list[Column]]:
    """One table if the columns fit. Otherwise several, which each repeat the columns that name a row."""
    tries = ([_narrowest(column, available, breaks_names=each) for column in columns] for each in (False, True))
    return [_widened(part, available) for part in min((_split(narrow, available) for narrow in tries), key=len)]


def _split(narrow: list[Column], available: int) -> list[list[Column]]:
    count = 1
    while count < len(narrow) - 1 and not narrow[count].is_numeric and width_of(narrow[: count + 1]) <= available // 2:
        count += 1
    names, parts = narrow[:count], [narrow[: count + 1]]
    for column in narrow[count + 1 :]:
        if width_of([*parts[-1], column]) > available:
            parts.append([*names])
        parts[-1].append(column)
    return parts


def width_of(columns: Sequence[Column]) -> int:
    return sum(column.width + GAP for column in columns) - GAP


def _narrowest(column: Column, available: int, *, breaks_names: bool) -> Column:
    """Lines break at spaces, and with `breaks_names` also after an underscore in the header."""
    words = re.split(r" |(?<=_)" if breaks_names else " ", column.header)
    words += [word for cell in column.cells for word in cell.split()]
    width = max(1, *map(cell_len, words))
    if not column.is_numeric:
        # Only a word that would crowd out all else is broken.
        sentences = min(max(map(cell_len, column.cells), default=0), _WIDTH_FOR_SENTENCES)
        width = max(min(width, max(available - _WIDTH_FOR_SENTENCES, available // 2)), sentences)
    return column._replace(width=width)


def _widened(columns: list[Column], available: int) -> list[Column]:
    """Spare width goes first to the cells that would wrap, and then to the headers."""
    columns = list(columns)
    for texts in ([column.cells for column in columns], [[column.header] for column in columns]):
        wanted = [max(map(cell_len, each), default=0) for each in texts]
        for number in sorted(range(len(columns)), key=lambda number: wanted[number] - columns[number].width):
            more = min(wanted[number] - columns[number].width, available - width_of(columns))
            columns[number] = columns[number]._replace(width=columns[number].width + max(more, 0))
    return [column._replace(header=_wrapped(column.header, column.width)) for column in columns]


def _wrapped(header: str, width: int) -> str:
    lines = [""]
    for word in re.split(r"(?<=[_ ])", header):
        if lines[-1] and cell_len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)
