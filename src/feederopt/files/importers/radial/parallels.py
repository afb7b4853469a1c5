"""Makes one branch of those that join the same two buses: a bank of single-phase units, or units in parallel."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

from feederopt.arrays import HOURS_PER_YEAR
from feederopt.files.importers.circuit import Branch, Circuit
from feederopt.files.importers.notes import Affects
from feederopt.files.importers.radial.supply import Supply

# By the number of units between phases: the factors on one unit's impedance and rating that give those of a phase.
_DELTA_FACTORS = {2: (2 / 3, 1.0), 3: (1 / 3, math.sqrt(3))}


def merge_parallel(circuit: Circuit, switching_h: float) -> None:
    _merge_buses_of_single_phases(circuit)
    closed = [branch for branch in circuit.branches if not branch.open_at]
    opened = [branch for branch in circuit.branches if branch.open_at]
    groups = _grouped(closed, lambda branch: frozenset(branch.ends))
    circuit.branches = [_merged(group, circuit, switching_h) if group[1:] else group[0] for group in groups] + opened


def _merge_buses_of_single_phases(circuit: Circuit) -> None:
    """Some files give each phase of a bank its own buses, as between a cutout and its unit. That is no loop."""
    branches_at, in_use = Supply(circuit).branches_at, {*circuit.source_kv, *(load.bus for load in circuit.loads)}
    inner = {
        bus
        for bus, branches in branches_at.items()
        if len(branches) == 2 and bus not in in_use and all(len(branch.phases) < 3 for branch in branches)
    }
    banks: defaultdict[Hashable, dict[frozenset[int], list[str]]] = defaultdict(dict)
    for start in sorted(branches_at.keys() - inner):
        for first in branches_at[start]:
            branch, buses = first, [first.other_end(start)]
            while buses[-1] in inner:
                branch = next(each for each in branches_at[buses[-1]] if each is not branch)
                buses.append(branch.other_end(buses[-1]))
            if start < buses[-1]:
                banks[start, buses[-1], len(buses)].setdefault(first.phases, buses[:-1])
    moved: dict[str, str] = {}
    for kept, *others in map(dict.values, banks.values()):
        for buses in others:
            moved |= zip(buses, kept, strict=True)
    if moved:
        circuit.assumed.add("The buses of single phases that run side by side are one bus", *moved)
        circuit.merge_buses(moved)


def _grouped(branches: list[Branch], key: Callable[[Branch], Hashable]) -> list[list[Branch]]:
    groups = defaultdict(list)
    for branch in branches:
        groups[key(branch)].append(branch)
    return list(groups.values())


def _merged(group: list[Branch], circuit: Circuit, switching_h: float) -> Branch:
    group = sorted(group, key=lambda branch: (branch.kind != "transformer", not branch.is_conductor))
    bank_size = len(_grouped(group, _connection))
    group = [_turned_to(_per_phase(branch, bank_size), group[0].ends) for branch in group]
    # Units on different phases stand side by side; only those on the same phases share a current.
    first, *others = (_faults_of(units, circuit, switching_h) for units in _grouped(group, _connection))
    impedances = [branch.impedance_ohm for branch in group]
    admittance = sum(1 / impedance for impedance in impedances) if all(impedances) else 0
    merged = replace(
        first,
        length_km=max(branch.length_km for branch in group),
        phases=frozenset[int]().union(*(branch.phases for branch in group)),
        impedance_ohm=bank_size / admittance if admittance else 0j,
        rating_a=sum(branch.rating_a for branch in group) / bank_size,
    )
    for other in others:
        merged.take_faults_of(other)
    if others:
        circuit.assumed.add("Units on different phases are one section, which fails when any does", _names(group))
    for branch in group[1:]:
        for bus, kind in branch.devices.items():
            merged.add_device(bus, kind, circuit.assumed)
    return merged


def _connection(branch: Branch) -> Hashable:
    return frozenset(zip(branch.ends, (branch.phases, branch.second_phases), strict=True))


def _names(group: list[Branch]) -> str:
    return " + ".join(branch.name for branch in group)


def _per_phase(unit: Branch, bank_size: int) -> Branch:
    if unit.kind != "transformer" or len(unit.phases) != 2 or bank_size not in _DELTA_FACTORS:
        return unit
    on_impedance, on_rating = _DELTA_FACTORS[bank_size]
    return replace(unit, impedance_ohm=unit.impedance_ohm * on_impedance, rating_a=unit.rating_a * on_rating)


def _turned_to(branch: Branch, ends: tuple[str, str]) -> Branch:
    if branch.ends == ends:
        return branch
    ratio = branch.voltage_ratio
    return replace(
        branch,
        ends=ends,
        phases=branch.second_phases,
        second_phases=branch.phases,
        impedance_ohm=branch.impedance_ohm * ratio**2,
        rating_a=branch.rating_a / ratio,
        voltage_ratio=1 / ratio,
    )


def _faults_of(units: list[Branch], circuit: Circuit, switching_h: float) -> Branch:
    """The first of some units on the same phases, with the interruptions that they cause together."""
    joint = replace(units[0])
    if len(units) == 1:
        return joint
    for unit in units[1:]:
        joint.take_faults_of(unit)
    affects = Affects.FAULTS if joint.failure_rate else Affects.DETAIL
    if all(unit.kind == "transformer" for unit in units):
        joint.failure_rate, joint.repair_h = _overlapping_outages(units)
        joint.temporary_rate = 0.0
        statement = "Transformers in parallel can each carry the load, and interrupt it only when all are out"
    elif all(unit.devices or not circuit.source_kv.keys().isdisjoint(unit.ends) for unit in units):
        joint.repair_h = min(joint.repair_h, switching_h)
        statement = "Switched lines in parallel are one section, which is out until the faulted one is switched off"
    else:
        statement = "Elements in parallel without switches are one section, which fails when any of them does"
    circuit.assumed.add(statement, _names(units), affects=affects)
    return joint


def _overlapping_outages(units: list[Branch]) -> tuple[float, float]:
    """How often in a year all are out at once, and for how many hours each time."""
    unavailability = math.prod(unit.failure_rate * unit.repair_h / HOURS_PER_YEAR for unit in units)
    if not unavailability:
        return 0.0, units[0].repair_h
    duration_h = 1 / sum(1 / unit.repair_h for unit in units)
    return unavailability * HOURS_PER_YEAR / duration_h, duration_h
