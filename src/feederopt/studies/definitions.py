"""Reads the small models that are written in TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from feederopt.files.problems import read_toml
from feederopt.settings.base import Model, validated

Definition: TypeAlias = str | Path | Mapping[str, Any]
"""A TOML file, or its contents as a dictionary."""


def read_definition(source: Definition, model: type[Model], noun: str) -> tuple[Model, str]:
    """The checked definition, and the name that leads complaints about it."""
    if isinstance(source, Mapping):
        return validated(model, source, noun), noun
    path = Path(source)
    return validated(model, read_toml(path), path.name), path.name
