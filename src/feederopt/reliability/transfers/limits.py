"""Holds power flows to the limits of current and voltage.

A transfer is refused only for what it makes worse. So where the normal state already breaks a limit, the normal state
at the same demand takes the place of that limit.
"""

from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray, FloatArray
from feederopt.errors import listing, warn
from feederopt.network.network import Network
from feederopt.reliability.demand import Demand
from feederopt.reliability.transfers.check import LimitHit
from feederopt.reliability.transfers.circuit import Circuit, Topologies
from feederopt.reliability.transfers.power_flow import Flows, solve
from feederopt.reliability.transfers.verdicts import DIVERGED, FITS, OVERLOAD, VOLTAGE, Verdicts

# The same loads over another path have slightly other losses, which makes nothing worse.
CURRENT_TOLERANCE = 0.01
VOLTAGE_TOLERANCE_PU = 0.001


class Limits(NamedTuple):
    """[case, section or its far bus]"""

    highest_a: FloatArray
    lowest_pu: FloatArray


def strained_feeders(circuit: Circuit, demand: Demand, network: Network) -> Topologies:
    """The normal state of each feeder that can break a limit with no fault. Warns of those that do at a peak."""
    feeder = network.feeder_of(np.arange(len(circuit.parent)))
    is_part = feeder == np.arange(len(network.heads) * circuit.is_checked)[:, None]
    normal = Topologies(is_part, is_part, np.zeros((len(is_part), len(network.ties)), bool))
    if not circuit.is_checked:
        return normal
    ceiling = np.tile(demand.factor.max(axis=0), (1, len(is_part), 1))
    strained = normal.rows(np.flatnonzero(verdicts_of(circuit, normal, ceiling, is_part[None])[0] != FITS))
    peaks = np.vstack([circuit.peaks, demand.factor[(demand.factor @ circuit.kw.sum(axis=1)).argmax()]])
    breaches = [
        breach
        for row, buses in enumerate(strained.buses)
        for breach in _breaches(circuit, network, buses, solve(circuit, strained.rows([row]), peaks[:, None]))
    ]
    if breaches:
        warn(
            f"With no fault, the network already breaks its limits at peak demand: {listing(breaches, most=4)}. "
            "There, a transfer is refused only if it makes that worse. Check the ratings, impedances and demand."
        )
    return strained


def _breaches(circuit: Circuit, network: Network, buses: BoolArray, flows: Flows) -> list[str]:
    """The worst of each kind on one feeder."""
    sections, numbers = network.sections, np.flatnonzero(buses)
    if np.isnan(flows.voltage_pu).any():
        return [f"the power flow of feeder {sections.ids[numbers[0]]} does not converge"]
    current_a, limit_a, voltage_pu = flows.current_a.max(axis=0), circuit.limit_a[buses], flows.voltage_pu.min(axis=0)
    fullest, lowest, found = (current_a / limit_a).argmax(), voltage_pu.argmin(), []
    if current_a[fullest] > limit_a[fullest]:
        found.append(
            f"{sections.ids[numbers[fullest]]} carries {current_a[fullest]:.0f} A for {limit_a[fullest]:.0f} A"
        )
    if voltage_pu[lowest] < circuit.lowest_pu:
        found.append(f"bus {sections.far_bus[numbers[lowest]]} is at {voltage_pu[lowest]:.3f} pu")
    return found


def limits_at(circuit: Circuit, strained: Topologies, levels: FloatArray) -> Limits:
    """`levels` is [case, class]."""
    highest_a = np.tile(circuit.limit_a, (len(levels), 1))
    limits = Limits(highest_a, np.full_like(highest_a, circuit.lowest_pu))
    for row, part in enumerate(strained.buses):
        normal, limit_a = solve(circuit, strained.rows([row]), levels[:, None]), circuit.limit_a[part]
        eased_a, eased_pu = normal.current_a * (1 + CURRENT_TOLERANCE), normal.voltage_pu - VOLTAGE_TOLERANCE_PU
        limits.highest_a[:, part] = np.where(normal.current_a > limit_a, eased_a, limit_a)
        limits.lowest_pu[:, part] = np.where(normal.voltage_pu < circuit.lowest_pu, eased_pu, circuit.lowest_pu)
    return limits


