"""Turns parsed tables into a network, complaining of all that does not fit together."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from feederopt.arrays import FloatArray, IntArray
from feederopt.errors import Complaints, listing, suggestion, warn
from feederopt.files.tables.reader import Table
from feederopt.network.network import SUPPLY, Loads, Network, Sections, Sources, Ties
from feederopt.network.radial import RadialOrder, id_order, radial_order

Part = TypeVar("Part", Sections, Loads, Ties)

_MOST_SUGGESTIONS = 20
_NO_BUS = "\0"
"""Starts the stand-in for an empty cell. No file can hold it."""


def nearest(name: str, known: Iterable[str], complaints: Complaints) -> str:
    """A suggestion while complaints are few: each takes a search of the whole network."""
    return suggestion(name, known) if len(complaints.messages) < _MOST_SUGGESTIONS else ""


def build_network(tables: Mapping[str, Table], complaints: Complaints) -> Network:
    """After a complaint the network is fit only for checking the other tables against."""
    sections, sources = tables["sections"], tables["sources"]
    for name in ("sections", "loads", "sources", "ties", "buses"):
        _check_unique(tables[name], complaints)
    for table in (sections, tables["loads"], sources):
        if not len(table) and not table.is_stand_in:
            complaints.add(f"{table.label} has no rows, expected at least one.")
    if not len(sections):
        # That was reported, and every bus and section that the other tables name would be too.
        complaints.raise_if_any()
    order = _checked_order(sections, sources, complaints)
    return Network(
        _sections(sections, order, complaints),
        _loads(tables["loads"], order, complaints),
        build_ties(tables["ties"], order.feeding_section, complaints),
        Sources(tuple(sources["bus"]), np.array(sources["voltage_kv"], dtype=float)),
        _coordinates(tables["buses"], order, complaints),
    )


def _check_unique(table: Table, complaints: Complaints) -> None:
    key = table.schema.columns[0].name
    first_row: dict[str, int] = {}
    for row, name in enumerate(table[key]):
        if name and first_row.setdefault(name, row) != row:
            complaints.add(
                f'{table.where(row)}: {key} "{name}" is a duplicate of row '
                f"{table.row_numbers[first_row[name]]}, expected each once."
            )


def _checked_order(sections: Table, sources: Table, complaints: Complaints) -> RadialOrder:
    ids = sections["id"]
    # Empty cells were reported already, and must not be taken for one bus that closes loops.
    from_bus, to_bus = (
        [bus or f"{_NO_BUS}{end} {row}" for row, bus in enumerate(sections[end])] for end in ("from_bus", "to_bus")
    )
    order = radial_order(ids, from_bus, to_bus, sources["bus"])
    buses = {*from_bus, *to_bus}
    for row, bus in enumerate(sources["bus"]):
        if bus and bus not in buses:
            hint = nearest(bus, buses, complaints)
            complaints.add(f'{sources.where(row)}: bus is "{bus}", expected a bus in {sections.label}.{hint}')
    for loop in order.loops:
        if from_bus[loop[0]] == to_bus[loop[0]]:
            complaints.add(f"{sections.where(loop[0])}: both ends are bus {to_bus[loop[0]]}, expected two buses.")
            continue
        names = listing((ids[row] for row in loop), most=60)
        complaints.add(
            f"{sections.label}: {names} {'form' if len(loop) > 1 else 'completes'} a closed loop, or a path "
            "between two sources. Move the normally open one to ties.csv. If the loop is run closed, "
            "`feederopt meshed` gives its reliability."
        )
    for island in order.islands if len(sources) else ():
        stranded = dict.fromkeys(bus for row in island for bus in (from_bus[row], to_bus[row]))
        if any(bus.startswith(_NO_BUS) for bus in stranded):
            continue
        complaints.add(
            f"{sections.where(island[0])}: buses {listing(stranded)} have no path to a source, expected a "
            f"section that joins them to the network or a row in {sources.label}."
        )
    return order


def _filled(part: type[Part], table: Table, rows: Sequence[int], **derived: Any) -> Part:
    """A part of the network, in the order of `rows`. Each field that is not `derived` is the column of its name."""
    values: dict[str, Any] = {}
    for column in table.schema.columns:
        cells = list(map(table[column.name].__getitem__, rows))
        values[column.name] = np.array(cells, float) if column.is_number else tuple(cells)
    values |= {"ids": values["id"], **derived}
    return part(**{field.name: values[field.name] for field in fields(part)})


def _sections(table: Table, order: RadialOrder, complaints: Complaints) -> Sections:
    return _filled(
        Sections,
        table,
        order.rows,
        parent=np.array(order.parent, dtype=np.int64),
        near_bus=tuple(order.near_bus),
        far_bus=tuple(order.far_bus),
        failure_rate=_failure_rates(table, complaints)[order.rows],
        phases=np.array(table["phases"], dtype=np.int64)[order.rows],
        kind=tuple(table["kind"][row].lower() for row in order.rows),
        feeder_name=_feeder_names(table, order),
    )


def _feeder_names(table: Table, order: RadialOrder) -> tuple[str, ...]:
    """A name may stand on any of a feeder's sections, or on all. It is kept on the first."""
    # A no-break space or a line break in one row must not make it another name.
    given, names = [" ".join(name.split()) for name in table["feeder_name"]], [""] * len(order.rows)
    found: defaultdict[int, Counter[str]] = defaultdict(Counter)
    head = 0
    for section, (row, parent) in enumerate(zip(order.rows, order.parent, strict=True)):
        head = section if parent == SUPPLY else head
        if given[row]:
            found[head][given[row]] += 1
    clashes = []
    for head, counts in found.items():
        names[head] = given[order.rows[head]] or counts.most_common(1)[0][0]
        if others := [f'"{name}"' for name in counts if name != names[head]]:
            feeder = table["id"][order.rows[head]]
            clashes.append(f'feeder {feeder} is called "{names[head]}", and not {listing(others, "or", most=3)}')
    if clashes:
        warn(f"{table.label}: sections of one feeder give different names, so {listing(clashes, most=5)}.")
    return tuple(names)


