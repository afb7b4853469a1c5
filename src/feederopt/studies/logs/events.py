"""Finds which rows of a log belong to one event."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from feederopt.arrays import IntArray

_LONGEST_PAUSE = pd.Timedelta(days=3)


def event_numbers(rows: pd.DataFrame, place: Sequence[str], momentary_limit_min: float) -> "pd.Series[int]":
    """Rows without an `event` belong together by their start, if they agree in the columns of `place`."""
    named = _by_name(rows)
    is_unnamed = (rows["event"] == "").to_numpy()
    has_clock = (rows["start"] > rows["start"].dt.normalize()).any()
    unnamed = _by_start(rows[is_unnamed], place, momentary_limit_min) if has_clock else np.arange(is_unnamed.sum())
    named[is_unnamed] = len(rows) + unnamed
    return pd.Series(named, rows.index)


def _by_name(rows: pd.DataFrame) -> IntArray:
    """Event numbers often start again on each feeder and in each year, but an event may run on over New Year."""
    ordered = rows[["event", "feeder", "start"]].reset_index(drop=True).sort_values(["event", "feeder", "start"])
    before = ordered.shift()
    is_next_year = (ordered["start"].dt.year > before["start"].dt.year) & (ordered["start"].diff() > _LONGEST_PAUSE)
    is_new = is_next_year | ~ordered.duplicated(["event", "feeder"])
    return np.array(is_new.cumsum().sort_index() - 1)


def _by_start(rows: pd.DataFrame, place: Sequence[str], momentary_limit_min: float) -> IntArray:
    """Restoration in steps has one start. Reclosing goes on for the momentary limit, unless it ends in a lock-out."""
    places = rows.groupby(list(place)).ngroup().to_numpy()
    starts_s = rows["start"].to_numpy("datetime64[s]").astype(np.int64)
    order = np.lexsort((starts_s, places))
    events = np.zeros(len(rows), dtype=np.int64)
    event, event_place, open_until_s = -1, -1, 0.0
    columns = (values[order].tolist() for values in (places, starts_s, rows["sustained"].to_numpy()))
    for row, row_place, start_s, is_sustained in zip(order.tolist(), *columns, strict=True):
        if row_place != event_place or start_s > open_until_s:
            event, event_place, open_until_s = event + 1, row_place, start_s + 60 * momentary_limit_min
        if is_sustained:
            open_until_s = start_s
        events[row] = event
    return events
