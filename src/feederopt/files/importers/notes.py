"""What an import tells its user, in order of how much each point changes the result."""

from collections.abc import Iterator
from enum import IntEnum, auto
from typing import Any

from feederopt.errors import listing


class Affects(IntEnum):
    """What a note bears on. The further up, the more it changes the indices and the plan."""

    FEEDERS = auto()
    NETWORK = auto()
    PROTECTION = auto()
    FAULTS = auto()
    DEMAND = auto()
    COSTS = auto()
    DETAIL = auto()


class Notes:
    """Statements for the user, each with the names of the elements that it applies to."""

    def __init__(self) -> None:
        self._names: dict[tuple[Affects, str], list[str]] = {}

    def add(self, statement: str, *names: str, affects: Affects = Affects.DETAIL) -> None:
        self._names.setdefault((affects, statement), []).extend(names)

    def lines(self) -> list[str]:
        return [line for _, line in self.ranked_lines()]

    def ranked_lines(self) -> Iterator[tuple[Affects, str]]:
        for affects, statement, names in self._ranked():
            most = 6 if affects <= Affects.NETWORK else 3
            yield affects, f"{statement}: {listing(names, most=most)}." if names else f"{statement}."

    def to_list(self) -> list[dict[str, Any]]:
        return [{"text": statement, "elements": names} for _, statement, names in self._ranked()]

    def _ranked(self) -> list[tuple[Affects, str, list[str]]]:
        notes = [(*key, list(dict.fromkeys(names))) for key, names in self._names.items()]
        return sorted(notes, key=lambda note: note[0])
