"""Hands over the result of a command: first the files, and then the screen."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from feederopt.errors import InputError, WriteError

if TYPE_CHECKING:
    from feederopt.evaluation import Evaluation
    from feederopt.search.result import Optimization
    from feederopt.surrogate.surrogate import Surrogate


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


def deliver_design(
    result: "Evaluation | Optimization",
    show: Callable[[], None],
    folder: Path | None,
    surrogate: "Surrogate | None",
    surrogate_file: Path | None,
) -> None:
    writers = []
    if folder:
        writers.append(lambda: _write_design(result, folder))
    if surrogate and surrogate_file:
        writers.append(lambda: surrogate.save(surrogate_file))
    deliver(writers, show)
    if folder:
        print(f"\nThe report is {folder / 'report.html'}", file=sys.stderr)


def _write_design(result: "Evaluation | Optimization", folder: Path) -> None:
    from feederopt.report.pages.design import write_design

    write_design(result, folder, with_devices=True)
