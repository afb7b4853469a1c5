"""Removes a surrogate's bias with an exact analysis of a random sample of years.

In each block, a run of years at a random place is tallied both ways, and the difference is scaled up to the block.
The corrected totals are unbiased whatever the classifier does. Blocks stay independent, so the scatter of the
corrections widens the intervals by just as much as it should.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from feederopt.arrays import HOURS_PER_YEAR, IntArray
from feederopt.compiled import list_in_threads
from feederopt.network.devices import Design
from feederopt.reliability.chronological.analyst import Analyst, ExactAnalyst, whole
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.chronological.states import Run
from feederopt.reliability.montecarlo.blocks import Block, BlockTally


class AuditedEngine(ChronologicalEngine):
    def __init__(self, design: Design, analyst: Analyst, exact: ExactAnalyst, share: float) -> None:
        super().__init__(exact.setting, design, analyst)
        self._exact, self._share = exact, share

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]:
        if not self._share:
            yield from super().tally(blocks)
            return
        for group in self.settled(blocks):
            audits = [self._audit_of(block, run) for block, run in group]
            self._exact.settle([(twin, moments) for twin, moments, _ in audits])
            yield from list_in_threads(self._corrected, list(zip(group, audits, strict=True)))

    def _audit_of(self, block: Block, run: Run) -> tuple[Run, IntArray, range]:
        """A blank twin of the run, the moments of every episode that touches the audited years, and those years."""
        length = max(1, round(self._share * block.years))
        first = int(block.rng.integers(block.years - length + 1))
        year = run.moments.time_h * (1 / HOURS_PER_YEAR)
        starts = run.faults.timeline.episode_start
        episode = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[run.moments.last - 1]
        is_audited = np.zeros(len(starts), bool)
        is_audited[episode[(year >= first) & (year < first + length)]] = True
        twin = run._replace(out=np.zeros_like(run.out), notes=np.zeros_like(run.notes))
        return twin, np.flatnonzero(is_audited[episode]), range(first, first + length)

    def _corrected(self, task: tuple[tuple[Block, Run], tuple[Run, IntArray, range]]) -> BlockTally:
        (block, run), (twin, moments, years) = task
        raw, scale = self.tally_of(*whole(run), range(block.years)), block.years / len(years)
        predicted, exact = (self.tally_of(each, moments, years) for each in (run, twin))
        return replace(
            raw,
            outages=raw.outages + scale * (exact.outages - predicted.outages),
            customers_above=raw.customers_above + scale * (exact.customers_above - predicted.customers_above),
            counts=Counter({**raw.counts, "years_audited": len(years)}),
            correction=scale * (exact.yearly - predicted.yearly).sum(axis=0),
        )
