"""Reads a problem whose sections may form closed loops."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from feederopt.bundled import locate
from feederopt.errors import Complaints
from feederopt.files.problem_format.networks import build_network
from feederopt.files.problem_format.schemas import BUSES, LOADS, REQUIRED_TABLES, SECTIONS, SOURCES, TIES
from feederopt.files.problem_format.stores import open_store
from feederopt.files.tables.reader import Table, empty_table
from feederopt.network.radial import radial_order
from feederopt.problem import Problem
from feederopt.settings.base import overridden, validated
from feederopt.settings.problem import Settings


def read_meshed(source: str | Path, overrides: Mapping[str, Any]) -> tuple[Problem, dict[str, str]]:
    """The problem without devices and with each loop opened, and the true far bus of each section that was."""
    store, complaints, tables = open_store(locate("problems", source)), Complaints(), {}
    where = store.settings_label + (" or --set" if overrides else "")
    settings = validated(Settings, overridden(store.settings(), overrides), where)
    for schema in (SECTIONS, LOADS, SOURCES, TIES):
        with complaints.catching():
            if (table := store.table(schema, settings.files, complaints)) is not None:
                tables[schema.name] = table
            elif schema in REQUIRED_TABLES:
                complaints.add(store.lacks(schema))
    complaints.raise_if_any()
    tables["sections"], far_buses = _opened(tables["sections"], tables["sources"])
    network = build_network({schema.name: empty_table(schema) for schema in (TIES, BUSES)} | tables, complaints)
    complaints.raise_if_any()
    return Problem(store.name, network, settings), far_buses


def _opened(sections: Table, sources: Table) -> tuple[Table, dict[str, str]]:
    """With a bus of its own at the end of each section that closes a loop, the usual checks apply."""
    ids, from_bus, to_bus = sections["id"], sections["from_bus"], list(sections["to_bus"])
    in_tree, far_buses = set(radial_order(ids, from_bus, to_bus, sources["bus"]).rows), {}
    for row in range(len(sections)):
        if row not in in_tree and from_bus[row] != to_bus[row]:
            far_buses[ids[row]], to_bus[row] = to_bus[row], f"{to_bus[row]} (by way of {ids[row]})"
    return replace(sections, columns=sections.columns | {"to_bus": to_bus}), far_buses
