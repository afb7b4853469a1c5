"""Replaces a set of files, all of them or none."""

import os
import re
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from feederopt.errors import WriteError

Content = str | bytes

_ABANDONED_AFTER_S = 3600
_PARTIAL = re.compile(r"\..+\.([0-9a-f]{8}|\d+)\.partial")


def as_bytes(content: Content) -> bytes:
    return content.encode() if isinstance(content, str) else content


def replace_files(contents: Mapping[Path, Content], stale: Iterable[Path] = ()) -> None:
    """Write `contents` and delete `stale`. Whatever goes wrong, the files are all new or all as they were.

    Each file is first written beside its place under a hidden name. Then they are renamed in the order given.
    """
    undoing = ExitStack()
    with ExitStack() as tidying:
        drafts = {}
        for path, content in contents.items():
            with blaming(path):
                _make_folder(path.parent, tidying)
                drafts[path] = _hidden_beside(path, tidying)
                _write(drafts[path], as_bytes(content), like=path)
        with finishing():
            try:
                for path in stale:
                    with blaming(path):
                        _swap(path, None, tidying, undoing)
                for path, draft in drafts.items():
                    with blaming(path):
                        _swap(path, draft, tidying, undoing)
            except BaseException:
                # If even this fails, the hidden copies are all that is left of the earlier files, and must stay.
                copies = tidying.pop_all()
                undoing.close()
                copies.close()
                raise
    for folder in {path.parent for path in contents}:
        remove_partial_files(folder, _ABANDONED_AFTER_S)


def remove_partial_files(folder: Path, least_age_s: float = 0) -> None:
    """Delete the drafts that a killed process left. A young one may belong to a process that is still writing."""
    for path in folder.glob(".*.*.partial"):
        with suppress(OSError):
            if _PARTIAL.fullmatch(path.name) and time.time() - path.lstat().st_ctime >= least_age_s:
                path.unlink()


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Report a failure under the name that the user knows."""
    try:
        yield
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None


@dataclass
class _HeldInterrupt:
    usual: Callable[[int, FrameType | None], object]
    on_hold: Callable[[], object]
    count: int = 0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.count += 1
        if self.count == 1:
            self.on_hold()
        else:
            self.usual(number, frame)


@contextmanager
def finishing(on_hold: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold back a Ctrl-C until the outermost of these blocks is done. A second one gets through."""
    usual, is_main = signal.getsignal(signal.SIGINT), threading.current_thread() is threading.main_thread()
    if not is_main or not callable(usual) or isinstance(usual, _HeldInterrupt):
        yield
        return
    held = _HeldInterrupt(usual, on_hold)
    signal.signal(signal.SIGINT, held)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held.count == 1:
        usual(signal.SIGINT, None)


def _make_folder(folder: Path, tidying: ExitStack) -> None:
    for missing in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
        missing.mkdir(exist_ok=True)
        tidying.callback(_remove, missing)


def _hidden_beside(path: Path, tidying: ExitStack) -> Path:
    hidden = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.partial")
    tidying.callback(_remove, hidden)
    return hidden


def _remove(path: Path) -> None:
    """A file if it is still there, or a folder if it is empty."""
    with suppress(OSError):
        path.rmdir() if path.is_dir() and not path.is_symlink() else path.unlink()


def _write(draft: Path, content: bytes, like: Path) -> None:
    with draft.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like.is_file():
        with suppress(OSError):
            shutil.copymode(like, draft)


def _swap(path: Path, draft: Path | None, tidying: ExitStack, undoing: ExitStack) -> None:
    """Put a draft in a file's place, or delete the file if there is none, and note how to undo that."""
    earlier = _hidden_beside(path, tidying) if os.path.lexists(path) else None
    if earlier:
        # A second name, and not a rename, so that the file is there at every moment.
        try:
            os.link(path, earlier, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(path, earlier, follow_symlinks=False)

    def undo() -> None:
        if not os.path.lexists(draft or path):
            with blaming(path):
                earlier.replace(path) if earlier else path.unlink(missing_ok=True)

    undoing.callback(undo)
    if draft:
        draft.replace(path)
    else:
        path.unlink(missing_ok=True)
