"""The protective devices and meters of an OpenDSS script.

The engine never gets these: it acts on some as soon as they are defined, refuses others over a curve that is of no
use here, and crashes on a few. Only their place, their state and whether they reclose are needed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from feederopt.files.importers.opendss.syntax import Parameter, items, spelled_out

_PLACE = ("monitoredobj", "monitoredterm", "switchedobj", "switchedterm")
_STATE = ("action", "normal", "state", "enabled", "like")
# The first of each are in the engine's order, which values without a name follow.
PROPERTIES = {
    "relay": (*_PLACE, "type", "shots", "recloseintervals", *_STATE),
    "recloser": (*_PLACE, "numfast", "shots", "recloseintervals", *_STATE),
    "fuse": (*_PLACE, "fusecurve", *_STATE),
    "swtcontrol": ("switchedobj", "switchedterm", "action", "lock", *_STATE),
    "energymeter": ("element", "terminal", "action", "option", "enabled", "like"),
    "sensor": ("element", "terminal", "kvbase", "enabled", "like"),
}
_POSITIONS_KNOWN = 5


@dataclass
class Control:
    kind: str
    name: str
    stated: dict[str, str] = field(default_factory=dict)

    @property
    def element(self) -> str:
        return self._first_of("switchedobj", "monitoredobj", "element")

    @property
    def terminal(self) -> str:
        return self._first_of("switchedterm", "monitoredterm", "terminal") or "1"

    @property
    def is_enabled(self) -> bool:
        return not self.stated.get("enabled", "").startswith(("n", "f"))

    @property
    def is_open(self) -> bool:
        """A fuse has a state for each phase."""
        states = (items(self.stated.get(key, "")) for key in ("normal", "state"))
        return any(words and all(word.startswith(("o", "t")) for word in words) for words in states)

    @property
    def recloses(self) -> bool:
        return self.stated.get("shots", "").partition(".")[0] not in ("0", "1")

    @property
    def senses_faults(self) -> bool:
        """Relays for voltage, frequency or reverse power guard a generator or a network, not the lines behind them."""
        return not self.stated.get("type", "").startswith(("v", "r", "f", "g", "47"))

    def _first_of(self, *keys: str) -> str:
        return next((self.stated[key] for key in keys if key in self.stated), "")


class Controls:
    def __init__(self) -> None:
        self._by_name: dict[tuple[str, str], Control] = {}

    def __iter__(self) -> Iterator[Control]:
        return iter(self._by_name.values())

    def execute(self, verb: str, kind: str, name: str, given: list[Parameter]) -> bool:
        """Apply a command to some devices. Returns whether it found anything to act on."""
        if verb == "new":
            self._by_name.setdefault((kind, name), Control(kind, name))
        if verb == "batchedit" or name == "*":
            pattern = re.compile("" if name == "*" else name, re.IGNORECASE)
            chosen = [control for control in self if control.kind == kind and pattern.search(control.name)]
        elif (kind, name) in self._by_name:
            chosen = [self._by_name[kind, name]]
        else:
            return False
        if verb in ("enable", "disable"):
            given = [Parameter("enabled", str(verb == "enable"))]
        elif verb in ("open", "close"):
            given = [Parameter("state", verb)]
        for control in chosen:
            self._edit(control, given)
        return True

    def _edit(self, control: Control, given: list[Parameter]) -> None:
        names, position = PROPERTIES[control.kind], 0
        for parameter in given:
            if not parameter.name and position >= _POSITIONS_KNOWN:
                continue
            key = spelled_out(parameter.name, names) if parameter.name else names[position]
            position = names.index(key) + 1 if key in names else _POSITIONS_KNOWN
            value = parameter.value.lower().strip()
            if key == "like":
                control.stated |= self._by_name.get((control.kind, value), control).stated
            elif key == "recloseintervals":
                control.stated["shots"] = "1" if value == "none" else str(len(items(value)) + 1)
            else:
                control.stated["state" if key == "action" else key] = value
