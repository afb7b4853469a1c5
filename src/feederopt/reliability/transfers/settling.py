"""Settles by bounds the transfers whose verdict by balanced power flow is certain, which spares solving them."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import Call, by_reference, inner_kernel, lean_kernel, list_in_threads
from feederopt.reliability.transfers.circuit import Circuit, Topologies
from feederopt.reliability.transfers.distflow import (
    BEST,
    WORST,
    Bounds,
    Branches,
    allocate_bounds,
    branches_of,
    current_a,
    narrow,
    set_demand,
    set_network,
    voltage_pu,
)
from feederopt.reliability.transfers.limits import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_PU
from feederopt.reliability.transfers.verdicts import FITS, OVERLOAD, UNKNOWN, VOLTAGE, Verdicts

_MOST_SWEEPS = 12
_CASES_COMPARED = 64
_BUSES_FOR_A_JOB = 500_000
_FEWEST_CASES = 200


@by_reference
class _Workspace(NamedTuple):
    transfer: Bounds
    normal: Bounds
    """Of the strained feeders that the transfer touches, whose normal state eases their limits."""
    closed: IntArray
    highest_a: FloatArray
    """[branch, side]: the limit if the normal state is at that side of its bounds."""
    lowest_pu: FloatArray
    """[bus, side]"""
    swept: IntArray
    """The latest cases of this topology that sweeps have settled. Empty if more demand might relieve the network."""


class BoundsCheck:
    def __init__(self, circuit: Circuit, strained: Topologies) -> None:
        self._circuit, self._branches = circuit, branches_of(circuit)
        self._is_strained: BoolArray = np.asarray(strained.buses.any(axis=0))
        self._limit_a = np.append(circuit.limit_a, np.full(len(circuit.tie_bus), np.inf))
        self._least_load = min(circuit.kw.min(), circuit.kvar.min())

    def verdicts(self, topologies: Topologies, topology: IntArray, levels: FloatArray) -> Verdicts:
        """For each case, which is a row of `topologies` at a demand, the solver's verdict or else UNKNOWN."""
        verdicts = np.full(len(topology), UNKNOWN, np.int8)
        compared = _CASES_COMPARED if levels.min(initial=self._least_load) >= 0 else 0
        jobs = 1 + min(len(topology) * len(self._circuit.parent) // _BUSES_FOR_A_JOB, len(topology) // _FEWEST_CASES)
        list_in_threads(
            lambda cases: _settle(*self._first_arguments(compared), topologies, topology, levels, cases, verdicts),
            np.array_split(np.argsort(topology), jobs),
        )
        return verdicts

    def empty_call(self) -> Call:
        """To compile its kernel ahead."""
        topologies, none, levels = Topologies.blank(self._circuit, 0), np.zeros(0, np.int64), np.zeros((0, 0))
        return _settle, (*self._first_arguments(0), topologies, none, levels, none, none.astype(np.int8))

    def _first_arguments(self, compared: int) -> tuple[Circuit, Branches, BoolArray, _Workspace]:
        buses = len(self._circuit.parent)
        work = _Workspace(
            transfer=allocate_bounds(buses),
            normal=allocate_bounds(buses),
            closed=np.empty(len(self._limit_a), np.int64),
            highest_a=np.column_stack([self._limit_a, self._limit_a]),
            lowest_pu=np.full((buses, 2), self._circuit.lowest_pu),
            swept=np.empty(compared, np.int64),
        )
        return self._circuit, self._branches, self._is_strained, work


@lean_kernel
def _settle(
    circuit: Circuit,
    branches: Branches,
    is_strained: BoolArray,
    work: _Workspace,
    topologies: Topologies,
    topology: IntArray,
    levels: FloatArray,
    cases: IntArray,
    verdicts: Verdicts,
) -> None:
    """`cases` of one topology should follow each other."""
    row, is_set, swept = -1, False, 0
    for case in cases:
        if topology[case] != row:
            row, swept = topology[case], 0
            is_set = _set_networks(circuit, branches, is_strained, work, topologies, row)
        verdicts[case] = _verdict_between(work.swept, swept, levels, verdicts, case)
        if verdicts[case] == UNKNOWN and is_set:
            verdicts[case] = _verdict_by_sweeps(circuit, branches, work, levels[case])
            # Eased limits move with the demand, so under those one case says nothing of another.
            if verdicts[case] != UNKNOWN and work.normal.nodes[0] == 0 and len(work.swept):
                work.swept[swept % len(work.swept)] = case
                swept += 1


@inner_kernel
def _verdict_between(swept: IntArray, count: int, levels: FloatArray, verdicts: Verdicts, case: int) -> int:
    """Bounds only worsen as any class draws more. So a demand between two with one verdict has that verdict too."""
    of_higher, of_lower = 0, 1 << FITS
    for row in range(min(count, len(swept))):
        other, is_higher, is_lower = uint(swept[row]), True, True
        for load_class in range(levels.shape[1]):
            is_higher &= levels[other, load_class] >= levels[uint(case), load_class]
            is_lower &= levels[other, load_class] <= levels[uint(case), load_class]
        of_higher, of_lower = of_higher | is_higher << verdicts[other], of_lower | is_lower << verdicts[other]
        if of_higher & of_lower:
            return int(verdicts[other])
    return UNKNOWN


@inner_kernel
def _verdict_by_sweeps(circuit: Circuit, branches: Branches, work: _Workspace, levels: FloatArray) -> int:
    if set_demand(circuit, work.transfer, levels) and set_demand(circuit, work.normal, levels):
        for _ in range(_MOST_SWEEPS):
            narrow(work.transfer)
            narrow(work.normal)
            _ease_limits(circuit, branches, work)
            verdict = _verdict(branches, work)
            if verdict != UNKNOWN:
                return verdict
    return UNKNOWN


@inner_kernel
def _set_networks(
    circuit: Circuit, branches: Branches, is_strained: BoolArray, work: _Workspace, topologies: Topologies, row: int
) -> bool:
    sections, strained, count, buses = len(circuit.parent), 0, 0, 0
    for feeder in range(len(circuit.feeder_start) - 1):
        first, end, before = circuit.feeder_start[feeder], circuit.feeder_start[feeder + 1], buses
        for bus in range(uint(first), uint(end)):
            buses += topologies.buses[row, bus]
        if buses > before and is_strained[first]:
            for section in range(first, end):
                work.closed[strained] = section
                strained += 1
    if not set_network(branches, work.normal, work.closed, strained):
        return False
    for branch in range(len(work.closed)):
        if topologies.sections[row, branch] if branch < sections else topologies.ties[row, branch - sections]:
            work.closed[count] = branch
            count += 1
    return count == buses and set_network(branches, work.transfer, work.closed, count)


@inner_kernel
def _ease_limits(circuit: Circuit, branches: Branches, work: _Workspace) -> None:
    """As `limits_at` does. A worse normal state never makes a limit stricter, so its bounds bound the limits."""
    for node in range(work.normal.nodes[0]):
        bus = uint(work.normal.bus[node])
        for side in range(2):
            normal_a, limit_a = current_a(branches, work.normal, node, side), circuit.limit_a[bus]
            normal_pu, limit_pu = voltage_pu(branches, work.normal, node, side), circuit.lowest_pu
            work.highest_a[bus, side] = normal_a * (1 + CURRENT_TOLERANCE) if normal_a > limit_a else limit_a
            work.lowest_pu[bus, side] = normal_pu - VOLTAGE_TOLERANCE_PU if normal_pu < limit_pu else limit_pu


@inner_kernel
def _verdict(branches: Branches, work: _Workspace) -> int:
    """An overload comes before a low voltage, so that is the verdict only where an overload is ruled out."""
    bounds, is_full, may_be_full, is_low, may_be_low = work.transfer, False, False, False, False
    for node in range(bounds.nodes[0]):
        branch, bus = uint(bounds.branch[node]), uint(bounds.bus[node])
        if current_a(branches, bounds, node, WORST) > work.highest_a[branch, BEST]:
            may_be_full = True
            is_full |= current_a(branches, bounds, node, BEST) > work.highest_a[branch, WORST]
        if voltage_pu(branches, bounds, node, WORST) < work.lowest_pu[bus, BEST]:
            may_be_low = True
            is_low |= voltage_pu(branches, bounds, node, BEST) < work.lowest_pu[bus, WORST]
    if may_be_full:
        return OVERLOAD if is_full else UNKNOWN
    return VOLTAGE if is_low else UNKNOWN if may_be_low else FITS
