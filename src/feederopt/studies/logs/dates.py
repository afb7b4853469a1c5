"""Reads dates and times as people and programs spell them, and never guesses which number is the day."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from feederopt.errors import InputError
from feederopt.files.tables.cells import StoredDay
from feederopt.files.tables.names import folded, words
from feederopt.studies.logs.time_zones import parse_zone

DATE_ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1900, 2261)
"""Wide enough that a slip such as 2204 gets a warning, and no wider than pandas can hold."""
FIRST_DAY = "1900-01-01"
"""What a workbook gives for a time cell that holds 24:00, and what some databases store for no date."""

_MONTH_NAMES = (
    "january enero janeiro", "february febrero fevereiro", "march marzo marco", "april abril", "may mayo maio",
    "june junio junho", "july julio julho", "august agosto", "september septiembre setiembre setembro sept",
    "october octubre outubro", "november noviembre novembro", "december diciembre dezembro",
)  # fmt: skip
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo "
    "segunda terca quarta quinta sexta feira"
)
_FILLERS = {spelling for day in _WEEKDAYS.split() for spelling in (day, day[:3])} | {"at", "of", "a", "la", "las", "as"}

_PLAIN = re.compile(r"(?!1899|1900)(\d{4}-\d\d-\d\d|\d\d?/\d\d?/20\d\d)[ T]((?:[01]?\d|2[0-3])(?::[0-5]\d){1,2})")
"""Most cells, which need no closer look."""
_CLOCK = re.compile(
    r"""(?:^|[\s,T_]|(?<=\d{4})[:-](?=\d\d:\d\d))(?P<hour>\d{1,2})
    (?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?\s*m\b))
    \s*(?:(?P<half>[ap])\.?\s*m\b\.?|h(?:r?s?)\b\.?)?
    \s*(?P<zone>[a-z(\[+-].*)?$""",
    re.VERBOSE | re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T\s]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_EPOCH = re.compile(r"([6-9]\d{8}|1\d{9})(?:\d{3}){0,3}(?:[.,]\d+)?")
"""Seconds since 1970, from 1989 to 2033, or thousandths of them and less."""
_YEAR_LAST = re.compile(r"(.*[a-z]{3} +\d\d?) (\d\d:\d\d.*) (\d{4})", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(.*\d) (\d\d?\.\d\d\.\d\d)(?:\.\d+)?( .*)?")
_TIME_AS_NUMBER = re.compile(
    r"(?:(?P<day>.*\S)\s+)?(?:(?P<share>0|0?[.,]\d+|\d[.,]\d+[eE]-\d+)|(?P<hour>\d\d?)(?P<minute>\d\d))"
)
# A date cell brings a midnight of its own when a time cell is joined to it, and a time cell a first day.
_PADDING = re.compile(
    r"(?:[ T]0?0:00(?::00(?:\.0+)?)?| 12:00:00 AM)(?= \d)|(?:1899-12-3[01]|12/30/1899|30/12/1899|1900-01-01)[ T](?=\d)"
)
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
        if century + parts["y"] not in YEARS:
            raise ValueError(parts["y"])
        return date(century + parts["y"], parts["m"], parts["d"])


class Timestamp(NamedTuple):
    text: str
    day: Day | None
    """None for a time of day alone."""
    seconds: float | None
    """Since midnight. None for a date alone."""
    zone: tzinfo | None = None
    may_be_midnight: bool = False
    """For a date alone that a spreadsheet stored, which is also how it stores midnight."""


def parse_timestamp(text: str) -> Timestamp:
    """Raises ValueError for what is no date or time."""
    if plain := _PLAIN.fullmatch(text):
        return Timestamp(text, _day(plain[1]), _plain_seconds(plain[2]))
    try:
        return _timestamp(text, _respelled(_PADDING.sub("", text)))
    except ValueError:
        return _timestamp(text, _with_plain_clock(_PADDING.sub("", text)))


def _timestamp(text: str, spelled: str) -> Timestamp:
    if not (clock := _CLOCK.search(spelled)):
        return Timestamp(text, _day(spelled), None, None, isinstance(text, StoredDay) or bool(_SERIAL.fullmatch(text)))
    day_text = spelled[: clock.start()].strip()
    day = _day(_respelled(day_text)) if day_text else None
    return Timestamp(text, day, _seconds(clock), parse_zone(clock["zone"]) if clock["zone"] else None)


def _respelled(text: str) -> str:
    """The ways of programs, as a date followed by a time."""
    if _SERIAL.fullmatch(text):
        days = float(text.replace(",", "."))
        stamp = _EXCEL_DAY_ZERO + timedelta(seconds=round(86400 * days))
        return str(stamp if days % 1 else stamp.date())
    if match := _COMPACT.fullmatch(text):
        clock_text = f" {match[4]}:{match[5]}:{match[6] or '00'}{match[7]}" if match[4] else ""
        return "-".join(match.groups()[:3]) + clock_text
    if match := _EPOCH.fullmatch(text):
        return str(datetime.fromtimestamp(int(match[1]), UTC))
    if match := _DOTTED_CLOCK.fullmatch(text):
        return f"{match[1]} {match[2].replace('.', ':')}{match[3] or ''}"
    if match := _YEAR_LAST.fullmatch(text):
        return f"{match[1]} {match[3]} {match[2]}"
    return text.removesuffix(FIRST_DAY) + "24:00" * text.endswith(FIRST_DAY)


def _with_plain_clock(text: str) -> str:
    """A time at the end that is a share of the day, as in 0.4375, or lacks its colon, as in 1030."""
    if not (match := _TIME_AS_NUMBER.fullmatch(text)):
        raise ValueError(text)
    if match["share"]:
        minutes, seconds = divmod(round(86400 * float(match["share"].replace(",", "."))), 60)
        return f"{match['day'] or ''} {minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return f"{match['day'] or ''} {match['hour']}:{match['minute']}"


@lru_cache(maxsize=86400)
def _plain_seconds(clock: str) -> float:
    return sum(unit_s * float(part) for unit_s, part in zip((3600, 60, 1), clock.split(":"), strict=False))


def _seconds(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > 86400:
        raise ValueError(clock[0])
    return seconds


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
    if len(parts[2]) not in (2, 4) or not parts[2].isdigit() or max(numbers[:2]) > 99:
        raise ValueError(text)
    order = "mdy" if parts[0] in _MONTHS else "dmy" if parts[1] in _MONTHS else None
    return Day(numbers, order, has_short_year=len(parts[2]) == 2)


def settled_order(stamps: Iterable[tuple[Timestamp, int]], label: str) -> str:
    """The order of day and month that a file's own dates show. Each comes with its row number."""
    shown: dict[str, str] = {}
    doubtful = None
    for stamp, row in stamps:
        if stamp.day and stamp.day.order is None:
            first, second, _ = stamp.day.numbers
            if (first > 12) != (second > 12):
                shown.setdefault("dmy" if first > 12 else "mdy", f'"{stamp.text}" in row {row}')
            elif first != second and first <= 12:
                doubtful = doubtful or f'"{stamp.text}" in row {row}'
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
