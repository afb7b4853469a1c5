"""Writes files so that a failure never leaves half of one."""

import csv
import io
import os
from pathlib import Path

from feederopt.files.schemas import DEVICES
from feederopt.network.devices import Design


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


def save_devices(design: Design, path: str | Path) -> None:
    """Write a design as `load_devices` reads it."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [column.name for column in DEVICES.columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows(device.to_dict() for device in design)
    write_atomically(Path(path), text.getvalue())
