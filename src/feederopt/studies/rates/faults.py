"""Finds the faults behind the rows of a log."""

import pandas as pd

from feederopt.errors import listing, suggestion, warn
from feederopt.problem import Problem
from feederopt.studies.logs.events import event_numbers
from feederopt.studies.logs.reading import OutageLog


def faults_in(log: OutageLog, problem: Problem | None) -> pd.DataFrame:
    """A row for each unplanned fault. It lasts until its last customer is back."""
    rows = log.rows[~log.rows["planned"]]
    rows = rows.assign(kind=_kinds(log.name, rows, problem))
    fault = event_numbers(rows, ["feeder", "section", "kind"], log.momentary_limit_min)
    offset_h = (rows["start"] - rows.groupby(fault)["start"].transform("min")).dt.total_seconds().fillna(0) / 3600
    names = {name: rows[name].mask(rows[name] == "") for name in ("kind", "section")}
    faults = rows.assign(duration_h=rows["duration_h"] + offset_h, **names).groupby(fault)
    columns = {"kind": "first", "section": "first", "start": "min", "duration_h": "max", "sustained": "any"}
    return faults.agg(columns).fillna(dict.fromkeys(names, "")).reset_index(drop=True)


def _kinds(label: str, rows: pd.DataFrame, problem: Problem | None) -> "pd.Series[str]":
    """The kind that a row states, or else that of its section in the problem."""
    stated = rows["kind"].str.lower()
    if problem is None:
        return stated
    sections = problem.network.sections
    of_section = rows["section"].map(dict(zip(sections.ids, sections.kind, strict=True)))
    if unknown := sorted(set(rows["section"][of_section.isna()]) - {""}):
        warn(f"{label}: the problem has no section {listing(unknown, 'or')}.{suggestion(unknown[0], sections.ids)}")
    return stated.where(stated != "", of_section.fillna(""))
