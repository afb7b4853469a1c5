"""Reads problems and device files."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.bundled import locate
from feederopt.errors import Complaints, InputError, listing, suggestion, warn
from feederopt.files.cells import Grid, cell_text
from feederopt.files.columns import Schema
from feederopt.files.networks import build_network
from feederopt.files.schemas import DEVICES, PROBLEM_TABLES, REQUIRED_TABLES
from feederopt.files.stores import open_store, read_toml
from feederopt.files.tables import Table, empty_table, parse_table, read_table
from feederopt.network.devices import Candidate, Design, Device
from feederopt.network.network import Network
from feederopt.problem import Problem, checked_design, misplacement
from feederopt.settings.base import overridden, validated
from feederopt.settings.problem import Settings

__all__ = ["load_devices", "load_problem", "problem_from_rows", "read_toml"]

_PROFILE_LENGTHS_H = (24, 168, 8760)
_SCHEMAS = {schema.name: schema for schema in PROBLEM_TABLES}


def load_problem(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a folder, a workbook or a bundled problem. `overrides` maps dotted settings to new values."""
    store = open_store(locate("problems", source))
    complaints, tables = Complaints(), {}
    values: dict[str, Any] = {}
    with complaints.catching():
        values = store.settings()
    with complaints.catching():
        values = overridden(values, overrides or {})
    settings = _settings(values, store.settings_label + (" or --set" if overrides else ""), complaints)
    for schema in PROBLEM_TABLES:
        with complaints.catching():
            if (table := store.table(schema, settings.files, complaints)) is not None:
                tables[schema.name] = table
            elif schema in REQUIRED_TABLES:
                complaints.add(store.lacks(schema))
    return build_problem(store.name, tables, settings, complaints)


def problem_from_rows(
    name: str, rows: Mapping[str, Sequence[Mapping[str, Any]]], settings: Mapping[str, Any] | None = None
) -> Problem:
    """A problem from tables in memory, as in `{"sections": [{"id": "S1", ...}], ...}`, checked like files."""
    complaints, tables = Complaints(), {}
    checked = _settings(settings or {}, "settings", complaints)
    for unknown in sorted(rows.keys() - _SCHEMAS.keys()):
        complaints.add(f'"{unknown}" is not a table, expected {listing(_SCHEMAS, "or")}.')
    for schema in PROBLEM_TABLES:
        if schema.name in rows:
            with complaints.catching():
                tables[schema.name] = parse_table(_grid(schema, rows[schema.name]), schema, checked.files, complaints)
        elif schema in REQUIRED_TABLES:
            complaints.add(f"The table {schema.name} is missing.")
    return build_problem(name, tables, checked, complaints)


def load_devices(path: str | Path, problem: Problem) -> Design:
    """Read a file laid out like devices.csv, as a design for `problem`."""
    complaints = Complaints()
    table = read_table(Path(path), DEVICES, problem.settings.files, complaints)
    if not table.headers:
        complaints.add(f"{table.label} is empty, expected at least the header section,bus,kind.")
    design = _design(table, problem.network, complaints)
    complaints.raise_if_any()
    return design


def _grid(schema: Schema, records: Sequence[Mapping[str, Any]]) -> Grid:
    headers = list(dict.fromkeys(chain.from_iterable(records)))
    return Grid(schema.name, [headers, *(list(map(cell_text, map(row.get, headers))) for row in records)], ",")


def _settings(values: Mapping[str, Any], where: str, complaints: Complaints) -> Settings:
    settings = Settings()
    # A bad setting elsewhere must not change how the tables are read, or they would draw false complaints.
    with suppress(InputError):
        settings = validated(Settings, {"files": values.get("files", {})}, where)
    with complaints.catching():
        settings = validated(Settings, values, where)
    known = [f"{schema.name}.{column.name}" for schema in PROBLEM_TABLES for column in schema.columns]
    for key in (f"{table}.{column}" for table, columns in settings.files.headers.items() for column in columns):
        if key not in known:
            complaints.add(f"{where}: files.headers.{key} names no column of a table.{suggestion(key, known)}")
    return settings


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
