"""Turns a user's outage log into checked rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feederopt.arrays import BoolArray, FloatArray
from feederopt.errors import Complaints, InputError, listing, warn
from feederopt.files.tables import Table
from feederopt.settings.base import overridden, validated
from feederopt.settings.files import FileSettings
from feederopt.studies.inputs import TableSource, read_input
from feederopt.studies.logs.dates import DATE_ORDERS, Day, Moment, settled_order
from feederopt.studies.logs.schema import LOG

MOMENTARY_LIMIT_H = 5 / 60

_KEPT_COLUMNS = ("event", "customers", "load_point", "kw", "kva", "feeder", "cause", "planned", "section", "kind")
_EPOCH = date(1970, 1, 1)
_SECOND_H = 1 / 3600
_HOW_TO_MAP = "Name your own headers with --column NAME=HEADER, and join two with +, as in --column start=Date+Time."


@dataclass(frozen=True, eq=False)
class OutageLog:
    name: str
    rows: pd.DataFrame = field(repr=False)
    """The usable rows by their number in the file, with `start` (local time), `duration_h` and `sustained`."""
    left_out: pd.DataFrame = field(repr=False)
    columns: frozenset[str] = field(repr=False)
    """Those that the file has."""
    files: FileSettings = field(repr=False)

    @property
    def calendar_years(self) -> range:
        """From the first row's to the last row's; none for a log without dates."""
        years = self.rows["start"].dropna().dt.year
        return range(years.min(), years.max() + 1) if len(years) else range(0)


class _Times(NamedTuple):
    """A column of dates, with NaN where a cell says nothing."""

    local_s: FloatArray
    zone_s: FloatArray
    lacks_clock: BoolArray


def read_log(
    source: TableSource,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    *,
    date_order: str | None = None,
    sheet: str | None = None,
    files: Mapping[str, Any] | None = None,
) -> OutageLog:
    """Read a file or a DataFrame. `columns` gives your own headers, and `files` the settings of `[files]`."""
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f'The date order is "{date_order}", expected {listing(DATE_ORDERS, "or")}.')
    settings = validated(FileSettings, overridden({}, files or {}), "files")
    table = _read(source, settings, columns or {}, sheet)
    start, end = _times(table, date_order)
    duration_h = _durations_h(table, start, end)
    rows = pd.DataFrame({name: table[name] for name in _KEPT_COLUMNS}, pd.Index(table.row_numbers, name="row"))
    rows["start"] = pd.to_datetime(np.round(start.local_s), unit="s")
    rows["duration_h"] = duration_h
    # The margin keeps 0.083333 h and 0.0833334 h, two spellings of five minutes, on the same side.
    rows["sustained"] = duration_h > MOMENTARY_LIMIT_H + _SECOND_H / 2
    is_undated = np.isnan(start.local_s) & ~np.isnan(start.local_s).all()
    faults = {"no duration": np.isnan(duration_h), "negative duration": duration_h < 0, "no start date": is_undated}
    reasons = pd.Series(np.select(list(faults.values()), list(faults), ""), rows.index, name="reason")
    usable, left_out = rows[reasons == ""], reasons[reasons != ""].reset_index()
    if not len(usable):
        raise InputError(f"{table.label}: no row can be used; they have {listing(reasons.unique(), 'or')}.")
    _warn_of_rows(table.label, usable, left_out)
    return OutageLog(table.label, usable, left_out, table.headers, settings)


def _read(
    source: TableSource, settings: FileSettings, columns: Mapping[str, str | Sequence[str]], sheet: str | None
) -> Table:
    complaints = Complaints()
    try:
        table = read_input(source, LOG, settings, complaints, columns, sheet)
    except InputError as error:
        raise InputError(*error.messages, *[_HOW_TO_MAP] * ("column" in str(error))) from None
    if not (table.headers & {"duration_h", "duration_min"} or {"start", "end"} <= table.headers):
        complaints.add(f"{table.label}: no columns start and end, nor duration_h or duration_min. {_HOW_TO_MAP}")
    complaints.raise_if_any()
    return table


def _times(table: Table, date_order: str | None) -> tuple[_Times, _Times]:
    dated = [
        (moment, number)
        for column in ("start", "end")
        for moment, number in zip(table[column], table.row_numbers, strict=True)
        if moment and moment.day
    ]
    order, complaints = date_order or settled_order(dated, table.label), Complaints()
    short = next((moment for moment, _ in dated if moment.day.has_short_year and not moment.day.order), None)
    if short and not date_order:
        warn(f'{table.label}: the year is taken to stand last in "{short.text}". If it is first, use --date-order ymd.')
    start, end = (_column_times(table, column, order, complaints) for column in ("start", "end"))
    complaints.raise_if_any()
    return start, end


def _column_times(table: Table, column: str, order: str, complaints: Complaints) -> _Times:
    moments: list[Moment | None] = table[column]
    midnights_s: dict[Day, float] = {}
    times = np.full((len(table), 3), np.nan)
    for row, moment in enumerate(moments):
        if moment and moment.day:
            try:
                if moment.day not in midnights_s:
                    midnights_s[moment.day] = (moment.day.under(order) - _EPOCH).total_seconds()
                times[row] = midnights_s[moment.day], moment.seconds, moment.zone_s
            except ValueError:
                how = moment.day.order or order
                complaints.add(f'{table.where(row)}: {column} is "{moment.text}", which is no date in the order {how}.')
    midnight_s, clock_s, zone_s = times.T
    if any(moments) and np.isnan(midnight_s).all() and not complaints.messages:
        complaints.add(f"{table.label}: {column} has times of day but no dates. {_HOW_TO_MAP}")
    return _Times(midnight_s + np.nan_to_num(clock_s), zone_s, np.isnan(clock_s) & ~np.isnan(midnight_s))


def _durations_h(table: Table, start: _Times, end: _Times) -> FloatArray:
    """A stated duration goes before the time from start to end."""
    hours, minutes = (np.array(table[column], dtype=float) for column in ("duration_h", "duration_min"))
    stated_h = np.where(np.isnan(hours), minutes / 60, hours)
    spanned_h = (end.local_s - start.local_s - np.nan_to_num(end.zone_s - start.zone_s)) / 3600
    is_spanned, lacks_clock = np.isnan(stated_h) & ~np.isnan(spanned_h), start.lacks_clock | end.lacks_clock
    if (guessed := is_spanned & lacks_clock).any():
        if not (~lacks_clock & ~np.isnan(spanned_h)).any():
            raise InputError(f"{table.label}: start or end has dates but no times of day. {_HOW_TO_MAP}")
        warn(f"{table.label}: a date with no time of day is taken as midnight, in {_rows(table, guessed)}.")
    if (mixed := is_spanned & (np.isnan(start.zone_s) != np.isnan(end.zone_s))).any():
        raise InputError(f"{table.label}: only one of start and end has a time zone in {_rows(table, mixed)}.")
    if (differs := ~lacks_clock & (np.abs(stated_h - spanned_h) > 0.051 + 0.01 * np.abs(stated_h))).any():
        rows = _rows(table, differs)
        warn(f"{table.label}: start and end disagree with the stated duration, which is used, in {rows}.")
    return np.where(is_spanned, spanned_h, stated_h)


def _rows(table: Table, chosen: BoolArray) -> str:
    return _row_listing(np.array(table.row_numbers)[chosen].tolist())


def _row_listing(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(map(str, numbers), most=8)}"


def _warn_of_rows(label: str, usable: pd.DataFrame, left_out: pd.DataFrame) -> None:
    for reason, rows in left_out.groupby("reason")["row"]:
        warn(f"{label}: left out ({reason}): {_row_listing(list(rows))}.")
    if len(repeats := usable.index[usable.duplicated()]):
        warn(
            f"{label}: {len(repeats):,} identical to an earlier row in every column that is read, "
            f"and kept: {_row_listing(list(repeats))}."
        )
