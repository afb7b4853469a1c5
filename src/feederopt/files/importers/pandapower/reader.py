"""Reads a pandapower network."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from feederopt.errors import InputError
from feederopt.files.importers.circuit import OUTSIDE, Branch, Circuit, Load, Tie, UniqueNames
from feederopt.files.importers.notes import Affects
from feederopt.files.importers.pandapower.profiles import Profiles
from feederopt.files.tables.cells import cell_text
from feederopt.files.tables.names import folded
from feederopt.network.devices import Kind

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_LOAD_TABLES = ("load", "asymmetric_load", "motor")
READ_TABLES = ("bus", "ext_grid", "gen", "impedance", *_SWITCHED_TABLES.values(), *_LOAD_TABLES)
_ADDED_COLUMNS = ("failure_rate", "failure_rate_per_km", "temporary_rate", "repair_h", "customers")
"""Users add these themselves, and spell them in their own way."""
_NO_RATING_KA = 1000
"""Networks that come from MATPOWER have 99999 for no limit."""
_SWITCH_OHM_PER_OHM = complex(2, 1) / math.sqrt(5)
"""pandapower splits a switch's z_ohm into R and X at 2 to 1."""
_UNREAD_COLUMNS = {
    "line": ("c_nf_per_km", "g_us_per_km"),
    "load": ("const_z_percent", "const_i_percent", "const_z_p_percent", "const_i_p_percent"),
}


class Row(dict[str, Any]):
    """The filled cells of one row. Asking for an empty one is the user's error."""

    where: str

    def __missing__(self, column: str) -> Any:
        raise InputError(f"{self.where}: {column} is empty, expected a value.")


def read_pandapower(net: Any, label: str) -> Circuit:
    try:
        return _Reader(net).read()
    except InputError as error:
        raise InputError(f"{label}, {error}") from None
    except KeyError as error:
        raise InputError(f"{label} refers to {error}, expected the index of a bus or element that it has.") from None
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"{label} has a value that cannot be used: {error}.") from None


