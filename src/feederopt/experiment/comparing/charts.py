"""The charts of an experiment's report."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from feederopt.experiment.comparing.fronts import fronts_among, joint_front
from feederopt.experiment.comparing.performance import EVALUATIONS, SECONDS, best_so_far, median
from feederopt.experiment.planning.sweeps import axis_label, describe_point, is_number
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Results
from feederopt.report.blocks.charts import PALETTE, Box, Chart, Line
from feederopt.report.pages.search import measure_label
from feederopt.report.text import as_written

_LEAST_GAP_PERCENT = 0.01


class CaseCharts:
    """Each contender keeps its colour through all of them."""

    def __init__(self, results: Results, case: int) -> None:
        self._results, self._reference = results, results.references.get(case)
        self._names = [contender.name for contender in results.manifest.contenders]
        self._suffix = f": {results.manifest.cases[case].title}" if len(results.manifest.cases) > 1 else ""
        groups = {each: [run for run in runs if run.status == "ok"] for each, runs in results.groups[case].items()}
        self._groups = {contender: runs for contender, runs in groups.items() if runs}
        self._searches = {each: runs for each, runs in self._groups.items() if results.is_search(each)}

    def __iter__(self) -> Iterator[Chart]:
        yield from self._fronts()
        yield from self._convergence(EVALUATIONS, "Evaluations")
        yield from self._convergence(SECONDS, "Seconds")
        if any(len(runs) > 1 for runs in self._groups.values()):
            yield self._boxes()
        if len(self._searches) > 1 or any(runs[0].by_count for runs in self._searches.values()):
            yield self._cost_by_count()

    def _convergence(self, effort: int, label: str) -> Iterator[Chart]:
        reference, target = self._reference, 100 * self._results.manifest.target_gap
        has_steps = any(len(run.trace) > 2 for runs in self._searches.values() for run in runs)
        if not (reference and reference.total_cost > 0 and has_steps):
            return
        floor, lines = min(_LEAST_GAP_PERCENT, target / 2 or np.inf), []
        for contender, runs in self._searches.items():
            grid, costs = best_so_far(runs, effort)
            gaps = 100 * (np.percentile(costs, [25, 50, 75], axis=0) / reference.total_cost - 1)
            low, middle, high = np.maximum(gaps, floor)
            style: Any = "steps" if len(grid) > 1 else "points"
            lines.append(Line(self._names[contender], grid, middle, style=style, band=(low, high), colour=contender))
        yield Chart(
            f"Convergence by {label.lower()}{self._suffix}",
            label,
            f"Gap to the {reference.name} (%)",
            lines,
            note=f"Median and quartiles over the seeds. A gap below {floor:g} % is drawn at {floor:g} %.",
            y_marks={"target": target} if target else {},
            log_x=True,
            log_y=True,
        )

    def _boxes(self) -> Chart:
        boxes = [
            Box(self._names[contender], [run.total_cost for run in runs], colour=contender)
            for contender, runs in self._groups.items()
        ]
        title, note = f"Final costs{self._suffix}", "A dot for each seed; the box spans the quartiles."
        marks = {self._reference.name: self._reference.total_cost} if self._reference else {}
        return Chart(title, "", "Total cost", boxes, note=note, y_marks=marks, horizontal=True)

    def _cost_by_count(self) -> Chart:
        lines = []
        for contender, runs in self._searches.items():
            lowest: dict[int, float] = {}
            for run in runs:
                for count, cost in [*enumerate(run.by_count or ()), (run.new_devices, run.total_cost)]:
                    if count is not None and cost is not None:
                        lowest[count] = min(cost, lowest.get(count, np.inf))
            style: Any = "line+points" if runs[0].by_count else "points"
            counts, costs = zip(*sorted(lowest.items()), strict=True)
            lines.append(Line(self._names[contender], counts, costs, style=style, colour=contender))
        note = "The lowest cost over the seeds. Without by_count, only final designs are known."
        return Chart(f"Cost against device count{self._suffix}", "New devices", "Total cost", lines, note=note)

    def _fronts(self) -> Iterator[Chart]:
        for fronts in fronts_among(run for runs in self._searches.values() for run in runs):
            labels = [measure_label(name) for name in fronts.objectives]
            joint = {contender: joint_front(runs) for contender, runs in fronts.runs.items()}
            for other in range(1, len(labels)):
                lines = [
                    Line(self._names[contender], points[:, 0], points[:, other], style="points", colour=contender)
                    for contender, points in joint.items()
                ]
                note = "The designs that no other design of the same algorithm beats, over all its seeds."
                title = f"Pareto front of {labels[other]}{self._suffix}"
                yield Chart(title, labels[0], labels[other], lines, note=note)


_SWEPT_MEASURES: dict[str, Callable[[Run], float | None]] = {
    "Total cost": lambda run: run.total_cost,
    "New devices": lambda run: run.new_devices,
    "SAIDI (h)": lambda run: run.system["saidi"],
}


def sweep_charts(results: Results) -> Iterator[Chart]:
    """For each problem, swept setting and measure; a line for each combination of everything else."""
    cases = results.manifest.cases
    problems = dict.fromkeys(case.problem for case in cases)
    for problem in problems:
        numbers = [number for number in results.groups if cases[number].problem == problem]
        for measure, value_of in _SWEPT_MEASURES.items():
            for key in cases[0].sweep:
                curves, note = _sweep_curves(results, numbers, key)
                lines = [_sweep_line(name, points, value_of) for name, points in curves.items()]
                title = f"{measure} against {axis_label(key)}{f': {problem}' * (len(problems) > 1)}"
                if lines:
                    yield Chart(title, axis_label(key), measure, lines, note=note)


def _sweep_curves(results: Results, cases: Sequence[int], key: str) -> tuple[dict[str, list[Any]], str]:
    """Each line's values of the setting, with the runs at each; and words that say what the lines are."""
    each: defaultdict[str, list[Any]] = defaultdict(list)
    best: defaultdict[str, list[Any]] = defaultdict(list)
    for case in cases:
        point = dict(results.manifest.cases[case].sweep)
        value, others = point.pop(key), describe_point(point, brief=True)
        groups = {one: [run for run in runs if run.status == "ok"] for one, runs in results.groups[case].items()}
        for contender, runs in groups.items():
            name = results.manifest.contenders[contender].name * (len(groups) > 1 or not others)
            each[", ".join(filter(None, [name, others]))].append((value, runs))
        found = sorted((run for runs in groups.values() for run in runs), key=lambda run: run.total_cost or 0.0)
        best[others].append((value, found[:1]))
    if len(each) <= len(PALETTE):
        return each, "Medians over the seeds." * any(len(one.seeds) > 1 for one in results.manifest.contenders)
    return best, "The cheapest design of any run."


def _sweep_line(name: str, points: list[Any], value_of: Callable[[Run], float | None]) -> Line:
    is_numeric = all(is_number(value) for value, _ in points)
    points = sorted(points, key=lambda point: point[0]) if is_numeric else points
    x = [value if is_numeric else as_written(value) for value, _ in points]
    return Line(name, x, [median(map(value_of, runs)) for _, runs in points], style="line+points")
