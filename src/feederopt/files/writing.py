"""Writes files so that a failure never leaves half of one, and users' text stays text."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from feederopt.files.cells import cell_text
from feederopt.files.numerals import AMBIGUOUS
from feederopt.files.schemas import DEVICES
from feederopt.network.devices import Design

_FORMULA = re.compile(r"(?!-\d+\Z)'*[=+\-@]")


def write_atomically(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def csv_text(headers: Sequence[str], rows: Iterable[Mapping[str, Any]], notes: Sequence[str] = ()) -> str:
    """A table that `read_table` reads back exactly, under any settings, with `notes` as comments above it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([f"# {note}"] for note in notes)
    writer.writerow(headers)
    writer.writerows([_csv_cell(row.get(header)) for header in headers] for row in rows)
    content = text.getvalue()
    # Excel takes a file without a mark for Windows-1252.
    return content if content.isascii() else f"\ufeff{content}"


def _csv_cell(value: object) -> str:
    cell = cell_text(value)
    if isinstance(value, str):
        return f"'{cell}" if _FORMULA.match(cell) else cell
    return f"{cell}0" if AMBIGUOUS.fullmatch(cell) else cell


def save_devices(design: Design, path: str | Path) -> None:
    """Write a design as `load_devices` reads it."""
    headers = [column.name for column in DEVICES.columns]
    write_atomically(Path(path), csv_text(headers, (device.to_dict() for device in design)))
