"""A study's tables as blocks of a page."""

import pandas as pd

from feederopt.report.blocks.page import Table
from feederopt.studies.study import TitledTable, cells_of

_CAPITALS = "saifi saidi caidi maifi asai asui asifi asidi ens aens caifi ctaidi acci npv irr aic cv ks cemi"
_SPELLINGS = {word: word.upper() for word in _CAPITALS.split()} | {"h": "(h)", "kwh": "(kWh)", "kw": "(kW)"}
_MOST_TAB_LETTERS = 16


def label(name: str) -> str:
    """ "ens_saved_kwh" reads "ENS saved (kWh)"."""
    text = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return "MAIFI_E" if name == "maifi_e" else text[:1].upper() + text[1:]


def table_block(table: TitledTable) -> Table:
    frame: pd.DataFrame = table.brief
    if "figure" in frame:
        frame = frame.assign(figure=frame["figure"].map(label))
    sheet = table.title if len(table.title) <= _MOST_TAB_LETTERS else label(table.name)
    return Table(table.title, [label(name) for name in frame.columns], cells_of(frame), sheet=sheet)
