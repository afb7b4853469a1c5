"""Runs the part of an OpenDSS script that builds the circuit.

The engine gets one command at a time. That way nothing is written beside the user's files, no report or program is
started, an error has a file and a line, and file names are found as Windows would find them.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import opendssdirect

from feederopt.errors import InputError
from feederopt.files.decoding import decode, read_bytes
from feederopt.files.importers.circuit import Circuit

_BUILDING = {
    "new", "edit", "more", "m", "~", "select", "enable", "disable", "open", "close", "clear", "clearall", "batchedit",
    "var", "remove", "reconductor", "reduce", "calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist",
    "reprocessbuses", "setbusxy", "interpolate", "allocateloads",
}  # fmt: skip
_NAME = r"""(?:"([^"]*)"|'([^']*)'|\(([^)]*)\)|\[([^\]]*)\]|\{([^}]*)\}|([^\s,)\]}"']+))"""
_FIRST_ARGUMENT = re.compile(rf"(?:\w+\s*=\s*)?{_NAME}")
_DATA_FILE = re.compile(rf"\b((?:csv|sng|dbl|pqcsv)?file)\s*=\s*{_NAME}", re.IGNORECASE)
_DATA_PATH = re.compile(rf"\bdatap\w*\s*=\s*{_NAME}", re.IGNORECASE)
_UNIT = re.compile(r"\bunits?\s*=\s*(\w+)", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/]|/(?!/))*""")
_REDEFINITION_ERROR = 266


@contextmanager
def compiled(master: Path, circuit: Circuit) -> Iterator["Script"]:
    """The script, run in an engine of its own. What is skipped is noted in `circuit`."""
    # This switch is one for the whole process.
    could_change_folder = opendssdirect.Basic.AllowChangeDir()
    opendssdirect.Basic.AllowChangeDir(False)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            engine = opendssdirect.NewContext()
            engine.Basic.DataPath(scratch)
            script = Script(engine, master.parent, circuit)
            script.run(master)
            if not engine.Basic.NumCircuits():
                raise InputError(f'{master.name} defines no circuit, expected the master file, with "New Circuit".')
            yield script
            engine.Basic.ClearAll()
    except opendssdirect.DSSException as error:
        raise InputError(f"{master.name}: {_complaint(error)}") from None
    finally:
        opendssdirect.Basic.AllowChangeDir(could_change_folder)


class Script:
    def __init__(self, engine: Any, folder: Path, circuit: Circuit) -> None:
        self.engine, self.folder, self.circuit = engine, folder.absolute(), circuit
        self.running: list[Path] = []
        self.typed_units: dict[str, str] = {}
        """By full name. The engine forgets a line's unit if an impedance comes after it."""
        self.verbs = [engine.Executive.Command(n + 1).lower() for n in range(engine.Executive.NumCommands())]

    def run(self, path: Path) -> None:
        self.running.append(path.resolve())
        self.folder = path.absolute().parent
        for number, command in _commands(_script_text(path)):
            where = f"{path.name}, line {number}"
            try:
                self._obey(command, where)
            except opendssdirect.DSSException as error:
                raise InputError(f"{where}: {_complaint(error)}") from None
        self.running.pop()

    def _obey(self, command: str, where: str) -> None:
        verb, arguments = self._split(command)
        if verb in ("redirect", "compile"):
            self._include(self._locate(self._argument(arguments), where, ".dss"), where, stays=verb == "compile")
        elif verb in ("buscoords", "latlongcoords"):
            self._read_coordinates(verb, self._argument(arguments), where)
        elif verb == "cd":
            self._change_folder(self._argument(arguments), where)
        elif verb in ("set", "solve"):
            self._set(arguments, where)
            if verb == "solve":
                self.engine.Text.Command("makebuslist")
        elif verb is None or verb in _BUILDING:
            self._build(_DATA_FILE.sub(lambda match: self._data_file(match, where), command), where)
        else:
            self.circuit.left_out.add("Commands that do not build the circuit", f"{verb} ({where})")

    def _build(self, command: str, where: str) -> None:
        try:
            self.engine.Text.Command(command)
        except opendssdirect.DSSException as error:
            if error.args[0] != _REDEFINITION_ERROR:
                raise
            self.engine.Text.Command(f"edit {self._split(command)[1]}")
            self.circuit.assumed.add("An element that is defined twice takes the later values", where)
        if unit := _UNIT.search(command):
            self.typed_units[self.engine.Element.Name().lower()] = unit[1].lower()

    def _split(self, command: str) -> tuple[str | None, str]:
        """The verb, which may be cut short, and the rest. An assignment or an unknown word has no verb."""
        match = re.match(r"([^\s=,]+)[\s,]*(.*)", command)
        if not match or match[2].startswith("="):
            return None, command
        word = match[1].lower()
        return word if word in self.verbs else next((v for v in self.verbs if v.startswith(word)), None), match[2]

    def _argument(self, arguments: str) -> str:
        match = _FIRST_ARGUMENT.match(arguments)
        return _name_in(match) if match else ""

    def _include(self, path: Path, where: str, *, stays: bool) -> None:
        if path.resolve() in self.running:
            raise InputError(f"{where}: {path.name} is running already, expected no file to include itself.")
        folder = self.folder
        self.run(path)
        if not stays:
            self.folder = folder

    def _read_coordinates(self, verb: str, name: str, where: str) -> None:
        if path := _find(self.folder, self._expanded(name)):
            self.engine.Text.Command("makebuslist")
            self.engine.Text.Command(f'{verb} "{path}"')
        else:
            self.circuit.left_out.add("Files of coordinates that are missing", f"{name} ({where})")

    def _change_folder(self, name: str, where: str) -> None:
        if path := _find(self.folder, self._expanded(name)):
            self.folder = path
        else:
            self.circuit.left_out.add("Changes to a folder that is missing", f"{name} ({where})")

    def _set(self, options: str, where: str) -> None:
        """Solve takes options too. It is not run, since controls could trip and change what is open."""
        if match := _DATA_PATH.search(options):
            self._change_folder(_name_in(match), where)
        if others := _DATA_PATH.sub("", options).strip():
            self.engine.Text.Command(f"set {others}")

    def _data_file(self, match: re.Match[str], where: str) -> str:
        return f'{match[1]}="{self._locate(_name_in(match), where)}"'

    def _locate(self, name: str, where: str, usual_suffix: str = "") -> Path:
        name = self._expanded(name)
        path = _find(self.folder, name) or _find(self.folder, name + usual_suffix)
        if path is None or not path.is_file():
            raise InputError(f'{where}: the file "{name}" is missing from {self.folder}.')
        return path

    def _expanded(self, name: str) -> str:
        if not (variable := re.match(r"@\w+", name)):
            return name
        self.engine.Text.Command(f"var {variable[0]}")
        return str(self.engine.Text.Result()) + name[variable.end() :]


def _script_text(path: Path) -> str:
    """Real scripts have stray zero bytes, and comments in any code page. Latin-1 takes every byte."""
    data = read_bytes(path)
    is_utf16 = data.count(0) > len(data) / 4
    return decode(data if is_utf16 else data.replace(b"\0", b" "), path.name, "latin-1")


def _commands(script: str) -> Iterator[tuple[int, str]]:
    is_in_comment = False
    for number, line in enumerate(script.split("\n"), start=1):
        if is_in_comment or line.lstrip().startswith("/*"):
            is_in_comment = "*/" not in line
        elif (code := _BEFORE_COMMENT.match(line)) and code[0].strip():
            yield number, code[0].strip()


def _name_in(match: re.Match[str]) -> str:
    return match[match.lastindex or 0]


def _find(folder: Path, name: str) -> Path | None:
    """The path that Windows would open: either slash, and any letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists():
            entries = sorted(path.iterdir()) if path.is_dir() else []
            part = next((entry.name for entry in entries if entry.name.lower() == part.lower()), part)
        path /= part
    return path if path.exists() else None


def _complaint(error: Exception) -> str:
    return f"OpenDSS says: {' '.join(str(error.args[-1]).split())}"
