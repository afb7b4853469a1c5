"""Finds the sections, ties and loads of the tables among the elements of the kept circuit.

They are matched by their buses. A bus that the tables lack belongs to the supply if it is connected to a source, as
those of a substation are, and else to the bus from which it hangs, as those of a folded secondary do.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from feederopt.arrays import BoolArray
from feederopt.errors import Complaints, listing, warn
from feederopt.files.kept_circuit.definitions import CIRCUIT_FILE
from feederopt.network.network import SUPPLY
from feederopt.problem import Problem
from feederopt.reliability.transfers.circuit import Topologies
from feederopt.reliability.transfers.opendss.parts import PHASES, Element, Inventory

ALWAYS, NEVER = SUPPLY, -2
_SAME_IMPEDANCE, _SWITCH_OHM = 0.05, 0.002


class Link(NamedTuple):
    """An element between two buses. A transformer with three buses makes two links."""

    element: int
    ends: tuple[str, str]


class Wiring:
    """When each element is in service.

    That is told by *conditions*: the number of a bus of the tables, of a section after those, of a tie after those,
    or ALWAYS or NEVER.
    """

    def __init__(self, problem: Problem, inventory: Inventory) -> None:
        self.network = network = problem.network
        self.elements, self.base_v = list(inventory.elements), inventory.base_v
        self.additions: list[str] = []
        """Commands that define the ties which the circuit lacks."""
        self._source_pu, self._complaints = problem.settings.power_flow.source_voltage_pu, Complaints()
        self._count = len(network.sections)
        self._links = [
            Link(number, (element.buses[0], bus))
            for number, element in enumerate(self.elements)
            if element.is_series
            for bus in dict.fromkeys(element.buses[1:])
            if bus != element.buses[0]
        ]
        self._opened = self._opened_loops()
        self.home = self._homes()
        """By bus of the circuit, that of the tables to which it belongs. Buses without supply have none."""
        self.needs: dict[Link, tuple[int, int]] = {}
        """The links that can be in service, each with two conditions."""
        self.of_section: defaultdict[int, list[Link]] = defaultdict(list)
        self.source_needs: dict[int, int] = {}
        """The sources that are ties, each with its condition."""
        self._find_sections()
        self._complaints.raise_if_any()
        self._warn_of_other_impedances()
        self._find_ties()
        self.load_rows = self._find_loads()
        """By element, its row among the loads."""
        self._complaints.raise_if_any()
        self._rows = np.array(list(self._conditions()), np.int64).T
        number = {element.full_name: at for at, element in enumerate(self.elements)}
        pairs = [(at, number[name]) for at, each in enumerate(self.elements) for name in each.acts_on if name in number]
        self._controls = np.array(pairs, np.int64).reshape(-1, 2).T
        whole = np.ones((1, self._count), bool)
        self.normal = Topologies(whole, whole, np.zeros((1, len(network.ties)), bool))

    def conditions_met(self, topologies: Topologies) -> BoolArray:
        """[topology, condition], by what the topology itself supplies."""
        return np.hstack([*topologies, np.tile([False, True], (len(topologies.buses), 1))])

    def with_other_feeders(self, topologies: Topologies) -> Topologies:
        """The feeders that do not supply a topology stay as they normally are, up to what it took from them."""
        heads, is_top = self.network.heads, topologies.buses.copy()
        is_top[:, heads] |= topologies.sections[:, heads]
        ends = is_top * self.network.section_end.astype(np.int32)
        is_untouched = np.maximum.accumulate(ends, axis=1) <= np.arange(self._count, dtype=np.int32)
        return Topologies(topologies.buses | is_untouched, topologies.sections | is_untouched, topologies.ties)

    def in_service(self, topology: Topologies) -> BoolArray:
        """By element."""
        met, (element, first, second) = self.conditions_met(self.with_other_feeders(topology))[0], self._rows
        is_on = np.bincount(element, met[first] & met[second], len(self.elements)) > 0
        control, target = self._controls
        is_on[control[~is_on[target]]] = False
        return is_on

    def _conditions(self) -> Iterable[tuple[int, int, int]]:
        yield from ((link.element, *needs) for link, needs in self.needs.items())
        for number, element in enumerate(self.elements):
            if number in self.source_needs:
                yield number, self.source_needs[number], ALWAYS
            elif element.kind == "load" and number not in self.load_rows and element.kw >= 0:
                continue
            elif element.is_closed and not element.is_series:
                yield number, self.home.get(element.buses[0], NEVER) if element.buses else ALWAYS, ALWAYS

    def _opened_loops(self) -> set[frozenset[str]]:
        """The ends of branches that are closed in the circuit, but ties in the tables."""
        names = {tie.lower() for tie in self.network.ties.ids}
        sections = self.network.sections
        joined = {frozenset(map(str.lower, ends)) for ends in zip(sections.near_bus, sections.far_bus, strict=True)}
        return {frozenset(link.ends) for link in self._links if self.elements[link.element].name in names} - joined

    def _is_closed(self, link: Link) -> bool:
        return self.elements[link.element].is_closed and frozenset(link.ends) not in self._opened

    def _homes(self) -> dict[str, int]:
        neighbours = _neighbours(filter(self._is_closed, self._links))
        names = enumerate(map(str.lower, self.network.sections.far_bus))
        home = {bus: number for number, bus in names if bus in neighbours}
        sources = [bus.lower() for bus in self.network.sources.buses]
        if missing := [bus for bus in sources if bus not in self.base_v]:
            self._complaints.add(f"{CIRCUIT_FILE} lacks the bus of source {listing(missing)}.")
        sources += [each.buses[0] for each in self.elements if each.kind == "vsource" and each.is_closed]
        home |= {bus: SUPPLY for bus in sources if bus not in home}
        for bus in list(home):
            self._place_single_phases(bus, neighbours, home)
        for start in sorted(home, key=home.__getitem__):
            home |= dict.fromkeys(_reach(start, neighbours, home), home[start])
        return home

    def _place_single_phases(self, start: str, neighbours: dict[str, list[str]], home: dict[str, int]) -> None:
        """A phase that has buses of its own, beside those of some sections, takes theirs."""
        for first in neighbours[start]:
            path = [start, first]
            while path[-1] not in home and len(neighbours[path[-1]]) == 2:
                path.append(next(bus for bus in neighbours[path[-1]] if bus != path[-2]))
            beside = [home.get(path[-1], SUPPLY)]
            while len(beside) < len(path) and beside[-1] != SUPPLY:
                beside.append(int(self.network.sections.parent[beside[-1]]))
            if len(beside) == len(path) and beside[-1] == home[start]:
                home.update(zip(path, reversed(beside), strict=True))

    def _find_sections(self) -> None:
        sections, sources = self.network.sections, {bus.lower() for bus in self.network.sources.buses}
        for link in filter(self._is_closed, self._links):
            if link.ends[0] not in self.home:
                continue
            near_bus, far_bus = sorted(link.ends, key=self.home.__getitem__)
            near, far = self.home[near_bus], self.home[far_bus]
            if near != far and sections.parent[far] == near:
                self.needs[link] = self._count + far, ALWAYS
                self.of_section[far].append(link)
            elif near == far or (near == SUPPLY and (near_bus not in sources or self._kind(link) != "line")):
                # Within one bus of the tables, or on the way to a substation that a feeder supplies.
                self.needs[link] = far, ALWAYS
        open_lines = {self.elements[link.element].name for link in self._links if link not in self.needs}
        missing = [
            f"{name} ({sections.near_bus[number]} to {sections.far_bus[number]})"
            for number, name in enumerate(sections.ids)
            if number not in self.of_section and not (name.lower() in open_lines and self._is_open_end(number))
        ]
        if missing:
            self._complaints.add(
                f"{CIRCUIT_FILE} has no closed line or transformer for section {listing(missing, most=5)}. "
                "Define it there too, or import the changed circuit again."
            )

    def _warn_of_other_impedances(self) -> None:
        """For lines at the voltage of a source, whose impedance the table has as it is."""
        sections, differing = self.network.sections, []
        for section, (link, *others) in self.of_section.items():
            own_ohm = self.elements[link.element].impedance_ohm
            source = sections.near_bus[self.network.heads[self.network.feeder_of(np.array(section))]].lower()
            if own_ohm and not others and self.base_v[link.ends[0]] == self.base_v[source]:
                stated_ohm = complex(sections.r_ohm[section], sections.x_ohm[section])
                if abs(stated_ohm - own_ohm) > _SAME_IMPEDANCE * abs(own_ohm) + _SWITCH_OHM:
                    differing.append(sections.ids[section])
        if differing:
            warn(
                f"r_ohm and x_ohm of {listing(differing, most=5)} differ from {CIRCUIT_FILE}. OpenDSS solves that "
                "file, so change an impedance there."
            )

    def _kind(self, link: Link) -> str:
        return self.elements[link.element].kind

    def _is_open_end(self, bus: int) -> bool:
        """The import gives a line that is open at one end a bus of its own there."""
        return bus != SUPPLY and self.network.sections.far_bus[bus].lower() not in self.home

    def _find_ties(self) -> None:
        ties, spare = self.network.ties, [link for link in self._links if link not in self.needs]
        dead = _neighbours(link for link in spare if self.home.keys().isdisjoint(link.ends))
        for tie, name in enumerate(map(str.lower, ties.ids)):
            condition, ends = 2 * self._count + tie, [int(ties.section_a[tie]), int(ties.section_b[tie])]
            also = next((self._count + end for end in ends if self._is_open_end(end)), ALWAYS)
            homes = {int(self.network.sections.parent[end]) if self._is_open_end(end) else end for end in ends}
            named = [link for link in spare if name in _names_for(self.elements[link.element].name, name)]
            sources = [
                number
                for number, each in enumerate(self.elements)
                if each.kind == "vsource" and each.name == name and self.home.get(each.buses[0]) in homes - {SUPPLY}
            ]
            if sources and not ties.bus_b[tie]:
                self.source_needs[sources[0]] = condition
            elif links := self._links_of_tie(homes, named, spare, dead, is_outside=not ties.bus_b[tie]):
                self.needs |= dict.fromkeys(links, (condition, also))
                spare = [link for link in spare if link not in links]
                if also != ALWAYS:
                    self.of_section[also - self._count] = links
            else:
                self._add_tie(tie, condition, named)

    def _links_of_tie(
        self, homes: set[int], named: list[Link], spare: list[Link], dead: dict[str, list[str]], *, is_outside: bool
    ) -> list[Link]:
        """The open elements between its ends, with any dead stretch that lies between them."""
        for link in named if is_outside else named + spare:
            buses = set(link.ends)
            for bus in buses - self.home.keys():
                buses |= {bus, *_reach(bus, dead, {})}
            inner = buses - self.home.keys()
            links = [each for each in spare if buses.issuperset(each.ends) or not inner.isdisjoint(each.ends)]
            reached = {self.home[bus] for each in links for bus in each.ends if bus in self.home}
            # A tie with too few phases to serve both ways is in the tables as a supply from outside.
            wanted = reached if is_outside and len(reached) == 2 and homes - {SUPPLY} <= reached else homes
            if wanted <= reached:
                return [each for each in links if all(bus in inner or self.home[bus] in wanted for bus in each.ends)]
        return []

    def _add_tie(self, tie: int, condition: int, named: list[Link]) -> None:
        """A switch on the phases that its ends have in common, or a stiff source."""
        ties = self.network.ties
        buses = [bus.lower() for bus in (ties.bus_a[tie], ties.bus_b[tie]) if bus]
        phases = set(PHASES)
        for bus in buses:
            phases &= {phase for each in self.elements if bus in each.buses for phase in each.phases_at(bus)}
        for link in named:
            phases &= self.elements[link.element].phases_at(link.ends[0])
        if not (phases and all(self.base_v.get(bus) for bus in buses)):
            self._complaints.add(f"tie {ties.ids[tie]} finds no phase at {' and '.join(buses)} in {CIRCUIT_FILE}.")
            return
        for phase in sorted(phases):
            kind, name = "line" if buses[1:] else "vsource", f"feederopt_tie_{tie}_{phase}"
            terminals = " ".join(f"bus{end}=[{bus}.{phase}]" for end, bus in enumerate(buses, start=1))
            values = "r1=1e-4 r0=1e-4 x1=1e-4 x0=1e-4 enabled=no "
            if buses[1:]:
                values += "c1=0 c0=0"
                self.needs[Link(len(self.elements), (buses[0], buses[1]))] = condition, ALWAYS
            else:
                values += f"basekv={self.base_v[buses[0]] / 1e3} pu={self._source_pu} angle={120 - 120 * phase}"
                self.source_needs[len(self.elements)] = condition
            self.additions.append(f"new {kind}.{name} phases=1 {terminals} {values}")
            self.elements.append(
                Element(kind, name, tuple(buses), ((phase,),) * len(buses), False, math.inf, 0j, 0, 0, ())
            )

    def _find_loads(self) -> dict[int, int]:
        loads, rows = self.network.loads, {}
        numbers = {each.name: at for at, each in enumerate(self.elements) if each.kind == "load" and each.is_closed}
        misplaced = []
        for row, name in enumerate(loads.ids):
            number = numbers.pop(name.lower(), None)
            if number is not None and self.home.get(self.elements[number].buses[0]) == loads.section[row]:
                rows[number] = row
            elif loads.section[row] != SUPPLY or number is None:
                misplaced.append(f"{name} at bus {loads.bus[row]}")
        if misplaced:
            self._complaints.add(
                f"{CIRCUIT_FILE} has no load {listing(misplaced, most=5)}. Define it there too, with its phases."
            )
        return rows


def _names_for(name: str, numbered: str) -> tuple[str, ...]:
    """The import numbers a tie that shares its name with a section."""
    stem, _, number = numbered.rpartition("_")
    return (name, numbered) if stem == name and number.isdigit() else (name,)


def _neighbours(links: Iterable[Link]) -> dict[str, list[str]]:
    neighbours: defaultdict[str, list[str]] = defaultdict(list)
    for first, second in dict.fromkeys(tuple(sorted(link.ends)) for link in links):
        neighbours[first].append(second)
        neighbours[second].append(first)
    return neighbours


def _reach(start: str, neighbours: dict[str, list[str]], known: dict[str, int]) -> list[str]:
    """The buses that hang together with `start`, up to the known ones."""
    found, seen = [start], {start}
    for bus in found:
        new = [other for other in neighbours[bus] if other not in seen and other not in known]
        found += new
        seen.update(new)
    return found[1:]
