"""The tables of a history: indices by year, feeder and cause, each with and without major events."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from feederopt.reliability.indices import Served
from feederopt.studies.logs.indices import cemi, index_table
from feederopt.studies.logs.major_events import MajorEvents
from feederopt.studies.logs.period import part_of_period
from feederopt.studies.logs.reading import OutageLog

WITHOUT = "_without_major_events"
SHARED_INDICES = ["saifi", "saidi", "asifi", "asidi"]
"""Those for which a feeder's part of the system's value is given."""


@dataclass(frozen=True)
class IndexTables:
    """Makes each table of indices from the counted rows of one log."""

    rows: pd.DataFrame
    log: OutageLog
    period_years: float
    system: Served
    of_feeders: pd.DataFrame | None
    major: MajorEvents

    def indices(self, groups: pd.Index, served: Served) -> pd.DataFrame:
        rows, by_year, covered = self.rows, "year" in groups.names, self.major.years
        is_ordinary = rows["year"].isin(covered) & ~rows["start"].dt.normalize().isin(self.major.major_days.index)
        ordinary_years = (
            groups.get_level_values("year").isin(covered).astype(float)
            if by_year
            else part_of_period(self.log, self.period_years, covered)
        )
        ordinary = index_table(rows[is_ordinary], groups, ordinary_years, served)
        return index_table(rows, groups, 1 if by_year else self.period_years, served).join(ordinary.add_suffix(WITHOUT))

    def parts(self, key: str, by_year: bool = False) -> pd.DataFrame:
        """Over the whole system's customers, so that SAIFI and SAIDI add up to the system's."""
        groups = self._groups(key, self.rows[key].unique(), by_year)
        frame = self.indices(groups, self.system) if len(groups) else pd.DataFrame(index=groups)
        return frame if by_year or frame.empty else _worst_first(frame, "")

    def feeders(self, by_year: bool = False) -> pd.DataFrame:
        """Over each feeder's own customers, where those are known."""
        served = pd.DataFrame(columns=["customers", "kva"], dtype=float) if self.of_feeders is None else self.of_feeders
        groups = self._groups("feeder", [*self.rows["feeder"].unique(), *served.index], by_year)
        if not len(groups):
            return pd.DataFrame(index=groups)
        own = served.reindex(groups.get_level_values("feeder"))
        parts = self.indices(groups, self.system)[SHARED_INDICES].add_prefix("system_")
        frame = parts.join(self.indices(groups, Served(*own[["customers", "kva"]].to_numpy().T)))
        return frame if by_year else _worst_first(frame, "system_")

    def years(self) -> pd.DataFrame:
        if not (calendar := self.log.calendar_years):
            return _no_groups("year")
        days = pd.DatetimeIndex(self.major.major_days.index)
        return self.indices(pd.Index(list(calendar), name="year"), self.system).assign(
            major_event_threshold=self.major.thresholds,
            major_event_days=pd.Series({year: _dates(days[days.year == year]) for year in calendar}),
        )

    def major_events(self) -> pd.DataFrame:
        days = self.major.major_days
        return days[["saidi", "threshold"]].set_index(pd.Index(_dates(days.index), name="day"))

    def cemi(self) -> pd.DataFrame:
        rows, customers = self.rows, self.system.customers
        if rows["point_customers"].isna().all() or rows["point_customers"][rows["sustained"]].isna().any():
            return _no_groups("n")
        yearly = {str(year): cemi(rows[rows["year"] == year], customers) for year in self.log.calendar_years}
        return pd.DataFrame({"total": cemi(rows, customers * self.period_years), **yearly}).rename_axis("n")

    def _groups(self, key: str, names: Iterable[str], by_year: bool) -> pd.Index:
        is_missing = key != "system" and {"planning": "planned"}.get(key, key) not in self.log.columns
        levels = [[] if is_missing else sorted(set(names)), self.log.calendar_years]
        return pd.MultiIndex.from_product(levels, names=[key, "year"]) if by_year else pd.Index(levels[0], name=key)


def _worst_first(frame: pd.DataFrame, prefix: str) -> pd.DataFrame:
    return frame.sort_values([f"{prefix}saidi", f"{prefix}asidi"], ascending=False, kind="stable")


def _no_groups(key: str) -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], name=key))


def _dates(days: pd.Index) -> list[str]:
    return [f"{day:%Y-%m-%d}" for day in days]
