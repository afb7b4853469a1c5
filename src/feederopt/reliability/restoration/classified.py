"""Evaluates the states of one design with a classifier: from the up/down vector of the sections to who is out.

A class stands for the zones that are out in each step of switching, and so for the customers and kW out before
and after it. Permanent and temporary faults are separate inputs. The labels assume average demand, protection that
does not stick, and faults that start together; the audit corrects for that as for any other error.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import kernel
from feederopt.errors import InputError
from feederopt.reliability.restoration.evaluator import StateEvaluator
from feederopt.reliability.restoration.events import step_of
from feederopt.reliability.restoration.layout import CUSTOMERS_SERVED, FIRST_CLASS_KW, Layout
from feederopt.reliability.restoration.states import Chronology, Selection, all_events, chronology_of
from feederopt.reliability.timeline.sampling import TEMPORARY, Timeline

_MOST_SECTIONS = 1000


class Classifier(Protocol):
    @property
    def has_samples(self) -> bool: ...

    def catch_up(self) -> None: ...

    def classify(self, features: Any, teacher: Callable[[IntArray], IntArray], always_learnt: int) -> IntArray:
        """A class for each row. `teacher` gives the true class of some rows."""


class ClassifiedStates:
    def __init__(self, exact: StateEvaluator, layout: Layout, classifier: Classifier, outcomes: list[Keys]) -> None:
        """`outcomes` holds the [step, word] bits of each class, and grows as new ones are met."""
        if len(layout.of_section) > _MOST_SECTIONS:
            raise InputError(
                f"The form `states` has two inputs for each of the {len(layout.of_section):,} sections, and takes up "
                f"to {_MOST_SECTIONS:,} sections. Leave out the surrogate: without power flows it saves no time."
            )
        self._exact, self._classifier, self._layout, self._outcomes = exact, classifier, layout, outcomes
        self.check, self._class_of = exact.check, {outcome.tobytes(): at for at, outcome in enumerate(outcomes)}

    def prepare(self, selection: Selection) -> None:
        """It learns as it evaluates."""

    def evaluate(self, selections: Sequence[Selection]) -> None:
        self._classifier.catch_up()
        inputs = 2 * len(self._layout.of_section)
        found = [_open_modes(*selection) for selection in selections]
        singles = [] if self._classifier.has_samples else [(mode,) for mode in range(inputs)]
        row_of: dict[tuple[int, ...], int] = {state: row for row, state in enumerate(singles)}
        rows = [
            [row_of.setdefault(state, len(row_of)) if state else -1 for state in _states(starts, modes)]
            for starts, modes, _ in found
        ]
        states = list(row_of)
        starts = np.cumsum([0, *map(len, states)])
        modes = [mode for state in states for mode in state]
        features = sparse.csr_matrix((np.ones(len(modes)), modes, starts), (len(states), inputs))
        classes = self._classifier.classify(
            features, lambda chosen: self._label([states[row] for row in chosen]), len(singles)
        )
        bits = np.array([*self._outcomes, np.zeros_like(self._outcomes[0])])
        for (chronology, events), (_, _, steps), row in zip(selections, found, rows, strict=True):
            chronology.out[events] = bits[np.append(classes, -1)[np.array(row, dtype=np.int64)], steps]

    def _label(self, states: list[tuple[int, ...]]) -> IntArray:
        layout = self._layout
        lasts = ~layout.is_brief
        lasts[:, TEMPORARY] &= layout.zones.reclosing[layout.zones.protector[layout.of_section]] < 0
        states = [tuple(mode for mode in state if lasts[divmod(mode, 2)]) for state in states]
        chronology = chronology_of(self._exact.system, layout, self._timeline([state for state in states if state]))
        self._exact.evaluate([all_events(chronology)])
        classes, event, out, steps = [], 0, chronology.out, len(layout.zones.step_end_h)
        for state in states:
            # An episode has an event for each start, for each later step, and for the repair.
            first = event + len(state) - 1
            outcome = out[first : first + steps].copy() if state else np.zeros((steps, out.shape[1]), np.uint64)
            event += len(state) + steps if state else 0
            classes.append(self._class_of.setdefault(outcome.tobytes(), len(self._outcomes)))
            if classes[-1] == len(self._outcomes):
                self._outcomes.append(outcome)
        return np.array(classes, dtype=np.int64)

    def _timeline(self, states: list[tuple[int, ...]]) -> Timeline:
        modes = np.array([mode for state in states for mode in state], dtype=np.int64)
        ordinary_h = float(np.abs(self._exact.system.demand.factor - 1).sum(axis=1).argmin())
        start_h = np.full(len(modes), ordinary_h)
        end_h = start_h + self._layout.zones.step_end_h[:-1].max(initial=0) + 0.5
        return Timeline(np.cumsum([0, *map(len, states)]), modes // 2, modes % 2, start_h, end_h, np.zeros(len(modes)))


def outcome_name(layout: Layout, outcome: Keys) -> str:
    zones = np.unpackbits(outcome.view(np.uint8), axis=1, bitorder="little")[:, : len(layout.zones.end)]
    sizes = (zones @ layout.sizes)[[0, -1]]
    customers, kw = sizes[:, CUSTOMERS_SERVED], sizes[:, FIRST_CLASS_KW:].sum(axis=1)
    return f"{customers[0]:g} customers and {kw[0]:g} kW, then {customers[1]:g} and {kw[1]:g}"


def _states(starts: IntArray, modes: IntArray) -> list[tuple[int, ...]]:
    ends, listed = starts.tolist(), modes.tolist()
    return [tuple(sorted(set(listed[start:end]))) for start, end in pairwise(ends)]


@kernel
def _open_modes(chronology: Chronology, events: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """For each event, where its open failure modes start in the second array, and the step of the latest fault."""
    timeline, listed, step_end_h = chronology.faults.timeline, chronology.events, chronology.layout.zones.step_end_h
    starts, steps = np.zeros(len(events) + 1, np.int64), np.zeros(len(events), np.int64)
    modes = [np.int64(0)][:0]
    for row, event in enumerate(events):
        starting = listed.starting[event]
        if starting < 0 or chronology.faults.lasts[starting]:
            for fault in range(listed.first[event], listed.last[event]):
                step = step_of(step_end_h, chronology.faults, fault, listed.time_h[event], starting)
                if step >= 0:
                    modes.append(2 * timeline.section[fault] + (timeline.cause[fault] == TEMPORARY))
                    steps[row] = step
        starts[row + 1] = len(modes)
    return starts, np.array(modes), steps
