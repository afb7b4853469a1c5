"""Compiles a kernel in a second process, since one process can compile only one thing at a time."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import typeof
from numba.core.compiler_lock import global_compiler_lock

from feederopt.compiled.threads import thread_count
from feederopt.waiting import LONGEST_WAIT_S

_COMPILE = "import pickle, pkgutil, sys; pkgutil.resolve_name(sys.argv[1]).compile(pickle.load(sys.stdin.buffer))"


def compile_aside(kernel: Any, arguments: tuple[Any, ...], meanwhile: Callable[[], object]) -> None:
    """Get a kernel into the cache for arguments like these, while this process compiles what `meanwhile` calls.

    Nothing is done if it is there already, or with one core. If the other process fails, the first call compiles it.
    """
    signature, index = tuple(map(typeof, arguments)), kernel._cache._cache_file
    if thread_count() == 1 or signature in kernel.overloads or any(key[0] == signature for key in index._load_index()):
        return
    command = [sys.executable, "-P", "-c", _COMPILE, f"{kernel.__module__}:{kernel.__name__}"]
    environment, silent = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    with (
        suppress(OSError),
        global_compiler_lock,  # so that the wait counts as compiling
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent, env=environment) as process,
    ):
        try:
            assert process.stdin
            with process.stdin:
                pickle.dump(signature, process.stdin)
            meanwhile()
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(LONGEST_WAIT_S)
        finally:
            process.kill()
