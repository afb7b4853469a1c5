"""The engine that takes each fault on its own."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, IntArray
from feederopt.compiled import by_reference, inner_kernel, kernel, map_in_threads
from feederopt.economics.damage import Damage, added_damage
from feederopt.network.devices import Design
from feederopt.problem import Problem
from feederopt.reliability.indices import TOTALS
from feederopt.reliability.montecarlo.blocks import Block, BlockTally, LoadYears
from feederopt.reliability.montecarlo.customers import count_customers
from feederopt.reliability.montecarlo.history import History, modes_to_sample, sample_history
from feederopt.reliability.montecarlo.patterns import Patterns, patterns_of
from feederopt.reliability.outages import EVENTS, FIRST_DAMAGE, HOURS_OUT, SUSTAINED, add_totals, load_totals
from feederopt.reliability.protection import protection_of
from feederopt.reliability.slots import CUSTOMERS, sums_above


@by_reference
class _Setup(NamedTuple):
    patterns: Patterns
    damage: Damage
    energy_per_kwh: float
    slot_of_section: IntArray
    feeder_first_section: IntArray
    feeder_first_group: IntArray
    first_group: IntArray
    end_group: IntArray
    """The stretches with customers are the groups; those behind slot s are first_group[s] to end_group[s]."""
    group_customers: FloatArray


class SingleFaultEngine:
    def __init__(self, problem: Problem, design: Design) -> None:
        protection, network = protection_of(problem, design), problem.network
        self._slots = slots = protection.slots
        self.counts: Counter[str] = Counter()
        self._modes = modes_to_sample(problem)
        customers = slots.own_weights[:, CUSTOMERS]
        groups_before = np.append(0, np.cumsum(customers > 0))
        self._setup = _Setup(
            patterns=patterns_of(protection),
            damage=slots.damage,
            energy_per_kwh=float(problem.settings.costs.energy_per_kwh),
            slot_of_section=slots.of_section,
            feeder_first_section=np.append(network.heads, len(network.sections)),
            feeder_first_group=groups_before[slots.feeder_start],
            first_group=groups_before[:-1],
            end_group=groups_before[slots.end],
            group_customers=customers[customers > 0],
        )

    def tally(self, blocks: Iterable[Block]) -> Iterator[BlockTally]:
        return map_in_threads(self._tally_block, blocks)

    def load_years(self, blocks: Iterable[Block]) -> Iterator[LoadYears]:
        return map_in_threads(self._load_years_of, blocks)

    def load_totals(self, outages: FloatArray, *, planned: bool = False) -> FloatArray:
        patterns = self._setup.patterns
        by_slot = np.zeros((len(self._slots), outages.shape[1]))
        if not planned:
            np.add.at(by_slot, patterns.top, outages)
            np.subtract.at(by_slot, patterns.spared, np.repeat(outages, np.diff(patterns.first_spared), axis=0))
        return load_totals(self._slots, by_slot)

    def _tally_block(self, block: Block) -> BlockTally:
        history, problem = sample_history(self._modes, *block), self._slots.problem
        yearly = np.zeros((block.years, TOTALS))
        above = np.zeros((len(problem.network.heads), problem.settings.simulation.cemi_up_to + 1))
        outages = _tally(self._setup, history, block.rng, yearly, above)
        return BlockTally(yearly, outages, above, Counter(faults=len(history.start_h)))

    def _load_years_of(self, block: Block) -> LoadYears:
        booked = _book_by_year(self._setup, sample_history(self._modes, *block), block.rng, block.years)
        borne = np.vstack([sums_above(self._slots.parent, booked), np.zeros(2 * block.years)])[self._slots.of_load]
        interruptions, hours = np.vsplit(borne.T, 2)
        return LoadYears(interruptions, hours.clip(0), np.zeros_like(hours))


@inner_kernel
def _clearing_slot(patterns: Patterns, slot: int, rng: Generator) -> int:
    clearing = patterns.guard[slot]
    while patterns.clears[clearing] < 1 and rng.random() >= patterns.clears[clearing]:
        clearing = patterns.guard[patterns.parent[clearing]]
    return int(clearing)


@inner_kernel
def _describe_fault(
    setup: _Setup, mode: int, clearing: int, repair_h: float, hit: IntArray, outages: FloatArray
) -> int:
    """Write the patterns that a fault hits and a row of outages for each, and return how many."""
    patterns, slot = setup.patterns, setup.slot_of_section[mode // 2]
    reclosing = patterns.reclosing[clearing]
    hit[0] = clearing if reclosing < 0 else reclosing
    if mode % 2 and reclosing >= 0:
        return 1
    start_h, count = 0.0, 1
    while count == 1 or start_h < repair_h:
        step = count - 1
        end_h = min(repair_h, patterns.step_end_h[step])
        hit[count] = clearing if step < patterns.first_step[clearing] else patterns.isolated[slot, step]
        outages[count, HOURS_OUT] = end_h - start_h
        for curve in range(len(setup.damage.at_zero)):
            so_far = added_damage(setup.damage, curve, end_h)
            outages[count, FIRST_DAMAGE + curve] = so_far - added_damage(setup.damage, curve, start_h)
        start_h, count = end_h, count + 1
    return count


@kernel
def _room_for_fault(setup: _Setup) -> tuple[IntArray, FloatArray]:
    """Row 0 is the interruption of any length, and row 1 the first step of the sustained one."""
    rows = 1 + len(setup.patterns.step_end_h)
    outages = np.zeros((rows, FIRST_DAMAGE + len(setup.damage.at_zero)))
    outages[0, EVENTS] = outages[1, SUSTAINED] = 1
    return np.zeros(rows, np.int64), outages


@kernel
def _tally(setup: _Setup, history: History, rng: Generator, yearly: FloatArray, above: FloatArray) -> FloatArray:
    hit, of_fault = _room_for_fault(setup)
    outages, totals = np.zeros((len(setup.patterns.top), of_fault.shape[1])), np.zeros(TOTALS)
    changes = np.zeros((np.diff(setup.feeder_first_group).max() + 1, len(yearly)), np.int32)
    for feeder in range(len(above)):
        first, last = setup.feeder_first_group[feeder], setup.feeder_first_group[feeder + 1]
        for mode in range(2 * setup.feeder_first_section[feeder], 2 * setup.feeder_first_section[feeder + 1]):
            _tally_mode(setup, history, mode, rng, hit, of_fault, totals, outages, yearly, changes, first)
        count_customers(changes, setup.group_customers[first:last], yearly, above[feeder])
    return outages


@inner_kernel
def _tally_mode(
    setup: _Setup,
    history: History,
    mode: int,
    rng: Generator,
    hit: IntArray,
    of_fault: FloatArray,
    totals: FloatArray,
    outages: FloatArray,
    yearly: FloatArray,
    changes: NDArray[np.int32],
    first_group: int,
) -> None:
    """Faults in a row that differ only in their year, as under a fixed repair time, are worked out once."""
    patterns, slot = setup.patterns, setup.slot_of_section[mode // 2]
    fault, last = history.first[mode], history.first[mode + 1]
    is_sure = patterns.clears[patterns.guard[slot]] == 1
    while fault < last:
        clearing, repair_h = _clearing_slot(patterns, slot, rng), history.repair_h[fault]
        count, end = _describe_fault(setup, mode, clearing, repair_h, hit, of_fault), fault + 1
        while is_sure and end < last and (count == 1 or history.repair_h[end] == repair_h):
            end += 1
        for column in range(TOTALS):
            totals[column] = 0.0
        for row in range(count):
            add_totals(of_fault[row], patterns.weights[hit[row]], setup.energy_per_kwh, totals)
            for column in range(of_fault.shape[1]):
                outages[hit[row], column] += (end - fault) * of_fault[row, column]
        for alike in range(fault, end):
            year = min(int(history.start_h[alike] * (1 / HOURS_PER_YEAR)), len(yearly) - 1)
            for column in range(TOTALS):
                yearly[year, column] += totals[column]
            if count > 1:
                top = patterns.top[hit[1]]
                changes[setup.first_group[top] - first_group, year] += 1
                changes[setup.end_group[top] - first_group, year] -= 1
                for at in range(patterns.first_spared[hit[1]], patterns.first_spared[hit[1] + 1]):
                    changes[setup.first_group[patterns.spared[at]] - first_group, year] -= 1
                    changes[setup.end_group[patterns.spared[at]] - first_group, year] += 1
        fault = end


@kernel
def _book_by_year(setup: _Setup, history: History, rng: Generator, years: int) -> FloatArray:
    """For each slot, the sustained interruptions booked in each year, and then the hours in each year."""
    patterns = setup.patterns
    hit, of_fault = _room_for_fault(setup)
    booked = np.zeros((len(patterns.parent), 2 * years))
    for mode in range(len(history.first) - 1):
        for fault in range(history.first[mode], history.first[mode + 1]):
            clearing = _clearing_slot(patterns, setup.slot_of_section[mode // 2], rng)
            year = min(int(history.start_h[fault] * (1 / HOURS_PER_YEAR)), years - 1)
            for row in range(1, _describe_fault(setup, mode, clearing, history.repair_h[fault], hit, of_fault)):
                sustained, hours = of_fault[row, SUSTAINED], of_fault[row, HOURS_OUT]
                booked[patterns.top[hit[row]], year] += sustained
                booked[patterns.top[hit[row]], years + year] += hours
                for at in range(patterns.first_spared[hit[row]], patterns.first_spared[hit[row] + 1]):
                    booked[patterns.spared[at], year] -= sustained
                    booked[patterns.spared[at], years + year] -= hours
    return booked
