"""Finds algorithms by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from feederopt.errors import InputError, listing, suggestion
from feederopt.search.algorithm import Algorithm
from feederopt.settings.base import validated

BUILT_IN = {"ga": "feederopt.search.ga:Ga", "auto": "feederopt.search.ga:Ga"}


def make_algorithm(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    """The algorithm of that name, with its parameters checked."""
    if name not in BUILT_IN:
        raise InputError(f'algorithm is "{name}", expected {listing(BUILT_IN, "or")}.{suggestion(name, BUILT_IN)}')
    module, _, attribute = BUILT_IN[name].partition(":")
    found: type[Algorithm] = getattr(import_module(module), attribute)
    return validated(found, parameters or {}, f"algorithm {name}")