class _Reader:
    def __init__(self, net: Any) -> None:
        self.net, self.circuit = net, Circuit()
        self.bus_names = self._names("bus", prefix="")
        self.bus_kv = {index: float(row["vn_kv"]) for index, _, row in self._rows("bus", out_of_service_too=True)}
        self.dead_buses = {self.bus_names[index] for index in net.bus.index[~net.bus.in_service.astype(bool)]}
        self.branches: dict[tuple[str, int], list[Branch]] = {}

    def read(self) -> Circuit:
        self._read_sources()
        self._read_branches()
        self._read_switches()
        self._read_loads()
        self._read_coordinates()
        statement = "Branches at a bus that is out of service"
        self.circuit.leave_out(statement, lambda branch: not self.dead_buses.isdisjoint(branch.ends))
        for table, frame in self.net.items():
            is_equipment = isinstance(frame, pd.DataFrame) and "in_service" in frame and not table.startswith("_")
            if is_equipment and len(frame) and table not in READ_TABLES:
                self.circuit.left_out.add(f"The table {table}", *self._names(table).values())
        for table, columns in _UNREAD_COLUMNS.items():
            for column in (each for each in columns if each in self.net[table]):
                if pd.to_numeric(self.net[table][column], errors="coerce").fillna(0).any():
                    self.circuit.left_out.add("Line charging and loads that vary with voltage", f"{table}.{column}")
        return self.circuit

    def _names(self, table: str, prefix: str | None = None) -> dict[int, str]:
        """Each row's own name, or its index if that name is empty or shared."""
        frame, unique = self.net[table], UniqueNames()
        names = ["" if pd.isna(name) else " ".join(cell_text(name).split()) for name in frame.get("name", frame.index)]
        uses = Counter(names)
        return {
            index: unique.claim(name if name and uses[name] == 1 else f"{table if prefix is None else prefix}{index}")
            for index, name in zip(frame.index, names, strict=True)
        }

    def _rows(self, table: str, *, out_of_service_too: bool = False) -> Iterator[tuple[int, str, Row]]:
        """The index, name and cells of each row."""
        if table not in self.net:
            return
        names, frame = self._names(table), self.net[table]
        spelled = {folded(str(heading)): heading for heading in frame}
        added = {spelled.get(folded(name)): name for name in _ADDED_COLUMNS if name not in frame}
        for index, cells in frame.rename(columns=added).to_dict("index").items():
            row = Row({key: cell for key, cell in cells.items() if pd.isna(cell) is not True})
            row.where = f"{table} {index} ({names[index]})"
            if out_of_service_too or row.get("in_service", True):
                yield index, names[index], row
            else:
                self.circuit.left_out.add(f"Rows of {table} that are out of service", names[index])

    def _read_sources(self) -> None:
        for table in ("ext_grid", "gen"):
            for _, name, row in self._rows(table, out_of_service_too=table == "ext_grid"):
                if table == "gen" and not row.get("slack"):
                    self.circuit.left_out.add("Generators", name)
                elif (bus := self.bus_names[row["bus"]]) in self.dead_buses:
                    self.circuit.left_out.add("Sources at a bus that is out of service", name)
                elif row.get("in_service", True):
                    self.circuit.source_kv[bus] = self.bus_kv[row["bus"]]
                    self.circuit.source_pu[name] = float(row.get("vm_pu", 1))
                else:
                    self.circuit.ties.append(Tie(name, (bus, OUTSIDE)))
                    statement = "Sources that are out of service are ties to an outside supply"
                    self.circuit.assumed.add(statement, name, affects=Affects.NETWORK)

    def _read_branches(self) -> None:
        readers = {"line": self._line, "trafo": self._trafo, "trafo3w": self._trafo3w, "impedance": self._impedance}
        for table, read in readers.items():
            for index, name, row in self._rows(table, out_of_service_too=table == "line"):
                branches = self.branches[table, index] = read(name, row)
                for branch in branches if table == "trafo" else branches[:1]:
                    _add_failures(branch, row)
                self.circuit.branches += branches

    def _branch(self, name: str, kind: str, first: int, second: int) -> Branch:
        ends = self.bus_names[first], self.bus_names[second]
        return Branch(name, kind, ends, voltage_ratio=self.bus_kv[second] / self.bus_kv[first])

    def _line(self, name: str, row: Row) -> list[Branch]:
        branch = self._branch(name, "cable" if row.get("type") == "cs" else "line", row["from_bus"], row["to_bus"])
        if not row.get("in_service", True):
            branch.open_at = set(branch.ends)
            return [branch]
        circuits, rating_ka = int(row.get("parallel", 1)), row.get("max_i_ka", math.nan)
        if circuits > 1:
            self.circuit.assumed.add("Parallel circuits in one row are one section, and fail as one", name)
        branch.length_km = float(row["length_km"])
        branch.impedance_ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * branch.length_km / circuits
        branch.rating_a = _rating_a(rating_ka) * row.get("df", 1) * circuits
        return [branch]

    def _trafo(self, name: str, row: Row) -> list[Branch]:
        names = [name, *(f"{name}_{unit + 1}" for unit in range(1, int(row.get("parallel", 1))))]
        units = [self._winding(each, row, "lv", row["sn_mva"], row["vk_percent"], row["vkr_percent"]) for each in names]
        for unit in units:
            unit.rating_a *= row.get("df", 1)
        return units

    def _trafo3w(self, name: str, row: Row) -> list[Branch]:
        self.circuit.assumed.add("Transformers with three buses are a section from the first to each other", name)
        branches = []
        # pandapower's "hv" short-circuit voltage is from high to medium, and its "lv" from high to low.
        for side, pair in (("mv", "hv"), ("lv", "lv")):
            mva = min(row["sn_hv_mva"], row[f"sn_{side}_mva"])
            percents = row[f"vk_{pair}_percent"], row[f"vkr_{pair}_percent"]
            branches.append(self._winding(f"{name}_{side}", row, side, mva, *percents))
        return branches

    def _winding(self, name: str, row: Row, side: str, mva: float, z_percent: float, r_percent: float) -> Branch:
        branch = self._branch(name, "transformer", row["hv_bus"], row[f"{side}_bus"])
        percent = complex(r_percent, math.sqrt(max(z_percent**2 - r_percent**2, 0)))
        branch.impedance_ohm = percent / 100 * row["vn_hv_kv"] ** 2 / mva
        branch.rating_a = 1000 * mva / row["vn_hv_kv"] / math.sqrt(3)
        self.circuit.left_out.add("The taps and no-load losses of transformers", name)
        return branch

    def _impedance(self, name: str, row: Row) -> list[Branch]:
        branch = self._branch(name, "impedance", row["from_bus"], row["to_bus"])
        branch.impedance_ohm = complex(row["rft_pu"], row["xft_pu"]) * self.bus_kv[row["from_bus"]] ** 2 / row["sn_mva"]
        return [branch]

    def _read_switches(self) -> None:
        for _, name, row in self._rows("switch"):
            bus = self.bus_names[row["bus"]]
            if row["et"] == "b":
                branches = [self._branch(name, "switch", row["bus"], row["element"])]
                branches[0].rating_a = _rating_a(row.get("in_ka", math.nan))
                branches[0].impedance_ohm = row.get("z_ohm", 0) * _SWITCH_OHM_PER_OHM
                self.circuit.branches += branches
            else:
                on_element = self.branches.get((_SWITCHED_TABLES[row["et"]], row["element"]), [])
                branches = [branch for branch in on_element if bus in branch.ends]
                if row.get("z_ohm"):
                    self.circuit.left_out.add("The z_ohm of switches on branches, as in pandapower", name)
                for branch in branches:
                    branch.device_names[bus] = name
                    if branch.is_conductor and _rating_a(row.get("in_ka", math.nan)) < branch.rating_a:
                        branch.rating_a = _rating_a(row["in_ka"])
            if not branches:
                self.circuit.left_out.add("Switches that are on no branch in service", name)
            for branch in branches:
                branch.add_device(bus, _device_kind(row), self.circuit.assumed)
                if not row["closed"]:
                    branch.open_at.add(bus)

    def _read_loads(self) -> None:
        profiles = Profiles(self.net, self.circuit)
        for table in _LOAD_TABLES:
            for index, name, row in self._rows(table):
                mva, peak_mw = _demand_mva(table, row) * row.get("scaling", 1), math.nan
                if table == "load" and (shaped := profiles.demand(index, name, row)):
                    mva, peak_mw = shaped
                bus, customers, kva = self.bus_names[row["bus"]], row.get("customers", 1), 1000 * mva
                self.circuit.loads.append(Load(name, bus, kva.real, kva.imag, customers, 1000 * peak_mw))
                if "customers" not in row:
                    statement = "Loads without a column customers have one customer"
                    self.circuit.assumed.add(statement, name, affects=Affects.DEMAND)
                if row.get("scaling", 1) != 1:
                    self.circuit.assumed.add("Demand is times each load's scaling", name, affects=Affects.DEMAND)

    def _read_coordinates(self) -> None:
        for index, geo in self.net.bus.get("geo", {}).items():
            with suppress(ValueError, TypeError, LookupError):
                x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
                if math.isfinite(x + y):
                    self.circuit.coordinates[self.bus_names[index]] = x, y
        if self.circuit.coordinates:
            for bus in (bus for bus in self.bus_names.values() if bus not in self.circuit.coordinates):
                self.circuit.left_out.add("Coordinates that are missing or cannot be read", bus)


def _rating_a(rating_ka: float) -> float:
    return 1000 * rating_ka if 0 < rating_ka < _NO_RATING_KA else math.nan


def _add_failures(branch: Branch, row: Row) -> None:
    """pandapower has no failure data of its own, but keeps columns that users add."""
    from_length = row.get("failure_rate_per_km", math.nan) * branch.length_km
    branch.failure_rate = float(row.get("failure_rate", from_length))
    branch.temporary_rate = float(row.get("temporary_rate", math.nan))
    branch.repair_h = float(row.get("repair_h", math.nan))


def _device_kind(switch: Row) -> Kind:
    stated = str(switch.get("type", "")).lower()
    if stated.startswith("cb"):
        return Kind.BREAKER
    return Kind(stated) if stated in list(Kind) else Kind.SWITCH


def _demand_mva(table: str, row: Row) -> complex:
    if table == "asymmetric_load":
        return sum(complex(row[f"p_{phase}_mw"], row.get(f"q_{phase}_mvar", 0)) for phase in "abc")
    if table == "motor":
        mw = row["pn_mech_mw"] * row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
        return complex(mw, mw * math.tan(math.acos(row["cos_phi"])))
    return complex(row["p_mw"], row.get("q_mvar", 0))
