"""What a search adds to a design's page: its progress, the cost by number of devices, and the Pareto front."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from feederopt.reliability.indices import INDEX_LABELS
from feederopt.report.blocks.charts import Chart, Line
from feederopt.report.blocks.page import Block, Fact, Facts, Section, Table
from feederopt.report.text import format_cell

if TYPE_CHECKING:
    from feederopt.search.front import Front
    from feederopt.search.result import Optimization

METHOD_NAMES = {"analytic": "analytic", "montecarlo": "Monte Carlo"}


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
    for other in range(1, len(labels)):
        designs = Line("Designs", front.points[:, 0], front.points[:, other], style="points")
        marked = Line("Knee", [knee[0]], [knee[other]], style="points")
        yield Chart(f"Pareto front: {labels[other]}", labels[0], labels[other], [designs, marked])
    rows = [
        [number, *point, len(design), "knee" * (number == front.knee)]
        for number, (point, design) in enumerate(zip(front.points.tolist(), front.designs, strict=True))
    ]
    yield Table("Pareto front", ["Design", *labels, "Devices", "Note"], rows)
