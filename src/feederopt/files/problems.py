"""Reads problem folders and device files."""

import math
import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.bundled import locate
from feederopt.errors import Complaints, InputError, listing, suggestion, warn
from feederopt.files.networks import build_network
from feederopt.files.schemas import DEVICES, PROBLEM_TABLES, REQUIRED_TABLES
from feederopt.files.tables import Table, empty_table, parse_table, read_table
from feederopt.network.devices import Candidate, Design, Device
from feederopt.network.network import Network
from feederopt.problem import Problem, checked_design, misplacement
from feederopt.settings.base import overridden, validated
from feederopt.settings.problem import Settings

_PROFILE_LENGTHS_H = (24, 168, 8760)


def load_problem(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem by path or bundled name. `overrides` maps dotted settings to new values."""
    folder = locate("problems", source)
    if folder.name == "problem.toml":
        folder = folder.parent
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, expected a problem folder.")
    complaints, settings, tables = Complaints(), Settings(), {}
    with complaints.catching():
        values = overridden(read_toml(folder / "problem.toml"), overrides or {})
        settings = validated(Settings, values, "problem.toml or --set" if overrides else "problem.toml")
    for schema in PROBLEM_TABLES:
        path = folder / f"{schema.name}.csv"
        if path.exists():
            with complaints.catching():
                tables[schema.name] = read_table(path, schema, settings.files, complaints)
        elif schema in REQUIRED_TABLES:
            complaints.add(f"{path.name} is missing from {folder}.")
    return build_problem(folder.resolve().name, tables, settings, complaints)


def problem_from_rows(
    name: str, rows: Mapping[str, Sequence[Mapping[str, Any]]], settings: Mapping[str, Any] | None = None
) -> Problem:
    """A problem from tables in memory, as in `{"sections": [{"id": "S1", ...}], ...}`, checked like files."""
    complaints, checked, tables = Complaints(), Settings(), {}
    with complaints.catching():
        checked = validated(Settings, settings or {}, "settings")
    for schema in PROBLEM_TABLES:
        if records := rows.get(schema.name):
            headers = list(dict.fromkeys(key for record in records for key in record))
            grid = [headers, *(["" if row.get(key) is None else str(row[key]) for key in headers] for row in records)]
            with complaints.catching():
                tables[schema.name] = parse_table(grid, schema.name, schema, complaints)
        elif schema in REQUIRED_TABLES:
            complaints.add(f"The table {schema.name} is missing.")
    return build_problem(name, tables, checked, complaints)


def load_devices(path: str | Path, problem: Problem) -> Design:
    """Read a file laid out like devices.csv, as a design for `problem`."""
    complaints = Complaints()
    table = read_table(Path(path), DEVICES, problem.settings.files, complaints)
    design = _design(table, problem.network, complaints)
    complaints.raise_if_any()
    return design


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"{path.name} is missing from {path.parent}.") from None
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path.name} cannot be read: {error}") from None


def build_problem(name: str, given: Mapping[str, Table], settings: Settings, complaints: Complaints) -> Problem:
    """Check tables against each other, and raise these complaints together with the earlier ones."""
    if any(schema.name not in given for schema in REQUIRED_TABLES):
        complaints.raise_if_any()
    tables = {schema.name: empty_table(schema) for schema in PROBLEM_TABLES} | dict(given)
    network = build_network(tables, complaints)
    # A section that closes a loop is not in the network, and its devices deserve no complaint of their own.
    unplaced = frozenset(tables["sections"]["id"]).difference(network.sections.ids)
    installed = _design(tables["devices"], network, complaints, unplaced)
    candidates = _candidates(given["candidates"], network, complaints, unplaced) if "candidates" in given else None
    profiles = _load_profiles(tables["profiles"], complaints)
    with complaints.catching():
        problem = Problem(name, network, settings, installed, candidates, profiles)
    complaints.raise_if_any()
    sectors = set(network.loads.sector)
    for sector in sorted(settings.costs.damage.keys() - sectors - {"default"}):
        warn(f'costs.damage.{sector} is not used: no load has sector "{sector}".{suggestion(sector, sectors)}')
    return problem


def _rows_to_place(table: Table, unplaced: frozenset[str]) -> list[int]:
    return [
        row
        for row, (section, bus) in enumerate(zip(table["section"], table["bus"], strict=True))
        if section and bus and section not in unplaced
    ]


def _design(table: Table, network: Network, complaints: Complaints, unplaced: frozenset[str] = frozenset()) -> Design:
    devices = []
    for row in _rows_to_place(table, unplaced):
        section, bus, kind, probability, switching_h = (table[column.name][row] for column in DEVICES.columns)
        if kind is not None:
            device = Device(section, bus, kind, probability, None if math.isnan(switching_h) else switching_h)
            devices.append((table.where(row), device))
        elif fault := misplacement(network, section, bus):
            complaints.add(f"{table.where(row)}: {fault}")
    with complaints.catching():
        return checked_design(network, devices)
    return ()


def _candidates(
    table: Table, network: Network, complaints: Complaints, unplaced: frozenset[str]
) -> tuple[Candidate, ...]:
    by_position: dict[int, Candidate] = {}
    for row in _rows_to_place(table, unplaced):
        section, bus = table["section"][row], table["bus"][row]
        if fault := misplacement(network, section, bus):
            complaints.add(f"{table.where(row)}: {fault}")
            continue
        position = network.position(section, bus)
        if network.is_head(position):
            complaints.add(f"{table.where(row)}: bus {bus} is a source, and a feeder head is never a candidate.")
        elif position in by_position:
            complaints.add(f"{table.where(row)}: a duplicate of the candidate at bus {bus}, expected each once.")
        by_position[position] = Candidate(section, bus, table["kinds"][row])
    return tuple(candidate for _, candidate in sorted(by_position.items()))


def _load_profiles(table: Table, complaints: Complaints) -> dict[str, FloatArray]:
    if table.bad_cells:
        return {}
    points: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    for sector, hour, factor in zip(table["sector"], table["hour"], table["factor"], strict=True):
        points[sector].append((hour, factor))
    profiles = {}
    for sector, pairs in points.items():
        hours, profiles[sector] = np.array(sorted(pairs)).T
        if len(hours) not in _PROFILE_LENGTHS_H or (hours != np.arange(len(hours))).any():
            complaints.add(
                f"{table.label}: sector {sector} has {len(hours)} rows for hours {hours[0]:g} to {hours[-1]:g}, "
                f"expected one for each of {listing(map(str, _PROFILE_LENGTHS_H), 'or')} hours counted from 0."
            )
        elif not profiles[sector].any():
            complaints.add(f"{table.label}: every factor of sector {sector} is 0, expected some demand.")
    return profiles
