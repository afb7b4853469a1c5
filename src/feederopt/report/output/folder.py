"""The folder that holds a report. A hidden list of its files and their digests tells them from the user's own."""

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from feederopt.errors import InputError, listing, warn
from feederopt.files.output.destinations import check_writable, is_input, refuse_inputs
from feederopt.files.output.replacing import Content, as_bytes, blaming, replace_files
from feederopt.report.output.recognition import DEVICES, FIGURES, MAP, PAGE, RESULTS, TABLES, WORKBOOK, recognised_files

_RESULTS_RECORD = ".feederopt-results"
_PROBLEM_FILE, _EXPERIMENT_FILE = "problem.toml", "experiment.json"


class ReportFolder:
    """Files are named by their paths within the folder, with forward slashes."""

    record_name = ".feederopt-files"
    own_names = re.compile(
        "|".join([*map(re.escape, (PAGE, WORKBOOK, DEVICES, MAP, RESULTS)), rf"({FIGURES}|{TABLES})/[\w.-]*\w"])
    )
    """No other file is ever replaced or deleted, whatever the list says."""

    def __init__(self, path: Path, *, of_experiment: bool = False, of_results_table: bool = False) -> None:
        """An experiment's results.csv has a list of its own, since it is rewritten while a report may be."""
        if not (of_experiment or of_results_table) and (path / _EXPERIMENT_FILE).exists():
            raise InputError(f"{path} holds an experiment, whose report would be overwritten. Choose another folder.")
        self.path, self._record = path, _RESULTS_RECORD if of_results_table else self.record_name
        self._written = {
            name: digests for name, digests in self._read_record().items() if (name == RESULTS) == of_results_table
        }

    def is_ours(self, name: str) -> bool:
        """Whether the file is just as feederopt wrote it."""
        return name in self._written and self._digest(name) in self._written[name]

    def check_ahead(self, *more_names: str, subfolders: Collection[str] = (FIGURES, TABLES)) -> None:
        """Before the work, when the names of the figures and tables are not yet known."""
        earlier = [name for name in self._written if name.partition("/")[0] in subfolders]
        earlier += [MAP] * (DEVICES in more_names and MAP in self._written)
        later = [f"{each}/.any.{'csv' if each == TABLES else 'svg'}" for each in subfolders]
        self._check(dict.fromkeys([PAGE, WORKBOOK, *more_names, *earlier, *later]))

    def replace(self, files: Mapping[str, Content]) -> None:
        """Put `files` in the place of the earlier report.

        What the user has edited stays, and so does a plan's devices.csv when `files` have no design to replace it.
        """
        self._check(files)
        left = [name for name in self._written if name not in files and (self.path / name).exists()]
        stale = [name for name in left if name != DEVICES and self.is_ours(name) and not is_input(self.path / name)]
        self._write(files, stale)
        if kept := [str(self.path / name) for name in left if name not in stale and name != DEVICES]:
            warn(f"Kept from an earlier report, because it was edited or is an input: {listing(kept)}.")
        if DEVICES in left and not is_input(self.path / DEVICES):
            warn(f"{self.path / DEVICES} is kept from an earlier plan. The new report beside it did not use that file.")

    def _check(self, files: Mapping[str, Content | None]) -> None:
        paths = [self.path / name for name in files]
        refuse_inputs(paths)
        for folder in {path.parent for path in paths if path.name.endswith(".csv") and path.name != RESULTS}:
            if (folder / _PROBLEM_FILE).exists():
                raise InputError(f"{folder} holds a problem, whose tables would be overwritten. Choose another folder.")
        if refusals := [self._refusal(name) for name, content in files.items() if self._would_lose(name, content)]:
            raise InputError(*refusals, f"Move {'them' if refusals[1:] else 'it'} away, or choose another folder.")
        check_writable(paths)

    def _would_lose(self, name: str, content: Content | None) -> bool:
        if not os.path.lexists(self.path / name) or self.is_ours(name):
            return False
        return content is None or self._digest(name) != _digest(as_bytes(content))

    def _refusal(self, name: str) -> str:
        why = "was changed after feederopt wrote it" if name in self._written else "is not from an earlier report"
        return f"{self.path / name} {why}, and would be overwritten."

    def _write(self, files: Mapping[str, Content], stale: Collection[str]) -> None:
        written = {
            name: digests
            for name, digests in self._written.items()
            if name not in stale and (self.path / name).exists()
        }
        written |= {name: {_digest(as_bytes(content))} for name, content in files.items()}
        record = "".join(f"{digest}  {name}\n" for name in sorted(written) for digest in sorted(written[name]))
        contents = {self.path / name: content for name, content in {**files, self._record: record}.items()}
        replace_files(contents, [self.path / name for name in stale])
        self._written = written
        for subfolder in sorted({parent for name in stale for parent in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.path / subfolder).rmdir()

    def _read_record(self) -> dict[str, set[str]]:
        written: dict[str, set[str]] = {}
        if not (self.path / self._record).is_file():
            names = filter(self.own_names.fullmatch, recognised_files(self.path))
            written = {name: {digest} for name in names if (digest := self._digest(name))}
        # The list is renamed last, so after a kill its draft vouches for the files that came before it.
        for record in (*self.path.glob(self._record), *self.path.glob(f".{self._record}.*.partial")):
            for line in record.read_text(encoding="utf-8", errors="replace").splitlines():
                digest, _, name = line.partition("  ")
                if self.own_names.fullmatch(name):
                    written.setdefault(name, set()).add(digest)
        return written

    def _digest(self, name: str) -> str | None:
        path = self.path / name
        with blaming(path):
            return _digest(path.read_bytes()) if path.is_file() else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
