"""Turns a circuit into a problem."""

import math
from collections.abc import Mapping
from typing import Any

from feederopt.errors import InputError
from feederopt.files.importers.circuit import Circuit, UniqueNames
from feederopt.files.importers.failures import assume_failures
from feederopt.files.importers.options import ImportOptions
from feederopt.files.importers.secondaries import fold_secondaries, fuse_service_transformers, offer_folding
from feederopt.files.importers.topology import make_radial
from feederopt.files.importers.tree import Link, outward_links
from feederopt.files.problems import problem_from_rows
from feederopt.files.typical import TYPICAL_SETTINGS
from feederopt.network.devices import Kind
from feederopt.problem import Problem
from feederopt.settings.base import overridden

Rows = list[dict[str, Any]]

_LEAST_POWER_FACTOR = 0.01


def assemble(circuit: Circuit, name: str, options: ImportOptions, overrides: Mapping[str, Any]) -> Problem:
    names = UniqueNames()
    for branch in circuit.branches:
        wanted, branch.name = branch.name, names.claim(branch.name)
        if branch.name != wanted:
            circuit.assumed.add("Branches that share a name are numbered", branch.name)
    assume_failures(circuit, options)
    make_radial(circuit)
    links = outward_links(circuit)
    fuse_service_transformers(circuit, links)
    if options.fold_secondaries:
        links = fold_secondaries(circuit, links)
    else:
        offer_folding(circuit, links)
    rows = {
        "sections": [_section_row(link, circuit) for link in links],
        "loads": _load_rows(circuit),
        "sources": [{"bus": bus, "voltage_kv": _rounded(kv)} for bus, kv in circuit.source_kv.items()],
        "devices": [row for link in links for row in _device_rows(link, circuit)],
        "ties": [{"id": tie.name, "bus_a": tie.bus_a, "bus_b": tie.bus_b} for tie in circuit.ties],
        "buses": _bus_rows(links, circuit),
    }
    if any(link.is_service_transformer for link in links):
        rows["candidates"] = [
            {"section": link.branch.name, "bus": link.near.name} for link in links if _is_candidate(link, circuit)
        ]
        circuit.assumed.add("Service transformers and secondaries are not candidates for new devices (candidates.csv)")
    return problem_from_rows(name, rows, overridden(_settings(circuit), overrides))


def _rounded(value: float) -> float | None:
    """Without the noise that changes of unit leave in the last digits."""
    return None if math.isnan(value) else float(f"{value:.12g}")


def _section_row(link: Link, circuit: Circuit) -> dict[str, Any]:
    branch, ratio = link.branch, link.to_source_voltage
    impedance_ohm = branch.impedance_ohm * ratio**2
    if not math.isclose(ratio, 1, rel_tol=1e-6):
        statement = f"Impedances and ratings are referred to the source's {link.near.source_kv:g} kV"
        circuit.assumed.add(statement, branch.name)
    if min(impedance_ohm.real, impedance_ohm.imag) < -1e-9:
        circuit.assumed.add("A negative resistance or reactance counts as 0", branch.name)
    numbers = {
        "failure_rate": branch.failure_rate,
        "repair_h": branch.repair_h,
        "temporary_rate": branch.temporary_rate,
        "length_km": branch.length_km,
        "r_ohm": max(impedance_ohm.real, 0.0),
        "x_ohm": max(impedance_ohm.imag, 0.0),
        "rating_a": branch.rating_a / ratio if 0 < branch.rating_a < math.inf else math.nan,
    }
    return {
        "id": branch.name,
        "from_bus": link.near.name,
        "to_bus": link.far_bus,
        "phases": len(branch.phases),
        "kind": branch.kind,
        **{column: _rounded(value) for column, value in numbers.items()},
    }


def _device_rows(link: Link, circuit: Circuit) -> Rows:
    branch, near_bus = link.branch, link.near.name
    devices = branch.devices or ({near_bus: Kind.SWITCH} if branch.kind == "switch" else {})
    if near_bus in circuit.source_kv and devices.get(near_bus) not in (Kind.BREAKER, Kind.RECLOSER):
        replaced = f", in place of the file's {devices[near_bus]}" if near_bus in devices else ""
        circuit.assumed.add(f"Each section that leaves a source has a breaker{replaced}", branch.name)
        devices = {**devices, near_bus: Kind.BREAKER}
    return [{"section": branch.name, "bus": bus, "kind": kind} for bus, kind in devices.items()]


def _is_candidate(link: Link, circuit: Circuit) -> bool:
    is_fixed = link.near.name in circuit.source_kv or link.branch.devices.get(link.near.name) is Kind.BREAKER
    return not (is_fixed or link.is_service_transformer or link.near.service)


def _load_rows(circuit: Circuit) -> Rows:
    rows, names = [], UniqueNames()
    for load in circuit.loads:
        if load.kw < 0:
            circuit.left_out.add("Loads that generate", f"{load.name} ({load.kw:g} kW)")
            continue
        if load.kvar < 0:
            circuit.assumed.add("Leading power factors count as 1", load.name)
        kva = math.hypot(load.kw, max(load.kvar, 0))
        power_factor = _rounded(max(load.kw / kva, _LEAST_POWER_FACTOR)) if kva else None
        row = {"id": names.claim(load.name), "bus": load.bus, "customers": load.customers}
        rows.append({**row, "average_kw": _rounded(load.kw), "power_factor": power_factor})
    if not rows:
        raise InputError("No load is supplied, expected at least one that is in service and connected to a source.")
    return rows


def _bus_rows(links: list[Link], circuit: Circuit) -> Rows:
    buses = [*circuit.source_kv, *(link.far_bus for link in links)]
    points = {bus: circuit.coordinates[bus] for bus in buses if bus in circuit.coordinates}
    if not points:
        circuit.left_out.add("Coordinates, since the file gives none")
    return [{"bus": bus, "x": x, "y": y} for bus, (x, y) in points.items()]


def _settings(circuit: Circuit) -> dict[str, Any]:
    if circuit.breakers_reclose is None:
        circuit.assumed.add("Breakers reclose, unless you set operation.breaker_recloses to false")
    circuit.assumed.add("Prices, outage costs and switching times are typical ones; put your own in the settings")
    return {"operation": {"breaker_recloses": circuit.breakers_reclose is not False}, **TYPICAL_SETTINGS}
