"""The columns of a table, and how each turns text into a value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from feederopt.errors import listing
from feederopt.network.devices import Kind


@dataclass(frozen=True)
class Column:
    name: str
    expected: str
    """Completes "expected ..." in an error."""
    parse: Callable[[str], Any]
    """Raises ValueError on bad text."""
    required: bool = False
    default: Any = None
    """The value of an empty cell, and the stand-in for a bad one."""


@dataclass(frozen=True)
class Schema:
    """One kind of table. Its first column names a row in errors."""

    name: str
    row_noun: str
    columns: tuple[Column, ...]


def text(name: str, expected: str = "text", *, required: bool = False) -> Column:
    return Column(name, expected, str, required, "")


def number(
    name: str,
    expected: str,
    *,
    required: bool = False,
    default: float = math.nan,
    low: float = 0.0,
    high: float = math.inf,
    whole: bool = False,
) -> Column:
    def parse(cell: str) -> float:
        value = float(cell)
        if "_" in cell or not (math.isfinite(value) and low <= value <= high) or (whole and value % 1):
            raise ValueError(cell)
        return value

    if low == 0 and high == math.inf:
        expected += ", 0 or more"
    return Column(name, expected, parse, required, default)


def device_kind(name: str) -> Column:
    return Column(name, listing(Kind, "or"), lambda cell: Kind(cell.lower()), required=True)


def device_kinds(name: str) -> Column:
    def parse(cell: str) -> tuple[Kind, ...]:
        return tuple(dict.fromkeys(map(Kind, cell.lower().split())))

    return Column(name, f"any of {listing(Kind)}, separated by spaces", parse)
