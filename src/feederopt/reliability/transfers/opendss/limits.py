"""Holds the phases of a kept circuit to the limits of current and voltage, by the rule of `transfers.limits`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray
from feederopt.errors import InputError, listing
from feederopt.files.importers.circuit import LOW_VOLTAGE_KV
from feederopt.files.kept_circuit.definitions import CIRCUIT_FILE
from feederopt.network.network import SUPPLY
from feederopt.reliability.transfers.check import LimitHit
from feederopt.reliability.transfers.limits import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_PU
from feederopt.reliability.transfers.opendss.parts import PHASES, Breaches, Gauges
from feederopt.reliability.transfers.opendss.wiring import Link, Wiring
from feederopt.settings.effects import PowerFlowSettings

DEAD_PU = 0.5
"""A phase below this has no supply, which matters only if a load is connected to it."""
_LOW_VOLTAGE_V = 1e3 * LOW_VOLTAGE_KV / math.sqrt(3)


class Rated(NamedTuple):
    """A section, or an element of the supply or of a tie, whose current is measured at one end."""

    name: str
    links: list[Link]
    bus: str
    limit_a: float
    condition: int


class PhaseLimits:
    """A gauge for each phase of each bus and of each rated branch."""

    def __init__(self, wiring: Wiring, settings: PowerFlowSettings) -> None:
        elements, home = wiring.elements, wiring.home
        nodes = {(bus, phase): False for each in elements for bus in each.buses for phase in each.phases_at(bus)}
        for load in (elements[number] for number in wiring.load_rows):
            nodes |= {(load.buses[0], phase): True for phase in load.phases_at(load.buses[0])}
        self.places = sorted(node for node in nodes if home.get(node[0], SUPPLY) != SUPPLY)
        if unknown := sorted({bus for bus, _ in self.places if not wiring.base_v.get(bus)}):
            raise InputError(
                f"{CIRCUIT_FILE} gives bus {listing(unknown, most=3)} no base voltage. "
                "End it with Set VoltageBases and CalcVoltageBases."
            )
        self.voltages = len(self.places)
        names, base_v = [f"{bus}.{phase}" for bus, phase in self.places], [wiring.base_v[bus] for bus, _ in self.places]
        may_be_dead, conditions = [not nodes[node] for node in self.places], [home[bus] for bus, _ in self.places]
        highest, conductors, adds_to = [settings.max_voltage_pu] * self.voltages, [], []
        self.rated = list(_rated(wiring, settings.max_loading))
        for rated in self.rated:
            for phase in PHASES:
                if found := list(_conductors(wiring, rated, phase)):
                    conductors += found
                    adds_to += [len(self.places)] * len(found)
                    self.places.append((rated.name, phase))
                    highest.append(rated.limit_a)
                    conditions.append(rated.condition)
        currents = len(self.places) - self.voltages
        lowest = np.repeat([settings.min_voltage_pu, 0.0], [self.voltages, currents])
        self.gauges = Gauges(names, np.array(base_v), conductors, np.array(adds_to, int), lowest, np.array(highest))
        self._conditions, self.may_be_dead = np.array(conditions), np.array(may_be_dead + [False] * currents)

    def within(self, breaches: Breaches, conditions_met: BoolArray) -> Breaches:
        """Those in one topology, or in the supply."""
        is_idle = self.may_be_dead[breaches.gauges] & (breaches.values < DEAD_PU)
        return _only(breaches, conditions_met[self._conditions[breaches.gauges]] & ~is_idle)

    def made_worse(self, breaches: Breaches, normal: Breaches) -> Breaches:
        before = np.full(len(self.places), np.nan)
        before[normal.gauges] = normal.values
        gauge, value, before = breaches.gauges, breaches.values, before[breaches.gauges]
        margin = np.where(gauge < self.voltages, VOLTAGE_TOLERANCE_PU, CURRENT_TOLERANCE * before)
        is_as_low = (value < self.gauges.lowest[gauge]) & (value >= before - margin)
        is_as_high = (value > self.gauges.highest[gauge]) & (value <= before + margin)
        return _only(breaches, ~(is_as_low | is_as_high))

    def worst(self, breaches: Breaches, normal: Breaches | None = None) -> list[LimitHit]:
        """The worst overload and then the worst voltage, as far as there are any."""
        gauges, values, hits = breaches.gauges, breaches.values, []
        limits = np.where(values < self.gauges.lowest[gauges], self.gauges.lowest[gauges], self.gauges.highest[gauges])
        for rows in map(np.flatnonzero, (gauges >= self.voltages, gauges < self.voltages)):
            if len(rows):
                row = rows[np.abs(values[rows] / limits[rows] - 1).argmax()]
                was_broken = normal is not None and gauges[row] in normal.gauges
                hits.append(self._hit(int(gauges[row]), float(values[row]), float(limits[row]), was_broken))
        return hits

    def _hit(self, gauge: int, value: float, limit: float, was_broken: bool) -> LimitHit:
        place, phase = self.places[gauge]
        if gauge >= self.voltages:
            unit, reason = "A", f"{place} would carry {value:.0f} A on phase {phase}, above {limit:.0f} A"
            beyond = " and above what it carries with no fault"
        else:
            move, side = ("fall", "below") if value < limit else ("rise", "above")
            unit, reason = "pu", f"bus {place} would {move} to {value:.4f} pu on phase {phase}, {side} {limit:g} pu"
            beyond = f" and {side} its voltage with no fault"
        return LimitHit(place, str(phase), value, limit, unit, reason + beyond * was_broken)


def _only(breaches: Breaches, is_kept: BoolArray) -> Breaches:
    return breaches._replace(gauges=breaches.gauges[is_kept], values=breaches.values[is_kept])


def _rated(wiring: Wiring, max_loading: float) -> Iterator[Rated]:
    network, home, base_v = wiring.network, wiring.home, wiring.base_v
    sections, count = network.sections, len(network.sections)
    heads = network.heads[network.feeder_of(np.arange(count))]
    tie_ends = np.sort(np.append(network.ties.section_a, network.ties.section_b))
    leads_to_tie = np.searchsorted(tie_ends, np.arange(count)) < np.searchsorted(tie_ends, network.section_end)
    for section, links in wiring.of_section.items():
        bus = next(bus for bus in links[0].ends if home.get(bus) == sections.parent[section])
        source_v = base_v[sections.near_bus[heads[section]].lower()]
        # No transfer gives a service transformer or a secondary another load to carry.
        is_service = base_v.get(sections.far_bus[section].lower(), source_v) < _LOW_VOLTAGE_V <= source_v
        if base_v[bus] and not math.isnan(sections.rating_a[section]) and (leads_to_tie[section] or not is_service):
            # The table refers ratings to the voltage of the feeder's source.
            rating_a = sections.rating_a[section] * source_v / base_v[bus]
            yield Rated(sections.ids[section], links, bus, rating_a * max_loading, count + section)
    for link, (condition, also) in wiring.needs.items():
        element = wiring.elements[link.element]
        if (condition == SUPPLY or condition >= 2 * count) and also < 0 and element.rating_a < math.inf:
            yield Rated(element.full_name, [link], link.ends[0], element.rating_a * max_loading, condition)


def _conductors(wiring: Wiring, rated: Rated, phase: int) -> Iterator[tuple[str, int]]:
    """Those that share the current of a phase, as units in parallel do."""
    for link in rated.links:
        element = wiring.elements[link.element]
        near_bus = rated.bus
        if near_bus not in link.ends:
            near_bus = next(bus for bus in link.ends if wiring.home.get(bus) == wiring.home[rated.bus])
        for terminal, (bus, nodes) in enumerate(zip(element.buses, element.nodes, strict=True)):
            if bus == near_bus and phase in nodes:
                yield element.full_name, terminal * len(nodes) + nodes.index(phase)
