"""What passes between the simulation and the processes in which OpenDSS runs."""

from typing import NamedTuple

from feederopt.arrays import FloatArray, IntArray

PHASES = (1, 2, 3)


class Element(NamedTuple):
    """As the kept circuit defines it. Names are in lower case."""

    kind: str
    name: str
    buses: tuple[str, ...]
    nodes: tuple[tuple[int, ...], ...]
    """[terminal, conductor], with 0 for the ground."""
    is_closed: bool
    """Enabled, and with no terminal that is open on all phases."""
    rating_a: float
    """Of a line or a transformer's first winding. Infinite if it has only OpenDSS's default."""
    kw: float
    kvar: float
    acts_on: tuple[str, ...]
    """For a control, the full names of the elements that it watches and switches."""

    @property
    def full_name(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def is_series(self) -> bool:
        return self.kind in ("line", "transformer", "autotrans", "reactor", "capacitor") and len(set(self.buses)) > 1

    def phases_at(self, bus: str) -> set[int]:
        at_bus = (nodes for each, nodes in zip(self.buses, self.nodes, strict=True) if each == bus)
        return {node for nodes in at_bus for node in nodes if node in PHASES}


class Inventory(NamedTuple):
    elements: list[Element]
    base_v: dict[str, float]
    """By bus, from phase to neutral."""


class Gauges(NamedTuple):
    """The voltages and then the currents that have a limit. A reading has a value for each."""

    nodes: list[str]
    base_v: FloatArray
    conductors: list[tuple[str, int]]
    """An element, and a conductor counted through all its terminals."""
    adds_to: IntArray
    """By conductor, the gauge of which its current is a part."""
    lowest: FloatArray
    highest: FloatArray


class Model(NamedTuple):
    """All that a process needs to solve flows."""

    circuit: str
    adjustments: list[str]
    """Commands that bring the circuit to the tables' normal state at average demand."""
    loads: list[tuple[str, float, float, int]]
    """The name, average kW and kvar, and class of each."""
    gauges: Gauges


class State(NamedTuple):
    """How a flow differs from the normal state at average demand."""

    disabled: list[str]
    enabled: list[str]
    levels: FloatArray


class Breaches(NamedTuple):
    gauges: IntArray
    values: FloatArray
    is_settled: bool
    """False if the controls were still acting when their iterations ran out."""
