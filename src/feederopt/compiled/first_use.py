"""Compiling happens once, on first use. The user is told so, and no time limit counts it."""

import threading
import time
from typing import Any

from numba.core import event

from feederopt import progress


class _Compiling(event.Listener):
    """Times the spells in which any thread compiles, or loads what was compiled."""

    def __init__(self) -> None:
        self.lock, self.depth, self.since_s, self.total_s = threading.RLock(), 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        with self.lock:
            self.since_s, self.depth = self.since_s if self.depth else time.perf_counter(), self.depth + 1

    def on_end(self, _: Any) -> None:
        with self.lock:
            self.depth -= 1
            self.total_s += 0.0 if self.depth else time.perf_counter() - self.since_s


class _Announcing(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("feederopt."):
            while progress.on_first_compile:
                progress.on_first_compile.pop()()

    def on_end(self, _: Any) -> None:
        pass


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)
event.register("numba:compile", _Announcing())


def working_clock_s() -> float:
    """Like `time.perf_counter`, but it stands still while kernels are compiled."""
    with _compiling.lock:
        return (_compiling.since_s if _compiling.depth else time.perf_counter()) - _compiling.total_s
