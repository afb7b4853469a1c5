"""A network under one design, as the chronological kernels read it. Zones are the design's slots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.network.devices import Design
from feederopt.problem import Problem
from feederopt.reliability.chronological.circuit import Circuit, circuit_of
from feederopt.reliability.chronological.demand import Demand, demand_of, sums_by_class
from feederopt.reliability.effects import tie_capacity_kw
from feederopt.reliability.montecarlo.patterns import Patterns, patterns_of
from feederopt.reliability.protection import Protection, protection_of

Keys = NDArray[np.uint64]


@by_reference
class Ties(NamedTuple):
    zone: IntArray
    """[tie, end]; -1 at a source or an outside supply."""
    first_step: IntArray
    capacity_kw: FloatArray
    key: Keys


@by_reference
class Layout(NamedTuple):
    patterns: Patterns
    end: IntArray
    feeder: IntArray
    feeder_start: IntArray
    of_section: IntArray
    of_bus: IntArray
    kw: FloatArray
    """[zone, class]: average demand."""
    kvar: FloatArray
    weights: FloatArray
    key: Keys
    """The sum of a random number for each position in the zone, so that a topology has one key under any design."""
    feeder_key: Keys
    ties: Ties
    has_limits: bool


class Setting:
    """What the designs of one problem have in common."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self.problem = problem
        self.demand: Demand = demand_of(problem)
        self.circuit: Circuit = circuit_of(problem, self.demand)
        self._capacity_kw = tie_capacity_kw(problem)
        # Only a hash: any numbers give the same results.
        keys = np.random.SeedSequence(0).generate_state(2 * len(network.sections) + len(network.ties), np.uint64) | 1
        self._position_keys, self._tie_keys = np.split(keys, [2 * len(network.sections)])

    def layout(self, design: Design) -> tuple[Protection, Layout]:
        problem, protection = self.problem, protection_of(self.problem, design)
        slots, network = protection.slots, problem.network
        key = np.zeros(len(slots), np.uint64)
        np.add.at(key, np.column_stack([slots.of_section, slots.of_bus[:-1]]).ravel(), self._position_keys)
        ties = Ties(
            zone=slots.of_bus[np.column_stack([network.ties.section_a, network.ties.section_b])],
            first_step=protection.steps.first_step(problem.tie_switching_h),
            capacity_kw=self._capacity_kw,
            key=self._tie_keys,
        )
        return protection, Layout(
            patterns=patterns_of(protection),
            end=slots.end,
            feeder=slots.feeder,
            feeder_start=slots.feeder_start,
            of_section=slots.of_section,
            of_bus=slots.of_bus,
            kw=sums_by_class(self.demand, slots.of_load, len(slots), network.loads.average_kw),
            kvar=sums_by_class(self.demand, slots.of_load, len(slots), self.circuit.load_kvar),
            weights=slots.own_weights,
            key=key,
            feeder_key=np.add.reduceat(key, slots.feeder_start[:-1]),
            ties=ties,
            has_limits=bool(self.circuit.is_checked or np.isfinite(self._capacity_kw).any()),
        )
