"""Settings as rows of a table."""

import json
from collections.abc import Iterator, Mapping
from typing import Any


def dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables, with its key as `--set` spells it."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting_rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(key, as_written(value)) for key, value in dotted(values) if value not in (None, "", {})]
