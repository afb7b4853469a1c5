"""What an outage log says of reliability: by year, feeder and cause, with and without major event days."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from feederopt.errors import Complaints, InputError, listing, suggestion, warn
from feederopt.reliability.indices import Served
from feederopt.studies.inputs import TableSource, complain_of_repeats, read_input
from feederopt.studies.logs.indices import cemi, daily_saidi, index_table, with_totals
from feederopt.studies.logs.reading import OutageLog, read_log
from feederopt.studies.logs.schema import SERVED
from feederopt.studies.study import UNLISTED, Study, plain, table

_WITHOUT = "_without_major_events"
_BRIEF = ("saifi", "saidi", "caidi", "maifi", "asifi", "asidi", "ens_kwh", f"saifi{_WITHOUT}", f"saidi{_WITHOUT}")
_NOT_GIVEN = "(not given)"
_LONGEST_QUIET_END_DAYS = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Study):
    title = "Outage history"

    customers: float
    period_years: float
    total: "pd.Series[float]" = field(
        metadata=table("The mean year", *_BRIEF, "asai", "aens_kwh", "caifi", "ctaidi", "acci_kwh")
    )
    years: pd.DataFrame = field(metadata=table("By year", *_BRIEF, "major_event_threshold"))
    feeders: pd.DataFrame = field(
        metadata=table("By feeder, in the mean year", "system_saifi", "system_saidi", *_BRIEF)
    )
    causes: pd.DataFrame = field(metadata=table("By cause, as parts of the system's mean year", *_BRIEF))
    planning: pd.DataFrame = field(metadata=table("Planned and unplanned, as parts of the system's mean year", *_BRIEF))
    feeder_years: pd.DataFrame = field(
        metadata=table("By feeder and year", "system_saifi", "system_saidi", *_BRIEF, on_screen=False)
    )
    cause_years: pd.DataFrame = field(metadata=table("By cause and year", *_BRIEF, on_screen=False))
    major_events: pd.DataFrame = field(metadata=table("Major event days"))
    cemi: pd.DataFrame = field(
        metadata=table("CEMI: the share of customers with more than n interruptions", on_screen=False)
    )
    left_out: pd.DataFrame = field(metadata=table("Rows left out"))
    days: pd.DataFrame = field(metadata=UNLISTED)
    """SAIDI, threshold and verdict of each day with a sustained interruption."""

    def to_dict(self) -> dict[str, Any]:
        result = super().to_dict()
        del result["cemi"]
        for period, indices in {"total": result["total"], **result["years"]}.items():
            indices["cemi"] = plain(self.cemi[period]) if period in self.cemi else None
        return result

    @property
    def basis(self) -> str:
        return f"{self.customers:,.0f} customers over {self.period_years:g} year{'s' * (self.period_years != 1)}."


def summarize_log(
    log: OutageLog | TableSource,
    customers: float,
    *,
    kva: float | None = None,
    served: TableSource | None = None,
    years: float | None = None,
) -> History:
    """The indices of a system that serves so many `customers` and `kva`.

    `served` is a table of the same for each feeder. `years` is how long the log ran, if not whole calendar years.
    """
    log = log if isinstance(log, OutageLog) else read_log(log)
    for name, value in {"customers": customers, "kva": kva}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}, expected a number above 0.")
    (period, notes), calendar = period_of(log, years), log.calendar_years
    rows, system = with_totals(log.rows), Served(customers, kva or math.nan)
    days, thresholds = daily_saidi(rows, customers, calendar)
    major = days[days["major_event"]]
    rows = rows.assign(
        is_major=rows["start"].dt.normalize().isin(major.index),
        system="total",
        planning=np.where(rows["planned"], "planned", "unplanned"),
        **{name: rows[name].replace("", _NOT_GIVEN) for name in ("feeder", "cause")},
    )
    of_feeders = _read_served(served, log, rows)
    groups = _Groups(rows, log, period, system, of_feeders)
    return History(
        subject=log.name,
        notes=notes + _notes(log, rows, system, of_feeders is not None),
        customers=customers,
        period_years=period,
        total=groups.parts("system").iloc[0],
        years=_years(groups, thresholds, major),
        feeders=groups.feeders(),
        causes=groups.parts("cause"),
        planning=groups.parts("planning") if "planned" in log.columns else _no_groups("planning"),
        feeder_years=groups.feeders(by_year=True),
        cause_years=groups.parts("cause", by_year=True),
        major_events=major[["saidi", "threshold"]].set_index(pd.Index(_dates(major.index), name="day")),
        cemi=_cemi(rows, customers, period, calendar),
        left_out=log.left_out,
        days=days,
    )


def period_of(log: OutageLog, years: float | None) -> tuple[float, list[str]]:
    """The years that the log is taken to cover, and notes on that."""
    calendar, starts = log.calendar_years, log.rows["start"]
    if years is not None:
        if not 0 < years < math.inf:
            raise InputError(f"years is {years:g}, expected a number above 0.")
        if calendar and (span := (starts.max() - starts.min()).days / 366) > years:
            warn(f"{log.name} spans {span:.1f} years, but is taken to cover {years:g}.")
        return years, []
    if not calendar:
        return 1.0, ["The log has no dates, so it is taken as one year. --years gives another length."]
    if quiet := sorted(set(calendar) - set(starts.dt.year)):
        warn(f"{log.name} has no rows in {listing(map(str, quiet), 'or')}, and counts that time as free of outages.")
    quiet_days = max(starts.min().dayofyear, 366 - starts.max().dayofyear)
    note = (
        f"The rows run from {starts.min():%Y-%m-%d} to {starts.max():%Y-%m-%d}, and each calendar year counts "
        "in full. If the log covers less, give its length with --years."
    )
    return float(len(calendar)), [note] * (quiet_days > _LONGEST_QUIET_END_DAYS)


@dataclass(frozen=True)
class _Groups:
    rows: pd.DataFrame
    log: OutageLog
    period_years: float
    system: Served
    of_feeders: pd.DataFrame | None

    def indices(self, groups: pd.Index, served: Served) -> pd.DataFrame:
        years = 1 if "year" in groups.names else self.period_years
        ordinary = index_table(self.rows[~self.rows["is_major"]], groups, years, served)
        return index_table(self.rows, groups, years, served).join(ordinary.add_suffix(_WITHOUT))

    def parts(self, key: str, by_year: bool = False) -> pd.DataFrame:
        """Over the whole system's customers, so that SAIFI and SAIDI add up to the system's."""
        groups = self._groups(key, self.rows[key].unique(), by_year)
        frame = self.indices(groups, self.system) if len(groups) else pd.DataFrame(index=groups)
        return frame if by_year or frame.empty else frame.sort_values("saidi", ascending=False, kind="stable")

    def feeders(self, by_year: bool = False) -> pd.DataFrame:
        """Over each feeder's own customers, where those are known."""
        served = pd.DataFrame(columns=["customers", "kva"], dtype=float) if self.of_feeders is None else self.of_feeders
        groups = self._groups("feeder", [*self.rows["feeder"].unique(), *served.index], by_year)
        if not len(groups):
            return pd.DataFrame(index=groups)
        own = served.reindex(groups.get_level_values("feeder"))
        parts = self.indices(groups, self.system)[["saifi", "saidi"]].add_prefix("system_")
        frame = parts.join(self.indices(groups, Served(*own[["customers", "kva"]].to_numpy().T)))
        return frame if by_year else frame.sort_values("system_saidi", ascending=False, kind="stable")

    def _groups(self, key: str, names: Iterable[str], by_year: bool) -> pd.Index:
        is_missing = key in ("feeder", "cause") and key not in self.log.columns
        levels = [[] if is_missing else sorted(set(names)), self.log.calendar_years]
        return pd.MultiIndex.from_product(levels, names=[key, "year"]) if by_year else pd.Index(levels[0], name=key)