def _failure_rates(table: Table, complaints: Complaints) -> FloatArray:
    columns = ("failure_rate", "failure_rate_per_km", "length_km")
    stated, per_km, length_km = (np.array(table[column], dtype=float) for column in columns)
    if len(table) and not table.headers & {"failure_rate", "failure_rate_per_km"}:
        complaints.add(f"{table.label}: no column failure_rate, nor failure_rate_per_km with length_km.")
        return stated
    from_length = per_km * length_km
    rates = np.where(np.isnan(stated), from_length, stated)
    for row in np.flatnonzero(np.isnan(rates)).tolist():
        if not any((row, column) in table.bad_cells for column in columns):
            complaints.add(
                f"{table.where(row)}: failure_rate is empty, expected a number of faults a year, "
                "or failure_rate_per_km with length_km."
            )
    for row in np.flatnonzero(np.abs(stated - from_length) > 0.01 * stated).tolist():
        complaints.add(
            f"{table.where(row)}: failure_rate is {stated[row]:g} but failure_rate_per_km × length_km is "
            f"{from_length[row]:g}, expected just one of the two."
        )
    return rates


def feeding_sections(table: Table, column: str, known: Mapping[str, int], complaints: Complaints) -> IntArray:
    """The section that feeds each bus of a column; SUPPLY for a source or an empty cell."""
    for row, bus in enumerate(table[column]):
        if bus and bus not in known:
            hint = nearest(bus, known, complaints)
            complaints.add(f'{table.where(row)}: {column} is "{bus}", expected a bus of some section.{hint}')
    return np.array([known.get(bus, SUPPLY) for bus in table[column]], dtype=np.int64)


def _loads(table: Table, order: RadialOrder, complaints: Complaints) -> Loads:
    section = feeding_sections(table, "bus", order.feeding_section, complaints)
    unrated = [row for row, kva in enumerate(table["installed_kva"]) if math.isnan(kva)]
    if len(unrated) < len(table):
        for row in unrated:
            if (row, "installed_kva") not in table.bad_cells:
                complaints.add(f"{table.where(row)}: installed_kva is empty, expected it for every load or none.")
    keys = list(zip(section.tolist(), map(id_order, table["id"]), strict=True))
    rows = sorted(range(len(table)), key=keys.__getitem__)
    return _filled(Loads, table, rows, section=section[rows])


def build_ties(table: Table, feeding_section: Mapping[str, int], complaints: Complaints) -> Ties:
    """In the order of their ids."""
    if len(table) and "bus_b" not in table.headers:
        complaints.add(f"{table.label}: no column bus_b. Leave its cell empty for an outside supply.")
    for row, (bus_a, bus_b) in enumerate(zip(table["bus_a"], table["bus_b"], strict=True)):
        if bus_a and bus_a == bus_b:
            complaints.add(f"{table.where(row)}: both ends are bus {bus_a}, expected two buses.")
    rows = sorted(range(len(table)), key=lambda row: id_order(table["id"][row]))
    at_a, at_b = (feeding_sections(table, end, feeding_section, complaints) for end in ("bus_a", "bus_b"))
    return _filled(Ties, table, rows, section_a=at_a[rows], section_b=at_b[rows])


def _coordinates(table: Table, order: RadialOrder, complaints: Complaints) -> dict[str, tuple[float, float]]:
    feeding_sections(table, "bus", order.feeding_section, complaints)
    rows = list(zip(table["bus"], table["x"], table["y"], strict=True))
    if not table.bad_cells and (halves := [bus for bus, x, y in rows if math.isnan(x) != math.isnan(y)]):
        warn(f"{table.label}: only one of x and y is given for {listing(halves, most=5)}, and it is not used.")
    return {bus: (x, y) for bus, x, y in rows if not math.isnan(x + y)}
