"""A table as it stands in a file: rows of text."""

import datetime
from dataclasses import dataclass

import numpy as np

from feederopt.files.decoding import tidy


@dataclass(frozen=True)
class Grid:
    """Row i is row i + 1 of a spreadsheet. Rows differ in length, and cells are not yet trimmed."""

    label: str
    rows: list[list[str]]
    delimiter: str | None = None
    """None for a sheet of a workbook."""


class Numeral(str):
    """The text of a cell that was stored as a number, whose point is therefore a decimal point."""

    __slots__ = ()


class FailedFormula(str):
    """The error that a formula gave, or the formula itself if it was never calculated."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """Whole numbers lose their ".0", since they may be ids. Dates and times become ISO text."""
    if isinstance(value, str):
        return tidy(str(value))
    if isinstance(value, float | np.floating):
        return Numeral(repr(float(value)).removesuffix(".0"))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
