"""Settles the states of many runs together, so that their power flows are solved in batches and only once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import kernel, map_in_threads
from feederopt.reliability.chronological.demand import Demand, highest_demand
from feederopt.reliability.chronological.estimate import FEATURES
from feederopt.reliability.chronological.layout import Keys, Layout, Setting
from feederopt.reliability.chronological.moments import moments_of
from feederopt.reliability.chronological.power_flow import PowerFlow, Topology, topology_in
from feederopt.reliability.chronological.states import Run, analyse
from feederopt.reliability.chronological.supply import QUESTIONS, Supply, room_for_supply
from feederopt.reliability.chronological.timeline import Timeline
from feederopt.reliability.chronological.transfers import Checks
from feederopt.reliability.chronological.verdicts import DIVERGED, UNKNOWN, Questions, VerdictCache, Verdicts

Job = tuple[Run, IntArray]
"""A run, and the moments of it to settle."""


def run_of(setting: Setting, layout: Layout, timeline: Timeline) -> Run:
    faults, moments = moments_of(layout, timeline)
    out = np.zeros((len(moments.time_h), (len(layout.end) + 63) // 64), np.uint64)
    return Run(layout, setting.demand, faults, moments, out, np.zeros(len(out), np.int64))


def whole(run: Run) -> Job:
    return run, np.arange(len(run.out))


def blank_questions(room: int) -> Questions:
    keys = np.empty((2, room), np.uint64)
    return Questions(np.empty(room, np.int64), *keys, np.empty(room, np.int8), np.empty((room, len(FEATURES))))


class Analyst(Protocol):
    counts: Counter[str]

    def settle(self, jobs: Sequence[Job]) -> None:
        """Fill `out` and `notes` at the moments of each job."""


@dataclass(frozen=True)
class Docket:
    """The distinct questions of one round."""

    setting: Setting
    known: VerdictCache
    runs: Sequence[Run]
    run: IntArray
    questions: Questions

    def __len__(self) -> int:
        return len(self.run)

    def levels(self, rows: IntArray) -> FloatArray:
        times_h = np.empty((2, len(rows)))
        for number in np.unique(self.run[rows]).tolist():
            here, moments = self.run[rows] == number, self.runs[number].moments
            at = self.questions.moment[rows[here]]
            times_h[:, here] = moments.time_h[at], moments.until_h[at]
        return _levels(self.setting.demand, times_h)

    def topology(self, row: int) -> Topology:
        """Found by playing the moment again, which is cheaper than writing down every topology on the way."""
        run = self.runs[self.run[row]]
        supply = replay(self.setting, self.known, run, self.questions.moment[row], self.questions.key[row])
        return topology_in(run.layout, self.setting.circuit, supply)


def replay(setting: Setting, known: VerdictCache, run: Run, moment: int, stop_at: np.uint64 | int = 0) -> Supply:
    """The supply at a moment, in the end or as it stood when a question came up. It changes nothing."""
    layout, moments = run.layout, type(run.moments)._make(column[moment : moment + 1] for column in run.moments)
    alone = run._replace(moments=moments, out=np.empty_like(run.out[:1]), notes=np.empty(1, np.int64))
    supply = room_for_supply(layout)
    checks = Checks(setting.circuit, known.table, blank_questions(1), np.uint64(stop_at))
    analyse(alone, checks, supply, np.zeros(1, np.int64), True)
    return supply


@kernel
def _levels(demand: Demand, times_h: FloatArray) -> FloatArray:
    levels = np.empty((times_h.shape[1], demand.factor.shape[1]))
    for row in range(len(levels)):
        highest_demand(demand, times_h[0, row], times_h[1, row], levels[row])
    return levels


class ExactAnalyst:
    """Works states out on guessed verdicts, has the guesses judged, and does again those that had one wrong."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.known = setting, VerdictCache()
        self.counts: Counter[str] = Counter()
        self.flow = PowerFlow(setting.circuit) if setting.circuit.is_checked else None

    def settle(self, jobs: Sequence[Job]) -> None:
        self.known.make_room()
        while jobs := [job for job in jobs if len(job[1])]:
            asked, runs = list(map_in_threads(self._analyse, jobs)), [run for run, _ in jobs]
            questions = Questions._make(map(np.concatenate, zip(*asked, strict=True)))
            if not len(questions.key):
                return
            run = np.repeat(np.arange(len(jobs)), [len(each.key) for each in asked])
            rows = _first_of_each(questions.key)
            docket = Docket(
                self.setting, self.known, runs, run[rows], Questions._make(part[rows] for part in questions)
            )
            self.known.add(docket.questions.key, self.judge(docket))
            wrong = [each.moment[self.known.get(each.key) != each.guess] for each in asked]
            jobs = list(zip(runs, map(np.unique, wrong), strict=True))

    def judge(self, docket: Docket) -> Verdicts:
        return self.solve(docket, np.arange(len(docket)))

    def solve(self, docket: Docket, rows: IntArray) -> Verdicts:
        """Power flows for some rows of a docket, a batch for each topology."""
        verdicts, flow = np.full(len(rows), UNKNOWN, np.int8), self.flow
        if flow is None or not len(rows):
            return verdicts
        order, levels = np.argsort(docket.questions.topology[rows], kind="stable"), docket.levels(rows)
        groups = np.split(order, 1 + np.flatnonzero(np.diff(docket.questions.topology[rows[order]])))

        def solve(group: IntArray) -> None:
            verdicts[group] = flow.verdicts(docket.topology(rows[group[0]]), levels[group])

        list(map_in_threads(solve, groups))
        self.counts.update(
            power_flows=len(rows), topologies=len(groups), flows_not_converged=int((verdicts == DIVERGED).sum())
        )
        return verdicts

    def _analyse(self, job: Job) -> Questions:
        run, moments = job
        supply, room, parts = room_for_supply(run.layout), 1 + self.setting.circuit.is_checked * 2 * len(moments), []
        while len(moments):
            checks = Checks(self.setting.circuit, self.known.table, blank_questions(room), np.uint64(0))
            done = analyse(run, checks, supply, moments, False)
            parts.append([column[: supply.sizes[QUESTIONS]] for column in checks.questions])
            moments, room = moments[done:], room if done else 2 * room
        return Questions._make(map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _first_of_each(keys: Keys) -> IntArray:
    """Like the indices of np.unique, but in the order of appearance and without sorting."""
    mask = 1
    while mask < 2 * len(keys):
        mask = 2 * mask + 1
    seen, rows, count = np.zeros(mask + 1, np.uint64), np.empty(len(keys), np.int64), 0
    for row, key in enumerate(keys):
        place = int(key >> np.uint64(20)) & mask
        while seen[place] != key and seen[place] != 0:
            place = (place + 1) & mask
        rows[count] = row
        count += seen[place] == 0
        seen[place] = key
    return rows[:count]
