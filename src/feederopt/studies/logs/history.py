"""What an outage log says of reliability: by year, feeder and cause, with and without major event days."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from feederopt.errors import Complaints, InputError, listing, suggestion, warn
from feederopt.reliability.indices import Served
from feederopt.studies.inputs import TableSource, complain_of_repeats, read_input
from feederopt.studies.logs.doubts import row_listing, warn_of_left_out
from feederopt.studies.logs.groups import SHARED_INDICES, WITHOUT, IndexTables
from feederopt.studies.logs.indices import with_totals
from feederopt.studies.logs.major_events import FEWEST_DAYS, find_major_events
from feederopt.studies.logs.period import period_of
from feederopt.studies.logs.reading import OutageLog, name_key, read_log
from feederopt.studies.logs.schema import SERVED
from feederopt.studies.study import UNLISTED, Study, plain, table

_BRIEF = (
    "saifi",
    "saidi",
    "caidi",
    "maifi",
    "maifi_e",
    "asifi",
    "asidi",
    "ens_kwh",
    f"saifi{WITHOUT}",
    f"saidi{WITHOUT}",
)
_SHARES = tuple(f"system_{index}" for index in SHARED_INDICES)
_NOT_GIVEN = "(not given)"
_ROUNDING = 1.02


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Study):
    """The result of `summarize_log`, whose help describes each field."""

    title = "Outage history"

    customers: float | None
    kva: float | None
    period_years: float
    momentary_limit_min: float
    years_with_threshold: list[int]
    """The calendar years that the figures without major events cover."""
    total: "pd.Series[float]" = field(
        metadata=table("The mean year", *_BRIEF, "asai", "aens_kwh", "caifi", "ctaidi", "acci_kwh")
    )
    years: pd.DataFrame = field(metadata=table("By year", *_BRIEF, "major_event_threshold"))
    feeders: pd.DataFrame = field(metadata=table("By feeder, in the mean year", *_SHARES, *_BRIEF))
    causes: pd.DataFrame = field(metadata=table("By cause, as parts of the system's mean year", *_BRIEF))
    planning: pd.DataFrame = field(metadata=table("Planned and unplanned, as parts of the system's mean year", *_BRIEF))
    feeder_years: pd.DataFrame = field(metadata=table("By feeder and year", *_SHARES, *_BRIEF, on_screen=False))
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
        sizes = [f"{size:,.0f} {unit}" for unit, size in {"customers": self.customers, "kVA": self.kva}.items() if size]
        return (
            f"{listing(sizes)} over {self.period_years:g} year{'s' * (self.period_years != 1)}. "
            f"Interruptions of up to {self.momentary_limit_min:g} min are momentary."
        )


def summarize_log(
    log: OutageLog | TableSource,
    customers: float | None = None,
    *,
    kva: float | None = None,
    served: TableSource | None = None,
    years: float | None = None,
) -> History:
    """Work out the reliability indices of IEEE 1366 from an outage log.

    Args:
        log: What `read_log` gave, or a file or DataFrame that needs none of its options.
        customers: How many the system serves. A log of kVA alone needs none.
        kva: The system's installed kVA, for FMIK and TTIK.
        served: A table of each feeder's customers and kVA, for the feeders' own indices.
        years: How long the log ran, if not whole calendar years.

    Returns:
        A `History`. Like every study it also has `notes`, `warnings` and `to_dict()`. Each index also comes as
        `NAME_without_major_events`, which covers the `years_with_threshold`.

        - `total`: `saifi`, `saidi`, `caidi`, `maifi`, `maifi_e` and the other indices of the mean year, over
          `period_years`.
        - `years`: those of each calendar year, with its `major_event_threshold` and `major_event_days`.
        - `feeders` and `feeder_years`: each feeder's own indices, and its part of the system's as `system_saifi`,
          `system_saidi`, `system_asifi` and `system_asidi`.
        - `causes`, `cause_years` and `planning`: the parts of the system's indices by cause, and planned or not.
        - `days` and `major_events`: the `saidi` and `threshold` of each day with outages, and of each major event day.
        - `cemi`: the share of customers with more than n interruptions in a year.
        - `left_out`: the `row` and `reason` of each row that could not be used.

    Raises:
        InputError: The log cannot be read, or the system's size is not given in what the log counts.

    Example:
        >>> import pandas as pd
        >>> from feederopt.studies import summarize_log
        >>> log = pd.DataFrame({"customers": [100, 50], "duration_h": [2, 4]})
        >>> summarize_log(log, customers=200).total[["saifi", "saidi"]].tolist()
        [0.75, 2.0]
    """
    log = log if isinstance(log, OutageLog) else read_log(log)
    counted, left_out = _counted_rows(log, {"customers": customers, "kva": kva})
    (period, notes), system = period_of(log, years), Served(customers or math.nan, kva or math.nan)
    rows = with_totals(counted, log.momentary_limit_min).assign(
        system="total",
        planning=np.where(counted["planned"], "planned", "unplanned"),
        **{name: counted[name].replace("", _NOT_GIVEN) for name in ("feeder", "cause")},
    )
    major = find_major_events(rows, system.customers, log.calendar_years)
    tables = IndexTables(rows, log, period, system, _read_served(served, log, rows, system), major)
    _warn_of_excess(log.name, rows, system)
    return History(
        subject=log.name,
        notes=[*notes, *_major_event_notes(tables), *_notes(tables), *log.notes],
        customers=customers,
        kva=kva,
        period_years=period,
        momentary_limit_min=log.momentary_limit_min,
        years_with_threshold=major.years,
        total=tables.parts("system").iloc[0],
        years=tables.years(),
        feeders=tables.feeders(),
        causes=tables.parts("cause"),
        planning=tables.parts("planning"),
        feeder_years=tables.feeders(by_year=True),
        cause_years=tables.parts("cause", by_year=True),
        major_events=tables.major_events(),
        cemi=tables.cemi(),
        left_out=left_out,
        days=major.days,
    )


def _counted_rows(log: OutageLog, sizes: dict[str, float | None]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that say how many customers they cut off, or else how many kVA, and all that are left out."""
    for name, size in sizes.items():
        if size is not None and not 0 < size < math.inf:
            raise InputError(f"{name} is {size:g}, expected a number above 0.")
    if not (logged := [name for name in sizes if log.rows[name].notna().any()]):
        raise InputError(f"{log.name}: no row says how many customers or kVA it cut off.")
    if not (measure := next((name for name in logged if sizes[name]), None)):
        options = listing((f"--{name}" for name in logged), "or")
        raise InputError(f"{log.name} counts {listing(logged)}. Give what the whole system serves with {options}.")
    is_known = log.rows[measure].notna()
    uncounted = pd.DataFrame({"row": log.rows.index[~is_known], "reason": f"no count of {measure}"})
    warn_of_left_out(log.name, uncounted)
    left_out = pd.concat([log.left_out, uncounted]).sort_values("row", ignore_index=True)
    return log.rows[is_known].assign(**({} if measure == "customers" else {"customers": math.nan})), left_out


