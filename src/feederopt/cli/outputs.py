"""Hands over the result of a command: first the files, and then the screen."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress

from feederopt.errors import InputError, WriteError


def deliver(writers: Iterable[Callable[[], None]], show: Callable[[], None]) -> None:
    """Neither a Ctrl-C nor a destination that fails keeps the result from the others, or from the screen."""
    from feederopt.files.output.replacing import finishing

    failures = []
    with finishing(_ask_for_patience):
        for write in writers:
            try:
                write()
            except (InputError, WriteError) as error:
                failures.append(str(error))
            except Exception:
                show()
                raise
        show()
        if failures:
            raise InputError(*failures)


def _ask_for_patience() -> None:
    # Not `print`, which the signal may have interrupted.
    with suppress(OSError):
        os.write(2, b"Finishing the output first. Press Ctrl-C again to stop at once.\n")
