"""The files that `evaluate` and `optimize` write."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from feederopt.errors import InputError
from feederopt.files.writing import save_devices

if TYPE_CHECKING:
    from feederopt.evaluation import Evaluation
    from feederopt.search.result import Optimization
    from feederopt.surrogate.surrogate import Surrogate


def check_out_folder(folder: Path | None) -> None:
    """Before the work, so that a long run is not lost to a bad path."""
    if folder is None:
        return
    for name, holder in (("problem.toml", "a problem"), ("experiment.json", "an experiment")):
        if (folder / name).exists():
            raise InputError(f"{folder} holds {holder}, whose files --out would overwrite. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)


def write_outputs(
    result: "Evaluation | Optimization", folder: Path | None, surrogate: "Surrogate | None", surrogate_file: Path | None
) -> None:
    if folder:
        from feederopt.report.design import write_design_report

        save_devices(result.devices, folder / "devices.csv")
        write_design_report(result, folder)
        print(f"\nThe report is {folder / 'report.html'}", file=sys.stderr)
    if surrogate and surrogate_file:
        surrogate.save(surrogate_file)
