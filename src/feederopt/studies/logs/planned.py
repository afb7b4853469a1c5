"""Tells planned outages from faults, by a column of yes and no or by the words of a type or a cause."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from feederopt.errors import Complaints, InputError, listing, warn
from feederopt.files.tables.names import folded, words
from feederopt.files.tables.reader import Table

_USUAL = "planned|scheduled|programmed|pre ?arranged|(?:program|planific|plane|planej|agend)ad[ao]s?"
_NOT = "no|not|non|nao|un"
_FORCED = re.compile(rf"\b(?:(?:{_NOT}) ?(?:{_USUAL})|forced|(?:forzad|forcad|imprevist)[ao]s?|ac?cidental)\b")
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "x", "si", "s", "sim", "verdadero", "verdadeiro"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "falso", "nao"), False)
_MAINTENANCE = re.compile("maintenance|mantenimiento|manutencao")
_HOW_TO_SAY = "Name other words that mean planned with --planned-word."


class Planning(NamedTuple):
    is_planned: list[bool]
    is_known: bool
    """Whether the log tells planned rows from others at all."""
    notes: list[str]


def planning_of(table: Table, own_words: Sequence[str], complaints: Complaints) -> Planning:
    own = [_spaced(word) for word in own_words]
    if not all(own):
        raise InputError("A word that means planned needs a letter or a digit.")
    phrase = re.compile(rf"\b(?:{'|'.join([_USUAL, *map(re.escape, own)])})\b")
    stated = "planned" in table.headers
    columns = ["planned"] if stated else [name for name in ("type", "cause") if name in table.headers]
    verdicts = {cell: _verdict(cell, phrase) for name in columns for cell in set(table[name])}
    texts = [f" {_spaced(cell)} " for cell in verdicts]
    for word, key in zip(own_words, own, strict=True):
        if not any(f" {key} " in text for text in texts):
            where = listing(columns, "or") or "planned, type or cause"
            warn(f'{table.label}: no row has "{word}" as its {where}. --column planned=HEADER names another column.')
    if stated:
        return _stated(table, verdicts, bool(own), complaints)
    # The first column that says either decides.
    deciding = [
        next((table[name][row] for name in columns if verdicts[table[name][row]] is not None), "")
        for row in range(len(table))
    ]
    is_planned = [bool(verdicts.get(cell)) for cell in deciding]
    undecided = Counter(cell for name in columns for cell, said in zip(table[name], deciding, strict=True) if not said)
    if unsure := Counter({cell: count for cell, count in undecided.items() if _MAINTENANCE.search(folded(cell))}):
        warn(f"{table.label}: maintenance may be planned, but counts as a fault: {_counted(unsure)}. {_HOW_TO_SAY}")
    counts = Counter(cell for cell in deciding if verdicts.get(cell))
    note = f"Rows are taken as planned for their {listing(columns, 'or')}: {_counted(counts)}. {_HOW_TO_SAY}"
    return Planning(is_planned, any(deciding), [note] * bool(counts))


def _spaced(cell: str) -> str:
    """In plain words with a space between them, also from "PlannedOutage"."""
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell)))


def _verdict(cell: str, phrase: re.Pattern[str]) -> bool | None:
    text = _spaced(cell)
    if any(not re.search(rf"\b(?:{_NOT}) $", text[: match.start()]) for match in phrase.finditer(text)):
        return True
    return False if phrase.search(text) or _FORCED.search(text) else None


def _stated(table: Table, verdicts: dict[str, bool | None], has_own_words: bool, complaints: Complaints) -> Planning:
    """Among yes and no, any other word is a slip. Among causes, it is a fault."""
    cells = table["planned"]
    is_free_text = has_own_words or (any(verdicts.values()) and not any(folded(cell) in _TRUTH for cell in verdicts))
    verdicts = {cell: verdict or _TRUTH.get(folded(cell), verdict) for cell, verdict in verdicts.items()}
    others = [row for row, cell in enumerate(cells) if folded(cell) and verdicts[cell] is None]
    if not is_free_text:
        for row in others:
            complaints.add(f'{table.where(row)}: planned is "{cells[row][:60]}", expected yes or no. {_HOW_TO_SAY}')
    note = f"Rows are taken as unplanned for {_counted(Counter(cells[row] for row in others))}. {_HOW_TO_SAY}"
    return Planning([bool(verdicts[cell]) for cell in cells], True, [note] * bool(others))


def _counted(cells: Counter[str]) -> str:
    return listing((f'"{cell}" ({count:,})' for cell, count in cells.most_common()), most=6)
