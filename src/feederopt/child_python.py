"""Starts a second Python that imports what this one does."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def start_python(
    *arguments: str, environment: Mapping[str, str] | None = None, **options: Any
) -> "subprocess.Popen[bytes]":
    """With a pipe to its input. It gets our search path and no other, whatever folder it works in.

    `environment` is added to ours, and `options` go to `Popen`.
    """
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), **(environment or {})}
    return subprocess.Popen([sys.executable, "-P", *arguments], stdin=subprocess.PIPE, env=variables, **options)
