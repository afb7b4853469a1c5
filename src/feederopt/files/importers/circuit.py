"""A network as another tool describes it, and the notes that are taken while it becomes a problem."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from feederopt.errors import listing
from feederopt.network.devices import Kind

ALL_PHASES = frozenset({1, 2, 3})
_BY_RISING_RANK = (Kind.SWITCH, Kind.REMOTE_SWITCH, Kind.FUSE, Kind.BREAKER, Kind.RECLOSER)


class Notes:
    """Statements for the user, each with the names of the elements that it applies to."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, statement: str, *names: str) -> None:
        self._names.setdefault(statement, []).extend(names)

    def lines(self) -> list[str]:
        return [
            f"{statement}: {listing(names, most=6)}." if names else f"{statement}."
            for statement, names in self._names.items()
        ]

    def to_list(self) -> list[dict[str, Any]]:
        return [{"text": statement, "elements": names} for statement, names in self._names.items()]


@dataclass
class Branch:
    """A line, cable, transformer, reactor or switch. A number that the file does not give is NaN."""

    name: str
    kind: str
    ends: tuple[str, str]
    length_km: float = 0.0
    phases: frozenset[int] = ALL_PHASES
    impedance_ohm: complex = 0j
    """Of one phase, at the voltage of the first end, as is the rating."""
    rating_a: float = math.nan
    voltage_ratio: float = 1.0
    """The second end's voltage over the first's."""
    failure_rate: float = math.nan
    temporary_rate: float = math.nan
    repair_h: float = math.nan
    has_assumed_rate: bool = False
    open_at: set[str] = field(default_factory=set)
    """The ends at which it is disconnected: both, if it is out of service."""
    devices: dict[str, Kind] = field(default_factory=dict)

    @property
    def is_conductor(self) -> bool:
        return self.kind in ("line", "cable")

    def other_end(self, bus: str) -> str:
        return self.ends[bus == self.ends[0]]

    def add_device(self, bus: str, kind: Kind, assumed: Notes) -> None:
        present = self.devices.get(bus, kind)
        if Kind.SWITCH != present != kind != Kind.SWITCH:
            assumed.add(
                "Of two devices at one end, a recloser goes before a breaker, and that before a fuse", self.name
            )
        self.devices[bus] = max(present, kind, key=_BY_RISING_RANK.index)

    def take_faults_of(self, other: "Branch") -> None:
        """Fail whenever `other` would have, with the same hours of repair a year."""
        rate = self.failure_rate + other.failure_rate
        if rate > 0:
            self.repair_h += (other.repair_h - self.repair_h) * other.failure_rate / rate
        self.failure_rate = rate
        self.temporary_rate += other.temporary_rate
        self.has_assumed_rate |= other.has_assumed_rate


class Load(NamedTuple):
    name: str
    bus: str
    kw: float
    kvar: float
    customers: float


class Tie(NamedTuple):
    name: str
    bus_a: str
    bus_b: str


@dataclass
class Circuit:
    source_kv: dict[str, float] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    ties: list[Tie] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    breakers_reclose: bool | None = None
    """None if the file does not say."""
    assumed: Notes = field(default_factory=Notes)
    left_out: Notes = field(default_factory=Notes)


class UniqueNames:
    """Hands out each name once, and numbers those that are asked for again."""

    def __init__(self, taken: set[str] | None = None) -> None:
        self._uses = dict.fromkeys(taken or (), 1)

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted}_{self._uses[wanted]}"
        self._uses[name] = 1
        return name