def _read_served(source: TableSource | None, log: OutageLog, rows: pd.DataFrame, system: Served) -> pd.DataFrame | None:
    if source is None:
        return None
    if "feeder" not in log.columns:
        raise InputError(f"{log.name} has no column feeder, which a table of what each feeder serves needs.")
    complaints, as_logged = Complaints(), {name_key(name): name for name in rows["feeder"].unique()}
    served = read_input(source, SERVED, log.files, complaints)
    served["feeder"][:] = [as_logged.get(name_key(name), name) for name in served["feeder"]]
    complain_of_repeats(served, ["feeder"], complaints)
    measure = "customers" if rows["customers"].notna().any() else "kva"
    if measure not in served.headers:
        complaints.add(f"{served.label}: no column {measure}.{suggestion(measure, served.unread)}")
    complaints.raise_if_any()
    sizes = pd.DataFrame(served.columns).set_index("feeder")
    if unknown := sorted(set(rows["feeder"]) - {_NOT_GIVEN, *sizes[measure].dropna().index}):
        hint = suggestion(unknown[0], set(served["feeder"]) - set(unknown))
        warn(f"{served.label} has no {measure} for {listing(unknown, 'or')}, whose own indices are left empty.{hint}")
    if (total := sizes[measure].sum()) > _ROUNDING * (whole := getattr(system, measure)):
        warn(f"{served.label}: the feeders' {measure} add up to {total:,.0f}, more than the system's {whole:,.0f}.")
    if len(over := rows.index[rows[measure] > _ROUNDING * rows["feeder"].map(sizes[measure])]):
        warn(f"{log.name} has more {measure} than {served.label} gives the feeder, in {row_listing(over)}.")
    return sizes


def _warn_of_excess(label: str, rows: pd.DataFrame, system: Served) -> None:
    for measure, size in system._asdict().items():
        if len(over := rows.index[rows[measure] > size]):
            warn(f"{label} has more {measure} than the {size:,.0f} served, in {row_listing(over)}.")
    hit = rows.groupby("point")["point_customers"].max().sum()
    if hit > system.customers >= rows["customers"].max():
        warn(f"{label} shows {hit:,.0f} different customers, more than the {system.customers:,.0f} served.")


def _major_event_notes(tables: IndexTables) -> list[str]:
    calendar, covered = tables.log.calendar_years, tables.major.years
    if tables.rows["customers"].isna().all():
        return ["Indices of customers and major event days need both a column customers and --customers."]
    if len(covered) == len(calendar):
        return []
    rule = f"A threshold for major event days needs {FEWEST_DAYS} days with outages in the five years before"
    if not covered:
        return [f"{rule}. No year has one, so there are no figures without major events."]
    others = listing((str(year) for year in calendar if year not in covered), "or")
    return [f"{rule}, and there is none for {others}. Figures without major events cover only {_years(covered)}."]


def _years(years: list[int]) -> str:
    is_run = len(years) > 2 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]} to {years[-1]}" if is_run else listing(map(str, years))


def _notes(tables: IndexTables) -> list[str]:
    log, sustained, notes = tables.log, tables.rows[tables.rows["sustained"]], []
    gaps = {
        "kw": (sustained["kw"].isna(), "ENS"),
        "kva": (sustained["kva"].isna(), "FMIK and TTIK"),
        "load_point": (sustained["load_point"] == "", "CAIFI, CTAIDI, ACCI and CEMI"),
    }
    for name, (is_empty, lost) in gaps.items():
        if name in log.columns and is_empty.any():
            notes.append(
                f"{name} is empty in {row_listing(sustained.index[is_empty])}, so {lost} cannot always be given."
            )
    if ("kva" in log.columns) == math.isnan(tables.system.kva):
        notes.append("The system's FMIK and TTIK need both a column kva and the installed total, given with --kva.")
    if "feeder" in log.columns and tables.of_feeders is None:
        notes.append("Feeders show their part of the system's indices. Their own need what each serves, from --served.")
    if tables.rows["planned"].any():
        notes.append("Planned outages count in every table. The table of planned and unplanned tells them apart.")
    return notes
