"""The questions that a round of analysis raises, and the topologies behind them."""

from collections.abc import Sequence

import numpy as np

from feederopt.arrays import IntArray, Keys
from feederopt.compiled import kernel, lean_kernel
from feederopt.reliability.chronological.checks import Checks, Questions
from feederopt.reliability.chronological.power_flow import Topologies
from feederopt.reliability.chronological.states import Job, Run, show_normal, work_out
from feederopt.reliability.chronological.supply import TIES_CLOSED, Supply
from feederopt.reliability.chronological.verdicts import VerdictCache, place_of


class Docket:
    """The distinct questions of one round, with the checks under which they arose."""

    def __init__(self, checks: Checks, supply: Supply, runs: Sequence[Run], run: IntArray, asked: Questions) -> None:
        self._checks, self._supply, self._runs, self._run, self._asked = checks, supply, runs, run, asked
        self._distinct = _first_of_each(asked.key)
        self.questions = Questions._make(column.take(self._distinct, axis=0) for column in asked)

    def __len__(self) -> int:
        return len(self._distinct)

    def wrongly_guessed(self, known: VerdictCache) -> list[Job]:
        rows = np.flatnonzero(known.get(self._asked.key) != self._asked.guess)
        run, moment = self._run[rows], self._asked.moment[rows]
        return [(self._runs[number], np.unique(moment[run == number])) for number in np.unique(run).tolist()]

    def topologies(self, rows: IntArray) -> Topologies:
        found, run = Topologies.blank(self._checks.circuit, len(rows)), self._run[self._distinct[rows]]
        moments, keys = self.questions.moment[rows], self.questions.key[rows]
        for number in np.unique(run).tolist():
            replay(self._runs[number], self._checks, self._supply, moments, keys, np.flatnonzero(run == number), found)
        return found


@lean_kernel
def replay(
    run: Run, checks: Checks, supply: Supply, moments: IntArray, keys: Keys, rows: IntArray, found: Topologies
) -> None:
    """Play moments again up to a question each. That is cheaper than writing down every topology on the way."""
    layout, of_bus, parent = run.layout, run.layout.of_bus, checks.circuit.parent
    show_normal(layout, supply)
    for row in rows:
        checks.stop_at[0] = keys[row]
        work_out(run, checks, supply, moments[row])
        closed = supply.closed[: supply.sizes[TIES_CLOSED]]
        root = supply.root[layout.of_offer[closed[-1]]]
        for offer in closed:
            found.ties[row, offer // 2] = supply.root[layout.of_offer[offer]] == root
        for bus in range(len(parent)):
            found.buses[row, bus] = found.sections[row, bus] = supply.root[of_bus[bus]] == root
            # Neighbouring zones that different ties picked up have an open switch between them.
            for zone in (layout.of_section[bus], of_bus[parent[bus]]):
                if zone >= 0 and (supply.root[zone] != root or supply.tie[zone] != supply.tie[of_bus[bus]]):
                    found.sections[row, bus] = False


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
