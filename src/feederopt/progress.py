"""How long work says how far it has come."""

import sys
from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""


def no_progress(share: float) -> None:
    """The `Progress` of a caller that shows none."""


on_first_compile: list[Callable[[], object]] = []
"""Each is called once, when this process first has to compile a kernel."""


def announce_compiling() -> None:
    print("Compiling what this command needs. That happens once, and later runs start quickly.", file=sys.stderr)
