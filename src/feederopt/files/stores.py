"""Finds the settings and the tables of a problem in a folder or a workbook."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from feederopt.errors import Complaints, InputError, listing, warn
from feederopt.files.columns import Schema
from feederopt.files.decoding import decode, read_bytes
from feederopt.files.names import folded, likeness, words
from feederopt.files.settings_sheet import SETTINGS, read_settings
from feederopt.files.tables import Table, parse_table, read_table
from feederopt.files.workbooks import Workbook, is_workbook
from feederopt.settings.files import FileSettings

SETTINGS_FILE = "problem.toml"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_NEAR_MISS_LIKENESS = 0.8


class FolderStore:
    settings_label = SETTINGS_FILE

    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, folder.resolve().name
        # Names that start so are hidden files, and the locks that Excel keeps beside open workbooks.
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
        self.stems = {path.name: path.stem for path in paths if path.suffix.lower() in _TABLE_SUFFIXES}

    def settings(self) -> dict[str, Any]:
        return read_toml(self.folder / SETTINGS_FILE)

    def table(self, schema: Schema, settings: FileSettings, complaints: Complaints) -> Table | None:
        name = _choose(self.stems, schema, f"{schema.name}.csv", self.name)
        return read_table(self.folder / name, schema, settings, complaints) if name else None

    def lacks(self, schema: Schema) -> str:
        return f"{schema.name}.csv is missing from {self.folder}."


class WorkbookStore:
    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        if not is_workbook(data):
            raise InputError(
                f"{path} is not a workbook, expected a problem's folder or workbook. "
                "`feederopt import` reads OpenDSS and pandapower files."
            )
        self.book, self.name = Workbook(data, path.name), path.stem
        self.stems = {name: name.removesuffix(".csv") for name in self.book.sheet_names}
        self.settings_label = f"{path.name}, sheet {SETTINGS.name}"

    def settings(self) -> dict[str, Any]:
        sheet = _choose(self.stems, SETTINGS, SETTINGS.name, self.book.label)
        return read_settings(self.book.grid(sheet)) if sheet else {}

    def table(self, schema: Schema, settings: FileSettings, complaints: Complaints) -> Table | None:
        sheet = _choose(self.stems, schema, schema.name, self.book.label)
        return parse_table(self.book.grid(sheet), schema, settings, complaints) if sheet else None

    def lacks(self, schema: Schema) -> str:
        return f"{self.book.label} has no sheet {schema.name}, only {listing(self.book.sheet_names)}."


def open_store(path: Path) -> FolderStore | WorkbookStore:
    if path.name == SETTINGS_FILE:
        path = path.parent
    return FolderStore(path) if path.is_dir() else WorkbookStore(path)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path.name)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path.name} cannot be read: its brackets are nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} cannot be read: {error}.{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, error: str) -> str:
    if not (place := re.search(r"at line (\d+)", error)):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    causes = {
        "[\u201c\u201d\u2018\u2019]": 'Use straight quotes (").',
        "\u00a0": "It has a no-break space; type a plain one.",
        r"=\s*-?\d+,\d": "Numbers take a decimal point here.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*[^\W\d]": 'Text needs quotes (") around it.',
    }
    return f" The line is: {line}" + next(
        (f"\n{advice}" for sign, advice in causes.items() if re.search(sign, line)), ""
    )


def holding(stems: dict[str, str], schema: Schema) -> list[str]:
    """The files or sheets whose name is that of a table."""
    return [name for name, stem in stems.items() if folded(stem) in map(folded, schema.spellings)]


def _choose(stems: dict[str, str], schema: Schema, usual: str, where: str) -> str | None:
    names = holding(stems, schema)
    if not names:
        for name in (name for name, stem in stems.items() if _is_near_miss(stem, schema.spellings)):
            warn(f'{where}: "{name}" is not read. If it is the table of {schema.name}, name it "{usual}".')
        return None
    if len(names) == 1:
        return names[0]
    if usual not in names:
        raise InputError(f"{where}: {listing(names)} each hold the {schema.name}, expected one of them.")
    warn(f"{where}: {usual} is read, and not {listing(name for name in names if name != usual)}.")
    return usual


def _is_near_miss(stem: str, spellings: Sequence[str]) -> bool:
    # Slips seldom touch the first letter, and fuses.csv is no slip for buses.csv.
    alike = [spelling for spelling in spellings if spelling[0] == folded(stem)[:1]]
    return any(word in spellings for word in words(stem)) or likeness(stem, alike) >= _NEAR_MISS_LIKENESS
