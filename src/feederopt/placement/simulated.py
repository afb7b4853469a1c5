"""Fitness from a chronological simulation of every design, all on one history."""

import math

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, Genes
from feederopt.compiled import map_in_threads
from feederopt.errors import InputError
from feederopt.placement.space import DesignSpace
from feederopt.reliability.chronological.analyst import Analyst, run_of, whole
from feederopt.reliability.chronological.engine import in_groups
from feederopt.reliability.chronological.layout import Setting
from feederopt.reliability.chronological.ledger import book, ledger_for
from feederopt.reliability.chronological.states import Run
from feederopt.reliability.chronological.timeline import PLANNED, TimelineSampler
from feederopt.reliability.indices import TOTALS
from feederopt.reliability.modes import FailureModes
from feederopt.reliability.montecarlo.history import longest_block_years

_MOST_FAULTS = 20_000_000
_MOST_YEARS_REMEMBERED = 4_000_000


class SimulatedFitness:
    def __init__(self, space: DesignSpace, setting: Setting, analyst: Analyst, years: int, rng: Generator) -> None:
        problem, sections = space.problem, space.problem.network.sections
        if (faults := years * float(sections.failure_rate.sum() + sections.temporary_rate.sum())) > _MOST_FAULTS:
            raise InputError(
                f"A search on {years:,} years would simulate {faults:,.0f} faults for every design, expected at most "
                f"{_MOST_FAULTS:,}. Lower --years or simulation.search_years."
            )
        self.years, self.analyst, self._space, self._setting = years, analyst, space, setting
        sampler, count = TimelineSampler(problem), math.ceil(years / longest_block_years(problem))
        ends = np.linspace(0, years, count + 1).astype(int).tolist()
        self._blocks = [
            (slice(first, last), sampler.sample(last - first, block_rng))
            for first, last, block_rng in zip(ends, ends[1:], rng.spawn(count), strict=False)
        ]
        self._remembered: dict[bytes, FloatArray] = {}

    def missing_faults(self, modes: FailureModes) -> FailureModes:
        """Modes whose rates are what this history has too few of, section by section, at its own overall rate.

        Adding what those faults would cost on their own is a control variate. It keeps a search from fitting its
        design to the sections that happened to fail often.
        """
        seen = np.zeros(len(modes.rate))
        for years, timeline in self._blocks:
            start_years = timeline.start_h / HOURS_PER_YEAR
            counted = (timeline.cause != PLANNED) & (start_years >= 0) & (start_years < years.stop - years.start)
            seen += np.bincount((2 * timeline.section + timeline.cause)[counted], minlength=len(seen)) / self.years
        return modes._replace(rate=modes.rate * seen.sum() / (modes.rate.sum() or 1) - seen)

    def yearly_totals(self, population: Genes) -> list[FloatArray]:
        """[year, total] for each design."""
        if len(self._remembered) * self.years > _MOST_YEARS_REMEMBERED:
            self._remembered.clear()
        new = {genes.tobytes(): genes for genes in population if genes.tobytes() not in self._remembered}
        yearly = {key: np.zeros((self.years, TOTALS)) for key in new}
        layouts = ((key, self._setting.layout(self._space.decode(genes))[1]) for key, genes in new.items())
        runs = (
            (yearly[key][years], run_of(self._setting, layout, timeline))
            for key, layout in layouts
            for years, timeline in self._blocks
        )
        for group in in_groups(runs):
            self.analyst.settle([whole(run) for _, run in group])
            list(map_in_threads(self._book, group))
        self._remembered |= yearly
        return [self._remembered[genes.tobytes()] for genes in population]

    def _book(self, labelled: tuple[FloatArray, Run]) -> None:
        yearly, run = labelled
        ledger = ledger_for(run, self._space.problem.settings.costs.energy_per_kwh, range(len(yearly)), by_zone=False)
        book(run, ledger._replace(yearly=yearly), whole(run)[1])
