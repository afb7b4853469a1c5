"""When each row of a log starts, and how long it lasts."""

import math
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederopt.arrays import BoolArray, FloatArray
from feederopt.errors import Complaints, InputError, warn
from feederopt.files.tables.reader import Table
from feederopt.studies.logs.dates import FIRST_DAY, YEARS, Day, Timestamp, parse_timestamp, settled_order
from feederopt.studies.logs.doubts import row_listing
from feederopt.studies.logs.schema import HOW_TO_MAP

DURATION_UNITS_H = {"duration_h": 1.0, "duration_min": 1 / 60}

_EPOCH = date(1970, 1, 1)
_MOST_CHANCE_MIDNIGHTS = 3
_OPEN_END = ("9999", "31/12/9999", "12/31/9999", "0000-00-00")
"""What databases store for an outage that nobody closed."""


class _Times(NamedTuple):
    """A column of dates, with NaN where a cell says nothing."""

    local_s: FloatArray
    zone_s: FloatArray
    lacks_clock: BoolArray
    may_be_midnight: BoolArray


def starts_and_durations(
    table: Table, date_order: str | None, zone: tzinfo | None, ends_share_date: bool, complaints: Complaints
) -> tuple[pd.DatetimeIndex, FloatArray]:
    """Local times and hours. `ends_share_date` says that the ends were joined to the dates of the starts."""
    starts, ends = (_timestamps(table, column, complaints) for column in ("start", "end"))
    complaints.raise_if_any()
    order = _date_order(table, starts, ends, date_order)
    has_dated_ends = any(stamp and stamp.day for stamp in ends) and not ends_share_date
    ends = [_timed_end(stamp, has_dated_ends, ends_share_date) for stamp in ends]
    is_undated = np.array([bool(stamp and not stamp.day) for stamp in ends])
    ends = [_on_day_of(start, end) for start, end in zip(starts, ends, strict=True)]
    start, end = (_times(table, *column, order, zone, complaints) for column in (("start", starts), ("end", ends)))
    complaints.raise_if_any()
    if (overnight := is_undated & (_spans_h(start, end) < 0)).any():
        warn(f"{table.label}: an end before its start is taken as on the next day, in {_rows(table, overnight)}.")
        end = _times(table, "end", ends, order, zone, complaints, days_later=overnight)
    return _local_starts(table, start, zone), _durations_h(table, start, end)


def _timestamps(table: Table, column: str, complaints: Complaints) -> list[Timestamp | None]:
    """A cell without a date takes it from the column of dates, if there is one."""
    known: dict[tuple[str, type, str], Timestamp | None] = {}
    stamps: list[Timestamp | None] = []
    for row, (cell, day) in enumerate(zip(table[column], table[f"{column}_date"], strict=True)):
        try:
            if (key := (cell, type(cell), day)) not in known:
                known[key] = None if column == "end" and (cell or day).startswith(_OPEN_END) else _timestamp(cell, day)
            stamps.append(known[key])
        except ValueError:
            found = f"{day} {cell}".strip()[:60]
            complaints.add(
                f'{table.where(row)}: {column} is "{found}", expected a date and time such as 2024-03-15 14:30.'
            )
    return stamps


def _timestamp(cell: str, day: str) -> Timestamp | None:
    stamp = parse_timestamp(cell or day) if cell or day else None
    return parse_timestamp(f"{day} {cell}") if stamp and not stamp.day and cell and day else stamp


def _timed_end(end: Timestamp | None, has_dated_ends: bool, shares_date: bool) -> Timestamp | None:
    """Without a date that is only the start's, and None where that leaves nothing."""
    if end and shares_date:
        return None if end.seconds is None else end._replace(day=None)
    # Among dates, a zero is how programs say "none".
    is_zero = end and not end.day and (not end.seconds or end.text == FIRST_DAY)
    return None if has_dated_ends and is_zero else end


def _on_day_of(start: Timestamp | None, end: Timestamp | None) -> Timestamp | None:
    return end._replace(day=start.day, zone=end.zone or start.zone) if start and end and not end.day else end


def _date_order(table: Table, starts: list[Timestamp | None], ends: list[Timestamp | None], stated: str | None) -> str:
    pairs = (zip(stamps, table.row_numbers, strict=True) for stamps in (starts, ends))
    dated = [(stamp, number) for column in pairs for stamp, number in column if stamp and stamp.day]
    days = {stamp.day: stamp.text for stamp, _ in reversed(dated) if stamp.day}
    typed = [day for day in days if not day.order]
    stored = [day for day in days if day.order == "ymd"]
    if not stated and (short := [days[day] for day in typed if day.has_short_year]):
        warn(f'{table.label}: the year is taken to stand last in "{short[-1]}". If it is first, use --date-order ymd.')
    is_split = all(max(day.numbers[:2]) > 12 for day in typed) and all(day.numbers[2] <= 12 for day in stored)
    if typed and len(stored) > 1 and is_split:
        warn(
            f'{table.label}: days up to the 12th are written as in "{days[stored[-1]]}", and later ones as in '
            f'"{days[typed[-1]]}". A spreadsheet has probably swapped day and month in the former; check them.'
        )
    return stated or settled_order(dated, table.label)