def _no_groups(key: str) -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], name=key))


def _dates(days: pd.Index) -> list[str]:
    return [f"{day:%Y-%m-%d}" for day in days]


def _years(groups: _Groups, thresholds: "pd.Series[float]", major: pd.DataFrame) -> pd.DataFrame:
    if not (calendar := groups.log.calendar_years):
        return _no_groups("year")
    year_of_day = pd.DatetimeIndex(major.index).year
    return groups.indices(pd.Index(list(calendar), name="year"), groups.system).assign(
        major_event_threshold=thresholds,
        major_event_days=pd.Series({year: _dates(major.index[year_of_day == year]) for year in calendar}),
    )


def _cemi(rows: pd.DataFrame, customers: float, period_years: float, calendar: range) -> pd.DataFrame:
    if rows["point_customers"].isna().all() or rows["point_customers"][rows["sustained"]].isna().any():
        return _no_groups("n")
    yearly = {str(year): cemi(rows[rows["year"] == year], customers) for year in calendar}
    return pd.DataFrame({"total": cemi(rows, customers * period_years), **yearly}).rename_axis("n")


def _read_served(source: TableSource | None, log: OutageLog, rows: pd.DataFrame) -> pd.DataFrame | None:
    if source is None:
        return None
    if "feeder" not in log.columns:
        raise InputError(f"{log.name} has no column feeder, which a table of what each feeder serves needs.")
    complaints = Complaints()
    served = read_input(source, SERVED, log.files, complaints)
    complain_of_repeats(served, ["feeder"], complaints)
    complaints.raise_if_any()
    if unknown := sorted(set(rows["feeder"]) - {_NOT_GIVEN, *served["feeder"]}):
        hint = suggestion(unknown[0], served["feeder"])
        warn(f"{served.label} has no row for {listing(unknown, 'or')}, whose own indices are left empty.{hint}")
    return pd.DataFrame(served.columns).set_index("feeder")


def _notes(log: OutageLog, rows: pd.DataFrame, system: Served, knows_feeders: bool) -> list[str]:
    hit = max(rows["customers"].max(), rows.groupby("load_point")["point_customers"].max().sum())
    if hit > system.customers:
        warn(f"{log.name} shows {hit:,.0f} different customers, more than the {system.customers:,.0f} served.")
    sustained, notes = rows[rows["sustained"]], []
    needs = {"kw": "ENS", "kva": "FMIK and TTIK", "point_customers": "CAIFI, CTAIDI, ACCI and CEMI"}
    for column, lost in needs.items():
        name = "load_point" if column == "point_customers" else column
        if name in log.columns and len(empty := sustained.index[sustained[column].isna()]):
            notes.append(
                f"{name} is empty in row {listing(map(str, empty), most=8)}, so {lost} cannot always be given."
            )
    if ("kva" in log.columns) == math.isnan(system.kva):
        notes.append("The system's FMIK and TTIK need both a column kva and the installed total, given with --kva.")
    if "feeder" in log.columns and not knows_feeders:
        notes.append("Feeders show their part of the system's indices. Their own need their customers, from --served.")
    if len(log.calendar_years) == 1:
        notes.append("Major event days need earlier years to set their threshold, and the log has only one.")
    return notes
