"""Devices and designs."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias


class Kind(StrEnum):
    SWITCH = "switch"
    REMOTE_SWITCH = "remote_switch"
    FUSE = "fuse"
    RECLOSER = "recloser"
    BREAKER = "breaker"

    @property
    def clears_faults(self) -> bool:
        return self in (Kind.FUSE, Kind.RECLOSER, Kind.BREAKER)

    @property
    def is_remote(self) -> bool:
        return self in (Kind.REMOTE_SWITCH, Kind.RECLOSER, Kind.BREAKER)

    @property
    def counts_in_series(self) -> bool:
        return self in (Kind.FUSE, Kind.RECLOSER)


@dataclass(frozen=True, slots=True)
class Device:
    """A device between a section and one of its two buses."""

    section: str
    bus: str
    kind: Kind
    success_probability: float = 1.0
    switching_h: float | None = None
    """None stands for the usual time of its kind."""

    def to_dict(self) -> dict[str, Any]:
        """Section, bus and kind, and the other fields only where they are not the defaults."""
        fields: dict[str, Any] = {"section": self.section, "bus": self.bus, "kind": str(self.kind)}
        if self.success_probability != 1:
            fields["success_probability"] = self.success_probability
        if self.switching_h is not None:
            fields["switching_h"] = self.switching_h
        return fields


Design: TypeAlias = tuple[Device, ...]
"""Every device on a network in order of position, without the implied breakers at feeder heads."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """A position whose device the search may choose."""

    section: str
    bus: str
    kinds: tuple[Kind, ...] | None = None
    """None stands for `placement.kinds`."""
