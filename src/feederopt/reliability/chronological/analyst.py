"""Settles the states of many runs together, so that their power flows are solved in batches and only once."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

import numpy as np

from feederopt.arrays import IntArray
from feederopt.compiled import list_in_threads
from feederopt.reliability.chronological.checks import NO_CHART, Checks, Questions, room_for_questions
from feederopt.reliability.chronological.docket import Docket
from feederopt.reliability.chronological.forests import solve_cases
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.sketches import room_for_sketches
from feederopt.reliability.chronological.states import Job, analyse
from feederopt.reliability.chronological.supply import CHARTED, QUESTIONS, room_for_supply
from feederopt.reliability.chronological.verdicts import DIVERGED, UNKNOWN, VerdictCache, Verdicts

WORDS_AT_ONCE = 600_000
"""Runs are best settled together up to this many words of states, so that each topology's flows form one batch."""

_BUSES_AT_ONCE = 20_000_000
_MOMENTS_WORTH_A_THREAD = 100
_QUESTIONS_AT_ONCE = 1 << 14


class Analyst(ABC):
    counts: Counter[str]

    def prepare(self, job: Job) -> None:  # noqa: B027
        """A chance to learn from a job before it is settled with others."""

    @abstractmethod
    def settle(self, jobs: Sequence[Job]) -> None:
        """Fill `out` and `notes` at the moments of each job."""


class Desks(threading.local):
    """Each thread's room for analysis, made on first use and kept for its sketches."""

    def __init__(self, setting: Setting) -> None:
        self.circuit = circuit = setting.circuit
        self.supply, self.sketches = room_for_supply(setting), room_for_sketches(circuit)
        self.questions = room_for_questions(_QUESTIONS_AT_ONCE if circuit.is_checked else 1, len(circuit.kw))

    def checks(self, chart: Verdicts, known: VerdictCache) -> Checks:
        return Checks(self.circuit, chart, known.table, self.sketches, self.questions, np.zeros(1, np.uint64))


class ExactAnalyst(Analyst):
    """Works states out on guessed verdicts, has the guesses judged, and does again those that had one wrong."""

    def __init__(self, setting: Setting, desks: Desks | None = None) -> None:
        self.setting, self.known, self.desks = setting, VerdictCache(), desks or Desks(setting)
        self.chart, self.charted = NO_CHART, 0
        self.counts: Counter[str] = Counter()

    def checks(self) -> Checks:
        return self.desks.checks(self.chart, self.known)

    def settle(self, jobs: Sequence[Job]) -> None:
        self.known.make_room()
        while docket := self.ask(jobs):
            self.known.add(docket.questions.key, self.judge(docket))
            jobs = docket.wrongly_guessed(self.known)

    def ask(self, jobs: Sequence[Job]) -> Docket | None:
        """One round of analysis, and the questions that it raises."""
        is_brief = sum(len(moments) for _, moments in jobs) < _MOMENTS_WORTH_A_THREAD * len(jobs)
        analysed = list(map(self._analyse, jobs)) if is_brief else list_in_threads(self._analyse, jobs)
        self.charted += sum(charted for _, charted in analysed)
        parts = [(number, part) for number, (asked, _) in enumerate(analysed) for part in asked]
        if not parts:
            return None
        questions = Questions._make(map(np.concatenate, zip(*(part for _, part in parts), strict=True)))
        run = np.repeat([number for number, _ in parts], [len(part.key) for _, part in parts])
        return Docket(self.checks(), self.desks.supply, [run for run, _ in jobs], run, questions)

    def judge(self, docket: Docket) -> Verdicts:
        return self.solve(docket, np.arange(len(docket)))

    def solve(self, docket: Docket, rows: IntArray) -> Verdicts:
        """Power flows for some rows of a docket."""
        verdicts = np.full(len(rows), UNKNOWN, np.int8)
        _, first, topology = np.unique(docket.questions.topology[rows], return_index=True, return_inverse=True)
        at_once = max(1, _BUSES_AT_ONCE // len(self.setting.circuit.parent))
        for start in range(0, len(first), at_once):
            found = docket.topologies(rows[first[start : start + at_once]])
            here = (topology >= start) & (topology < start + at_once)
            levels = docket.questions.levels[rows[here]]
            verdicts[here] = solve_cases(self.setting, found, topology[here] - start, levels)
        diverged = int(np.count_nonzero(verdicts == DIVERGED))
        self.counts.update(power_flows=len(rows), topologies=len(first), flows_not_converged=diverged)
        return verdicts

    def _analyse(self, job: Job) -> tuple[list[Questions], int]:
        """The questions that arose, and the number of verdicts that the chart gave."""
        (run, moments), desk, parts, charted = job, self.desks, [], 0
        while len(moments):
            done = analyse(run, self.checks(), desk.supply, moments)
            if asked := desk.supply.sizes[QUESTIONS]:
                parts.append(Questions._make([column[:asked].copy() for column in desk.questions]))
            if not done:
                desk.questions = room_for_questions(2 * len(desk.questions.key), len(desk.supply.levels))
            moments, charted = moments[done:], charted + int(desk.supply.sizes[CHARTED])
        return parts, charted
