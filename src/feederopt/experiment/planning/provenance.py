"""What identifies an experiment: the hash of its inputs, and the versions of the packages that ran it."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

_PACKAGES = ("feederopt", "numpy", "scipy", "numba", "pymoo", "deap", "highspy", "scikit-learn", "power-grid-model")


def digest(value: Any) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True, default=str).encode()
    return hashlib.sha256(content).hexdigest()


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def version_differences(theirs: Mapping[str, str]) -> dict[str, str]:
    """For each package whose version is not the one here, words that say so."""
    return {
        name: f"{name} {theirs[name]} (here {ours})"
        for name, ours in package_versions().items()
        if theirs.get(name, ours) != ours
    }
