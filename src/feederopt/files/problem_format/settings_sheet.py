"""Settings as a sheet of a workbook: a dotted key and a value in each row."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from feederopt.errors import Complaints, InputError, warn
from feederopt.files.tables.cells import Grid
from feederopt.files.tables.columns import CellError, Column, Schema, text
from feederopt.files.tables.numerals import NumberStyle
from feederopt.files.tables.reader import parse_table
from feederopt.settings.files import FileSettings

SETTINGS = Schema(
    "settings",
    "setting",
    (
        text("key", "the name of a setting", required=True).also("setting clave parametro"),
        Column("value", "a value", lambda cell: cell, required=True, default="").also("valor"),
    ),
    aliases=("problem", "ajustes", "parametros", "configuracion"),
)
_TRUTH = {"true": True, "false": False, "verdadero": True, "falso": False}


def read_settings(grid: Grid) -> dict[str, Any]:
    """The nested values that problem.toml would hold."""
    complaints = Complaints()
    table = parse_table(grid, SETTINGS, FileSettings(), complaints)
    if not len(table) and not any(cell.startswith("#") for row in grid.rows for cell in row):
        warn(f"{grid.label} has no rows, so every setting has its default.")
    stated = dict(zip(table["key"], table["value"], strict=True))
    style = NumberStyle(grid, table["value"], stated.get("files.decimal", "").strip('"') or None)
    values: dict[str, Any] = {}
    for row, (key, cell) in enumerate(zip(table["key"], table["value"], strict=True)):
        try:
            if key and cell:
                _merge(values, _nested(key, cell if key == "description" and cell[0] != '"' else _value(cell, style)))
        except CellError as error:
            complaints.add(f'{table.where(row)}: value is "{cell}", {error}')
        except InputError as error:
            complaints.add(f"{table.where(row)}: {error}")
    complaints.raise_if_any()
    return values


def settings_rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[dict[str, Any]]:
    for name, value in values.items():
        key = prefix + _key(name)
        if isinstance(value, Mapping) and value:
            yield from settings_rows(value, f"{key}.")
        else:
            is_plain = isinstance(value, int | float) or (isinstance(value, str) and _is_bare_word(value))
            yield {"key": key, "value": value if is_plain else _literal(value)}


def _value(cell: str, style: NumberStyle) -> Any:
    if cell.lower() in _TRUTH:
        return _TRUTH[cell.lower()]
    literal = style.standard(cell) if re.fullmatch(r"[+-]?\d[\d.,]*", cell) else cell
    try:
        return tomllib.loads(f"value = {literal}")["value"]
    except tomllib.TOMLDecodeError:
        return str(cell)


def _nested(key: str, value: Any) -> dict[str, Any]:
    try:
        outer = inner = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(f'key is "{key}", expected a name such as operation.switching_h.') from None
    if not outer:
        return outer  # The row is a comment.
    while isinstance(inner[name := next(iter(inner))], dict):
        inner = inner[name]
    inner[name] = value
    return outer


def _merge(values: dict[str, Any], more: Mapping[str, Any]) -> None:
    for name, value in more.items():
        if name not in values:
            values[name] = value
        elif isinstance(value, dict) and isinstance(values[name], dict):
            _merge(values[name], value)
        else:
            raise InputError(f"{name} is set in an earlier row too, expected each setting once.")


def _is_bare_word(value: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z][ -~]*[!-~]", value)) and value.split()[0].lower() not in {*_TRUTH, "inf", "nan"}


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _literal(name)


def _literal(value: Any) -> str:
    """A value as one line of TOML."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(name)} = {_literal(each)}" for name, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False)
