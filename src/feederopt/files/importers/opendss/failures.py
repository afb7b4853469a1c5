"""The failure data that an OpenDSS script states, as against the defaults that exporters write out."""

import math
from typing import Any

from feederopt.files.importers.circuit import Branch
from feederopt.files.importers.failures import repair_option
from feederopt.files.importers.notes import Affects, Notes
from feederopt.files.importers.options import KM_PER_UNIT, ImportOptions

Stated = dict[str, Any]

_LINE_DEFAULTS = {"faultrate": 0.1, "pctperm": 20.0, "repair": 3.0}
_TRANSFORMER_DEFAULTS = {"faultrate": 0.007, "pctperm": 0.0, "repair": 0.0}
_REACTOR_DEFAULTS = {"faultrate": 0.0005, "pctperm": 100.0, "repair": 3.0}
_SHORTEST_UNIT_KM = 0.01
"""The default rate, taken per foot or metre, is absurd."""


class FailureReader:
    def __init__(self, assumed: Notes, options: ImportOptions, *, lines_state_rates: bool) -> None:
        """`lines_state_rates` says that some line has a rate other than the default."""
        self.assumed, self.options, self.lines_state_rates = assumed, options, lines_state_rates

    def add_to_line(self, branch: Branch, stated: Stated, code: Stated, length: float, unit: str | None) -> None:
        own, inherited = _failure_data(stated), _failure_data(code)
        is_chosen = self.lines_state_rates and len(own) < 3 and KM_PER_UNIT.get(unit or "", 0) >= _SHORTEST_UNIT_KM
        own = own if is_chosen else self._unless_default(own, _LINE_DEFAULTS, branch)
        inherited = self._unless_default(inherited, _LINE_DEFAULTS, branch)
        if inherited.keys() - own.keys():
            self.assumed.add("Failure data of a line code apply to its lines, though not in OpenDSS", branch.name)
        if "faultrate" in inherited.keys() - own.keys() and code.get("units") in KM_PER_UNIT:
            length = branch.length_km / KM_PER_UNIT[code["units"]]
        self._add(branch, inherited | own, _LINE_DEFAULTS, length)

    def add_to_unit(self, branch: Branch, stated: Stated) -> None:
        defaults = _TRANSFORMER_DEFAULTS if branch.kind == "transformer" else _REACTOR_DEFAULTS
        # The engine makes none of a transformer's faults permanent, which nobody means who states a rate.
        self._add(branch, self._unless_default(_failure_data(stated), defaults, branch), defaults | {"pctperm": 100}, 1)

    def _unless_default(self, data: Stated, defaults: Stated, branch: Branch) -> Stated:
        if data and all(math.isclose(value, defaults[key]) for key, value in data.items()):
            statement = "Failure data that only repeat OpenDSS's defaults count as none"
            self.assumed.add(statement, branch.name, affects=Affects.FAULTS)
            return {}
        return data

    def _add(self, branch: Branch, data: Stated, usual: Stated, length: float) -> None:
        if "faultrate" not in data:
            branch.repair_h = data.get("repair", math.nan)
            if "pctperm" in data:
                self.assumed.add("A pctperm without a faultrate counts as none", branch.name, affects=Affects.FAULTS)
            return
        rate, percent = data["faultrate"], (usual | data)["pctperm"]
        branch.failure_rate = rate * length * percent / 100
        branch.temporary_rate = rate * length * (100 - percent) / 100
        missing = [key for key in usual if key not in data and usual[key]]
        if rate and "repair" in missing and self.options.is_given(repair_option(branch, self.options)):
            missing.remove("repair")
        branch.repair_h = usual["repair"] if "repair" in missing else data.get("repair", math.nan)
        for key in missing if rate else ():
            statement = f"Failure data that lack {key} take {key}={usual[key]:g}"
            self.assumed.add(statement, branch.name, affects=Affects.FAULTS)


def _failure_data(stated: Stated) -> Stated:
    return {key: stated[key] for key in _LINE_DEFAULTS if key in stated}


def is_own_rate(faultrate: float) -> bool:
    """Whether a line's rate is one that somebody chose. Scripts switch the default off with 0."""
    return faultrate not in (0, _LINE_DEFAULTS["faultrate"])
