"""The electrical data that power-flow checks need, and the parts of the network that one source supplies."""

from typing import NamedTuple, Self

import numpy as np

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.errors import Complaints, listing, warn
from feederopt.network.network import SUPPLY
from feederopt.problem import Problem
from feederopt.reliability.demand import Demand, sums_by_class

TYPICAL_PEAKS = 3


@by_reference
class Circuit(NamedTuple):
    """By section, or by the bus at its far end."""

    is_checked: bool
    parent: IntArray
    end: IntArray
    feeder_start: IntArray
    r_ohm: FloatArray
    x_ohm: FloatArray
    limit_a: FloatArray
    per_limit_squared: FloatArray
    voltage_kv: FloatArray
    kw: FloatArray
    """[class, bus]: average demand."""
    kvar: FloatArray
    peaks: FloatArray
    """[peak, class]: the demand when each of the largest classes is at its highest."""
    tie_bus: IntArray
    """[tie, end]"""
    source_pu: float
    lowest_pu: float


@by_reference
class Topologies(NamedTuple):
    """Each row is the radial network that one feeder head, or one tie from outside, supplies."""

    buses: BoolArray
    sections: BoolArray
    ties: BoolArray

    @classmethod
    def blank(cls, circuit: Circuit, count: int) -> Self:
        return cls(*(np.zeros((count, len(each)), bool) for each in (circuit.parent, circuit.parent, circuit.tie_bus)))

    def rows(self, rows: IntArray | list[int] | slice) -> "Topologies":
        return Topologies(self.buses[rows], self.sections[rows], self.ties[rows])


def circuit_of(problem: Problem, demand: Demand) -> Circuit:
    network, settings = problem.network, problem.settings.power_flow
    sections, loads = network.sections, network.loads
    source_kv = dict(zip(network.sources.buses, network.sources.voltage_kv.tolist(), strict=True))
    feeder_kv = np.array([source_kv[sections.near_bus[head]] for head in network.heads])
    limit_a = np.where(np.isnan(sections.rating_a), np.inf, sections.rating_a * settings.max_loading)
    largest = np.argsort(-np.bincount(demand.load_class, loads.average_kw), kind="stable")
    circuit = Circuit(
        is_checked=settings.enabled,
        parent=sections.parent,
        end=network.section_end,
        feeder_start=np.append(network.heads, len(sections)),
        r_ohm=sections.r_ohm,
        x_ohm=sections.x_ohm,
        limit_a=limit_a,
        per_limit_squared=limit_a.clip(1e-9) ** -2,
        voltage_kv=feeder_kv[network.feeder_of(np.arange(len(sections)))],
        kw=sums_by_class(demand, loads.section, len(sections), loads.average_kw).T.copy(),
        kvar=sums_by_class(demand, loads.section, len(sections), load_kvar(problem)).T.copy(),
        peaks=demand.factor[demand.factor.argmax(axis=0)[np.resize(largest, TYPICAL_PEAKS)]],
        tie_bus=np.column_stack([network.ties.section_a, network.ties.section_b]),
        source_pu=float(settings.source_voltage_pu),
        lowest_pu=float(settings.min_voltage_pu),
    )
    if settings.enabled:
        _check(problem, circuit)
    return circuit


def load_kvar(problem: Problem) -> FloatArray:
    """Each load's average reactive power."""
    loads = problem.network.loads
    power_factor = np.where(np.isnan(loads.power_factor), problem.settings.power_flow.power_factor, loads.power_factor)
    return np.asarray(loads.average_kw * np.tan(np.arccos(power_factor)))


def _check(problem: Problem, circuit: Circuit) -> None:
    network, complaints = problem.network, Complaints()
    ids = np.array(network.sections.ids)
    if len(missing := ids[np.isnan(circuit.r_ohm + circuit.x_ohm)]):
        complaints.add(f"power_flow needs r_ohm and x_ohm of every section, and {listing(missing)} lack them.")
    if len(missing := ids[circuit.limit_a == 0]):
        complaints.add(f"rating_a of {listing(missing)} is 0, expected a current, or an empty cell for no limit.")
    if len(missing := np.array(network.sources.buses)[~(network.sources.voltage_kv > 0)]):
        complaints.add(f"power_flow needs voltage_kv of every source, and {listing(missing)} lack it.")
    for tie, ends in zip(network.ties.ids, circuit.tie_bus, strict=True):
        if SUPPLY not in ends and abs(np.diff(circuit.voltage_kv[ends])[0]) > 0:
            complaints.add(f"tie {tie} joins feeders of {listing(map('{:g} kV'.format, circuit.voltage_kv[ends]))}.")
    complaints.raise_if_any()
    if unrated := ids[np.isinf(circuit.limit_a)].tolist():
        warn(f"No current is too high for sections without rating_a: {listing(unrated, most=5)}.")
