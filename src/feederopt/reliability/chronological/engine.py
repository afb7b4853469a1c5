"""The Monte Carlo engine for one design with every effect."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, IntArray
from feederopt.compiled import kernel, lean_kernel, list_in_threads
from feederopt.network.devices import Design
from feederopt.reliability.chronological import ledger
from feederopt.reliability.chronological.analyst import WORDS_AT_ONCE, Analyst
from feederopt.reliability.chronological.layout import CUSTOMERS_SERVED, Layout, layout_of
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.states import Run, run_of, whole
from feederopt.reliability.chronological.timeline import PLANNED, TimelineSampler
from feederopt.reliability.chronological.verdicts import VERDICT_NAMES
from feederopt.reliability.indices import CUSTOMERS_HIT, TOTALS
from feederopt.reliability.montecarlo.blocks import Block, BlockTally, LoadYears

_FEWEST_BLOCKS_AT_ONCE = 4

_COUNTED = (
    "faults",
    "planned_outages",
    "states_analysed",
    *(f"states_refusing_{name}" for name in VERDICT_NAMES[1:]),
    "states",
)


class ChronologicalEngine:
    def __init__(self, setting: Setting, design: Design, analyst: Analyst) -> None:
        self.setting, self.analyst, self._sampler = setting, analyst, TimelineSampler(setting.problem)
        protection, self._layout = layout_of(setting, design)
        self._zone_of_load = protection.slots.of_load

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]:
        for group in self.settled(blocks):
            yield from list_in_threads(self.tally_of_block, group)

    def load_years(self, blocks: Iterable[Block]) -> Iterator[LoadYears]:
        for group in self.settled(blocks):
            for block, run in group:
                by_year = self._booked(*whole(run), range(block.years))[1].by_year_and_zone.swapaxes(0, 1)
                yield LoadYears(*self._of_loads(by_year).T)

    def load_totals(self, outages: FloatArray, *, planned: bool = False) -> FloatArray:
        amounts, loads = self._of_loads(outages[:, int(planned)]), self.setting.problem.network.loads
        columns = ledger.PER_CLASS + 2 * self.setting.demand.load_class[:, None] + np.arange(2)
        energy_and_cost = np.take_along_axis(amounts, columns, axis=1) * loads.average_kw[:, None]
        return np.column_stack([amounts[:, : ledger.PER_CLASS], energy_and_cost])

    @property
    def counts(self) -> Counter[str]:
        return self.analyst.counts

    def settled(self, blocks: Iterable[Block]) -> Iterator[Sequence[tuple[Block, Run]]]:
        waiting = iter(blocks)
        first = self._sampled(next(waiting))
        size = max(_FEWEST_BLOCKS_AT_ONCE, WORDS_AT_ONCE // max(first[1].out.size, 1))
        prepare = partial(self.analyst.prepare, whole(first[1]))
        group = [first, *list_in_threads(self._sampled, list(islice(waiting, size - 1)), meanwhile=prepare)]
        while group:
            self.analyst.settle([whole(run) for _, run in group])
            yield group
            group = list_in_threads(self._sampled, list(islice(waiting, size)))

    def _sampled(self, block: Block) -> tuple[Block, Run]:
        return block, run_of(self.setting, self._layout, self._sampler.sample(block.years, block.rng))

    def tally_of_block(self, settled: tuple[Block, Run]) -> BlockTally:
        return self.tally_of(*whole(settled[1]), range(settled[0].years))

    def tally_of(self, run: Run, moments: IntArray, years: range) -> BlockTally:
        (yearly, booked), layout = self._booked(run, moments, years), self._layout
        above = np.zeros((len(layout.feeder_start) - 1, self.setting.problem.settings.simulation.cemi_up_to + 1))
        _count_customers(layout, booked.by_year_and_zone, yearly, above)
        counts = dict(zip(_COUNTED, _count_states(run, moments, years.start, years.stop).tolist(), strict=True))
        return BlockTally(yearly, booked.by_zone, above, Counter(counts))

    def _booked(self, run: Run, moments: IntArray, years: range) -> tuple[FloatArray, ledger.Ledger]:
        yearly, booked = np.zeros((len(years), TOTALS)), ledger.ledger_for(self.setting, run, years, by_zone=True)
        ledger.book(run, booked, moments, yearly)
        return yearly, booked

    def _of_loads(self, of_zones: FloatArray) -> FloatArray:
        return np.concatenate([of_zones, np.zeros_like(of_zones[:1])])[self._zone_of_load]


@lean_kernel
def _count_customers(layout: Layout, by_year_and_zone: FloatArray, yearly: FloatArray, above: FloatArray) -> None:
    for year in range(len(yearly)):
        for zone, feeder in enumerate(layout.feeder):
            interruptions, customers = int(by_year_and_zone[year, zone, 0]), layout.sizes[zone, CUSTOMERS_SERVED]
            yearly[year, CUSTOMERS_HIT] += customers * (interruptions > 0)
            above[feeder, max(min(interruptions, above.shape[1]) - 1, 0)] += customers * (interruptions > 0)
    for feeder in range(len(above)):
        for n in range(above.shape[1] - 1, 0, -1):
            above[feeder, n - 1] += above[feeder, n]


@kernel
def _count_states(run: Run, moments: IntArray, first_year: int, end_year: int) -> IntArray:
    """In the order of `_COUNTED`."""
    counts = np.zeros(len(_COUNTED), np.int64)
    for moment in moments:
        if first_year * HOURS_PER_YEAR <= run.moments.time_h[moment] < end_year * HOURS_PER_YEAR:
            event = run.moments.event[moment]
            counts[int(event >= 0 and run.faults.timeline.cause[event] == PLANNED)] += event >= 0
            for bit in range(len(VERDICT_NAMES)):
                counts[2 + bit] += (run.notes[moment] >> bit) & 1
            counts[-1] += 1
    return counts
