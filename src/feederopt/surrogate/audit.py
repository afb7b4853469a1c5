"""Removes a surrogate's bias with an exact analysis of a random sample of years.

In each block, a run of years at a random place is tallied both ways, and the difference is scaled up to the block.
The corrected totals are unbiased whatever the classifier does. Blocks stay independent, so the scatter of the
corrections widens the intervals by just as much as it should.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from feederopt.arrays import HOURS_PER_YEAR, IntArray
from feederopt.compiled import list_in_threads
from feederopt.network.devices import Design
from feederopt.reliability.chronological.analyst import Analyst, ExactAnalyst
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.chronological.states import Run
from feederopt.reliability.montecarlo.blocks import Block, BlockTally

_FEWEST_YEARS_A_BLOCK = 0.5


class _Audit(NamedTuple):
    twin: Run
    """A blank copy of the block's run."""
    moments: IntArray
    """Of every episode that touches the years."""
    years: range
    scale: float


class AuditedEngine(ChronologicalEngine):
    def __init__(self, design: Design, analyst: Analyst, exact: ExactAnalyst, share: Callable[[], float]) -> None:
        """`share` gives the share of years to audit, once the surrogate is trained."""
        super().__init__(exact.setting, design, analyst)
        self._exact, self._share = exact, share

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]:
        for group in self.settled(blocks):
            share = self._share()
            audits = [_audit_of(block, run, share) for block, run in group]
            settle = partial(self._exact.settle, [(audit.twin, audit.moments) for audit in audits if audit])
            tallies = list_in_threads(self.tally_of_block, group, meanwhile=settle)
            for (_, run), raw, audit in zip(group, tallies, audits, strict=True):
                yield self._corrected(run, raw, audit) if audit else raw

    def _corrected(self, run: Run, raw: BlockTally, audit: _Audit) -> BlockTally:
        twin, moments, years, scale = audit
        predicted, exact = (self.tally_of(each, moments, years) for each in (run, twin))
        return replace(
            raw,
            outages=raw.outages + scale * (exact.outages - predicted.outages),
            customers_above=raw.customers_above + scale * (exact.customers_above - predicted.customers_above),
            counts=Counter({**raw.counts, "years_audited": len(years)}),
            correction=scale * (exact.yearly - predicted.yearly).sum(axis=0),
        )


def _audit_of(block: Block, run: Run, share: float) -> _Audit | None:
    """Less than a year is audited as a whole year with that probability."""
    wanted = max(share * block.years, _FEWEST_YEARS_A_BLOCK)
    if not share or block.rng.random() >= wanted:
        return None
    length = max(1, round(wanted))
    first = int(block.rng.integers(block.years - length + 1))
    year = run.moments.time_h * (1 / HOURS_PER_YEAR)
    starts = run.faults.timeline.episode_start
    episode = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[run.moments.last - 1]
    is_audited = np.zeros(len(starts), bool)
    is_audited[episode[(year >= first) & (year < first + length)]] = True
    twin = run._replace(out=np.zeros_like(run.out), notes=np.zeros_like(run.notes))
    scale = block.years / (length * min(wanted, 1))
    return _Audit(twin, np.flatnonzero(is_audited[episode]), range(first, first + length), scale)
