"""Ctrl-C in a search: the first ends the search and keeps what it found, and the second stops at once."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Launchers such as `timeout` pass one Ctrl-C on twice, to the process and to its group.
_SAME_PRESS_S = 0.1
_NOTICE = b"\nFinishing with the best design so far. Press Ctrl-C again to stop at once.\n"


class Interruption:
    """Whether the user has asked a search to end. Any thread may read `is_requested`."""

    def __init__(self) -> None:
        self.is_requested = False
        self.is_repeated = False
        self._requested_at = 0.0
        self._open_blocks = 0

    def request(self) -> None:
        if not self.is_requested:
            self.is_requested, self._requested_at = True, time.monotonic()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take over Ctrl-C within the block, unless the program ignores it or handles it in its own way."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        try:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """For work that must not be left half done: a first Ctrl-C is raised only when the block has ended."""
        self._open_blocks += 1
        try:
            yield
        finally:
            self._open_blocks -= 1
        if self.is_requested and not self._open_blocks:
            raise KeyboardInterrupt

    def _on_ctrl_c(self, *_: object) -> None:
        if not self.is_requested:
            self.request()
            with suppress(OSError):
                os.write(2, _NOTICE)  # `print` fails in a signal handler that has interrupted another `print`
            if not self._open_blocks:
                raise KeyboardInterrupt
        elif time.monotonic() - self._requested_at > _SAME_PRESS_S:
            self.is_repeated = True
            raise KeyboardInterrupt
