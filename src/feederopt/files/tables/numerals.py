"""Reads numbers with decimal points or commas, and with or without thousands separators."""

import re
from collections.abc import Iterable
from functools import cached_property

from feederopt.errors import warn
from feederopt.files.tables.cells import Grid, Numeral
from feederopt.files.tables.columns import CellError

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""1,250 and 1.250 are a thousand and a quarter in one country, and one and a quarter in another."""

_STANDARD = re.compile(r"\d+|0\.\d+")
"""Most cells, which need no closer look."""
_PLAIN = re.compile(r"[+-]?\d*([.,])\d*(?:[eE][+-]?\d+)?%?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_OTHER_MARK = {".": ",", ",": "."}


class NumberStyle:
    """How one table writes its numbers. `cells` are all that stand in its columns of numbers."""

    def __init__(self, grid: Grid, cells: Iterable[str], stated_mark: str | None) -> None:
        self._grid, self._cells, self._stated_mark = grid, cells, stated_mark
        self._has_warned = False

    def standard(self, cell: str) -> str:
        """The cell as Python writes numbers. What is no number comes back no number."""
        if _STANDARD.fullmatch(cell) or isinstance(cell, Numeral):
            return cell
        cell = cell.replace("\u2212", "-")
        if match := AMBIGUOUS.fullmatch(cell):
            return cell.replace(match[1], "." if self._is_decimal(match[1], cell) else "")
        if not _PLAIN.fullmatch(cell) and (match := _GROUPED.fullmatch(cell)):
            cell = cell.replace(match[1], "")
        return cell.replace(",", ".")

    @cached_property
    def _examples(self) -> dict[str, str]:
        """For each decimal mark that the table shows beyond doubt, a cell that shows it."""
        return {mark: cell for cell in self._cells if (mark := _decimal_mark(cell))}

    def _is_decimal(self, mark: str, cell: str) -> bool:
        shown = self._examples.keys()
        if shown == {mark}:
            return True
        if self._stated_mark:
            return mark == self._stated_mark
        if len(shown) == 1:
            self._warn_of_thousands(mark, cell)
            return False
        if mark == "." and self._grid.delimiter == "," and not shown:
            return True
        raise CellError(
            f"which may be {cell.replace(mark, '')} or {float(cell.replace(mark, '.')):g}. "
            'Set files.decimal to "." or "," to say which is the decimal mark.'
        )

    def _warn_of_thousands(self, mark: str, cell: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(
                f'{self._grid.label}: "{cell}" is read as {cell.replace(mark, "")}, because the table also has '
                f'"{self._examples[_OTHER_MARK[mark]]}". files.decimal decides this.'
            )


def _decimal_mark(cell: str) -> str | None:
    if isinstance(cell, Numeral) or AMBIGUOUS.fullmatch(cell):
        return None
    if match := _PLAIN.fullmatch(cell):
        return match[1]
    match = _GROUPED.fullmatch(cell)
    return match[2] or _OTHER_MARK.get(match[1]) if match else None