def worst_limit_hit(
    circuit: Circuit, network: Network, strained: Topologies, topology: Topologies, levels: FloatArray
) -> LimitHit | None:
    """For one topology at one demand: the worst overload, or else the worst voltage. None if it fits or diverges."""
    (voltage_pu,), (current_a,) = solve(circuit, topology, levels[None, None])
    (highest_a,), (lowest_pu,) = limits_at(circuit, strained, levels[None])
    carrying, supplied = np.flatnonzero(topology.sections[0]), np.flatnonzero(topology.buses[0])
    if (current_a > highest_a[carrying]).any():
        worst = (current_a / highest_a[carrying]).argmax()
        section, value = carrying[worst], float(current_a[worst])
        name, limit = network.sections.ids[section], float(circuit.limit_a[section])
        beyond = " and above what it carries with no fault" if highest_a[section] > limit else ""
        return LimitHit(name, None, value, limit, "A", f"{name} would carry {value:.0f} A, above {limit:.0f} A{beyond}")
    if (voltage_pu < lowest_pu[supplied]).any():
        worst = (voltage_pu - lowest_pu[supplied]).argmin()
        bus, value = supplied[worst], float(voltage_pu[worst])
        name, limit = network.sections.far_bus[bus], circuit.lowest_pu
        beyond = " and below its voltage with no fault" if lowest_pu[bus] < limit else ""
        reason = f"bus {name} would fall to {value:.4f} pu, below {limit:g} pu{beyond}"
        return LimitHit(name, None, value, limit, "pu", reason)
    return None


def verdicts_of(
    circuit: Circuit,
    topologies: Topologies,
    levels: FloatArray,
    supplied: BoolArray,
    strained: Topologies | None = None,
) -> Verdicts:
    """[case, topology]"""
    flows, count = solve(circuit, topologies, levels, supplied), len(topologies.buses)
    (bus_tree, bus), (section_tree, section) = np.nonzero(topologies.buses), np.nonzero(topologies.sections)
    low_case, low = np.nonzero(flows.voltage_pu < circuit.lowest_pu)
    full_case, full = np.nonzero(flows.current_a > circuit.limit_a[section])
    is_low, is_full = supplied[low_case, bus_tree[low], bus[low]], np.ones(len(full), bool)
    if strained and len(rows := np.flatnonzero(strained.buses[:, np.append(bus[low], section[full])].any(axis=1))):
        cases = np.append(low_case * count + bus_tree[low], full_case * count + section_tree[full])
        cases, case = np.unique(cases, return_inverse=True)
        limits = limits_at(circuit, strained.rows(rows), levels[np.divmod(cases, count)])
        is_low &= flows.voltage_pu[low_case, low] < limits.lowest_pu[case[: len(low)], bus[low]]
        is_full &= flows.current_a[full_case, full] > limits.highest_a[case[len(low) :], section[full]]
    verdicts = np.full((len(levels), count), FITS, np.int8)
    verdicts[low_case[is_low], bus_tree[low[is_low]]] = VOLTAGE
    verdicts[full_case[is_full], section_tree[full[is_full]]] = OVERLOAD
    if len(failed := np.flatnonzero(np.isnan(flows.voltage_pu[:, 0]))):
        verdicts[failed] = DIVERGED
        # One tree fails all that are solved with it, so halve them until that tree is alone.
        for half in (slice(count // 2), slice(count // 2, None)) if count > 1 else ():
            verdicts[failed, half] = verdicts_of(
                circuit, topologies.rows(half), levels[failed, half], supplied[failed, half], strained
            )
    return verdicts
