"""A kept circuit as the arrays that the sweep reads.

A branch is all the elements between two buses. Fed from one end, its far voltages are linear in its near voltages and
its far currents, and so are its near currents. That holds for lines and for transformers of any connection alike.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.arrays import BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference
from feederopt.network.network import SUPPLY
from feederopt.reliability.transfers.opendss.limits import PhaseLimits
from feederopt.reliability.transfers.opendss.parts import PHASES, Regulator, Survey, Switcher
from feederopt.reliability.transfers.opendss.wiring import ALWAYS, NEVER, Link, Wiring

Records = NDArray[Any]
Matrices = NDArray[np.complexfloating]

_TERM = np.dtype([("to", "u4"), ("of", "u4"), ("factor", "c16")])
_SOURCE = np.dtype([("bus", "i8"), ("volts", "c16", 3)])
_SHUNT = np.dtype(
    [(name, "u4") for name in ("bus", "node", "other_node", "level", "switch", "holder")]
    + [(name, "f8") for name in ("w", "var", "per_v", "w_exponent", "var_exponent", "lowest_pu", "highest_pu")]
)
_REGULATOR = np.dtype(
    [("branch", "i8"), ("bus", "i8"), ("phase", "i8"), ("phases", "i8")]
    + [(name, kind) for name, kind in Regulator.__annotations__.items() if kind in (float, complex, bool)]
)
_SWITCHER = np.dtype(
    [("switch", "i8"), ("branch", "i8"), ("bus", "i8"), ("phase", "i8"), ("phases", "i8")]
    + [(name, "f8") for name in Switcher._fields[3:]]
)
_HOLDER = np.dtype([("bus", "i8"), ("phases", "i8")] + [(name, "f8") for name in ("target_v", "least_var", "most_var")])
_LEAST_SHUNT_VA = 100.0
_SINGULAR = 1e-5


@by_reference
class Grid(NamedTuple):
    """Node 3b + p is phase p of bus b, and the last bus is the ground. Way 2n + e is branch n, fed from its end e.

    Terms act on one array, with the voltage of each node and then the current that leaves it.
    """

    far_bus: IntArray
    """By way."""
    ways: IntArray
    first_way: IntArray
    """By bus, where those that leave it start in `ways`."""
    needs: IntArray
    """[branch, 2]: the conditions on which it is in service."""
    voltage_terms: Records
    first_voltage_term: IntArray
    current_terms: Records
    first_current_term: IntArray
    sources: Records
    shunts: Records
    holders: Records
    """The generators that hold a voltage, with the var that each phase can draw more than it normally does."""
    reactance_pu: FloatArray
    """By way, for 1 VA a phase."""
    is_on: BoolArray
    """By switch: entry 0 is for shunts that no control switches."""
    regulators: Records
    is_regulated: BoolArray
    switchers: Records
    per_limit_a: FloatArray
    """By way, for the currents at its far end."""
    branch_condition: IntArray
    """That on which its current is checked."""
    per_base_v: FloatArray
    """By node, and 0 where the voltage is not checked."""
    has_load: BoolArray
    bus_condition: IntArray


def grid_of(wiring: Wiring, limits: PhaseLimits, survey: Survey, load_class: IntArray) -> Grid:
    return _Builder(wiring, survey).grid(limits, load_class)


class _Builder:
    def __init__(self, wiring: Wiring, survey: Survey) -> None:
        self.wiring, self.survey = wiring, survey
        far_bus = [bus.lower() for bus in wiring.network.sections.far_bus]
        # Single phases that run side by side on buses of their own would otherwise be a loop.
        ends = {bus for links in wiring.of_section.values() for link in links for bus in link.ends}
        same = {bus: far_bus[wiring.home[bus]] for bus in ends if wiring.home.get(bus, SUPPLY) != SUPPLY}
        self.links = dict(wiring.needs)
        for number in survey.sources:
            bus, condition = wiring.elements[number].buses[0], wiring.source_needs.get(number, ALWAYS)
            self.links[Link(number, (f"{bus} source {condition}", bus))] = condition, ALWAYS
        numbers: dict[str, int] = {}
        self.bus = {
            bus: numbers.setdefault(same.get(bus, bus), len(numbers)) for link in self.links for bus in link.ends
        }
        self.buses = len(numbers) + 1
        branches: dict[tuple[int, ...], int] = {}
        self.branch = {
            link: branches.setdefault((*sorted(self.bus[bus] for bus in link.ends), *needs), len(branches))
            for link, needs in self.links.items()
        }
        self.ends, self.needs = np.hsplit(np.array(list(branches)), 2)
        self.link_of = {wiring.elements[link.element].full_name: link for link in self.links}
        self.base_v = np.ones(self.buses)
        for name, number in self.bus.items():
            self.base_v[number] = wiring.base_v.get(name) or 1.0

    def grid(self, limits: PhaseLimits, load_class: IntArray) -> Grid:
        near, far = self.ends.ravel(), self.ends[:, ::-1].ravel()
        ways, regulators = np.argsort(near, kind="stable"), self._regulators()
        per_limit_a, branch_condition = np.zeros(len(far)), np.full(len(self.ends), NEVER)
        for rated in limits.rated:
            branch = self.branch[rated.links[0]]
            ratios = self.base_v[self.ends[branch, ::-1]] / self.base_v[self.bus[rated.bus]]
            per_limit_a[2 * branch : 2 * branch + 2], branch_condition[branch] = ratios / rated.limit_a, rated.condition
        per_base_v, has_load = np.zeros(3 * self.buses), np.zeros(3 * self.buses, bool)
        bus_condition = np.full(self.buses, NEVER)
        for gauge, (name, phase) in enumerate(limits.places[: limits.voltages]):
            bus = self.bus[name]
            per_base_v[3 * bus + phase - 1], bus_condition[bus] = 1 / self.base_v[bus], self.wiring.home[name]
            has_load[3 * bus + phase - 1] = not limits.may_be_dead[gauge]
        switchers, switch_of, is_on = self._switchers()
        y = self._admittances()
        y = np.stack([y, np.roll(y, (3, 3), (1, 2))], axis=1).reshape(-1, 6, 6)
        impedance = np.linalg.pinv(y[:, 3:, 3:], _SINGULAR)
        return Grid(
            far,
            ways,
            np.searchsorted(near[ways], np.arange(self.buses + 1)),
            self.needs.copy(),
            *self._terms(y, impedance, near, far),
            self._sources(),
            *self._shunts(switch_of, load_class),
            (np.trace(impedance.imag, 0, 1, 2) - _mutual(impedance.imag)) / 3 / self.base_v[far] ** 2,
            is_on,
            regulators,
            np.isin(np.arange(len(self.ends)), regulators["branch"]),
            switchers,
            per_limit_a,
            branch_condition,
            per_base_v,
            has_load,
            bus_condition,
        )

    def _admittances(self) -> Matrices:
        """[branch, node, node], with the three nodes of its first end and then those of its second."""
        matrices = np.zeros((len(self.ends), 7, 7), complex)
        for link, branch in self.branch.items():
            element, matrix = self.wiring.elements[link.element], self.survey.admittances[link.element]
            terminals = list(zip(element.buses, element.nodes, strict=True))
            if element.kind == "vsource":
                terminals = [(bus, element.nodes[0]) for bus in link.ends]
            side = {bus: 3 * int(self.bus[bus] == self.ends[branch, 1]) - 1 for bus in link.ends}
            nodes = np.array(
                [
                    6 if node not in PHASES else side[bus] + node if bus in side else -1
                    for bus, nodes in terminals
                    for node in nodes
                ]
            )
            matrix = matrix.reshape(len(nodes), -1).T
            if (third := nodes < 0).any():
                # The winding to a third bus is taken to carry nothing.
                matrix = matrix - matrix[:, third] @ np.linalg.pinv(matrix[third][:, third], _SINGULAR) @ matrix[third]
            np.add.at(matrices[branch], (nodes[:, None], nodes), matrix)
        return matrices[:, :6, :6]

    def _terms(
        self, y: Matrices, impedance: Matrices, near: IntArray, far: IntArray
    ) -> tuple[Records, IntArray, Records, IntArray]:
        ratio, current_ratio = -impedance @ y[:, 3:, :3], -y[:, :3, 3:] @ impedance
        shunt = y[:, :3, :3] + y[:, :3, 3:] @ ratio
        shunt[np.abs(shunt) * self.base_v[near, None, None] ** 2 < _LEAST_SHUNT_VA] = 0
        for matrices in (ratio, current_ratio, impedance):
            matrices[np.abs(matrices) < _SINGULAR * np.abs(matrices).max(axis=(1, 2), keepdims=True)] = 0
        currents = 3 * self.buses
        return (
            *_listed(3 * far, [3 * near, currents + 3 * far], [ratio, -impedance]),
            *_listed(currents + 3 * near, [currents + 3 * far, 3 * near], [current_ratio, shunt]),
        )

    def _sources(self) -> Records:
        volts: dict[int, Any] = {}
        for link in self.links:
            if link.element in self.survey.sources:
                own = volts.setdefault(self.bus[link.ends[0]], np.zeros(3, complex))
                for turn, node in enumerate(self.wiring.elements[link.element].nodes[0][:3]):
                    own[(node - 1) % 3] = self.survey.sources[link.element] * np.exp(-2j * np.pi * turn / 3)
        return np.array(list(volts.items()), _SOURCE)

    def _shunts(self, switch_of: dict[str, int], load_class: IntArray) -> tuple[Records, Records]:
        rows, holders, ground = [], [], 3 * self.buses - 1
        for number, shunt in self.survey.shunts.items():
            element, row = self.wiring.elements[number], self.wiring.load_rows.get(number)
            bus, switch = self.bus.get(element.buses[0]), switch_of.get(element.full_name, 0)
            if bus is None or not (shunt.kva and (switch or shunt.is_on)):
                continue
            va, level = 1e3 * shunt.kva / len(shunt.pairs), 0 if row is None else 1 + load_class[row]
            if shunt.holding:
                pu, *var_range = shunt.holding
                more_var = (var / len(shunt.pairs) - va.imag for var in var_range)
                phases = sum(1 << phase - 1 for phase in element.phases_at(element.buses[0]))
                to_neutral = 1 if shunt.pairs[0][1] not in PHASES else 3**-0.5
                holders.append((bus, phases, pu * shunt.rated_v * to_neutral, *more_var))
            for pair in shunt.pairs:
                nodes = (3 * bus + node - 1 if node in PHASES else ground for node in pair)
                numbers = va.real, va.imag, 1 / shunt.rated_v, *shunt.exponents, *shunt.range_pu
                rows.append((bus, *nodes, level, switch, len(holders) if shunt.holding else 0, *numbers))
        return np.array(rows, _SHUNT), np.array(holders, _HOLDER)

    def _place(self, name: str, terminal: int, conductor: int) -> tuple[int, int, int, int]:
        """The branch and bus of a terminal, the phase of one conductor, and all its phases as bits."""
        link = self.link_of[name]
        element = self.wiring.elements[link.element]
        phases = [node - 1 for node in element.nodes[terminal] if node in PHASES]
        bits = sum(1 << phase for phase in set(phases))
        return self.branch[link], self.bus[element.buses[terminal]], phases[conductor % len(phases)], bits

    def _regulators(self) -> Records:
        rows = [
            (*self._place(name, each.winding, each.conductor), *each[3:])
            for each in self.survey.regulators
            if (name := f"transformer.{each.transformer}") in self.link_of
        ]
        return np.array(rows, _REGULATOR)

    def _switchers(self) -> tuple[Records, dict[str, int], BoolArray]:
        is_on = {self.wiring.elements[number].full_name: each.is_on for number, each in self.survey.shunts.items()}
        switchers = [each for each in self.survey.switchers if each.watched in self.link_of and each.capacitor in is_on]
        rows = [(at, *self._place(each.watched, each.terminal, 0), *each[3:]) for at, each in enumerate(switchers, 1)]
        switch_of = {each.capacitor: switch for switch, each in enumerate(switchers, 1)}
        return np.array(rows, _SWITCHER), switch_of, np.array([True, *(is_on[each.capacitor] for each in switchers)])


def _mutual(matrices: NDArray[np.floating]) -> FloatArray:
    return np.asarray(matrices[:, 0, 1] + matrices[:, 1, 2] + matrices[:, 0, 2])


def _listed(to: IntArray, of: list[IntArray], matrices: list[Matrices]) -> tuple[Records, IntArray]:
    """The entries of some [way, 3, 3] that are not 0, and where those of each way start."""
    factors = np.stack(matrices, axis=1)
    way, part, row, column = np.nonzero(factors)
    terms = np.empty(len(way), _TERM)
    terms["to"], terms["of"] = to[way] + row, np.array(of)[part, way] + column
    terms["factor"] = factors[way, part, row, column]
    return terms, np.searchsorted(way, np.arange(len(to) + 1))