def _times(
    table: Table,
    column: str,
    stamps: list[Timestamp | None],
    order: str,
    default_zone: tzinfo | None,
    complaints: Complaints,
    days_later: BoolArray | int = 0,
) -> _Times:
    dated = {row: stamp for row, stamp in enumerate(stamps) if stamp and stamp.day}
    midnights_s = {day: _midnight_s(day, order) for day in {stamp.day for stamp in dated.values()} if day}
    midnight_s, clock_s, is_stored, zone_s = times = np.full((4, len(table)), np.nan)
    if dated:
        parts = [(midnights_s[each.day], each.seconds, each.may_be_midnight) for each in dated.values() if each.day]
        times[:3, list(dated)] = np.array(parts, dtype=float).T
    local_s = midnight_s + np.nan_to_num(clock_s) + 86400 * days_later
    for row, stamp in dated.items():
        if stamp.day and math.isnan(midnights_s[stamp.day]):
            how = f"{stamp.day.order or order}, from {YEARS[0]} to {YEARS[-1]}"
            complaints.add(f'{table.where(row)}: {column} is "{stamp.text}", which is no date in the order {how}.')
        elif zone := stamp.zone or default_zone:
            zone_s[row] = _offset_s(zone, local_s[row])
    if any(stamps) and np.isnan(local_s).all() and not complaints.messages:
        complaints.add(f"{table.label}: {column} has times of day but no dates. {HOW_TO_MAP}")
    is_midnight = (is_stored == 1) & (clock_s > 0).any()
    return _Times(local_s, zone_s, np.isnan(clock_s) & ~np.isnan(local_s) & ~is_midnight, is_stored == 1)


def _midnight_s(day: Day, order: str) -> float:
    try:
        return (day.under(order) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan


def _offset_s(zone: tzinfo, local_s: float) -> float:
    offset = zone.utcoffset(datetime(1970, 1, 1) + timedelta(seconds=float(local_s)))
    return np.nan if offset is None else offset.total_seconds()


def _local_starts(table: Table, start: _Times, zone: tzinfo | None) -> pd.DatetimeIndex:
    if zone:
        return _as_datetimes(start.local_s - start.zone_s).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    if (start.zone_s == 0).any() and (start.zone_s[~np.isnan(start.local_s)] == 0).all():
        warn(f"{table.label}: the times are in UTC, and so are the days and years. --time-zone makes them local.")
    return _as_datetimes(start.local_s)


def _as_datetimes(seconds: FloatArray) -> pd.DatetimeIndex:
    # pandas.to_datetime rounds uninitialised memory in place of each NaN, and overflows now and then.
    return pd.DatetimeIndex(np.round(seconds).astype("datetime64[s]").astype("datetime64[ns]"))


def _spans_h(start: _Times, end: _Times) -> FloatArray:
    return (end.local_s - start.local_s - np.nan_to_num(end.zone_s - start.zone_s)) / 3600


def _durations_h(table: Table, start: _Times, end: _Times) -> FloatArray:
    """A stated duration goes before the time from start to end."""
    stated_h, spanned_h = np.full(len(table), np.nan), _spans_h(start, end)
    for column, unit_h in DURATION_UNITS_H.items():
        stated_h = np.where(np.isnan(stated_h), unit_h * np.array(table[column], dtype=float), stated_h)
    is_spanned, lacks_clock = np.isnan(stated_h) & ~np.isnan(spanned_h), start.lacks_clock | end.lacks_clock
    _check_midnights(table, start, end, is_spanned)
    if (mixed := is_spanned & (np.isnan(start.zone_s) != np.isnan(end.zone_s))).any():
        raise InputError(
            f"{table.label}: only one of start and end has a time zone in {_rows(table, mixed)}. "
            "Give that of the other with --time-zone."
        )
    if (differs := ~lacks_clock & (np.abs(stated_h - spanned_h) > 0.051 + 0.01 * np.abs(stated_h))).any():
        rows = _rows(table, differs)
        warn(f"{table.label}: start and end disagree with the stated duration, which is used, in {rows}.")
    return np.where(is_spanned, spanned_h, stated_h)


def _check_midnights(table: Table, start: _Times, end: _Times, is_spanned: BoolArray) -> None:
    """A few dates without a time of day are midnights. A column of them has its times elsewhere."""
    lacks_clock = start.lacks_clock | end.lacks_clock
    if (guessed := is_spanned & lacks_clock).any():
        is_bare = (start.lacks_clock & ~start.may_be_midnight) & (end.lacks_clock & ~end.may_be_midnight)
        is_chance = guessed.sum() <= _MOST_CHANCE_MIDNIGHTS and not is_bare.any()
        if not is_chance and lacks_clock[~np.isnan(start.local_s + end.local_s)].all():
            raise InputError(f"{table.label}: start or end has dates but no times of day. {HOW_TO_MAP}")
        warn(f"{table.label}: a date with no time of day is taken as midnight, in {_rows(table, guessed)}.")
    elif is_spanned.sum() > _MOST_CHANCE_MIDNIGHTS and not (start.local_s[is_spanned] % 86400).any():
        warn(f"{table.label}: every row starts at midnight. Are the times of day in another column? {HOW_TO_MAP}")


def _rows(table: Table, chosen: BoolArray) -> str:
    return row_listing(np.array(table.row_numbers)[chosen].tolist())
