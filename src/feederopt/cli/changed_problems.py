"""Hands over a study together with the problem that it changed."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from feederopt.cli.studies import present
from feederopt.errors import InputError, WriteError

if TYPE_CHECKING:
    from feederopt.problem import Problem
    from feederopt.studies.study import Study


def save_and_present(
    problem: "Problem", save: Path, overwrite: bool, study: "Study", as_json: bool, out: Path | None
) -> None:
    """Write both the problem and the report, or neither. The study is printed in any case."""
    from feederopt.files.output.replacing import finishing, replace_files
    from feederopt.files.saving import problem_files, save_problem

    with finishing():
        was_there, earlier = save.exists(), {path: path.read_bytes() for path in problem_files(save)}
        try:
            save_problem(problem, save, overwrite=overwrite)
        except (InputError, WriteError):
            present(study, as_json, None)
            raise
        try:
            present(study, as_json, out)
        except InputError as error:
            replace_files(earlier, [path for path in problem_files(save) if path not in earlier])
            if not was_there:
                with suppress(OSError):
                    save.rmdir()
            raise InputError(*error.messages, f"The problem is not saved to {save} without its report.") from None
