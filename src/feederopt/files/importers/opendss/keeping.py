"""Writes the kept circuit: the part of an OpenDSS script that a power flow needs, as plain definitions."""

from collections.abc import Iterator
from typing import Any

import opendssdirect

from feederopt.errors import InputError
from feederopt.files.importers.circuit import Circuit
from feederopt.files.importers.notes import Affects
from feederopt.files.importers.opendss.controls import PROPERTIES as DEVICE_PROPERTIES
from feederopt.files.importers.opendss.objects import Step, complaint
from feederopt.files.importers.opendss.script import Script
from feederopt.files.importers.opendss.syntax import Parameter, items
from feederopt.files.importers.radial.supply import Supply
from feederopt.files.kept_circuit.allowed import ALLOWED, OPTIONS, PROPERTIES
from feederopt.files.kept_circuit.definitions import command, edited_as, named

_HEADING = (
    "! The circuit on which OpenDSS checks load transfers. The demand of its loads is that of the table of loads."
)
_WITHOUT_EFFECT = {
    *DEVICE_PROPERTIES, "monitor", "loadshape", "growthshape", "spectrum", "tcc_curve", "tshape", "priceshape",
    "dynamicexp",
}  # fmt: skip
_NEEDING_A_FILE = {"usermodel", "csvfile", "sngfile", "dblfile"}
_SAME_LEVEL = 0.15


def kept_circuit(script: Script, circuit: Circuit) -> str:
    """Call it once `circuit` has been read. Each command is tried in an engine of its own."""
    engine, lines, previous = opendssdirect.NewContext(), [_HEADING], ""
    try:
        for step in _steps(script, circuit):
            script.progress.at(step.where)
            try:
                line = _tried(engine, step, circuit)
            except (InputError, opendssdirect.DSSException) as error:
                cause = error if isinstance(error, InputError) else complaint(error)
                raise InputError(f"{step.where}: --keep-circuit cannot keep this. {cause}") from None
            if step.verb == "edit" and step.target == previous:
                line = f"~{line.removeprefix(command('edit', step.target, []))}"
            lines += [line] if line != "~" else []
            previous = edited_as(step.target) if step.verb in ("new", "edit") else ""
    finally:
        engine.Basic.ClearAll()
    return "\n".join(lines) + "\n"


def _steps(script: Script, circuit: Circuit) -> Iterator[Step]:
    defined, steps = set[str](), list[Step]()
    for step in script.objects.steps:
        kind = step.target.partition(".")[0]
        if step.verb in ("set", "setkvbase", "calcvoltagebases"):
            steps += [step] if step.verb != "set" or step.given[0].name in OPTIONS else []
        elif not step.target:
            raise InputError(
                f"{step.where}: --keep-circuit cannot keep {step.verb}. Save the changed circuit from OpenDSS, and "
                "import that."
            )
        elif kind in PROPERTIES and step.verb != "select":
            verb = "edit" if step.verb == "new" and step.target in defined else step.verb
            defined.add(edited_as(step.target))
            steps.append(step._replace(verb=verb, given=_allowed(step, kind, circuit)))
        elif step.verb == "new" and kind not in _WITHOUT_EFFECT:
            circuit.left_out.add("Elements that a kept circuit cannot hold", step.target, affects=Affects.NETWORK)
    yield from steps
    for control in script.objects.controls:
        if control.is_enabled and control.is_open and control.element in defined:
            yield Step("open", control.element, [Parameter("term", control.terminal)], control.name)
    yield from _missing_bases(steps, circuit)


def _missing_bases(steps: list[Step], circuit: Circuit) -> Iterator[Step]:
    """Limits of voltage need a base at every bus."""
    bases_kv, is_complete = list[float](), False
    for step in steps:
        if step.verb == "set" and step.given[0].name == "voltagebases":
            bases_kv = [float(kv) for kv in items(step.given[0].text) if kv.replace(".", "", 1).isdigit()]
        is_complete = step.verb == "calcvoltagebases" or (is_complete and step.verb not in ("new", "enable", "close"))
    for kv in sorted(set(Supply(circuit).kv.values())):
        if all(abs(kv - base_kv) > _SAME_LEVEL * kv for base_kv in bases_kv):
            bases_kv, is_complete = [*bases_kv, kv], False
            circuit.assumed.add("Voltage bases that the script lacks follow from its transformers", f"{kv:.4g} kV")
    if not is_complete:
        bases = Parameter("voltagebases", f"[{' '.join(map('{:g}'.format, bases_kv))}]")
        yield from (Step("set", "", [bases], "VoltageBases"), Step("calcvoltagebases", "", [], "CalcVoltageBases"))
        yield from (step for step in steps if step.verb == "setkvbase")


def _allowed(step: Step, kind: str, circuit: Circuit) -> list[Parameter]:
    if step.verb not in ("new", "edit", "batchedit"):
        return step.given
    given = list(named(step.given, PROPERTIES[kind]))
    for parameter in given:
        if parameter.name in _NEEDING_A_FILE and parameter.value.lower() not in ("", "none"):
            raise InputError(
                f"{step.where}: --keep-circuit cannot keep {parameter.name} of {step.target}, since a problem never "
                "loads a library or reads another file. Use a built-in model, or write the values in the script."
            )
        if parameter.name in ("yearly", "daily", "duty") and kind in ("generator", "pvsystem", "storage"):
            statement = "Generators and storage have their stated output at all hours, whatever their shape"
            circuit.assumed.add(statement, step.target, affects=Affects.DEMAND)
    return [
        parameter for parameter in given if parameter.name in ALLOWED[kind] or parameter.name not in PROPERTIES[kind]
    ]


def _tried(engine: Any, step: Step, circuit: Circuit) -> str:
    """The command, without the properties that this version of OpenDSS does not take."""
    kind = step.target.partition(".")[0]
    is_definition = step.verb in ("new", "edit")
    given = [each for each in step.given if not is_definition or each.name in ALLOWED[kind]]
    try:
        engine.Text.Command(command(step.verb, step.target, given))
    except opendssdirect.DSSException:
        if step.verb in ("open", "close", "enable", "disable", "batchedit"):
            raise
        verb = "edit" if is_definition else step.verb
        given = [each for each in given if is_definition and _is_taken(engine, verb, edited_as(step.target), each)]
    if len(given) < len(step.given):
        names = (f"{step.target} {each} ({step.where})".strip() for each in step.given if each not in given)
        circuit.left_out.add("Values that OpenDSS refuses", *names, affects=Affects.NETWORK)
    return command(step.verb, step.target, given) if given or step.verb not in ("set", "setkvbase") else "~"


def _is_taken(engine: Any, verb: str, target: str, parameter: Parameter) -> bool:
    try:
        engine.Text.Command(command(verb, target, [parameter]))
    except opendssdirect.DSSException:
        return False
    return True
