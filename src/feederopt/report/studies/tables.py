"""A study's tables as blocks of a page."""

import pandas as pd

from feederopt.report.blocks import Table
from feederopt.studies.study import TitledTable, cells_of

_CAPITALS = "saifi saidi caidi maifi asai asui asifi asidi ens aens caifi ctaidi acci npv irr aic cv ks"
_SPELLINGS = {word: word.upper() for word in _CAPITALS.split()} | {"h": "(h)", "kwh": "(kWh)", "kw": "(kW)"}


def label(name: str) -> str:
    """ "ens_saved_kwh" reads "ENS saved (kWh)"."""
    text = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def table_block(table: TitledTable, most_rows: int | None = None) -> Table:
    frame: pd.DataFrame = table.brief.iloc[:most_rows]
    if "figure" in frame:
        frame = frame.assign(figure=frame["figure"].map(label))
    note = f"The first {len(frame):,} of {len(table.brief):,}." * (len(frame) < len(table.brief))
    return Table(table.title, [label(name) for name in frame.columns], cells_of(frame), note=note)
