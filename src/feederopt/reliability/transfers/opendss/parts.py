"""What passes between the simulation and the processes in which OpenDSS runs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    impedance_ohm: complex
    """Of a line, as the import puts it in the table."""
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


class Shunt(NamedTuple):
    """A load, generator, battery, capacitor or reactor."""

    pairs: list[tuple[int, int]]
    """The nodes between which each of its phases lies."""
    rated_v: float
    kva: complex
    exponents: tuple[float, float]
    """The powers of the voltage with which its kW and its kvar go."""
    range_pu: tuple[float, float]
    """Outside it, it is more like an impedance."""
    is_on: bool
    holding: tuple[float, float, float] | None = None
    """For a generator that holds a voltage: that in pu, and the least and the most var that it can draw."""


class Regulator(NamedTuple):
    """In volts and ohms of the line."""

    transformer: str
    winding: int
    conductor: int
    tap: float
    lowest_tap: float
    highest_tap: float
    step: float
    step_v: float
    target_v: float
    band_v: float
    compensation_ohm: complex
    reverse_target_v: float
    reverse_band_v: float
    reverse_w: float
    """The power against its direction above which it works in reverse."""
    is_neutral_in_reverse: bool


class Switcher(NamedTuple):
    """The control of a capacitor. Its limits of voltage go before those of reactive power."""

    capacitor: str
    watched: str
    terminal: int
    on_v: float
    off_v: float
    on_var: float
    off_var: float


class Survey(NamedTuple):
    """By the number of the element."""

    admittances: dict[int, NDArray[np.complex128]]
    """Between all its conductors, with regulators at their neutral tap."""
    sources: dict[int, complex]
    """The voltage of its first phase."""
    shunts: dict[int, Shunt]
    regulators: list[Regulator]
    switchers: list[Switcher]
