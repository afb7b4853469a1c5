"""The classic form `states`, for one design: from the up/down vector of the sections to who is out.

A class stands for the zones that are out in each step of switching, and so for the customers and kW out before
and after it. Permanent and temporary faults are separate inputs. The labels assume average demand, protection that
does not stick, and faults that start together; the audit corrects for that as for any other error.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import kernel
from feederopt.errors import InputError
from feederopt.reliability.chronological.analyst import Analyst, ExactAnalyst
from feederopt.reliability.chronological.layout import CUSTOMERS_SERVED, FIRST_CLASS_KW, Layout
from feederopt.reliability.chronological.moments import step_of
from feederopt.reliability.chronological.states import Job, Run, run_of, whole
from feederopt.reliability.chronological.timeline import TEMPORARY, Timeline
from feederopt.surrogate.learner import Learner

_MOST_SECTIONS = 1000


class StateAnalyst(Analyst):
    def __init__(self, exact: ExactAnalyst, learner: Learner, layout: Layout, outcomes: list[Keys]) -> None:
        """`outcomes` holds the [step, word] bits of each class, and grows as new ones are met."""
        if len(layout.of_section) > _MOST_SECTIONS:
            raise InputError(
                f"The form `states` has two inputs for each of the {len(layout.of_section):,} sections, and takes up "
                f"to {_MOST_SECTIONS:,} sections. Leave out the surrogate: without power flows it saves no time."
            )
        self._exact, self._learner, self._layout, self._outcomes = exact, learner, layout, outcomes
        self.counts: Counter[str] = exact.counts
        self._class_of = {outcome.tobytes(): number for number, outcome in enumerate(outcomes)}

    def settle(self, jobs: Sequence[Job]) -> None:
        self._learner.catch_up()
        inputs = 2 * len(self._layout.of_section)
        found = [_open_modes(*job) for job in jobs]
        singles = [] if len(self._learner.training) else [(mode,) for mode in range(inputs)]
        row_of: dict[tuple[int, ...], int] = {state: row for row, state in enumerate(singles)}
        rows = [
            [row_of.setdefault(state, len(row_of)) if state else -1 for state in _states(starts, modes)]
            for starts, modes, _ in found
        ]
        states = list(row_of)
        starts = np.cumsum([0, *map(len, states)])
        modes = [mode for state in states for mode in state]
        features = sparse.csr_matrix((np.ones(len(modes)), modes, starts), (len(states), inputs))
        classes = self._learner.classify(
            features, lambda chosen: self._label([states[row] for row in chosen]), len(singles)
        )
        bits = np.array([*self._outcomes, np.zeros_like(self._outcomes[0])])
        for (run, moments), (_, _, steps), row in zip(jobs, found, rows, strict=True):
            run.out[moments] = bits[np.append(classes, -1)[np.array(row, dtype=np.int64)], steps]

    def _label(self, states: list[tuple[int, ...]]) -> IntArray:
        layout = self._layout
        lasts = ~layout.is_brief
        lasts[:, TEMPORARY] &= layout.reclosing[layout.guard[layout.of_section]] < 0
        states = [tuple(mode for mode in state if lasts[divmod(mode, 2)]) for state in states]
        run = run_of(self._exact.setting, layout, self._timeline([state for state in states if state]))
        self._exact.settle([whole(run)])
        classes, moment, steps = [], 0, len(layout.step_end_h)
        for state in states:
            # An episode has a moment for each start, for each later step, and for the repair.
            first = moment + len(state) - 1
            outcome = run.out[first : first + steps].copy() if state else np.zeros((steps, run.out.shape[1]), np.uint64)
            moment += len(state) + steps if state else 0
            classes.append(self._class_of.setdefault(outcome.tobytes(), len(self._outcomes)))
            if classes[-1] == len(self._outcomes):
                self._outcomes.append(outcome)
        return np.array(classes, dtype=np.int64)

    def _timeline(self, states: list[tuple[int, ...]]) -> Timeline:
        modes = np.array([mode for state in states for mode in state], dtype=np.int64)
        ordinary_h = float(np.abs(self._exact.setting.demand.factor - 1).sum(axis=1).argmin())
        start_h = np.full(len(modes), ordinary_h)
        end_h = start_h + self._layout.step_end_h[:-1].max(initial=0) + 0.5
        return Timeline(np.cumsum([0, *map(len, states)]), modes // 2, modes % 2, start_h, end_h, np.zeros(len(modes)))


def outcome_name(layout: Layout, outcome: Keys) -> str:
    zones = np.unpackbits(outcome.view(np.uint8), axis=1, bitorder="little")[:, : len(layout.end)]
    sizes = (zones @ layout.sizes)[[0, -1]]
    customers, kw = sizes[:, CUSTOMERS_SERVED], sizes[:, FIRST_CLASS_KW:].sum(axis=1)
    return f"{customers[0]:g} customers and {kw[0]:g} kW, then {customers[1]:g} and {kw[1]:g}"


def _states(starts: IntArray, modes: IntArray) -> list[tuple[int, ...]]:
    ends, listed = starts.tolist(), modes.tolist()
    return [tuple(sorted(set(listed[start:end]))) for start, end in pairwise(ends)]


@kernel
def _open_modes(run: Run, moments: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """For each moment, where its open failure modes start in the second array, and the step of the latest fault."""
    timeline, listed = run.faults.timeline, run.moments
    starts, steps = np.zeros(len(moments) + 1, np.int64), np.zeros(len(moments), np.int64)
    modes = [np.int64(0)][:0]
    for row, moment in enumerate(moments):
        event = listed.event[moment]
        if event < 0 or run.faults.lasts[event]:
            for fault in range(listed.first[moment], listed.last[moment]):
                step = step_of(run.layout.step_end_h, run.faults, fault, listed.time_h[moment], event)
                if step >= 0:
                    modes.append(2 * timeline.section[fault] + (timeline.cause[fault] == TEMPORARY))
                    steps[row] = step
        starts[row + 1] = len(modes)
    return starts, np.array(modes), steps
