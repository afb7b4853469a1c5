"""Reads an OpenDSS circuit through OpenDSSDirect.py."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from feederopt.files.importers.circuit import Branch, Circuit, Load
from feederopt.files.importers.opendss_elements import BranchReader, bus_of, stated_properties
from feederopt.files.importers.opendss_script import Script, compiled
from feederopt.files.importers.options import ImportOptions
from feederopt.network.devices import Kind

_DEVICE_KINDS = {"Relay": Kind.BREAKER, "Recloser": Kind.RECLOSER, "Fuse": Kind.FUSE, "SwtControl": Kind.SWITCH}
_SERIES_CLASSES = ("Line", "Transformer", "AutoTrans", "Reactor", "Capacitor")
_WHOLE_MATRIX = 1


def read_opendss(master: Path, options: ImportOptions) -> Circuit:
    circuit = Circuit()
    with compiled(master, circuit) as script:
        _Reader(script, circuit, options).read()
    _join_open_buses(circuit)
    return circuit


class _Reader:
    def __init__(self, script: Script, circuit: Circuit, options: ImportOptions) -> None:
        engine = script.engine
        self.engine, self.element, self.circuit = engine, engine.CktElement, circuit
        self.branch_reader = BranchReader(script, circuit, options)
        self.branches: dict[str, list[Branch]] = {}
        self.unread: defaultdict[str, list[str]] = defaultdict(list)
        for full_name in engine.Circuit.AllElementNames():
            kind, _, name = full_name.partition(".")
            self.unread[kind].append(name)

    def read(self) -> None:
        self._read_branches()
        self._read_devices()
        self._read_loads()
        self._read_sources()
        self._read_coordinates()
        for kind, names in self.unread.items():
            self.circuit.left_out.add(f"{kind} elements", *names)

    def _each(self, kind: str, *, disabled_too: bool = False) -> Iterator[str]:
        """Makes each element of a class the active one in turn."""
        for name in self.unread.pop(kind, []):
            self.engine.Circuit.SetActiveElement(f"{kind}.{name}")
            if disabled_too or self.element.Enabled():
                yield name
            else:
                self.circuit.left_out.add(f"{kind} elements that are disabled", name)

    def _read_branches(self) -> None:
        # An open terminal would hide the element's impedance.
        open_at = {
            (kind, name): self._close_terminals(f"{kind}.{name}")
            for kind in _SERIES_CLASSES
            for name in self.unread.get(kind, [])
        }
        self.engine.Text.Command("makebuslist")
        self.engine.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        for kind in _SERIES_CLASSES:
            for name in self._each(kind, disabled_too=kind == "Line"):
                branches = self.branches[f"{kind}.{name}".lower()] = self._branches_of(kind, name)
                for branch in branches:
                    branch.open_at = open_at[kind, name].intersection(branch.ends)
                self.circuit.branches += branches

    def _close_terminals(self, full_name: str) -> set[str]:
        """Returns the buses at which the element was open."""
        self.engine.Circuit.SetActiveElement(full_name)
        buses, opened = list(map(bus_of, self.element.BusNames())), set()
        if not self.element.Enabled():
            return set(buses)
        for terminal, bus in enumerate(buses, start=1):
            phases = [self.element.IsOpen(terminal, phase + 1) for phase in range(self.element.NumPhases())]
            if all(phases):
                opened.add(bus)
            elif any(phases):
                self.circuit.assumed.add("A terminal with only some phases open is closed", full_name)
            if any(phases):
                self.element.Close(terminal, 0)
        return opened

    def _branches_of(self, kind: str, name: str) -> list[Branch]:
        if kind == "Line":
            return [self.branch_reader.line(name)]
        if kind in ("Transformer", "AutoTrans"):
            return self.branch_reader.transformer(name)
        if len(set(map(bus_of, self.element.BusNames()))) == 2:
            return [self.branch_reader.reactor(name, kind.lower())]
        self.circuit.left_out.add(f"Shunt {kind.lower()}s", name)
        return []

    def _read_devices(self) -> None:
        value, reclosing = self.engine.Properties.Value, []
        for kind_name, kind in _DEVICE_KINDS.items():
            for name in self._each(kind_name):
                if kind is Kind.BREAKER:
                    reclosing.append(int(value("shots")) > 1)
                is_open = "closed" not in value("normal").lower() and "open" in value("normal").lower()
                if not self._place(kind, value("switchedobj"), int(value("switchedterm")), is_open=is_open):
                    self.circuit.left_out.add("Devices that are on no line or transformer", f"{kind_name}.{name}")
        if len(set(reclosing)) == 1:
            self.circuit.breakers_reclose = reclosing[0]

    def _place(self, kind: Kind, full_name: str, terminal: int, *, is_open: bool) -> bool:
        if not (branches := self.branches.get(full_name.lower())):
            return False
        self.engine.Circuit.SetActiveElement(full_name)
        bus = bus_of(self.element.BusNames()[terminal - 1])
        for branch in (each for each in branches if bus in each.ends):
            branch.add_device(bus, kind, self.circuit.assumed)
            if is_open:
                branch.open_at.add(bus)
        return True

    def _read_loads(self) -> None:
        loads, multiplier = self.engine.Loads, self.engine.Solution.LoadMult()
        for name in self._each("Load"):
            stated = stated_properties(self.engine)
            loads.Name(name)
            scale = multiplier if str(stated.get("status", "variable")).lower() == "variable" else 1.0
            bus = bus_of(self.element.BusNames()[0])
            self.circuit.loads.append(Load(name, bus, loads.kW() * scale, loads.kvar() * scale, loads.NumCust()))
            if "numcust" not in stated:
                self.circuit.assumed.add("Loads without NumCust have one customer", name)
            if stated.keys() & {"yearly", "daily", "duty"}:
                self.circuit.left_out.add("The load shapes of loads", name)
        self.circuit.assumed.add(f"average_kw is each load's kW, times LoadMult={multiplier:g} where that applies")

    def _read_sources(self) -> None:
        sources = self.engine.Vsources
        for name in self._each("Vsource"):
            sources.Name(name)
            line_kv = sources.BasekV() * (math.sqrt(3) if sources.Phases() == 1 else 1)
            self.circuit.source_kv.setdefault(bus_of(self.element.BusNames()[0]), line_kv)
            self.circuit.left_out.add("The impedance and voltage set point of sources", name)

    def _read_coordinates(self) -> None:
        bus = self.engine.Bus
        for number in range(self.engine.Circuit.NumBuses()):
            self.engine.Circuit.SetActiveBusi(number)
            if bus.Coorddefined():
                self.circuit.coordinates[bus.Name()] = bus.X(), bus.Y()


def _join_open_buses(circuit: Circuit) -> None:
    """The IEEE feeders show an open switch to bus 300 as a closed one to a bus 300_open that has nothing else."""
    uses = Counter(
        [*(bus for branch in circuit.branches for bus in branch.ends), *(load.bus for load in circuit.loads)]
    )
    for branch in circuit.branches:
        for stub in branch.ends:
            bus = stub.removesuffix("_open")
            if branch.length_km < 0.002 and bus != stub and uses[stub] == 1 and uses[bus] and bus not in branch.ends:
                branch.ends = branch.other_end(stub), bus
                branch.open_at = set(branch.ends)
                circuit.assumed.add("A switch that ends at a bare bus NAME_open is a tie to bus NAME", branch.name)
                break
