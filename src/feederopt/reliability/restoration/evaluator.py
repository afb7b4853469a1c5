"""The state evaluator: analyses many states together, and has their transfers checked in batches."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np
from numpy.random import Generator

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import lean_kernel, list_in_threads
from feederopt.reliability.restoration.features import allocate_estimates
from feederopt.reliability.restoration.lookup import Pending, VerdictLookup, allocate_pending
from feederopt.reliability.restoration.states import Selection, Trace, analyse
from feederopt.reliability.restoration.supply import PENDING, PREDICTED, allocate_supply
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import NO_PREDICTIONS, TransferCheck, Transfers
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.verdicts import place_of

WORDS_AT_ONCE = 600_000
"""Evaluate chronologies together up to this many words of states, so that each topology's flows form one batch."""

_EVENTS_WORTH_A_THREAD = 100
_EVENTS_TO_LEARN_FROM = 5000
_PENDING_AT_ONCE = 1 << 14


class Evaluator(Protocol):
    check: TransferCheck

    def prepare(self, selection: Selection) -> None:
        """A chance to learn from some events before they are evaluated with others."""

    def evaluate(self, selections: Sequence[Selection]) -> None:
        """Fill `out` and `flags` at the selected events."""


class Workspaces(threading.local):
    """Each thread's arrays for the analysis, made on first use and kept for their cache of estimates."""

    def __init__(self, system: PowerSystem) -> None:
        self.circuit = circuit = system.circuit
        self.supply, self.estimates = allocate_supply(system), allocate_estimates(circuit)
        self.pending = allocate_pending(_PENDING_AT_ONCE if circuit.is_checked else 1, len(circuit.kw))
        self.no_trace = Trace(np.zeros(0, np.uint64), np.zeros(0, np.int64), Topologies.blank(circuit, 0))


class StateEvaluator:
    """Analyses states on guessed verdicts, has `check` decide those, and does again the states with a wrong guess."""

    def __init__(self, system: PowerSystem, check: TransferCheck, workspaces: Workspaces | None = None) -> None:
        self.system, self.check, self.workspaces = system, check, workspaces or Workspaces(system)
        self._predictions = NO_PREDICTIONS

    def with_check(self, check: TransferCheck) -> "StateEvaluator":
        return StateEvaluator(self.system, check, self.workspaces)

    def lookup(self) -> VerdictLookup | None:
        work, known, stop_at = self.workspaces, self.check.known.table, np.zeros(1, np.uint64)
        lookup = VerdictLookup(work.circuit, self._predictions, known, work.estimates, work.pending, stop_at)
        return lookup if work.circuit.is_checked else None

    def prepare(self, selection: Selection) -> None:
        if len(selection[1]) >= _EVENTS_TO_LEARN_FROM:
            self._predictions = self.check.predictions(partial(self._sample, [selection]))

    def evaluate(self, selections: Sequence[Selection]) -> None:
        self._predictions = self.check.predictions(partial(self._sample, selections))
        self.check.known.make_room()
        while found := self._analyse_all(selections):
            transfers, pending, selection = found
            self.check.verdicts(_certain(transfers, pending, selection) if self.check.is_costly else transfers)
            is_wrong = self.check.known.get(pending.key) != pending.guess
            events, selection = pending.event[is_wrong], selection[is_wrong]
            selections = [(selections[at][0], np.unique(events[selection == at])) for at in np.unique(selection)]

    def _sample(self, selections: Sequence[Selection], rng: Generator) -> Transfers | None:
        """From as few chronologies as will do, since each costs a call."""
        count = _EVENTS_TO_LEARN_FROM
        last = int(np.searchsorted(np.cumsum([len(events) for _, events in selections]), count))
        some = [
            (chronology, events if len(events) <= count else np.sort(rng.choice(events, count, replace=False)))
            for chronology, events in selections[: last + 1]
        ]
        return found[0] if (found := self._analyse_all(some)) else None

    def _analyse_all(self, selections: Sequence[Selection]) -> tuple[Transfers, Pending, IntArray] | None:
        """The distinct transfers without a verdict, each time that one was met, and in which selection that was."""
        is_small = sum(len(events) for _, events in selections) < _EVENTS_WORTH_A_THREAD * len(selections)
        analysed = list(map(self._analyse, selections)) if is_small else list_in_threads(self._analyse, selections)
        self.check.predictions_read += sum(predicted for _, predicted in analysed)
        parts = [(number, part) for number, (of_selection, _) in enumerate(analysed) for part in of_selection]
        if not parts:
            return None
        pending = Pending._make(map(np.concatenate, zip(*(part for _, part in parts), strict=True)))
        selection = np.repeat([number for number, _ in parts], [len(part.key) for _, part in parts])
        lookup, supply, rows = self.lookup(), self.workspaces.supply, np.arange(len(selection))

        def trace(rows: IntArray) -> Topologies:
            """Analyses the events again up to a transfer each, which is cheaper than recording every topology."""
            found = Topologies.blank(self.system.circuit, len(rows))
            for number in np.unique(selection[rows]).tolist():
                here = np.flatnonzero(selection[rows] == number)
                events, keys = pending.event[rows[here]], pending.key[rows[here]]
                analyse(selections[number][0], lookup, supply, events, Trace(keys, here, found))
            return found

        met = Transfers(pending.key, pending.topology_key, pending.levels, pending.features, rows, trace)
        seen, first = np.zeros(2 << len(rows).bit_length(), np.uint64), np.empty_like(rows)
        return met[first[: _list_distinct(pending.key, seen, first)]], pending, selection

    def _analyse(self, selection: Selection) -> tuple[list[Pending], int]:
        """The transfers that are pending, and the number of predictions that were read."""
        (chronology, events), work, parts, predicted = selection, self.workspaces, [], 0
        while len(events):
            done = analyse(chronology, self.lookup(), work.supply, events, work.no_trace)
            if count := work.supply.counts[PENDING]:
                parts.append(Pending._make([column[:count].copy() for column in work.pending]))
            if not done:
                work.pending = allocate_pending(2 * len(work.pending.key), len(work.supply.levels))
            events, predicted = events[done:], predicted + int(work.supply.counts[PREDICTED])
        return parts, predicted


def _certain(transfers: Transfers, pending: Pending, selection: IntArray) -> Transfers:
    """Each event's first pending transfer. The later ones follow from a guess, and may not be needed."""
    is_first = (np.diff(pending.event, prepend=-1) != 0) | (np.diff(selection, prepend=-1) != 0)
    return transfers[np.flatnonzero(np.isin(transfers.key, pending.key[is_first]))]


@lean_kernel
def _list_distinct(keys: Keys, seen: Keys, rows: IntArray) -> int:
    """Like the indices of np.unique, but in the order of appearance and without sorting. Returns their number."""
    count = 0
    for row in range(len(keys)):
        place = place_of(seen, keys[row], np.uint64(0))
        rows[count] = row
        count += seen[place] == 0
        seen[place] = keys[row]
    return count
