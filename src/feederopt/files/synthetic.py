"""Synthetic networks of any size, laid out like overhead distribution at 13.8 kV.

Feeders fan out from substations. Each is a three-phase trunk with laterals, most of them single-phase, that branch
in turn. Neighbouring trunks are tied.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from feederopt.errors import InputError
from feederopt.files.problems import problem_from_rows
from feederopt.files.tables.limits import MOST_ROWS
from feederopt.files.typical import TYPICAL_SETTINGS
from feederopt.problem import Problem

_VOLTAGE_KV = 13.8
_SECTIONS_PER_FEEDER = 150
_FEEDERS_PER_SUBSTATION = 6
_SUBSTATION_SPACING_KM = 24.0
_TRUNK_KM = (4.0, 9.0)
_MOST_LATERAL_KM = 25.0
_FEEDER_PEAK_KW = (2000.0, 4500.0)
_TRANSFORMER_KVA = (5, 10, 15, 25, 37.5, 50, 75, 112.5, 150, 225, 300, 500, 750, 1000, 1500, 2000, 2500, 5000)


class _Conductor(NamedTuple):
    kind: str
    faults_per_km: float
    temporary_per_km: float
    repair_h: float
    r_ohm_per_km: float
    x_ohm_per_km: float
    rating_a: float


class _Sector(NamedTuple):
    name: str
    size: float
    load_factor: float
    peak_kw_per_customer: float
    power_factor: float


_EXIT_CABLE = _Conductor("cable", 0.03, 0.0, 10.0, 0.13, 0.11, 450.0)
_TRUNK_LINE = _Conductor("line", 0.08, 0.2, 4.0, 0.19, 0.38, 450.0)
_LATERAL_LINE = _Conductor("line", 0.14, 0.4, 3.0, 0.7, 0.47, 200.0)
_RESIDENTIAL = _Sector("residential", 1.0, 0.5, 2.0, 0.95)
_THREE_PHASE_SECTORS = (
    _RESIDENTIAL,
    _Sector("commercial", 3.0, 0.6, 20.0, 0.92),
    _Sector("industrial", 8.0, 0.75, 500.0, 0.9),
)
_THREE_PHASE_SHARES = (0.6, 0.3, 0.1)


@dataclass(frozen=True, slots=True)
class _Bus:
    name: str
    x_km: float
    y_km: float
    heading: float
    phases: int = 3


def generate(
    sections: int, rng: np.random.Generator, *, feeders: int | None = None, ties: bool = True, devices: bool = True
) -> Problem:
    """A network of exactly that many sections, with prices.

    There is a feeder for every 150 sections unless `feeders` says otherwise. With `devices`, about half the
    laterals have a fuse and each trunk has a few switches.
    """
    if not 1 <= sections <= MOST_ROWS // 2:
        raise InputError(f"sections is {sections:,}, expected a number from 1 to {MOST_ROWS // 2:,}.")
    if feeders is None:
        feeders = max(1, round(sections / _SECTIONS_PER_FEEDER))
    if not 1 <= feeders <= sections:
        raise InputError(f"feeders is {feeders:,}, expected a number from 1 to the {sections:,} sections.")
    shares = rng.uniform(0.6, 1.4, feeders)
    sizes = 1 + rng.multinomial(sections - feeders, shares / shares.sum())
    builder = _Builder(rng)
    substations = np.array_split(sizes, math.ceil(feeders / _FEEDERS_PER_SUBSTATION))
    for number, feeder_sizes in enumerate(substations):
        row, column = divmod(number, math.ceil(math.sqrt(len(substations))))
        builder.add_substation(column * _SUBSTATION_SPACING_KM, row * _SUBSTATION_SPACING_KM, feeder_sizes.tolist())
    is_wanted = {"ties": ties, "devices": devices}
    rows = {name: table for name, table in builder.rows.items() if is_wanted.get(name, True)}
    description = f"Synthetic 13.8 kV network of {sections:,} sections; every value is invented"
    return problem_from_rows(f"synthetic-{sections}", rows, {"description": description, **TYPICAL_SETTINGS})


class _Builder:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.rows: dict[str, list[dict[str, Any]]] = {
            name: [] for name in ("sections", "loads", "sources", "devices", "ties", "buses")
        }

    def add_substation(self, x_km: float, y_km: float, feeder_sizes: list[int]) -> None:
        name = f"SUB{len(self.rows['sources']) + 1}"
        self.rows["sources"].append({"bus": name, "voltage_kv": _VOLTAGE_KV})
        self.rows["buses"].append({"bus": name, "x": x_km, "y": y_km})
        trunks = [
            self._add_feeder(_Bus(name, x_km, y_km, math.tau * number / _FEEDERS_PER_SUBSTATION), size)
            for number, size in enumerate(feeder_sizes)
        ]
        if len(trunks) == 1:
            self._add_tie(trunks[0][-1], None)
        for one, other in pairwise(trunks):
            self._add_tie(one[-1], other[len(other) * 2 // 3])

    def _add_feeder(self, source: _Bus, size: int) -> list[_Bus]:
        trunk_size = min(size, math.ceil(2 * math.sqrt(size)))
        span_km = min(1.0, self.rng.uniform(*_TRUNK_KM) / trunk_size)
        trunk = [self._extend(source, _EXIT_CABLE, span_km, 0.0, 3)]
        while len(trunk) < trunk_size:
            has_switch = self.rng.random() < min(0.25, 3 / trunk_size)
            # Turning back toward the first heading keeps neighbouring trunks apart.
            turn = (source.heading - trunk[-1].heading) / 2 + self.rng.normal(0, 0.25)
            trunk.append(self._extend(trunk[-1], _TRUNK_LINE, span_km, turn, 3, "switch" if has_switch else None))
        buses, lateral_span_km = list(trunk), min(span_km / 2, _MOST_LATERAL_KM / size)
        while len(buses) < size:
            lateral_size = min(size - len(buses), int(self.rng.geometric(1 / (1 + math.sqrt(size) / 2))))
            buses += self._add_lateral(trunk[self.rng.integers(trunk_size)], lateral_size, lateral_span_km)
        self._add_loads(buses)
        return trunk

    def _add_lateral(self, root: _Bus, size: int, span_km: float) -> list[_Bus]:
        phases = 3 if self.rng.random() < 0.3 else 1
        device = "fuse" if self.rng.random() < 0.5 else None
        buses = [self._extend(root, _LATERAL_LINE, span_km, self._side_turn(), phases, device)]
        while len(buses) < size:
            if self.rng.random() < 0.25:
                near, turn = buses[self.rng.integers(len(buses))], self._side_turn()
            else:
                near, turn = buses[-1], self.rng.normal(0, 0.2)
            buses.append(self._extend(near, _LATERAL_LINE, span_km, turn, phases))
        return buses

    def _side_turn(self) -> float:
        return math.copysign(math.pi / 2, self.rng.random() - 0.5) + self.rng.normal(0, 0.2)

    def _extend(
        self, near: _Bus, conductor: _Conductor, span_km: float, turn: float, phases: int, device: str | None = None
    ) -> _Bus:
        number = len(self.rows["sections"]) + 1
        length_km = round(max(0.005, span_km * self.rng.lognormal(-0.1, 0.45)), 3)
        heading = near.heading + turn
        x_km, y_km = near.x_km + length_km * math.cos(heading), near.y_km + length_km * math.sin(heading)
        far = _Bus(f"B{number}", x_km, y_km, heading, phases)
        exposed_km = length_km * self.rng.lognormal(-0.045, 0.3)
        self.rows["sections"].append(
            {
                "id": f"S{number}",
                "from_bus": near.name,
                "to_bus": far.name,
                "failure_rate": round(conductor.faults_per_km * exposed_km, 6),
                "repair_h": conductor.repair_h,
                "temporary_rate": round(conductor.temporary_per_km * exposed_km, 6),
                "length_km": length_km,
                "phases": phases,
                "kind": conductor.kind,
                "r_ohm": round(conductor.r_ohm_per_km * length_km, 5),
                "x_ohm": round(conductor.x_ohm_per_km * length_km, 5),
                "rating_a": conductor.rating_a,
            }
        )
        self.rows["buses"].append({"bus": far.name, "x": round(x_km, 3), "y": round(y_km, 3)})
        if device:
            self.rows["devices"].append({"section": f"S{number}", "bus": near.name, "kind": device})
        return far

    def _add_loads(self, buses: list[_Bus]) -> None:
        loaded = [bus for bus in buses[:-1] if self.rng.random() < 0.65] + buses[-1:]
        draws = self.rng.choice(len(_THREE_PHASE_SECTORS), len(loaded), p=_THREE_PHASE_SHARES)
        sectors = [
            _THREE_PHASE_SECTORS[draw] if bus.phases == 3 else _RESIDENTIAL
            for bus, draw in zip(loaded, draws, strict=True)
        ]
        sizes = np.array([sector.size for sector in sectors]) * self.rng.lognormal(0, 0.5, len(loaded))
        feeder_kw = min(self.rng.uniform(*_FEEDER_PEAK_KW), 250.0 * len(loaded))
        for bus, sector, peak_kw in zip(loaded, sectors, (feeder_kw * sizes / sizes.sum()).tolist(), strict=True):
            self.rows["loads"].append(
                {
                    "id": f"L{bus.name[1:]}",
                    "bus": bus.name,
                    "customers": math.ceil(peak_kw / sector.peak_kw_per_customer),
                    "average_kw": round(peak_kw * sector.load_factor, 3),
                    "peak_kw": round(peak_kw, 3),
                    "installed_kva": next(kva for kva in _TRANSFORMER_KVA if kva * sector.power_factor >= peak_kw),
                    "sector": sector.name,
                    "power_factor": sector.power_factor,
                }
            )

    def _add_tie(self, one: _Bus, other: _Bus | None) -> None:
        ties = self.rows["ties"]
        ties.append({"id": f"T{len(ties) + 1}", "bus_a": one.name, "bus_b": other and other.name})
