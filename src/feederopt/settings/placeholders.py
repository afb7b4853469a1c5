"""Marks values that are typical ones and not the user's, for as long as the user leaves them as they are.

An entry of `placeholders` is a plain statement, a setting's dotted name, or `name = value` in TOML. The last holds
only while the setting has that value.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from feederopt.errors import InputError
from feederopt.settings.base import overridden, parse_assignments, validated
from feederopt.settings.problem import Settings

_ASSIGNMENT = re.compile(r"\w+(\.[\w-]+)+ *=.*")


def placeholder_entries(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """An entry for each of some nested settings. A price by phases, or a damage curve, counts as one."""
    for name, value in values.items():
        if not isinstance(value, Mapping):
            yield f"{prefix}{name} = {json.dumps(value)}"
        elif value.keys() & {"three_phase", "per_kw"}:
            yield f"{prefix}{name} = {{{', '.join(placeholder_entries(value))}}}"
        else:
            yield from placeholder_entries(value, f"{prefix}{name}.")


def placeholders_in(settings: Settings) -> Iterator[str]:
    """The statements, and the names of the settings that still have their typical value."""
    values = settings.model_dump(mode="json", exclude_unset=True)
    for entry in settings.placeholders or ():
        if not _ASSIGNMENT.fullmatch(entry):
            yield entry
            continue
        typical = parse_assignments([entry])
        try:
            if validated(Settings, overridden(values, typical), "").model_dump() == settings.model_dump():
                yield from typical
        except InputError:
            yield entry  # It names no setting, so it is a statement.
