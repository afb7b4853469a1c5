"""Reads dates and times as people and programs spell them, and never guesses which number is the day."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from feederopt.errors import InputError
from feederopt.files.names import folded, words

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january enero", "february febrero", "march marzo", "april abril", "may mayo", "june junio", "july julio",
    "august agosto", "september septiembre setiembre sept", "october octubre", "november noviembre",
    "december diciembre",
)  # fmt: skip
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = {spelling for day in _WEEKDAYS.split() for spelling in (day, day[:3])} | {"at", "of", "a", "la", "las"}

_CLOCK = re.compile(
    r"""(?:^|[\s,T])(?P<hour>\d{1,2})
    (?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?\s*m))
    \s*(?:(?P<half>[ap])\.?\s*m\.?|h|hrs?\.?)?
    \s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_min>\d\d))?)?$""",
    re.VERBOSE | re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T\s]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_LAST_SHORT_YEAR = 68


class Day(NamedTuple):
    """The three numbers of a date as written, and their order where the spelling shows it."""

    numbers: tuple[int, ...]
    order: str | None
    has_short_year: bool = False

    def under(self, order: str) -> date:
        """Raises ValueError for a day that no calendar has."""
        if self.order is None and order == "ymd" and not self.has_short_year:
            raise ValueError(order)
        parts = dict(zip(self.order or order, self.numbers, strict=True))
        century = (2000 if parts["y"] <= _LAST_SHORT_YEAR else 1900) if self.has_short_year else 0
        if not 1900 <= century + parts["y"] <= 2200:
            raise ValueError(parts["y"])
        return date(century + parts["y"], parts["m"], parts["d"])


class Moment(NamedTuple):
    text: str
    day: Day | None
    """None for a time of day alone."""
    seconds: float | None
    """Since midnight. None for a date alone."""
    zone_s: int | None = None


def parse_moment(text: str) -> Moment:
    """Raises ValueError for what is no date or time."""
    if _SERIAL.fullmatch(text):
        spelled = str(_EXCEL_DAY_ZERO + timedelta(seconds=round(86400 * float(text.replace(",", ".")))))
    elif match := _COMPACT.fullmatch(text):
        clock_text = f" {match[4]}:{match[5]}:{match[6] or '00'}{match[7]}" if match[4] else ""
        spelled = "-".join(match.groups()[:3]) + clock_text
    else:
        spelled = text
    if not (clock := _CLOCK.search(spelled)):
        return Moment(text, _day(spelled), None)
    # A spreadsheet's date cell brings a midnight of its own when a time cell is joined to it.
    day_text = spelled[: clock.start()].strip().removesuffix("00:00:00")
    return Moment(text, _day(day_text) if day_text else None, _seconds(clock), _zone_s(clock))


def _seconds(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > 86400:
        raise ValueError(clock[0])
    return seconds


def _zone_s(clock: re.Match[str]) -> int | None:
    if not clock["sign"]:
        return 0 if clock["utc"] else None
    return int(f"{clock['sign']}1") * (3600 * int(clock["zone_h"]) + 60 * int(clock["zone_min"] or 0))


@lru_cache(maxsize=65536)
def _day(text: str) -> Day:
    spaced = re.sub(r"(\d+)(?:st|nd|rd|th)?", r" \1 ", text)
    parts = words(spaced)
    # "mar" is both Tuesday and March, so a weekday goes only where there is a part too many.
    parts = [part for part in parts if part not in _FILLERS or part in _MONTHS]
    parts = parts[1:] if len(parts) == 4 and parts[0] in _FILLERS else parts
    if len(parts) != 3:
        raise ValueError(text)
    numbers = tuple(_MONTHS.get(folded(part)) or int(part) for part in parts)
    if len(parts[0]) == 4 and parts[0].isdigit():
        return Day(numbers, "ymd")
    if len(parts[2]) not in (2, 4) or not parts[2].isdigit():
        raise ValueError(text)
    order = "mdy" if parts[0] in _MONTHS else "dmy" if parts[1] in _MONTHS else None
    return Day(numbers, order, has_short_year=len(parts[2]) == 2)


def settled_order(moments: Iterable[tuple[Moment, int]], label: str) -> str:
    """The order of day and month that a file's own dates show. Each comes with its row number."""
    shown: dict[str, str] = {}
    doubtful = None
    for moment, row in moments:
        if moment.day and moment.day.order is None:
            first, second, _ = moment.day.numbers
            if (first > 12) != (second > 12):
                shown.setdefault("dmy" if first > 12 else "mdy", f'"{moment.text}" in row {row}')
            elif first != second and first <= 12:
                doubtful = doubtful or f'"{moment.text}" in row {row}'
    if len(shown) > 1:
        raise InputError(
            f"{label}: {shown['dmy']} has the day first, but {shown['mdy']} the month. Write all dates one way."
        )
    if doubtful and not shown:
        raise InputError(
            f"{label}: {doubtful} may have the day or the month first, and no other date settles it. "
            "Say which with --date-order dmy or --date-order mdy (date_order in Python)."
        )
    return next(iter(shown), "dmy")
