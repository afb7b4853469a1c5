"""The indices of groups of log rows."""

import numpy as np
import pandas as pd

from feederopt.arrays import FloatArray
from feederopt.reliability import indices
from feederopt.reliability.indices import Served, index_ratios

_MOST_CEMI = 20
_BETA = 2.5
_YEARS_BEHIND = 5


def with_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the year they start in, and what each adds to the totals. NaN is an amount that is not known."""
    sustained, hours = rows["sustained"], rows["duration_h"].where(rows["sustained"], 0)
    kw, kva = (rows[name].where(sustained | bool(rows[name].isna().all()), 0) for name in ("kw", "kva"))
    load_point = rows["load_point"].replace("", None)
    return rows.assign(
        year=rows["start"].dt.year.fillna(0).astype(int),
        interruptions=rows["customers"] * sustained,
        hours=rows["customers"] * hours,
        momentaries=rows["customers"] * ~sustained,
        energy_kwh=kw * hours,
        kva_interruptions=kva,
        kva_hours=kva * hours,
        point_customers=rows["customers"].groupby(load_point).transform("max").reindex(rows.index),
    )


def index_table(rows: pd.DataFrame, groups: pd.Index, years: float, served: Served) -> pd.DataFrame:
    """A row for each of `groups`, whose names are columns of `rows`. `served` may have a value for each."""
    keys = rows[groups.names].set_index(groups.names).index
    group = groups.get_indexer(keys)
    columns = {
        indices.INTERRUPTIONS: rows["interruptions"],
        indices.HOURS: rows["hours"],
        indices.MOMENTARIES: rows["momentaries"],
        indices.ENERGY_KWH: rows["energy_kwh"],
        indices.KVA_INTERRUPTIONS: rows["kva_interruptions"],
        indices.KVA_HOURS: rows["kva_hours"],
        indices.CUSTOMERS_HIT: _first_hits(rows.assign(group=group)),
    }
    totals = np.zeros((len(groups), indices.TOTALS))
    for column, amounts in columns.items():
        is_unknown = len(amounts) and amounts.isna().all()
        totals[:, column] = np.nan if is_unknown else np.bincount(group, amounts, len(groups))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = {
            name: np.where(np.greater(below, 0), above / below, np.nan)
            for name, (above, below) in index_ratios(totals, years, served).items()
        }
    return pd.DataFrame(ratios, groups).drop(columns="interruption_cost")


def _first_hits(rows: pd.DataFrame) -> "pd.Series[float]":
    """A load point's customers at its first sustained interruption of each year, and otherwise none."""
    is_first = rows["sustained"] & ~rows.duplicated(["group", "year", "load_point", "sustained"])
    return rows["point_customers"].where(is_first | bool(rows["point_customers"].isna().all()), 0)


def cemi(rows: pd.DataFrame, customer_years: float) -> FloatArray:
    """Entry n is the share of customers with more than n sustained interruptions in a year."""
    points = rows[rows["sustained"]].groupby(["year", "load_point"])["point_customers"].agg(["size", "max"])
    above = points["size"].to_numpy()[:, None] > np.arange(_MOST_CEMI + 1)
    return np.asarray(points["max"].to_numpy(dtype=float) @ above / customer_years)


def daily_saidi(rows: pd.DataFrame, customers: float, years: range) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    """Each day with an outage, and each year's major event threshold by the 2.5 beta method."""
    saidi = rows["hours"].groupby(rows["start"].dt.normalize()).sum() / customers
    saidi = saidi[saidi > 0]
    year_of_day, logs = pd.DatetimeIndex(saidi.index).year, np.log(saidi.to_numpy())
    thresholds = pd.Series(np.nan, index=years)
    for year in years:
        if len(past := logs[(year - _YEARS_BEHIND <= year_of_day) & (year_of_day < year)]) >= 2:
            thresholds[year] = np.exp(past.mean() + _BETA * past.std(ddof=1))
    days = pd.DataFrame({"saidi": saidi, "threshold": thresholds.reindex(year_of_day).to_numpy()})
    # The margin keeps a day that equals the threshold from exceeding it through rounding.
    return days.assign(major_event=days["saidi"] > days["threshold"] * (1 + 1e-12)), thresholds
