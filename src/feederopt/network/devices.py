"""Devices, what each kind does, and designs."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias


class Kind(StrEnum):
    """The kinds of device. Each is also its name as text, as tables spell it.

    Example:
        >>> from feederopt import Kind
        >>> [str(kind) for kind in Kind if kind.clears_faults]
        ['fuse', 'recloser', 'breaker']
    """

    SWITCH = "switch"
    REMOTE_SWITCH = "remote_switch"
    FUSE = "fuse"
    RECLOSER = "recloser"
    BREAKER = "breaker"

    @property
    def clears_faults(self) -> bool:
        """Whether it opens by itself on a fault behind it."""
        return TRAITS[self].clears_faults

    @property
    def is_remote(self) -> bool:
        """Whether it is operated from the control room, in `remote_switching_h`."""
        return TRAITS[self].is_remote

    @property
    def counts_in_series(self) -> bool:
        """Whether it counts toward `max_in_series`."""
        return TRAITS[self].counts_in_series


class Traits(NamedTuple):
    """What a kind of device does. A name in place of a flag is that of the setting in [operation] that decides."""

    clears_faults: bool = False
    has_relay: bool = False
    """It may head a feeder, and no device above it recloses for a fault behind it."""
    recloses: bool | str = False
    is_saved: bool | str = False
    """The nearest device with a relay, if it recloses, gets the first try at a fault that this one would clear."""
    is_remote: bool = False
    counts_in_series: bool = False


TRAITS = {
    Kind.SWITCH: Traits(),
    Kind.REMOTE_SWITCH: Traits(is_remote=True),
    Kind.FUSE: Traits(clears_faults=True, is_saved="fuse_saving", counts_in_series=True),
    Kind.RECLOSER: Traits(clears_faults=True, has_relay=True, recloses=True, is_remote=True, counts_in_series=True),
    Kind.BREAKER: Traits(clears_faults=True, has_relay=True, recloses="breaker_recloses", is_remote=True),
}


@dataclass(frozen=True, slots=True)
class Device:
    """A switch, fuse, recloser or breaker, between a section and one of its two buses.

    Attributes:
        section: The id of the section.
        bus: The bus at the end where it stands.
        kind: A `Kind`.
        success_probability: The chance that it clears a fault which it should clear.
        switching_h: The time to operate it. None stands for the usual time of its kind.

    Example:
        >>> from feederopt import Device, Kind
        >>> Device("S4", "A", Kind.FUSE).to_dict()
        {'section': 'S4', 'bus': 'A', 'kind': 'fuse'}
    """

    section: str
    bus: str
    kind: Kind
    success_probability: float = 1.0
    switching_h: float | None = None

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
