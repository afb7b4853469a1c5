"""Settles the states of many runs together, so that their power flows are solved in batches and only once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import kernel, lean_kernel, map_in_threads
from feederopt.reliability.chronological.demand import Demand, highest_demand
from feederopt.reliability.chronological.estimate import FEATURES
from feederopt.reliability.chronological.layout import Keys, Layout, Setting
from feederopt.reliability.chronological.moments import moments_of
from feederopt.reliability.chronological.power_flow import Topologies, verdicts_of
from feederopt.reliability.chronological.states import Run, analyse, work_out
from feederopt.reliability.chronological.supply import QUESTIONS, TIES_CLOSED, Supply, room_for_supply
from feederopt.reliability.chronological.timeline import Timeline
from feederopt.reliability.chronological.transfers import Checks
from feederopt.reliability.chronological.verdicts import DIVERGED, UNKNOWN, Questions, VerdictCache, Verdicts, place_of

_BUSES_A_FOREST = 8000
_FLOWS_A_FOREST = 1500
_FORESTS_AT_ONCE = 500

Job = tuple[Run, IntArray]
"""A run, and the moments of it to settle."""


def run_of(setting: Setting, layout: Layout, timeline: Timeline) -> Run:
    faults, moments = moments_of(layout, timeline)
    out = np.zeros((len(moments.time_h), (len(layout.end) + 63) // 64), np.uint64)
    return Run(layout, setting.demand, faults, moments, out, np.zeros(len(out), np.int64))


def whole(run: Run) -> Job:
    return run, np.arange(len(run.out))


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

    def topologies(self, rows: IntArray) -> Topologies:
        found = Topologies.blank(self.setting.circuit, len(rows))
        for number in np.unique(self.run[rows]).tolist():
            here = np.flatnonzero(self.run[rows] == number)
            run, moments, keys = self.runs[number], self.questions.moment[rows[here]], self.questions.key[rows[here]]
            replay(
                run, checks_for(self.setting, self.known, 1), room_for_supply(run.layout), moments, keys, here, found
            )
        return found


def checks_for(setting: Setting, known: VerdictCache, room: int) -> Checks:
    keys, features = np.empty((2, room), np.uint64), np.empty((room, len(FEATURES)))
    questions = Questions(np.empty(room, np.int64), keys[0], keys[1], np.empty(room, np.int8), features)
    return Checks(setting.circuit, known.table, questions, np.zeros(1, np.uint64))


@lean_kernel
def replay(
    run: Run, checks: Checks, supply: Supply, moments: IntArray, keys: Keys, rows: IntArray, found: Topologies
) -> None:
    """Play moments again up to a question each. That is cheaper than writing down every topology on the way."""
    of_bus, parent, tie_bus = run.layout.of_bus, checks.circuit.parent, checks.circuit.tie_bus
    for at, row in enumerate(rows):
        checks.stop_at[0] = keys[at]
        work_out(run, checks, supply, moments[at])
        closed = supply.closed[: supply.sizes[TIES_CLOSED]]
        root = supply.root[of_bus[tie_bus[closed[-1] // 2, closed[-1] % 2]]]
        for offer in closed:
            found.ties[row, offer // 2] = supply.root[of_bus[tie_bus[offer // 2, offer % 2]]] == root
        for bus in range(len(parent)):
            found.buses[row, bus] = found.sections[row, bus] = supply.root[of_bus[bus]] == root
            # Neighbouring zones that different ties picked up have an open switch between them.
            for zone in (run.layout.of_section[bus], of_bus[parent[bus]]):
                if zone >= 0 and (supply.root[zone] != root or supply.tie[zone] != supply.tie[of_bus[bus]]):
                    found.sections[row, bus] = False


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
        """Power flows for some rows of a docket."""
        verdicts, circuit = np.full(len(rows), UNKNOWN, np.int8), self.setting.circuit
        if not len(rows):
            return verdicts
        levels, forests = docket.levels(rows), _forests(docket.questions.topology[rows], len(circuit.parent))
        first_rows = [rows[forest[0]] for forest in forests]

        def solve(task: tuple[IntArray, Topologies]) -> None:
            verdicts[task[0]] = verdicts_of(circuit, task[1], levels[task[0]])

        # Replaying costs a call for each run, so it serves many forests at a time.
        for start in range(0, len(forests), _FORESTS_AT_ONCE):
            group = slice(start, start + _FORESTS_AT_ONCE)
            found, ends = (
                docket.topologies(np.concatenate(first_rows[group])),
                np.cumsum([0, *map(len, first_rows[group])]),
            )
            list(map_in_threads(solve, zip(forests[group], map(found.rows, map(slice, ends, ends[1:])), strict=True)))
        self.counts.update(
            power_flows=len(rows),
            topologies=sum(map(len, first_rows)),
            flows_not_converged=int((verdicts == DIVERGED).sum()),
        )
        return verdicts

    def _analyse(self, job: Job) -> Questions:
        run, moments = job
        supply, room, parts = room_for_supply(run.layout), 1 + self.setting.circuit.is_checked * 2 * len(moments), []
        while len(moments):
            checks = checks_for(self.setting, self.known, room)
            done = analyse(run, checks, supply, moments)
            parts.append([column[: supply.sizes[QUESTIONS]] for column in checks.questions])
            moments, room = moments[done:], room if done else 2 * room
        return Questions._make(map(np.concatenate, zip(*parts, strict=True)))


def _forests(topology: Keys, buses: int) -> list[IntArray]:
    """Rows as [case, tree] tables. Trees with about as many cases go together, and repeat their last to fill up."""
    order = np.argsort(topology, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(topology[order]) != 0))
    counts = np.diff(starts, append=len(order))
    bands, forests = np.ceil(8 * np.log(counts)), []
    for band in np.unique(bands)[::-1]:
        trees = np.flatnonzero(bands == band)
        size = max(1, min(_BUSES_A_FOREST // buses, _FLOWS_A_FOREST // counts[trees].max()))
        for part in np.split(trees, range(size, len(trees), size)):
            forests.append(order[starts[part] + np.minimum(np.arange(counts[part].max())[:, None], counts[part] - 1)])
    return forests


@kernel
def _first_of_each(keys: Keys) -> IntArray:
    """Like the indices of np.unique, but in the order of appearance and without sorting."""
    mask = 1
    while mask < 2 * len(keys):
        mask = 2 * mask + 1
    seen, rows, count = np.zeros(mask + 1, np.uint64), np.empty(len(keys), np.int64), 0
    for row, key in enumerate(keys):
        place = place_of(seen, key)
        rows[count] = row
        count += seen[place] == 0
        seen[place] = key
    return rows[:count]
