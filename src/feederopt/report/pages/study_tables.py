"""A study's tables as blocks of a page."""

from feederopt.report.blocks.page import Cell, Table
from feederopt.report.text import as_shown
from feederopt.studies.study import TitledTable, cells_of

_CAPITALS = "saifi saidi caidi maifi asai asui asifi asidi ens aens caifi ctaidi acci npv irr aic cv ks cemi"
_SPELLINGS = {word: word.upper() for word in _CAPITALS.split()} | {"h": "(h)", "kwh": "(kWh)", "kw": "(kW)"}
_MOST_TAB_LETTERS = 16


def label(name: str) -> str:
    """ "ens_saved_kwh" reads "ENS saved (kWh)"."""
    text = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return "MAIFI_E" if name == "maifi_e" else text[:1].upper() + text[1:]


def shown_rows(table: TitledTable) -> list[list[Cell]]:
    """The brief form of a table, as the terminal and the page show it."""
    names, rows = list(table.brief.columns), cells_of(table.brief)
    if "figure" in names:
        return [[figure, as_shown(figure, value)] for figure, value in rows]
    return [list(map(as_shown, names, row)) for row in rows]


def table_block(table: TitledTable) -> Table:
    rows = shown_rows(table)
    if "figure" in table.brief:
        rows = [[label(str(figure)), value] for figure, value in rows]
    sheet = table.title if len(table.title) <= _MOST_TAB_LETTERS else label(table.name)
    return Table(table.title, [label(name) for name in table.brief.columns], rows, sheet=sheet)
