"""What the results of all studies share: titled tables, notes, and one way of becoming JSON."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import pandas as pd


class TitledTable(NamedTuple):
    name: str
    title: str
    frame: pd.DataFrame
    """Every column, the index included."""
    brief: pd.DataFrame
    """The columns worth a place on a screen."""
    on_screen: bool
    """False for a table that belongs in the files and the JSON alone."""


def table(title: str, *brief_columns: str, on_screen: bool = True) -> dict[str, Any]:
    """The metadata of a field that holds a DataFrame, or a Series of single figures."""
    return {"title": title, "brief_columns": brief_columns, "on_screen": on_screen}


UNLISTED = {"unlisted": True}
"""The metadata of a field that is no part of the JSON."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(ABC):
    """The result of any study. A field with `table` metadata is printed, shown on the page and written as CSV."""

    title: ClassVar[str]

    subject: str
    """The name of the problem or file that was studied."""
    notes: list[str] = field(default_factory=list, repr=False)
    """What was assumed or left out."""
    design: str | None = None
    """The name of the devices' file, "installed", "proposed" or "reoptimized". None where devices play no part."""
    warnings: list[str] = field(default_factory=list, repr=False)
    """The problem's values that are hard to believe."""
    currency: str | None = field(default=None, repr=False, metadata=UNLISTED)
    feeder_labels: Mapping[str, str] = field(default_factory=dict, repr=False, metadata=UNLISTED)
    """What pages and the terminal show for each feeder's id."""

    @property
    @abstractmethod
    def basis(self) -> str:
        """A sentence on how the figures came about."""

    def to_dict(self) -> dict[str, Any]:
        """What the study's command prints with `--json`."""
        return {each.name: plain(getattr(self, each.name)) for each in fields(self) if "unlisted" not in each.metadata}


def tables_of(study: Study) -> list[TitledTable]:
    """The tables that have rows, in the order in which they are declared."""
    found = []
    for each in fields(study):
        if "title" in each.metadata and len(values := getattr(study, each.name)):
            wanted = each.metadata["brief_columns"]
            if isinstance(values, pd.Series):
                frame = values.rename_axis("figure").reset_index(name="value")
                brief = frame[frame["figure"].isin(wanted or values.index)].dropna()
            else:
                keys = [name for name in values.index.names if name]
                frame = values.reset_index(drop=not keys).astype(dict.fromkeys(keys, str))
                brief = frame[[*keys, *(wanted or values.columns)]].dropna(axis="columns", how="all")
            if len(brief):
                title, on_screen = each.metadata["title"], each.metadata["on_screen"]
                found.append(TitledTable(each.name, title, _as_text(frame), _as_text(brief), on_screen))
    return found


def cells_of(frame: pd.DataFrame) -> list[list[Any]]:
    """Rows of Python's own values, with None for what is missing or infinite."""
    is_shown = frame.notna() & ~frame.isin([math.inf, -math.inf])
    return list(frame.astype(object).where(is_shown, None).to_numpy().tolist())


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Lists become running text, and truth values words."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype == bool:
            frame[name] = column.map({True: "yes", False: "no"})
        elif isinstance(column.iloc[0], list):
            frame[name] = column.map(", ".join)
    return frame


def plain(value: Any) -> Any:
    """A value as JSON holds it. A table with a named index becomes an object, and any other a list of rows."""
    if isinstance(value, pd.DataFrame):
        return _plain_table(value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain_table(frame: pd.DataFrame) -> Any:
    rows = plain(frame.to_dict("records"))
    if not any(frame.index.names):
        return rows
    nested: dict[str, Any] = {}
    for key, row in zip(frame.index, rows, strict=True):
        *outer, last = key if isinstance(key, tuple) else (key,)
        level = nested
        for part in outer:
            level = level.setdefault(str(part), {})
        level[str(last)] = row
    return nested
