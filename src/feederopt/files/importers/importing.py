"""Imports a network from the file of another tool."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from feederopt.errors import InputError
from feederopt.files.decoding import decode, read_bytes
from feederopt.files.importers.assembly import assemble
from feederopt.files.importers.circuit import Circuit, Notes
from feederopt.files.importers.options import ImportOptions
from feederopt.problem import Problem
from feederopt.settings.base import validated


@dataclass(frozen=True)
class Imported:
    problem: Problem
    assumed: Notes
    left_out: Notes

    def report(self) -> list[str]:
        """What was assumed and what was left out, as lines of text."""
        parts = {"Assumed:": self.assumed.lines(), "Left out:": self.left_out.lines()}
        return [line for title, notes in parts.items() if notes for line in (title, *(f"- {note}" for note in notes))]


def import_network(source: str | Path, overrides: Mapping[str, Any] | None = None, **options: Any) -> Imported:
    """Read an OpenDSS master file or a pandapower JSON file. `options` are the fields of `ImportOptions`."""
    path, checked = Path(source), validated(ImportOptions, options, "import")
    circuit = _read(path, checked)
    problem = assemble(circuit, path.stem, checked, {"description": f"Imported from {path.name}", **(overrides or {})})
    return Imported(problem, circuit.assumed, circuit.left_out)


def _read(path: Path, options: ImportOptions) -> Circuit:
    if path.is_dir():
        raise InputError(f"{path} is a folder, expected an OpenDSS master file or a pandapower JSON file.")
    if path.suffix.lower() == ".json":
        _require("pandapower", "pandapower", extra="pandapower")
        from feederopt.files.importers.pandapower_net import read_pandapower

        return read_pandapower(decode(read_bytes(path), path.name), path.name)
    if path.suffix.lower() in (".dss", ".txt"):
        _require("opendssdirect", "OpenDSSDirect.py", extra="opendss")
        from feederopt.files.importers.opendss_circuit import read_opendss

        return read_opendss(path, options)
    raise InputError(
        f"{path.name} is of an unknown type, expected an OpenDSS master file (.dss) or a pandapower file (.json). "
        "Spreadsheets need no import: `feederopt init` shows how to lay them out."
    )


def _require(module: str, library: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f'This file needs {library}. Run `pip install {library}`, or `pip install ".[{extra}]"` '
            "in a checkout of feederopt."
        )
