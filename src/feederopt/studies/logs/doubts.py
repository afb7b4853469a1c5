"""Warns of the rows of a log that are left out, and of those that are kept though hard to believe."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from feederopt.errors import listing, warn

_LONGEST_LIKELY_DAYS = 7
_LONGEST_USUAL_H = 24
_FEWEST_FOR_A_MEDIAN = 5
_STRAY_SHARE = 0.1


def row_listing(numbers: Iterable[int]) -> str:
    names = list(map(str, numbers))
    return f"row{'s' * (len(names) > 1)} {listing(names, most=8)}"


def warn_of_left_out(label: str, left_out: pd.DataFrame) -> None:
    for reason, rows in left_out.groupby("reason")["row"]:
        warn(f"{label}: left out ({reason}): {row_listing(rows)}.")


def warn_of_doubts(label: str, rows: pd.DataFrame) -> None:
    if len(repeats := rows.index[rows.duplicated()]):
        warn(
            f"{label}: {len(repeats):,} identical to an earlier row in every column that is read, "
            f"and kept: {row_listing(repeats)}."
        )
    _warn_of_durations(label, rows["duration_h"][rows["sustained"]])
    _warn_of_stray_years(label, rows["start"].dropna().dt.year)
    if len(fractions := rows.index[rows["customers"] % 1 > 0]):
        warn(
            f"{label}: customers is not a whole number in {row_listing(fractions)}. "
            "If a thousands separator was taken for a decimal mark, set files.decimal."
        )


def _warn_of_durations(label: str, durations_h: "pd.Series[float]") -> None:
    days = durations_h[durations_h > 24 * _LONGEST_LIKELY_DAYS].sort_values(ascending=False, kind="stable") / 24
    if len(days):
        rows = (
            f"row {row} ({f'{each / 365.25:.0f} years' if each > 730 else f'{each:.0f} days'})"
            for row, each in days.items()
        )
        warn(
            f"{label}: an outage lasts over {_LONGEST_LIKELY_DAYS} days in {listing(rows, most=8)}. "
            "It counts as it stands; check its dates."
        )
    if len(durations_h) >= _FEWEST_FOR_A_MEDIAN and durations_h.median() > _LONGEST_USUAL_H:
        warn(f"{label}: half of the outages last {durations_h.median():.0f} hours or more. Are those minutes?")


def _warn_of_stray_years(label: str, years: "pd.Series[int]") -> None:
    """A slip in one year's digits stretches the log, and so lowers every yearly figure."""
    present = np.unique(years)
    run_of_year = pd.Series(np.cumsum(np.diff(present, prepend=present[:1]) > 1), present)
    runs = years.map(run_of_year)
    shares = runs.map(runs.value_counts(normalize=True))
    is_stray = (shares < shares.max()) & ((shares < _STRAY_SHARE) | ~runs.duplicated(keep=False))
    if len(strays := years[is_stray]):
        warn(
            f"{label}: {listing(map(str, strays.unique()))} in {row_listing(strays.index)} is far from the other "
            "dates. The years in between count too, and lower the yearly figures; check the year."
        )
