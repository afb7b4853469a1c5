"""The text of OpenDSS scripts: commands, their parameters, and the files that they name."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from feederopt.files.tables.decoding import decode, read_bytes

_PARAMETER = re.compile(
    r"""(?:([^\s,="'(\[{]+)\s*=\s*)?("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|[^\s,=]+)"""
)
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/"']+|["']|/(?!/))*+""")


class Parameter(NamedTuple):
    name: str
    """In lower case, and empty if the value is known by its position."""
    text: str
    """With its quotes or brackets."""

    @property
    def value(self) -> str:
        return self.text[1:].rstrip("\"')]}") if self.text[0] in "\"'([{" else self.text

    def __str__(self) -> str:
        return f"{self.name}={self.text}" if self.name else self.text


def parameters(text: str) -> list[Parameter]:
    return [Parameter(name.lower(), value) for name, value in _PARAMETER.findall(text)]


def items(array: str) -> list[str]:
    return re.findall(r"""[^\s,|"'()\[\]{}]+""", array)


def spelled_out(word: str, names: tuple[str, ...]) -> str:
    """A command, option or property may be cut short, and then means the first that begins so."""
    return word if word in names else next((name for name in names if name.startswith(word)), word)


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0]


def commands(path: Path) -> Iterator[tuple[int, str]]:
    return commands_in(_script_text(path))


def commands_in(script: str) -> Iterator[tuple[int, str]]:
    """The commands of a script without their comments, each with the number of its line."""
    is_in_comment = False
    for number, line in enumerate(script.split("\n"), start=1):
        if is_in_comment or line.lstrip().startswith("/*"):
            is_in_comment = "*/" not in line
        elif (code := _BEFORE_COMMENT.match(line)) and code[0].strip():
            yield number, code[0].strip()


def _script_text(path: Path) -> str:
    """Real scripts have stray zero bytes, and comments in any code page. Latin-1 takes every byte."""
    data = read_bytes(path)
    is_utf16 = data.count(0) > len(data) / 4
    return decode(data if is_utf16 else data.replace(b"\0", b" "), path.name, "latin-1")


def find(folder: Path, name: str) -> Path | None:
    """The path that Windows would open: either slash, and any letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists():
            entries = sorted(path.iterdir()) if path.is_dir() else []
            part = next((entry.name for entry in entries if entry.name.lower() == part.lower()), part)
        path /= part
    return path if path.exists() else None
