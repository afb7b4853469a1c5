"""Measures a surrogate's error with an exact analysis of a random sample of years.

In each block, a run of years at a random place is tallied both ways. Scaled up to the block, the difference is
unbiased whatever the classifier does, and blocks stay independent. `montecarlo.batches` decides what to correct.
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
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.montecarlo.blocks import AuditFinding, Block, BlockTally
from feederopt.reliability.restoration.evaluator import Evaluator, StateEvaluator
from feederopt.reliability.restoration.states import Chronology

_FEWEST_YEARS_A_BLOCK = 0.5


class _Audit(NamedTuple):
    blank: Chronology
    """A blank copy of the block's chronology."""
    events: IntArray
    """Of every episode that touches the years."""
    years: range
    scale: float


class AuditedEngine(ChronologicalEngine):
    def __init__(self, design: Design, evaluator: Evaluator, exact: StateEvaluator, share: Callable[[], float]) -> None:
        """`share` gives the share of years to audit, once the surrogate is trained."""
        super().__init__(exact.system, design, evaluator)
        self._exact, self._share = exact, share

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]:
        for group in self.evaluated(blocks):
            share, fewest_years = self._share(), 0 if self._exact.check.is_costly else _FEWEST_YEARS_A_BLOCK
            audits = [_audit_of(block, chronology, share, fewest_years) for block, chronology in group]
            evaluate = partial(self._exact.evaluate, [(audit.blank, audit.events) for audit in audits if audit])
            tallies = list_in_threads(self.tally_of_block, group, meanwhile=evaluate)
            for (_, chronology), raw, audit in zip(group, tallies, audits, strict=True):
                yield self._audited(chronology, raw, audit) if audit else raw

    def _audited(self, chronology: Chronology, raw: BlockTally, audit: _Audit) -> BlockTally:
        blank, events, years, scale = audit
        predicted, exact = (self.tally_of(each, events, years) for each in (chronology, blank))
        finding = AuditFinding(
            totals=(exact.yearly - predicted.yearly).sum(axis=0),
            outages=exact.outages - predicted.outages,
            customers_above=exact.customers_above - predicted.customers_above,
            scale=scale,
        )
        return replace(raw, counts=Counter({**raw.counts, "years_audited": len(years)}), audit=finding)


def _audit_of(block: Block, chronology: Chronology, share: float, fewest_years: float) -> _Audit | None:
    """Less than a year is audited as a whole year with that probability."""
    wanted = max(share * block.years, fewest_years)
    if not share or block.rng.random() >= wanted:
        return None
    length = max(1, round(wanted))
    first = int(block.rng.integers(block.years - length + 1))
    year = chronology.events.time_h * (1 / HOURS_PER_YEAR)
    starts = chronology.faults.timeline.episode_start
    episode = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[chronology.events.last - 1]
    is_audited = np.zeros(len(starts), bool)
    is_audited[episode[(year >= first) & (year < first + length)]] = True
    blank = chronology._replace(out=np.zeros_like(chronology.out), flags=np.zeros_like(chronology.flags))
    scale = block.years / (length * min(wanted, 1))
    return _Audit(blank, np.flatnonzero(is_audited[episode]), range(first, first + length), scale)
