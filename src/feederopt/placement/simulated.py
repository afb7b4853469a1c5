"""Fitness from a chronological simulation of every design, all on one history."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, Genes, IntArray
from feederopt.compiled import list_in_threads
from feederopt.errors import InputError
from feederopt.placement.space import DesignSpace
from feederopt.placement.strand_keys import StrandKeys
from feederopt.reliability.chronological.analyst import WORDS_AT_ONCE, Analyst
from feederopt.reliability.chronological.layout import Layout, Layouts
from feederopt.reliability.chronological.ledger import book_spans, ledger_for
from feederopt.reliability.chronological.setting import Setting
from feederopt.reliability.chronological.states import Run, run_of, whole
from feederopt.reliability.chronological.strands import Strands, strands_of
from feederopt.reliability.chronological.timeline import PLANNED, TimelineSampler
from feederopt.reliability.indices import TOTALS
from feederopt.reliability.modes import FailureModes
from feederopt.reliability.montecarlo.history import events_a_year, longest_block_years

_MOST_FAULTS = 20_000_000
_MOST_STRANDS = 1024
_MOST_ROWS_A_DESIGN = 32_000
_MOST_ROWS_REMEMBERED = 2_000_000
_ROWS_OF_OVERHEAD = 4


class _Block(NamedTuple):
    years: range
    strands: Strands
    first_strand: int
    """Strands are numbered on through all blocks."""


class _Task(NamedTuple):
    """The strands of one block that are new under one design."""

    block: _Block
    keys: list[int]


class SimulatedFitness:
    def __init__(self, space: DesignSpace, setting: Setting, analyst: Analyst, years: int, rng: Generator) -> None:
        problem, sampler = space.problem, TimelineSampler(space.problem)
        if (
            faults := years * sum(events_a_year(problem)[each] for each in ("faults", "planned outages"))
        ) > _MOST_FAULTS:
            raise InputError(
                f"A search on {years:,} years would simulate {faults:,.0f} faults for every design, expected at most "
                f"{_MOST_FAULTS:,}. Lower --years or simulation.search_years."
            )
        self.years, self.analyst, self._space, self._setting = years, analyst, space, setting
        count = math.ceil(years / longest_block_years(problem))
        ends = np.linspace(0, years, count + 1).astype(int).tolist()
        self._by_year = problem.settings.placement.risk_measure is not None
        most = max(1, min(_MOST_STRANDS, _MOST_ROWS_A_DESIGN // (years if self._by_year else count)))
        self._blocks: list[_Block] = []
        feeders: list[IntArray] = []
        for first, last, block_rng in zip(ends, ends[1:], rng.spawn(count), strict=False):
            strands = strands_of(sampler.sample(last - first, block_rng), problem.network, most)
            self._blocks.append(_Block(range(first, last), strands, len(feeders)))
            feeders += strands.feeders
        self._layouts, self._keys = Layouts(setting, space.slots, space.steps), StrandKeys(space, feeders)
        self._remembered: dict[int, FloatArray] = {}

    def missing_faults(self, modes: FailureModes) -> FailureModes:
        """Modes whose rates are what this history has too few of, section by section, at its own overall rate.

        Adding what those faults would cost on their own is a control variate. It keeps a search from fitting its
        design to the sections that happened to fail often.
        """
        seen = np.zeros(len(modes.rate))
        for years, (timeline, _, _), _ in self._blocks:
            start_years = timeline.start_h / HOURS_PER_YEAR
            counted = (timeline.cause != PLANNED) & (start_years >= 0) & (start_years < len(years))
            seen += np.bincount((2 * timeline.section + timeline.cause)[counted], minlength=len(seen)) / self.years
        return modes._replace(rate=modes.rate * seen.sum() / (modes.rate.sum() or 1) - seen)

    def totals(self, population: Genes) -> Iterator[FloatArray]:
        """[year, total] for each design. Unless a CVaR needs the years, one row holds their mean."""
        rows = len(self._blocks[0].years) if self._by_year else 1
        if len(self._remembered) * (rows + _ROWS_OF_OVERHEAD) > _MOST_ROWS_REMEMBERED:
            self._remembered.clear()
        models = self._space.models_of(population)
        keys = self._keys.of(models).tolist()
        for group in _in_groups(map(self._run, self._tasks(models, keys))):
            self.analyst.settle([whole(run) for _, run in group])
            for (task, _), totals in zip(group, list_in_threads(self._book, group), strict=True):
                self._remembered.update(zip(task.keys, totals, strict=True))
        for of_design in keys:
            totals = np.zeros((self.years if self._by_year else 1, TOTALS))
            for years, strands, first in self._blocks:
                found = [self._remembered[key] for key in of_design[first : first + len(strands.spans)]]
                totals[slice(years.start, years.stop) if self._by_year else slice(1)] += np.sum(found, axis=0)
            yield totals if self._by_year else totals / self.years

    def _tasks(self, models: IntArray, keys: list[list[int]]) -> Iterator[tuple[_Task, Layout, list[int]]]:
        claimed: set[int] = set()
        for model, of_design in zip(models, keys, strict=True):
            layout = None
            for block in self._blocks:
                of_block = of_design[block.first_strand : block.first_strand + len(block.strands.spans)]
                new = {key: at for at, key in enumerate(of_block) if key not in self._remembered and key not in claimed}
                if new:
                    layout = layout or self._layouts.of(self._space.catalogue.behaviour, model)
                    claimed.update(new)
                    yield _Task(block, list(new)), layout, list(new.values())

    def _run(self, order: tuple[_Task, Layout, list[int]]) -> tuple[_Task, Run]:
        task, layout, strands = order
        return task, run_of(self._setting, layout, task.block.strands.timeline, task.block.strands.spans[strands])

    def _book(self, labelled: tuple[_Task, Run]) -> FloatArray:
        (block, keys), run = labelled
        totals = np.zeros((len(keys), len(block.years) if self._by_year else 1, TOTALS))
        book_spans(run, ledger_for(self._setting, run, range(len(block.years)), by_zone=False), whole(run)[1], totals)
        return totals


def _in_groups(runs: Iterable[tuple[_Task, Run]]) -> Iterator[list[tuple[_Task, Run]]]:
    group, words = [], 0
    for labelled in runs:
        group.append(labelled)
        words += labelled[1].out.size
        if words >= WORDS_AT_ONCE:
            yield group
            group, words = [], 0
    if group:
        yield group
