"""The lines, transformers and reactors of an OpenDSS circuit, as branches."""

import json
import math
from typing import Any

import numpy as np

from feederopt.errors import InputError
from feederopt.files.importers.circuit import ALL_PHASES, Branch, Circuit
from feederopt.files.importers.opendss_script import Script
from feederopt.files.importers.options import KM_PER_UNIT, ImportOptions

_UNIT_BY_NUMBER = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_SWITCH_LENGTH = 0.001
_ENGINE_FAILURE_DATA = {"faultrate": 0.1, "pctperm": 20.0, "repair": 3.0}


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0]


def stated_properties(engine: Any) -> dict[str, Any]:
    """Those that the script set on the active object."""
    return {key.lower(): value for key, value in json.loads(engine.Element.ToJSON()).items()}


class BranchReader:
    """Reads the engine's active element, whose terminals must be closed and its admittances built."""

    def __init__(self, script: Script, circuit: Circuit, options: ImportOptions) -> None:
        self.engine, self.typed_units = script.engine, script.typed_units
        self.assumed, self.options = circuit.assumed, options
        self.codes, self.geometries = self._library("linecode"), self._library("linegeometry")

    def line(self, name: str) -> Branch:
        lines = self.engine.Lines
        stated = stated_properties(self.engine)
        lines.Name(name)
        code = self.codes.get(lines.LineCode(), {})
        is_cable = _is_cable(self.geometries.get(lines.Geometry(), {}) | code | stated)
        unit = self._length_unit(name, code)
        branch = self._series_element(name, "switch" if lines.IsSwitch() else "cable" if is_cable else "line")
        branch.length_km = lines.Length() * KM_PER_UNIT[unit] if unit else 0.0
        self._add_line_failures(branch, stated, code, lines.Length(), unit)
        return branch

    def reactor(self, name: str, kind: str) -> Branch:
        branch = self._series_element(name, kind)
        stated = stated_properties(self.engine)
        if "normamps" not in stated:
            branch.rating_a = math.nan
        self._add_unit_failures(branch, stated)
        return branch

    def transformer(self, name: str) -> list[Branch]:
        """A branch from the first winding to each other bus. A centre-tapped secondary has one bus."""
        element, value = self.engine.CktElement, self.engine.Properties.Value
        buses = list(map(bus_of, element.BusNames()))
        kv, kva, r_percent, x_percent = (_numbers(value(key)) for key in ("kvs", "kvas", "%rs", "xscarray"))
        if min(*kv, kva[0]) <= 0:
            raise InputError(f"{element.Name()}: a winding has a kV or kVA of 0, expected more.")
        branches = []
        for bus in dict.fromkeys(buses[1:]):
            winding = buses.index(bus, 1)
            percent = complex(r_percent[0] + r_percent[winding], x_percent[winding - 1])
            branch = Branch(name, "transformer", (buses[0], bus), phases=self._phases())
            branch.impedance_ohm = percent / 100 * kv[0] ** 2 / (kva[0] / 1000)
            branch.rating_a = kva[0] / kv[0] / (1 if element.NumPhases() == 1 else math.sqrt(3))
            branch.voltage_ratio = kv[winding] / kv[0]
            branches.append(branch)
        self._add_unit_failures(branches[0], stated_properties(self.engine))
        if len(branches) > 1:
            self.assumed.add("Transformers with three buses are a section from the first to each other", name)
        return branches

    def _length_unit(self, name: str, code: dict[str, Any]) -> str | None:
        """None for a switch that has no length of its own."""
        lines = self.engine.Lines
        if lines.IsSwitch() and lines.Length() <= _SWITCH_LENGTH:
            return None
        for unit in (_UNIT_BY_NUMBER[lines.Units()], self.typed_units.get(f"line.{name}"), code.get("units")):
            if unit in KM_PER_UNIT:
                return unit
        self.assumed.add(f"Lengths without a unit are in {self.options.length_unit} (--length-unit)", name)
        return self.options.length_unit

    def _series_element(self, name: str, kind: str) -> Branch:
        element = self.engine.CktElement
        first, second = map(bus_of, element.BusNames())
        impedance_ohm = self._impedance_ohm() if element.Enabled() else 0j
        return Branch(name, kind, (first, second), 0.0, self._phases(), impedance_ohm, element.NormalAmps())

    def _phases(self) -> frozenset[int]:
        element = self.engine.CktElement
        count, listed = element.NumPhases(), element.BusNames()[0].split(".")[1:]
        nodes = [int(node) for node in listed if node.isdigit()] + list(range(len(listed) + 1, count + 1))
        return ALL_PHASES.intersection(nodes[:count]) or frozenset({1})

    def _impedance_ohm(self) -> complex:
        """The positive-sequence impedance: the mean of the phases' own, less the mean of their mutual ones."""
        element = self.engine.CktElement
        conductors, phases = element.NumConductors(), min(element.NumPhases(), 3)
        admittances = np.array(element.YPrim(), dtype=float).view(complex).reshape(2 * conductors, -1)
        matrix = np.linalg.pinv(-admittances[:conductors, conductors:])[:phases, :phases]
        own = matrix.trace()
        return complex(own / phases - (matrix.sum() - own) / max(phases * (phases - 1), 1))

    def _add_line_failures(
        self, branch: Branch, stated: dict[str, Any], code: dict[str, Any], length: float, unit: str | None
    ) -> None:
        own, inherited = ({key: each[key] for key in _ENGINE_FAILURE_DATA if key in each} for each in (stated, code))
        # Exporters write the engine's defaults out, whatever the unit. Taken per foot they are absurd.
        is_short_unit = unit is not None and KM_PER_UNIT[unit] < 0.01
        if inherited == _ENGINE_FAILURE_DATA or (own == _ENGINE_FAILURE_DATA and is_short_unit):
            self.assumed.add("Failure data that only repeat OpenDSS's defaults count as none", branch.name)
            inherited = {}
            own = {} if own == _ENGINE_FAILURE_DATA and is_short_unit else own
        if inherited.keys() - own.keys():
            self.assumed.add("Failure data of a line code apply to its lines, though not in OpenDSS", branch.name)
        if "faultrate" in inherited.keys() - own.keys() and code.get("units") in KM_PER_UNIT:
            length = branch.length_km / KM_PER_UNIT[code["units"]]
        self._add_failures(branch, inherited | own, _ENGINE_FAILURE_DATA, length)

    def _add_unit_failures(self, branch: Branch, stated: dict[str, Any]) -> None:
        engine_values = {key: float(self.engine.Properties.Value(key)) for key in _ENGINE_FAILURE_DATA}
        # The engine makes none of a transformer's faults permanent, which nobody means who states a rate.
        self._add_failures(branch, stated, engine_values | {"pctperm": engine_values["pctperm"] or 100.0}, 1.0)

    def _add_failures(self, branch: Branch, stated: dict[str, Any], usual: dict[str, float], length: float) -> None:
        if "faultrate" not in stated and "pctperm" not in stated:
            branch.repair_h = stated.get("repair", math.nan)
            return
        rate, percent, repair_h = (stated.get(key, usual[key]) for key in _ENGINE_FAILURE_DATA)
        branch.failure_rate = rate * length * percent / 100
        branch.temporary_rate = rate * length * (100 - percent) / 100
        branch.repair_h = repair_h or stated.get("repair", math.nan)
        for key in _ENGINE_FAILURE_DATA:
            if rate and key not in stated and usual[key]:
                self.assumed.add(f"Failure data that lack {key} take {key}={usual[key]:g}", branch.name)

    def _library(self, kind: str) -> dict[str, dict[str, Any]]:
        """The stated properties of each object of a class, by name."""
        self.engine.Circuit.SetActiveClass(kind)
        objects, library = self.engine.ActiveClass, {}
        for name in objects.AllNames() if objects.Count() else ():
            objects.Name(name)
            library[name] = stated_properties(self.engine)
        return library


def _is_cable(stated: dict[str, Any]) -> bool:
    conductors = str(stated.get("conductors", "")).lower()
    return str(stated.get("linetype", "")).startswith("ug") or "cndata." in conductors or "tsdata." in conductors


def _numbers(array: str) -> list[float]:
    return [float(number) for number in array.strip("[] ").replace(",", " ").split()]
