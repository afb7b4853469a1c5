"""Numbers, designs and settings as text, and file names from titles."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

_AVAILABILITIES = re.compile(r"asai.*|availability|reliability|probability")


class _Availability(float):
    """A chance that is so near 1 that four digits would not tell two designs apart."""


def as_shown(name: str, value: Any) -> Any:
    """The value of the figure with this name, marked for six digits if it is an availability."""
    if name == "customers" and isinstance(value, float) and value.is_integer():
        return int(value)  # or one customer would read 1.000
    return _Availability(value) if isinstance(value, float) and _AVAILABILITIES.fullmatch(name) else value


def format_cell(value: str | float | None) -> str:
    """About four significant digits, and no exponent for numbers of everyday size."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int) or value == 0 or abs(value) >= 1000:
        return f"{value + 0:,.0f}"
    if isinstance(value, _Availability) and value > 0.99:
        return f"{value:.6f}"
    value = float(f"{value:.4g}")
    return f"{value:.3e}" if abs(value) < 1e-4 else f"{value:.{3 - math.floor(math.log10(abs(value)))}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe_design(name: str) -> str:
    """In words, from the name that results give it: that of its file, or one of a few others."""
    return {
        "installed": "as installed today",
        "proposed": "a proposal, in place of the installed one",
        "optimized": "the best one that the search found",
        "reoptimized": "the best one that a search found for each option",
    }.get(name, f"{name}, in place of the installed one")


def slug(title: str, most_letters: int = 80) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower())[:most_letters].strip("-") or "untitled"


def unused_name(name: str, taken: set[str]) -> str:
    """The name, numbered if it is taken in any letter case. It then counts as taken."""
    found, number = name, 1
    while found.lower() in taken:
        number += 1
        found = f"{name}-{number}"
    taken.add(found.lower())
    return found


def dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables, with its key as `--set` spells it."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting_rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(key, as_written(value)) for key, value in dotted(values) if value not in (None, "", {})]
