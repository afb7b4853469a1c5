"""The charts of an experiment's report."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.experiment.comparing.cells import objectives_of
from feederopt.experiment.comparing.fairness import effort_notes, marked_name
from feederopt.experiment.comparing.fronts import Fronts
from feederopt.experiment.comparing.groups import EFFORTS, Comparison
from feederopt.experiment.comparing.instances import EVALUATIONS, Instance, objective_label
from feederopt.experiment.comparing.performance import best_so_far, median
from feederopt.experiment.comparing.ranking import ecdfs
from feederopt.experiment.comparing.significance import LEVEL, critical_difference
from feederopt.experiment.comparing.summary import measure_words
from feederopt.experiment.comparing.tables import best_run
from feederopt.experiment.planning.sweeps import axis_label, describe_point, is_number
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import TOTAL_COST, Results
from feederopt.report.blocks.charts import PALETTE, Box, Chart, Line
from feederopt.report.blocks.ranks import RankDiagram
from feederopt.report.pages.search import measure_label
from feederopt.report.text import as_written, counted

_LEAST_GAP_PERCENT = 0.01
_MOST_BANDS = 5
_MOST_PARALLEL_LINES = 40


def rank_diagram(comparison: Comparison) -> RankDiagram:
    places = {contender: place for place, contender in enumerate(comparison.mean_ranks)}
    notes = [
        f"Mean ranks over {counted(comparison.blocks, comparison.block)}; 1 is the best. A bar joins algorithms that "
        f"the pairwise tests do not tell apart at {LEVEL:g}. CD is Nemenyi's critical difference, for scale."
    ]
    if comparison.friedman:
        p_value, method = comparison.friedman.p
        notes.append(f"Friedman's p is {p_value:.2g} ({method}).")
    if all(pair.test.blocks < pair.blocks_needed for pair in comparison.pairs):
        notes.append(f"There are too few {comparison.block}s for those tests to tell any apart.")
    if (effort := EFFORTS.get(comparison.kind)) is not None:
        notes += effort_notes(comparison.instances, effort)
    return RankDiagram(
        f"Critical difference in {measure_words(comparison)}",
        [(marked_name(comparison.instances, effort, each), rank, each) for each, rank in comparison.mean_ranks.items()],
        [(places[group[0]], places[group[-1]]) for group in comparison.groups if len(group) > 1],
        critical_difference(comparison.blocks, len(places)),
        note=" ".join(notes),
    )


def ecdf_charts(results: Results) -> Iterator[Chart]:
    for each in ecdfs(results):
        label = "Evaluations" if each.effort == EVALUATIONS else "Seconds"
        lines = [
            Line(marked_name(each.instances, each.effort, one), each.budgets, 100 * shares, style="steps", colour=one)
            for one, shares in each.shares.items()
        ]
        yield Chart(f"ECDF by {label.lower()}", label, "Targets reached (%)", lines, note=each.note, log_x=True)


class InstanceCharts:
    """Each contender keeps its colour through all of them."""

    def __init__(self, instance: Instance) -> None:
        results = instance.results
        self._instance, self._results, self._label = instance, results, objective_label(instance.objective)
        self._names = [contender.name for contender in results.manifest.contenders]
        self._suffix = f": {instance.title}" if len(results.manifest.cases) > 1 else ""
        groups = {
            contender: [run for run in runs if results.value(run) is not None]
            for contender, runs in results.groups[instance.case].items()
        }
        self._groups = {contender: runs for contender, runs in groups.items() if runs}
        self._searches = {each: runs for each, runs in self._groups.items() if results.is_search(each)}

    def __iter__(self) -> Iterator[Chart]:
        for fronts in self._instance.fronts:
            yield from self._fronts(fronts)
        if any(len(run.trace) > 2 for runs in self._searches.values() for run in runs):
            yield from (self._convergence(effort, kind.capitalize()) for kind, effort in EFFORTS.items())
        if any(len(runs) > 1 for runs in self._groups.values()):
            yield self._boxes()
        if len(self._searches) > 1 or any(runs[0].by_count for runs in self._searches.values()):
            yield self._cost_by_count()

    def _convergence(self, effort: int, label: str) -> Chart:
        """Of the gap, or of the value itself where the best is 0 and there is no gap to it."""
        instance, target = self._instance, 100 * self._results.manifest.target_gap
        reference = instance.reference if instance.reference and instance.reference.value else None
        floor, lines, has_bands = min(_LEAST_GAP_PERCENT, target / 2 or np.inf), [], len(self._searches) <= _MOST_BANDS
        for contender, runs in self._searches.items():
            grid, values = best_so_far(instance, runs, effort)
            quartiles = np.percentile(values, [25, 50, 75], axis=0)
            low, middle, high = np.maximum(100 * instance.gaps(quartiles), floor) if reference else quartiles
            style: Any = "steps" if len(grid) > 1 else "points"
            band = (low, high) if has_bands else None
            name = marked_name([instance], effort, contender)
            lines.append(Line(name, grid, middle, style=style, band=band, colour=contender))
        notes = [f"Median{' and quartiles' * has_bands} over the seeds."]
        notes += [f"A gap below {floor:g} % is drawn at {floor:g} %."] * bool(reference)
        return Chart(
            f"Convergence by {label.lower()}{self._suffix}",
            label,
            f"Gap to the {reference.name} (%)" if reference else self._label,
            lines,
            note=" ".join([*notes, *effort_notes([instance], effort)]),
            y_marks={"target": target} if target and reference else {},
            log_x=True,
            log_y=bool(reference),
        )

    def _boxes(self) -> Chart:
        boxes = [
            Box(self._names[contender], [self._results.value(run) for run in runs], colour=contender)
            for contender, runs in self._groups.items()
        ]
        reference, noun = self._instance.reference, "costs" if self._instance.objective == TOTAL_COST else "values"
        title, note = f"Final {noun}{self._suffix}", "A dot for each seed; the box spans the quartiles."
        marks = {reference.name: reference.value} if reference else {}
        return Chart(title, "", self._label, boxes, note=note, y_marks=marks, horizontal=True)

    def _cost_by_count(self) -> Chart:
        lines = []
        for contender, runs in self._searches.items():
            lowest: dict[int, float] = {}
            for run in runs:
                for count, value in [*enumerate(run.by_count or ()), (run.new_devices, self._results.value(run))]:
                    if count is not None and value is not None:
                        lowest[count] = min(value, lowest.get(count, np.inf))
            style: Any = "line+points" if runs[0].by_count else "points"
            counts, values = zip(*sorted(lowest.items()), strict=True)
            lines.append(Line(self._names[contender], counts, values, style=style, colour=contender))
        note = "The lowest over the seeds. Without by_count, only final designs are known."
        noun = "Cost" if self._instance.objective == TOTAL_COST else self._label
        return Chart(f"{noun} against device count{self._suffix}", "New devices", self._label, lines, note=note)

    def _fronts(self, fronts: Fronts) -> Iterator[Chart]:
        """Three objectives are seen from each side, and more only against the first."""
        labels = [measure_label(name) for name in fronts.objectives]
        joint = {contender: fronts.joint(runs) for contender, runs in fronts.runs.items()}
        note = "The designs that no other design of the same algorithm beats, over all its seeds."
        for x, y in combinations(range(len(labels)), 2):
            if x == 0 or len(labels) == 3:
                lines = [
                    Line(self._names[contender], points[:, x], points[:, y], style="points", colour=contender)
                    for contender, points in joint.items()
                ]
                title = f"Pareto front of {labels[y]}{f' against {labels[x]}' * (x > 0)}{self._suffix}"
                yield Chart(title, labels[x], labels[y], lines, note=note)
        if len(labels) > 2:
            lines = [self._parallel(each, fronts, points) for each, points in joint.items()]
            note = f"A line for each design, and at most {_MOST_PARALLEL_LINES} of an algorithm's front."
            scale = "From best (0) to worst (1) of the joint front"
            yield Chart(f"Pareto front in all objectives{self._suffix}", "", scale, lines, note=note)

    def _parallel(self, contender: int, fronts: Fronts, points: FloatArray) -> Line:
        """Parallel coordinates, as one line with a gap after each design."""
        rows = np.unique(np.linspace(0, len(points) - 1, _MOST_PARALLEL_LINES).round().astype(int))
        y = np.column_stack([fronts.scaled(points[rows]), np.full(len(rows), np.nan)])
        x = [*fronts.objectives, fronts.objectives[-1]] * len(rows)
        return Line(self._names[contender], x, y.ravel(), style="thin", colour=contender)


_SWEPT_MEASURES: dict[str, Callable[[Run], float | None]] = {
    "Total cost": lambda run: run.total_cost,
    "New devices": lambda run: run.new_devices,
    "SAIDI (h)": lambda run: run.system["saidi"],
}


def sweep_charts(results: Results) -> Iterator[Chart]:
    """For each problem, swept setting and measure; a line for each combination of everything else."""
    cases = results.manifest.cases
    problems = dict.fromkeys(case.problem for case in cases)
    measures = dict(_SWEPT_MEASURES)
    if len(objectives := objectives_of(results)) == 1:
        measures = {objective_label(objectives[0]): results.value} | measures
    for problem in problems:
        numbers = [number for number in results.groups if cases[number].problem == problem]
        for measure, value_of in measures.items():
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
        found = best_run(results, groups)
        best[others].append((value, [found] if found else []))
    if len(each) <= len(PALETTE):
        return each, "Medians over the seeds." * any(len(one.seeds) > 1 for one in results.manifest.contenders)
    return best, "The best design of any run."


def _sweep_line(name: str, points: list[Any], value_of: Callable[[Run], float | None]) -> Line:
    is_numeric = all(is_number(value) for value, _ in points)
    points = sorted(points, key=lambda point: point[0]) if is_numeric else points
    x = [value if is_numeric else as_written(value) for value, _ in points]
    return Line(name, x, [median(map(value_of, runs)) for _, runs in points], style="line+points")
