"""Writes the searches' traces in IOHprofiler's format, which IOHanalyzer and iohinspector read.

A contender has a folder. In it, each case is a function, with a JSON file that describes the runs and a data file.
"""

import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from feederopt.errors import InputError
from feederopt.experiment.comparing.fairness import effort_notes
from feederopt.experiment.comparing.instances import EVALUATIONS, Instance, instances
from feederopt.experiment.planning.sweeps import at_point
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import MANIFEST, Results
from feederopt.files.output.replacing import finishing
from feederopt.placement.space import DesignSpace
from feederopt.report.output.folder import ReportFolder
from feederopt.report.text import slug, unused_name

_IOH_VERSION = "0.3.18"
_COLUMNS = ("evaluations", "raw_y", "gap", "seconds")
_MOST_LETTERS = 40


class _TraceFolder(ReportFolder):
    record_name = ".feederopt-traces"
    own_names = re.compile(r"[a-z0-9-]+/(data_f[\w-]+/)?IOHprofiler_f[\w-]+\.(json|dat)")


def export_ioh(results: Results, folder: Path) -> None:
    if (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} holds an experiment, whose files IOHprofiler's tools would take for traces. "
            f"Choose another folder, such as {folder / 'ioh'}."
        )
    taken: set[str] = set()
    places = [unused_name(slug(contender.name, _MOST_LETTERS), taken) for contender in results.manifest.contenders]
    files = {
        f"{places[contender]}/{name}": content
        for number, instance in enumerate(instances(results), start=1)
        for contender, name, content in _files(instance, number)
    }
    if not files:
        raise InputError(f"{results.folder} has no search that has ended, so there are no traces to export.")
    with finishing():
        _TraceFolder(folder).replace(files)


def _files(instance: Instance, number: int) -> Iterator[tuple[int, str, str]]:
    results, title = instance.results, instance.title
    problem = at_point(results.stored_problem(instance.case), results.manifest.cases[instance.case].sweep)
    dimension, stem = len(DesignSpace(problem).option_counts), f"f{number}_{slug(title, _MOST_LETTERS)}"
    data_file = f"data_{stem}/IOHprofiler_f{number}_DIM{dimension}.dat"
    for contender, runs in instance.ended.items():
        traces = [_rows(instance, run) for run in runs]
        described = [_describe(run, rows) for run, rows in zip(runs, traces, strict=True)]
        description = {
            "version": _IOH_VERSION,
            "suite": results.manifest.name,
            "function_id": number,
            "function_name": title,
            "maximization": False,
            "algorithm": {"name": results.manifest.contenders[contender].name, "info": _info(instance, runs)},
            # No experiment_attributes: iohinspector evaluates their text as Python.
            "run_attributes": ["seed", "analytic_evaluations"],
            "attributes": _COLUMNS,
            "scenarios": [{"dimension": dimension, "path": data_file, "runs": described}],
        }
        yield contender, f"IOHprofiler_{stem}.json", json.dumps(description, indent=1, allow_nan=False)
        yield (
            contender,
            data_file,
            "".join(f"{' '.join(map(str, row))}\n" for rows in traces for row in (_COLUMNS, *rows)),
        )


def _rows(instance: Instance, run: Run) -> list[tuple[int, float, float, float]]:
    """One for each count of evaluations with an improvement, and one for the end.

    Readers find where a run starts by its row for evaluation 1. The value is infinite until a design is feasible.
    """
    rows = {1: (math.inf, math.inf, 0.0)}
    for count, seconds, value in instance.trace(run) if run.status == "ok" else ():
        rows[max(1, int(count))] = (float(value), float(instance.gaps(value)), float(seconds))
    longest = max(each.evaluations or 1 for each in instance.ended[run.contender])
    value, gap, seconds = rows[max(rows)]
    rows.setdefault(max(*rows, run.evaluations or longest), (value, gap, run.seconds or seconds))
    return [(count, *row) for count, row in rows.items()]


def _describe(run: Run, rows: Sequence[tuple[int, float, float, float]]) -> dict[str, Any]:
    count, value, *_ = min(rows, key=lambda row: row[1])
    best = {"evals": count, "y": min(value, sys.float_info.max), "x": []}  # JSON has no infinity
    attributes = {"seed": run.seed, "analytic_evaluations": run.analytic_evaluations or 0}
    return {"instance": 1, "evals": rows[-1][0], "best": best, **attributes}


def _info(instance: Instance, runs: list[Run]) -> str:
    alone = replace(instance, runs={runs[0].contender: runs})
    shipped = ["Its seconds are from the machine that made the shipped runs."] * any(run.shipped for run in runs)
    return " ".join([f"Minimises {instance.objective}.", *effort_notes([alone], EVALUATIONS), *shipped])
