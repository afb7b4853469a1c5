"""What a search adds to a design's page: its progress, the cost by number of devices, and the Pareto front."""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

from feederopt.reliability.indices import INDEX_LABELS
from feederopt.report.blocks.charts import Chart, Line
from feederopt.report.blocks.page import Block, Fact, Facts, Section, Table
from feederopt.report.text import format_cell

if TYPE_CHECKING:
    from feederopt.search.front import Front
    from feederopt.search.result import Optimization

METHOD_NAMES = {"analytic": "analytic", "montecarlo": "Monte Carlo"}
# Beyond this many pairs of objectives, each is drawn only against the first.
_MOST_PAIRS = 6


def measure_label(name: str) -> str:
    return INDEX_LABELS.get(name) or name.replace("_", " ").capitalize()


def search_section(result: "Optimization") -> Section:
    facts = [
        Fact("Algorithm", result.algorithm, f"{METHOD_NAMES[result.method]} fitness, seed {result.seed}"),
        Fact("Evaluations", result.evaluations, f"in {format_cell(result.seconds)} s"),
        _verdict(result),
    ]
    blocks: list[Block] = [Facts(facts), *result.notes]
    if len(result.trace) > 1:
        blocks.append(_progress(result))
    if result.by_count:
        counts = list(range(len(result.by_count)))
        line = Line("Total cost", counts, result.by_count, style="line+points")
        blocks.append(Chart("Cost against device count", "New devices", "Total cost", [line]))
        blocks.append(
            Table("Best cost by device count", ["New devices", "Total cost"], list(enumerate(result.by_count)))
        )
    if result.front:
        blocks.extend(_front(result.front))
    return Section("Search", blocks)


def _verdict(result: "Optimization") -> Fact:
    if result.proven_optimal:
        return Fact("Optimality", "proven", "no design costs less")
    if result.gap is None or not result.lower_bound:
        return Fact("Optimality", "not proven", "this is the best design found")
    return Fact("Optimality", f"within {100 * result.gap:.3g} %", f"none costs below {format_cell(result.lower_bound)}")


def _progress(result: "Optimization") -> Chart:
    evaluations = [max(point.evaluations, 1) for point in result.trace]
    costs = [point.total_cost for point in result.trace]
    line = Line("Best so far", [*evaluations, max(result.evaluations, 1)], [*costs, costs[-1]], style="steps")
    note = "Costs are those of the search's own fitness."
    return Chart("Progress of the search", "Evaluations", "Lowest cost so far", [line], log_x=True, note=note)


def _front(front: "Front") -> Iterator[Block]:
    labels, knee = [measure_label(name) for name in front.objectives], front.points[front.knee]
    pairs = list(combinations(range(len(labels)), 2))
    note = "A design that looks beaten here is better in another objective." if len(labels) > 2 else ""
    for across, up in pairs if len(pairs) <= _MOST_PAIRS else pairs[: len(labels) - 1]:
        designs = Line("Designs", front.points[:, across], front.points[:, up], style="points")
        marked = Line("Knee", [knee[across]], [knee[up]], style="points")
        title = f"Pareto front: {labels[up]}" + f" against {labels[across]}" * (len(labels) > 2)
        yield Chart(title, labels[across], labels[up], [designs, marked], note=note)
    rows = [
        [number, *point, len(design), front_note(front, number)]
        for number, (point, design) in enumerate(zip(front.points.tolist(), front.designs, strict=True))
    ]
    yield Table("Pareto front", ["Design", *labels, "Devices", "Note"], rows)


def front_note(front: "Front", row: int) -> str:
    lowest = [f"least {name}" for name, at in zip(front.objectives, front.extremes, strict=True) if at == row]
    return ", ".join(["knee"] * (row == front.knee) + lowest)
