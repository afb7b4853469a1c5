"""Finds how far a busbar reaches: files draw one as several buses, joined by switches, regulators and jumpers."""

from collections.abc import Collection
from dataclasses import dataclass, field

from feederopt.files.importers.circuit import LOW_VOLTAGE_KV, Branch
from feederopt.files.importers.radial.supply import Supply
from feederopt.network.devices import Kind

_LONGEST_JUMPER_KM = 0.002


def is_line(branch: Branch, supply: Supply) -> bool:
    """Whether it is a conductor that goes somewhere. At low voltage even the shortest do."""
    is_low_voltage = supply.kv.get(branch.ends[0], 0) < LOW_VOLTAGE_KV
    return branch.is_conductor and branch.length_km > (0 if is_low_voltage else _LONGEST_JUMPER_KM)


def _starts_feeder(branch: Branch) -> bool:
    return branch.is_metered or not {Kind.BREAKER, Kind.RECLOSER}.isdisjoint(branch.devices.values())


def _can_be_opened(branch: Branch) -> bool:
    return branch.kind == "switch" or bool(branch.devices) or branch.is_metered


@dataclass
class _Bus:
    """A bus in the switchyard, with counts of the lines and transformers that leave it or the buses behind it."""

    name: str
    incomer: list[Branch]
    """What feeds it from the bus before it. A bank of regulators is several branches."""
    is_regulated: bool = False
    onward: list["_Bus"] = field(default_factory=list)
    outgoing: int = 0
    switched_outgoing: int = 0
    """How many can be switched off separately."""
    protected_outgoing: int = 0
    """How many have a breaker, recloser or meter of their own."""
    has_load: bool = False
    has_other_infeed: bool = False


@dataclass(frozen=True)
class Switchyards:
    """Tells which buses behind a transformer or source are its busbar, and which belong to a feeder."""

    supply: Supply
    infeeds: Collection[Branch]
    """The substations' transformers."""
    fed_buses: Collection[str]
    """Their low sides, and the sources."""
    load_buses: Collection[str]
    named_heads: Collection[Branch]

    def busbar(self, first_bus: str, *, is_behind_transformer: bool) -> list[str]:
        """The buses from `first_bus` up to where each feeder begins."""
        busbar = [self._survey(first_bus)]
        total = busbar[0].outgoing
        for bus in busbar:
            is_main = is_behind_transformer and not bus.is_regulated
            busbar += [far for far in bus.onward if _is_on_busbar(far, is_main=is_main and far.outgoing == total)]
        if not is_behind_transformer and total < 2:
            return [first_bus]
        return [bus.name for bus in busbar]

    def _is_inside(self, branch: Branch) -> bool:
        return not (is_line(branch, self.supply) or branch.changes_voltage or branch in self.named_heads)

    def _survey(self, first_bus: str) -> _Bus:
        buses = [_Bus(first_bus, [])]
        known = {first_bus: buses[0]}
        for bus in buses:
            for branch in self.supply.branches_at[bus.name]:
                name = branch.other_end(bus.name)
                if branch in self.infeeds or branch in bus.incomer:
                    continue
                if not self._is_inside(branch):
                    bus.outgoing += 1
                    bus.switched_outgoing += _can_be_opened(branch)
                    bus.protected_outgoing += _starts_feeder(branch) or branch in self.named_heads
                elif name not in known:
                    known[name] = _Bus(name, [branch], bus.is_regulated or branch.kind == "transformer")
                    bus.onward.append(known[name])
                    buses.append(known[name])
                elif any(far.name == name for far in bus.onward):
                    known[name].incomer.append(branch)
                else:
                    bus.has_other_infeed = True
        for bus in reversed(buses):
            self._add_up(bus)
        return buses[0]

    def _add_up(self, bus: _Bus) -> None:
        bus.has_load = bus.name in self.load_buses
        bus.has_other_infeed |= bus.name in self.fed_buses
        for far in bus.onward:
            bus.outgoing += far.outgoing
            incomer = far.incomer if far.outgoing else []
            bus.switched_outgoing += max(far.switched_outgoing, any(map(_can_be_opened, incomer)))
            bus.protected_outgoing += max(far.protected_outgoing, any(map(_starts_feeder, incomer)))
            bus.has_load |= far.has_load
            bus.has_other_infeed |= far.has_other_infeed


def _is_on_busbar(bus: _Bus, *, is_main: bool) -> bool:
    """Whether a bus is still part of the busbar. If not, its incomer is the head of a feeder.

    `is_main` says that all the power of a transformer passes through that incomer.
    """
    incomer, is_protected = bus.incomer[0], any(map(_starts_feeder, bus.incomer))
    if bus.has_other_infeed or bus.protected_outgoing > 1:
        return True
    if not bus.outgoing:
        return not bus.has_load
    if not (incomer.is_conductor or any(map(_can_be_opened, bus.incomer))):
        return True
    if bus.outgoing == 1:
        return bus.protected_outgoing > 0 and not is_protected
    if bus.switched_outgoing > 1:
        return is_main or not is_protected
    # Lines that one switch alone can disconnect are one feeder, unless that switch is the transformer's own.
    return is_main and not (incomer.is_metered or Kind.RECLOSER in incomer.devices.values())
