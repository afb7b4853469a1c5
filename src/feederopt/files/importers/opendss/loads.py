"""The loads of an OpenDSS circuit, with the mean and the peak of their demand."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.errors import InputError
from feederopt.files.importers.circuit import Circuit, Load
from feederopt.files.importers.notes import Affects
from feederopt.files.importers.opendss.elements import phases_at, stated_properties
from feederopt.files.importers.opendss.script import Script
from feederopt.files.importers.opendss.syntax import bus_of


class _Shape(NamedTuple):
    mean: float
    peak: float
    reactive_mean: float | None
    is_in_kw: bool


class LoadReader:
    """Reads the engine's active element."""

    def __init__(self, script: Script, circuit: Circuit) -> None:
        self.engine, self.objects, self.circuit = script.engine, script.objects, circuit
        self.shape = cache(self._shape)
        solution = self.engine.Solution
        self.multiplier: float = solution.LoadMult()
        self.growth: float = (1 + solution.PctGrowth() / 100) ** max(solution.Year() - 1, 0)

    def load(self, name: str) -> Load:
        loads, element, assumed = self.engine.Loads, self.engine.CktElement, self.circuit.assumed
        stated = stated_properties(self.engine)
        terminal, count = element.BusNames()[0], element.NumPhases()
        loads.Name(name)
        kw, kvar, peak_kw = loads.kW(), loads.kvar(), math.nan
        status = str(stated.get("status", "variable")).lower()
        shape_name = "" if status == "fixed" else loads.Yearly() or loads.Daily() or loads.Duty()
        shape = self.shape(shape_name) if shape_name else None
        if shape:
            kw, kvar, peak_kw = _shaped(kw, kvar, shape)
            statement = "average_kw and peak_kw are the mean and the highest point of each load's shape"
            assumed.add(statement, name, affects=Affects.DEMAND)
        elif "kwh" in stated and "kw" not in stated and loads.CFactor() > 0:
            kw, kvar, peak_kw = kw / loads.CFactor(), kvar / loads.CFactor(), max(kw, kw / loads.CFactor())
            assumed.add("average_kw is the billed kWh over its hours, without CFactor", name, affects=Affects.DEMAND)
        is_in_kw = shape is not None and shape.is_in_kw
        scale = 1.0 if is_in_kw else self._scale(name, status, has_own_growth="growth" in stated)
        if not (is_in_kw or stated.keys() & {"kw", "kva", "xfkva", "kwh"}):
            assumed.add("Loads that state no demand have OpenDSS's default of 10 kW", name, affects=Affects.DEMAND)
        if "numcust" not in stated:
            assumed.add("Loads without NumCust have one customer", name, affects=Affects.DEMAND)
        phases = phases_at(terminal, count, count + 1)
        return Load(name, bus_of(terminal), kw * scale, kvar * scale, loads.NumCust(), peak_kw * scale, phases)

    def _scale(self, name: str, status: str, *, has_own_growth: bool) -> float:
        multiplier = self.multiplier if status == "variable" else 1.0
        if multiplier != 1:
            self.circuit.assumed.add(f"Demand is times LoadMult={multiplier:g}", name, affects=Affects.DEMAND)
        if has_own_growth:
            self.circuit.left_out.add("The growth shapes of loads", name)
            return multiplier
        if self.growth != 1:
            statement = f"Demand is times {self.growth:.4g}, for its growth up to the Year that the script sets"
            self.circuit.assumed.add(statement, name, affects=Affects.DEMAND)
        return multiplier * self.growth

    def _shape(self, name: str) -> _Shape | None:
        """None for a shape that says nothing."""
        self.objects.require("loadshape", name)
        shapes = self.engine.LoadShape
        shapes.Name(name)
        stated = stated_properties(self.engine) if not shapes.Npts() else {}
        if not shapes.Npts() and "mean" in stated:
            return _Shape(stated["mean"], max(stated["mean"], 1.0), None, False)
        active = np.array(shapes.PMult())
        if len(active) != shapes.Npts():
            self.circuit.left_out.add("Load shapes without values", name, affects=Affects.DEMAND)
            return None
        if not np.isfinite(active).all():
            raise InputError(f"LoadShape.{name} has a value that is no number, expected a multiplier at each point.")
        hours = np.array(shapes.TimeArray()) if shapes.HrInterval() <= 0 else np.zeros(1)
        reactive = np.array(shapes.QMult())
        reactive_mean = _mean(reactive, hours) if len(reactive) == len(active) and reactive.any() else None
        self.circuit.left_out.add("The course of load shapes from hour to hour", name)
        return _Shape(_mean(active, hours), float(active.max()), reactive_mean, bool(shapes.UseActual()))


def _mean(values: FloatArray, hours: FloatArray) -> float:
    """Points at uneven times are joined by straight lines."""
    if len(hours) == len(values) and hours[-1] > hours[0]:
        return float(np.trapezoid(values, hours) / (hours[-1] - hours[0]))
    return float(values.mean())


def _shaped(kw: float, kvar: float, shape: _Shape) -> tuple[float, float, float]:
    """The mean kW and kvar, and the peak kW."""
    if not shape.is_in_kw:
        reactive_mean = shape.mean if shape.reactive_mean is None else shape.reactive_mean
        return kw * shape.mean, kvar * reactive_mean, kw * shape.peak
    at_own_power_factor = shape.mean * kvar / kw if kw else 0.0
    return shape.mean, at_own_power_factor if shape.reactive_mean is None else shape.reactive_mean, shape.peak
