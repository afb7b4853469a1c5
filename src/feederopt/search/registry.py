"""Finds algorithms by name."""

from collections.abc import Mapping
from typing import Any

from feederopt.search.algorithm import Algorithm
from feederopt.search.plugins import load
from feederopt.settings.base import validated

BUILT_IN = {
    "auto": "feederopt.search.auto:Auto",
    "exact": "feederopt.search.exact.solver:Exact",
    "memetic": "feederopt.search.memetic:Memetic",
    "ga": "feederopt.search.ga:Ga",
    "crowding": "feederopt.search.crowding:Crowding",
    "nsga2": "feederopt.search.nsga2:Nsga2",
    "enumeration": "feederopt.search.enumeration:Enumeration",
    "direct": "feederopt.search.enumeration:Direct",
    "bisection": "feederopt.search.enumeration:Bisection",
    "greedy": "feederopt.search.baselines:Greedy",
    "random": "feederopt.search.baselines:Random",
}


def make_algorithm(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    """The algorithm of that name, with its parameters checked."""
    found = load(name, "algorithms", BUILT_IN)
    if isinstance(found, type) and issubclass(found, Algorithm):
        return validated(found, parameters or {}, f"algorithm {name}")
    from feederopt.search.foreign import adapted

    return adapted(name, found, dict(parameters or {}))
