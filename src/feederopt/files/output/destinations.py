"""What holds for every place that is written to: it is no input, it can be written, and no finished work is lost."""

import errno
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from feederopt.errors import InputError, WriteError
from feederopt.files.output.replacing import blaming, finishing


class Inputs(NamedTuple):
    """The files that a command reads."""

    of_problem: list[Path]
    """These alone may be replaced, by a problem that is saved over them with --overwrite."""
    others: list[Path]


_inputs: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting(inputs: Inputs) -> Iterator[None]:
    """Within the block, nothing may be written over these files."""
    token = _inputs.set(inputs)
    try:
        yield
    finally:
        _inputs.reset(token)


def is_input(path: Path, *, counting_problem: bool = True) -> bool:
    """Whether the running command reads this file, under any spelling of its path or through a link."""
    of_problem, others = _inputs.get() or ([], [])
    inputs = [*of_problem, *others] if counting_problem else others
    return path.exists() and any(each.exists() and path.samefile(each) for each in inputs)


def refuse_inputs(paths: Iterable[Path], *, counting_problem: bool = True) -> None:
    for path in paths:
        if is_input(path, counting_problem=counting_problem):
            raise InputError(f"{path} is an input of this command, and would be overwritten. Write somewhere else.")


def check_writable(paths: Iterable[Path]) -> None:
    """Refuse files that could not be written, before any work is done on them. Nothing is changed."""
    folders: dict[Path, Path] = {}
    for path in paths:
        with blaming(path):
            nearest = next(filter(os.path.lexists, path.parents), path)
            if not nearest.is_dir():
                raise InputError(f"{nearest} is a file, expected a folder.")
            if path.exists():
                if not path.is_file():
                    raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a device'}, expected a file.")
                path.open("r+b").close()
        folders.setdefault(nearest, path.parent)
    for nearest, wanted in folders.items():
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise InputError(f"The folder {wanted} cannot be written to: {error.strerror}.") from None


def check_file(path: Path, is_ours: Callable[[Path], bool], noun: str) -> None:
    """Refuse to write over anything but an empty file, or a `noun` that feederopt wrote."""
    refuse_inputs([path])
    check_writable([path])
    if path.exists() and path.stat().st_size and not is_ours(path):
        raise InputError(
            f"{path} would be overwritten, and is not {noun} that feederopt wrote. Move it, or choose another name."
        )


def write_or_divert(write: Callable[[Path], None], destination: Path) -> None:
    """Write finished work. If its destination fails, write it to a free name, and raise an error that gives both.

    A Python caller still has the work, so there only a file that is in use leads to a second place.
    """
    with finishing():
        try:
            write(destination)
        except (InputError, WriteError) as error:
            if _inputs.get() is None and not (isinstance(error, WriteError) and error.may_be_in_use):
                raise
            outcome = f"{destination} is as it was."
            for spare in _spare_places(destination, is_disk_full=getattr(error, "errno", None) == errno.ENOSPC):
                with suppress(InputError, WriteError):
                    write(spare)
                    outcome += f" The result is in {spare} instead."
                    break
            if isinstance(error, InputError):
                raise InputError(*error.messages, outcome) from None
            error.outcome = outcome
            raise


def _spare_places(destination: Path, *, is_disk_full: bool) -> Iterator[Path]:
    """Beside the destination, and then among the system's temporary files."""
    if Path.cwd().is_relative_to(destination.resolve()):
        destination = Path("result")
    if not is_disk_full:
        yield _free_name(destination)
    with suppress(OSError):
        yield _free_name(Path(tempfile.gettempdir(), f"feederopt-{destination.name}"))


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in names if not os.path.lexists(name))
