"""The tables that compare an experiment's runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from feederopt.experiment.comparing.cells import (
    Row,
    case_cells,
    instance_cells,
    name_of,
    objectives_of,
    percent,
    table_of,
    whole,
)
from feederopt.experiment.comparing.fairness import effort_notes
from feederopt.experiment.comparing.fronts import MOST_EXACT_OBJECTIVES, Fronts
from feederopt.experiment.comparing.instances import EVALUATIONS, SECONDS, Instance, instances, objective_label
from feederopt.experiment.comparing.performance import Performance, median, performance_of
from feederopt.experiment.comparing.ranking_tables import ecdf_table, ranking_tables
from feederopt.experiment.comparing.significance_tables import significance_tables
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import TOTAL_COST, Results
from feederopt.report.blocks.page import Table

Performances = Sequence[tuple[Instance, int, Performance]]


@lru_cache(maxsize=1)  # the files and the terminal both ask
def comparison_tables(results: Results) -> dict[str, Table]:
    """By the name of their files. A table that would have no rows is left out."""
    performances = [(one, each, performance_of(one, each)) for one in instances(results) for each in one.runs]
    tables = {
        **ranking_tables(results),
        "best-designs": _best_designs(results),
        "costs": _costs(results, performances),
        "effort": _effort(results, performances),
        "hypervolume": _hypervolumes(results),
        "igd-plus": _igd_plus(results),
        **significance_tables(results),
        "ecdf": ecdf_table(results),
        "given-designs": _given_designs(results),
        "surrogates": _surrogates(results),
        "without-design": _without_design(results),
    }
    return {name: table for name, table in tables.items() if table.rows}


def best_run(results: Results, groups: dict[int, list[Run]]) -> Run | None:
    """Of designs that are equal in the objective, the cheaper."""
    runs = [run for group in groups.values() for run in group if results.value(run) is not None]
    return min(runs, key=lambda run: (results.value(run), run.total_cost, not run.proven_optimal), default=None)


def _label_cells(results: Results, case: int, contender: int, header: str = "Algorithm") -> Row:
    return case_cells(results, case) | {header: name_of(results, contender)}


def _search_cells(instance: Instance, contender: int, header: str = "Algorithm") -> Row:
    return instance_cells(instance) | {header: name_of(instance.results, contender)}


def _groups(results: Results) -> Iterator[tuple[int, int, list[Run]]]:
    return ((case, contender, runs) for case, groups in results.groups.items() for contender, runs in groups.items())


def _costs(results: Results, performances: Performances) -> Table:
    has_misses = any(each.designs < each.runs for _, _, each in performances)
    rows = []
    for instance, contender, each in performances:
        figures: Row = {
            "Runs": each.runs,
            **({"With a design": each.designs} if has_misses else {}),
            "Best": each.best,
            "Q1": each.lower_quartile,
            "Median": each.median,
            "Q3": each.upper_quartile,
            "Worst": each.worst,
            "Median gap (%)": percent(each.median_gap),
            "Gap to": instance.reference.name if instance.reference else None,
        }
        rows.append(_search_cells(instance, contender) | figures)
    first, *others = objectives_of(results)
    title = "Final values" if others else objective_label(first)
    return table_of(title, rows, "Of each run's final design, scored afresh. Q1 and Q3 are the quartiles.")


def _effort(results: Results, performances: Performances) -> Table:
    rows = (
        _search_cells(instance, contender)
        | {
            "Success (%)": 100 * each.success_rate,
            "Evaluations to target": whole(each.evaluations_to_target),
            "Seconds to target": each.seconds_to_target,
            "Expected evaluations": whole(each.expected_evaluations),
            "Evaluations": whole(each.evaluations),
            "Seconds": each.seconds,
            "Expected seconds": each.expected_seconds,
            "Analytic evaluations": whole(each.analytic_evaluations),
        }
        for instance, contender, each in performances
    )
    note = (
        f"A run succeeds if it ends with a gap of {100 * results.manifest.target_gap:g} % or less. Efforts are "
        "medians, those to the target over the runs that succeed. Expected efforts count the misses too."
    )
    efforts = (EVALUATIONS, SECONDS) if performances else ()
    return table_of(
        "Success and effort", rows, note, *(n for each in efforts for n in effort_notes(instances(results), each))
    )


def _fronts(results: Results) -> Iterator[tuple[Row, Fronts, list[Run]]]:
    for instance in instances(results):
        for fronts in instance.fronts:
            for contender, runs in fronts.runs.items():
                cells: Row = {"Objectives": ", ".join(fronts.objectives), "Runs": len(runs)}
                yield _label_cells(results, instance.case, contender) | cells, fronts, runs


def _hypervolumes(results: Results) -> Table:
    rows, is_estimated = [], False
    for cells, fronts, runs in _fronts(results):
        volumes = [fronts.hypervolume(run) for run in runs]
        shares = [100 * volume / fronts.joint_hypervolume for volume in volumes]
        figures: Row = {
            "Designs": whole(median(len(run.front.points) for run in runs if run.front)),
            "Median hypervolume": median(volumes),
            "Worst (%)": min(shares),
            "Median (%)": median(shares),
            "Best (%)": max(shares),
        }
        rows.append(cells | figures)
        is_estimated |= len(fronts.objectives) > MOST_EXACT_OBJECTIVES
    note = "Percentages are of the hypervolume of all a case's fronts together. A case has one reference point."
    estimate = f"With more than {MOST_EXACT_OBJECTIVES} objectives, the volumes are estimated by sampling."
    return table_of("Hypervolume", rows, note, estimate * is_estimated)


def _igd_plus(results: Results) -> Table:
    rows = []
    for cells, fronts, runs in _fronts(results):
        distances = [fronts.igd_plus(run) for run in runs]
        figures: Row = {"Best": min(distances), "Median": median(distances), "Worst": max(distances)}
        rows.append(cells | figures | {"Reference designs": len(fronts.best_known)})
    note = (
        "How far a front falls short of all a case's fronts together, with each objective scaled to its range there. "
        "Lower is better."
    )
    return table_of("IGD+", rows, note)


def _best_designs(results: Results) -> Table:
    rows = (
        _search_cells(instance, run.contender, "Found by")
        | {"Run": run.number}
        | ({} if objectives_of(results) == [TOTAL_COST] else {"Value": results.value(run)})
        | {"Total cost": run.total_cost, "Benefit": run.benefit}
        | {"SAIFI": run.system["saifi"], "SAIDI (h)": run.system["saidi"], "Changes": _count_changes(run.changes)}
        for instance in instances(results)
        if (run := best_run(results, instance.runs))
    )
    return table_of("Best designs", rows, "A run's design is in runs/NUMBER/devices.csv.")


def _count_changes(changes: Sequence[dict[str, Any]]) -> str:
    counts = Counter(f"new {change['new']}" if change["new"] else f"removed {change['old']}" for change in changes)
    return ", ".join(f"{what} × {count}" for what, count in sorted(counts.items())) or "none"


def _figures(run: Run) -> dict[str, float | None]:
    indices = {"SAIFI": "saifi", "SAIDI": "saidi", "ENS": "ens_kwh"}
    return {"Total cost": run.total_cost, **{header: run.system.get(name) for header, name in indices.items()}}


def _given_designs(results: Results) -> Table:
    rows = (
        _label_cells(results, case, contender, "Design")
        | {"Runs": len(runs)}
        | {header: median(_figures(run)[header] for run in runs) for header in _figures(runs[0])}
        | {"Seconds": median(run.seconds for run in runs)}
        for case, contender, runs in _groups(results)
        if not results.is_search(contender)
    )
    return table_of("Given designs", rows, "Medians over the seeds. SAIDI is in hours and ENS in kWh.")


def _surrogates(results: Results) -> Table:
    contenders = results.manifest.contenders

    def pairing(run: Run) -> tuple[Any, ...]:
        return run.case, contenders[run.contender].label, run.method, run.seed

    plain = {
        pairing(run): run for run in results.runs if run.status == "ok" and not contenders[run.contender].surrogate
    }
    rows = []
    for case, contender, runs in _groups(results):
        if contenders[contender].surrogate and (done := [run for run in runs if run.status == "ok"]):
            pairs = [(run, plain[pairing(run)]) for run in done if pairing(run) in plain]
            labels = _label_cells(results, case, contender, "Contender")
            times: Row = {
                "Seconds": median(run.wall_seconds for run in done),
                "Seconds without": median(plain.wall_seconds for _, plain in pairs),
            }
            rows.append(labels | _against_plain_runs(pairs) | _surrogate_facts(done) | times)
    note = (
        "Medians over the seeds. Errors and the time ratio are against the run of the same seed without a surrogate; "
        "a search's error is that of the design it chose. The time includes training."
    )
    return table_of("Surrogates", rows, note)


def _against_plain_runs(pairs: Sequence[tuple[Run, Run]]) -> Row:
    def error(header: str, run: Run, plain: Run) -> float | None:
        value, truth = _figures(run)[header], _figures(plain)[header]
        return 100 * abs(value / truth - 1) if value is not None and truth else None

    headers = ("Total cost", "SAIFI", "SAIDI", "ENS")
    row: Row = {f"{header} error (%)": median(error(header, *pair) for pair in pairs) for header in headers}
    ratios = ((run.wall_seconds or 0) / plain.wall_seconds for run, plain in pairs if plain.wall_seconds)
    return row | {"Time ratio": median(ratios)}


def _surrogate_facts(runs: Sequence[Run]) -> Row:
    def fact(name: str) -> float | None:
        return median((run.surrogate or {}).get(name) for run in runs)

    return {
        "Accuracy (%)": percent(fact("accuracy")),
        "Exact (%)": percent(fact("share_exact")),
        "Training (s)": fact("training_s"),
        "Prediction (s)": fact("prediction_s"),
    }


def _without_design(results: Results) -> Table:
    rows = (
        {"Run": run.number}
        | _label_cells(results, run.case, run.contender)
        | {"Seed": run.seed, "Status": run.status, "Why": run.message}
        for run in results.runs
        if run.status != "ok"
    )
    return table_of("Runs without a design", rows, "The same command tries failed runs again.")
