"""Reads the text of a kept circuit, and writes each command anew from the parts that are allowed.

OpenDSS only ever gets these new commands, so it cannot understand a line otherwise than it was checked.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from feederopt.errors import Complaints, InputError, listing
from feederopt.files.importers.opendss.syntax import Parameter, commands_in, parameters, spelled_out
from feederopt.files.kept_circuit.allowed import ALLOWED, OPTIONS, PROPERTIES
from feederopt.files.tables.columns import Schema, text

CIRCUIT_FILE = "kept-circuit.dss"
KEPT_CIRCUIT = Schema("kept_circuit", "line", (text("command", "a line of an OpenDSS script", required=True),))
"""The same as a table, for workbooks."""

_VERBS = {
    verb.lower(): verb
    for verb in (
        "New",
        "Edit",
        "BatchEdit",
        "Open",
        "Close",
        "Enable",
        "Disable",
        "Set",
        "CalcVoltageBases",
        "SetkVBase",
    )
}
_ARGUMENTS = {"open": ("term", "cond"), "close": ("term", "cond"), "setkvbase": ("bus", "kvll", "kvln")}
_BARE = re.compile(r"""[^\s,"'(\[{!/]+""")
# An array reads a file only after an equals sign, @ starts a variable, and a bracket would end the value early.
_UNSAFE = re.compile(r"[=\]]|^\s*@")


class Definition(NamedTuple):
    line: int
    command: str


@lru_cache(maxsize=4)
def definitions(circuit: str) -> tuple[Definition, ...]:
    """The commands for OpenDSS. Raises an `InputError` for each line that does anything but define the circuit."""
    complaints, found, active = Complaints(), list[Definition](), ""
    for number, line in commands_in(circuit):
        first, *given = parameters(f"~ {line[1:]}" if line[0] == "~" else line) or [Parameter("", line)]
        verb, target = first.text.lower(), ""
        if first.name:
            target, _, name = first.name.rpartition(".")
            verb, target, given = "edit", target or active, [first._replace(name=name), *given]
        elif verb in ("~", "more"):
            verb, target = "edit", active
        elif verb == "clear" and not found:
            continue
        elif verb not in ("set", "setkvbase") and given:
            target, given = given[0].value.lower(), given[1:]
        active = edited_as(target) or active
        try:
            found.append(Definition(number, command(verb, target, given)))
        except InputError as error:
            complaints.add(f"{CIRCUIT_FILE}, line {number}: {error}")
    complaints.raise_if_any()
    if (count := sum(bool(re.match(r"New \[?circuit\.", each.command)) for each in found)) != 1:
        raise InputError(f'{CIRCUIT_FILE} has "New Circuit" {count} times, expected it once.')
    return tuple(found)


def edited_as(target: str) -> str:
    """The properties of a new circuit are those of its source."""
    return "vsource.source" if target.startswith("circuit.") else target


def command(verb: str, target: str, given: Iterable[Parameter]) -> str:
    """One command with every name in full. `verb` and `target`, which is class.name, are in lower case."""
    if verb not in _VERBS:
        raise InputError(f"{verb!r} is not allowed in a kept circuit, expected {listing(_VERBS.values(), 'or')}.")
    kind, _, name = target.partition(".")
    has_target = verb not in ("set", "setkvbase", "calcvoltagebases")
    if has_target and not (kind in PROPERTIES and name):
        classes = listing(PROPERTIES, "or", most=len(PROPERTIES))
        raise InputError(f"{target!r} is not allowed in a kept circuit, expected class.name of a {classes}.")
    if verb in ("new", "edit", "batchedit"):
        names, allowed = PROPERTIES[kind], ALLOWED[kind]
    else:
        names = OPTIONS if verb == "set" else _ARGUMENTS.get(verb, ())
        allowed = set(names)
    if verb in ("open", "close"):
        # OpenDSS takes these by their position, whatever they are called.
        given = [parameter._replace(name="") for parameter in given]
    words = [_VERBS[verb], _value(target)] if has_target else [_VERBS[verb]]
    for parameter in given if verb == "set" else named(given, names):
        if parameter.name not in allowed:
            what = f"{parameter.name or parameter.text!r} of {target or _VERBS[verb]}"
            raise InputError(f"{what} is not allowed in a kept circuit, which holds only what a power flow needs.")
        words.append(f"{parameter.name}={_value(parameter.value)}")
    return " ".join(words)


def named(given: Iterable[Parameter], names: tuple[str, ...]) -> Iterator[Parameter]:
    """Each with its name in full. A bare value belongs to the name after the one before it."""
    name = ""
    for parameter in given:
        if parameter.name:
            name = spelled_out(parameter.name, names)
        else:
            position = names.index(name) + 1 if name in names else len(names) if name else 0
            name = names[position] if position < len(names) else parameter.text + "="
        yield Parameter(name, parameter.text)


def _value(value: str) -> str:
    value = value.replace("\t", " ")
    if _UNSAFE.search(value) or not value.isprintable():
        raise InputError(f"{value!r} is not allowed in a kept circuit, expected plain values, and none from a file.")
    return value if _BARE.fullmatch(value) else f"[{value}]"
