"""The tables that compare an experiment's runs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from feederopt.experiment.comparing.fronts import fronts_among
from feederopt.experiment.comparing.groups import Comparison, comparisons
from feederopt.experiment.comparing.performance import Performance, median, performance_of
from feederopt.experiment.comparing.significance import LEVEL, friedman, mean_ranks, pairwise
from feederopt.experiment.planning.sweeps import axis_label
from feederopt.experiment.storing.records import Run
from feederopt.experiment.storing.results import Results
from feederopt.report.blocks.page import Cell, Table
from feederopt.report.text import as_written

Row = dict[str, Cell]


@lru_cache(maxsize=1)  # the files and the terminal both ask
def comparison_tables(results: Results) -> dict[str, Table]:
    """By the name of their files. A table that would have no rows is left out."""
    performances = [
        (case, contender, performance_of(runs, results.references.get(case), results.manifest.target_gap))
        for case, contender, runs in _groups(results)
        if results.is_search(contender)
    ]
    found = comparisons(results)
    tables = {
        "best-designs": _best_designs(results),
        "costs": _costs(results, performances),
        "effort": _effort(results, performances),
        "hypervolume": _hypervolumes(results),
        "ranks": _ranks(results, found),
        "friedman": _friedman_tests(results, found),
        "pairwise": _pairwise_tests(results, found),
        "given-designs": _given_designs(results),
        "surrogates": _surrogates(results),
        "without-design": _without_design(results),
    }
    return {name: table for name, table in tables.items() if table.rows}


def best_run(results: Results, case: int) -> Run | None:
    """Of the searches if there are any, since a given design need not meet the constraints."""
    runs = [run for group in results.groups[case].values() for run in group if run.total_cost is not None]
    runs = [run for run in runs if results.is_search(run.contender)] or runs
    return min(runs, key=lambda run: (run.total_cost, not run.proven_optimal), default=None)


def _table(title: str, rows: Iterable[Row], note: str = "") -> Table:
    rows = list(rows)
    headers = list(dict.fromkeys(header for row in rows for header in row))
    return Table(title, headers, [[row.get(header) for header in headers] for row in rows], note=note)


def _case_cells(results: Results, case: int | None) -> Row:
    if case is None:
        return {"Problem": "all cases"}
    record = results.manifest.cases[case]
    return {"Problem": record.problem, **{axis_label(key): as_written(value) for key, value in record.sweep.items()}}


def _label_cells(results: Results, case: int | None, contender: int, header: str = "Algorithm") -> Row:
    return _case_cells(results, case) | {header: results.manifest.contenders[contender].name}


def _groups(results: Results) -> Iterator[tuple[int, int, list[Run]]]:
    return ((case, contender, runs) for case, groups in results.groups.items() for contender, runs in groups.items())


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _whole(count: float | None) -> int | None:
    return None if count is None else round(count)


def _costs(results: Results, performances: Sequence[tuple[int, int, Performance]]) -> Table:
    has_misses = any(each.designs < each.runs for _, _, each in performances)
    rows = []
    for case, contender, each in performances:
        reference = results.references.get(case)
        figures: Row = {
            "Runs": each.runs,
            **({"With a design": each.designs} if has_misses else {}),
            "Best": each.best,
            "Q1": each.lower_quartile,
            "Median": each.median,
            "Q3": each.upper_quartile,
            "Worst": each.worst,
            "Median gap (%)": _percent(each.median_gap),
            "Gap to": reference.name if reference else None,
        }
        rows.append(_label_cells(results, case, contender) | figures)
    return _table("Total cost", rows, "Of each run's final design, scored afresh. Q1 and Q3 are the quartiles.")


def _effort(results: Results, performances: Sequence[tuple[int, int, Performance]]) -> Table:
    rows = (
        _label_cells(results, case, contender)
        | {
            "Success (%)": 100 * each.success_rate,
            "Evaluations to target": _whole(each.evaluations_to_target),
            "Seconds to target": each.seconds_to_target,
            "Expected evaluations": _whole(each.expected_evaluations),
            "Evaluations": _whole(each.evaluations),
            "Seconds": each.seconds,
        }
        for case, contender, each in performances
    )
    note = (
        f"A run succeeds if it ends with a gap of {100 * results.manifest.target_gap:g} % or less. Efforts are "
        "medians, those to the target over the runs that succeed. Expected evaluations count the misses too."
    )
    return _table("Success and effort", rows, note)


def _hypervolumes(results: Results) -> Table:
    rows: list[Row] = []
    for case, groups in results.groups.items():
        for fronts in fronts_among(run for runs in groups.values() for run in runs):
            for contender, runs in fronts.runs.items():
                volumes = [fronts.hypervolume(run) for run in runs]
                shares = [100 * volume / fronts.joint_hypervolume for volume in volumes]
                figures: Row = {
                    "Objectives": ", ".join(fronts.objectives),
                    "Runs": len(runs),
                    "Designs": _whole(median(len(run.front.points) for run in runs if run.front)),
                    "Median hypervolume": median(volumes),
                    "Worst (%)": min(shares),
                    "Median (%)": median(shares),
                    "Best (%)": max(shares),
                }
                rows.append(_label_cells(results, case, contender) | figures)
    note = "Percentages are of the hypervolume of all a case's fronts together. A case has one reference point."
    return _table("Hypervolume", rows, note)


def _comparison_cells(results: Results, group: Comparison) -> Row:
    blank = dict.fromkeys(_case_cells(results, 0))
    return blank | _case_cells(results, group.case) | {"Measure": group.measure}


def _ranks(results: Results, found: Sequence[Comparison]) -> Table:
    rows = (
        _comparison_cells(results, group)
        | {"Algorithm": results.manifest.contenders[contender].name, "Mean rank": rank}
        for group in found
        for rank, contender in sorted(zip(mean_ranks(group.scores).tolist(), group.contenders, strict=True))
    )
    return _table("Mean ranks", rows, "Rank 1 is the best.")


def _friedman_tests(results: Results, found: Sequence[Comparison]) -> Table:
    rows = (
        _comparison_cells(results, group)
        | {"Blocks": len(group.scores), "Chi-square": test.statistic, "p": test.p_value, "Kendall W": test.kendall_w}
        for group in found
        if (test := friedman(group.scores))
    )
    return _table("Friedman test", rows, "A small p says that the algorithms differ. A block is a seed, or a case.")


def _pairwise_tests(results: Results, found: Sequence[Comparison]) -> Table:
    rows, too_few = [], False
    for group in found:
        names, pairs = [results.manifest.contenders[each].name for each in group.contenders], pairwise(group.scores)
        too_few |= len(pairs) * 2.0 ** (1 - len(group.scores)) >= LEVEL
        rows += [
            _comparison_cells(results, group)
            | {"First": names[pair.first], "Second": names[pair.second]}
            | {"Wins": pair.wins, "Ties": pair.ties, "Losses": pair.losses, "p": pair.p_value}
            | {"Holm p": pair.holm_p_value, "A12": pair.a12, "Rank-biserial": pair.rank_biserial}
            | {"Better": None if pair.better is None else names[pair.better]}
            for pair in pairs
        ]
    note = (
        f"Wilcoxon signed-rank tests; one is called better where Holm p is below {LEVEL:g}. "
        "A12 above 0.5 and a rank-biserial correlation above 0 favour the first."
    )
    warning = " Some of these comparisons have too few seeds or cases for any difference to be significant."
    return _table("Pairwise tests", rows, note + warning * too_few)


def _best_designs(results: Results) -> Table:
    rows = (
        _label_cells(results, case, run.contender, "Found by")
        | {"Run": run.number, "Total cost": run.total_cost, "Benefit": run.benefit}
        | {"SAIFI": run.system["saifi"], "SAIDI (h)": run.system["saidi"], "Changes": _count_changes(run.changes)}
        for case in results.groups
        if (run := best_run(results, case)) and results.is_search(run.contender)
    )
    return _table("Best designs", rows, "A run's design is in runs/NUMBER/devices.csv.")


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
    return _table("Given designs", rows, "Medians over the seeds. SAIDI is in hours and ENS in kWh.")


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
            rows.append(labels | _against_plain_runs(pairs) | _surrogate_facts(done))
    note = (
        "Medians over the seeds. Errors and the time ratio are against the run of the same seed without a surrogate; "
        "a search's error is that of the design it chose. The time includes training."
    )
    return _table("Surrogates", rows, note)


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
        "Accuracy (%)": _percent(fact("accuracy")),
        "Exact (%)": _percent(fact("share_exact")),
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
    return _table("Runs without a design", rows, "The same command tries failed runs again.")
