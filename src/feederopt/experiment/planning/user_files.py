"""Users' own code and surrogate files. They are read once, and travel with each run that needs them."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from feederopt.bundled import Shelf, bundled, locate
from feederopt.errors import InputError
from feederopt.experiment.planning.provenance import digest
from feederopt.files.output.replacing import replace_files

_IN_FILE = re.compile(r"(?P<path>.+\.py):(?P<name>[\w.]+)")
_IN_MODULE = re.compile(r"(?P<module>[A-Za-z_][\w.]*):[\w.]+")


def beside(folder: Path, shelf: Shelf, name: str) -> Path:
    """A path from the experiment file's folder, or else the bundled item of that name."""
    path = folder / name
    # A results folder named after a bundled item must not hide that item.
    if path.is_file() or (path / "problem.toml").exists():
        return path
    if found := bundled(shelf, with_suite=True).get(name):
        return found
    if not path.exists() and Path(name).exists():
        raise InputError(f'"{name}" is not in {folder.resolve()}; paths count from the experiment file.')
    return path if path.exists() else locate(shelf, name)


def read_input(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(each)


def code_files_in(value: Any) -> list[str]:
    """The path of each `file.py:Class` in nested tables and lists."""
    return [match["path"] for match in map(_IN_FILE.fullmatch, _texts_in(value)) if match]


def read_code_files(value: Any, folder: Path) -> dict[str, tuple[str, bytes]]:
    """The name and content of each file in `code_files_in`, by its path as written."""
    return {path: (Path(path).name, read_input(folder / path)) for path in code_files_in(value)}


def code_digests(value: Any, folder: Path) -> dict[str, str]:
    """A hash of the source behind each reference to code in nested tables and lists, once it has been loaded."""
    sources = {path: content for path, (_, content) in read_code_files(value, folder).items()}
    return {name: digest(source) for name, source in (sources | module_sources_in(value)).items()}


def names_a_module(text: str) -> bool:
    return bool(_IN_MODULE.fullmatch(text))


def module_sources_in(value: Any) -> dict[str, bytes]:
    """The source of each `module:Class` in nested tables and lists, once it has been imported."""
    modules = [match["module"] for match in map(_IN_MODULE.fullmatch, _texts_in(value)) if match]
    paths = {module: getattr(sys.modules.get(module), "__file__", None) for module in modules}
    return {module: read_input(Path(path)) for module, path in paths.items() if path}


def relocated(value: Any, place_of: Callable[[str], Path]) -> Any:
    """A copy of nested tables and lists in which each `file.py:Class` names the file's place on this machine."""
    if isinstance(value, Mapping):
        return {key: relocated(each, place_of) for key, each in value.items()}
    if isinstance(value, list):
        return [relocated(each, place_of) for each in value]
    match = _IN_FILE.fullmatch(value) if isinstance(value, str) else None
    return f"{place_of(match['path'])}:{match['name']}" if match else value


def unpack(files: Mapping[str, tuple[str, bytes]], folder: Path) -> dict[str, Path]:
    """Write each file under its own name, in a subfolder named by its content, and say where each one went."""
    places = {}
    for as_written, (file_name, content) in files.items():
        places[as_written] = folder / digest(content)[:12] / file_name
        if not places[as_written].exists():
            replace_files({places[as_written]: content})
    return places
