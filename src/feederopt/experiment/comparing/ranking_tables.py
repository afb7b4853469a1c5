"""The tables that sum an experiment up over its cases."""

from collections.abc import Iterable, Sequence

import numpy as np

from feederopt.experiment.comparing.cells import Row, name_of, percent, table_of, whole
from feederopt.experiment.comparing.fairness import (
    SHIPPED_TIMES,
    is_solver,
    mixes_machines,
    own_contenders,
    runs_of,
    uncounted,
)
from feederopt.experiment.comparing.groups import EFFORTS
from feederopt.experiment.comparing.instances import EVALUATIONS, Instance
from feederopt.experiment.comparing.performance import median, performance_of
from feederopt.experiment.comparing.ranking import Ranking, ecdfs, ranking_of
from feederopt.experiment.comparing.summary import measure_words
from feederopt.experiment.storing.results import Results
from feederopt.report.blocks.page import Table
from feederopt.report.text import counted, unused_name


def ranking_tables(results: Results) -> dict[str, Table]:
    ranking, tables = ranking_of(results), {}
    if ranking:
        tables["ranking"] = _ranking(ranking)
    if ranking and ranking.main.case is None:
        tables |= {"by-case": _by_case(ranking), "wins": _wins(ranking)}
    return tables


def _mean(values: Iterable[float | None]) -> float | None:
    """None if one is missing, since the mean of the rest would flatter."""
    values = list(values)
    return None if None in values or not values else float(np.mean(np.array(values)))


def _shortfall(ranking: Ranking, instance: Instance, contender: int) -> float | None:
    """The median run's gap, or the share of the joint hypervolume that it lacks; None if it has no design."""
    if contender not in instance.ended:
        return None
    if ranking.main.kind == "hypervolume":
        fronts = instance.fronts[0]
        return median(1 - fronts.hypervolume(run) / fronts.joint_hypervolume for run in fronts.runs[contender])
    gap = float(np.median([instance.final_gap(run) for run in instance.ended[contender]]))
    return round(gap, 10) + 0.0 if np.isfinite(gap) else None


def _ranking(ranking: Ranking) -> Table:
    results, main = ranking.results, ranking.main
    rows = []
    for contender in ranking.order:
        is_ranked = ranking.place(contender) is not None
        instances = ranking.instances if is_ranked else [each for each in main.instances if contender in each.ended]
        row: Row = {"Place": ranking.place(contender), "Algorithm": name_of(results, contender)}
        row["Mean rank"] = main.mean_ranks.get(contender)
        row |= (_front_cells if main.kind == "hypervolume" else _value_cells)(ranking, instances, contender)
        rows.append(row | {"Note": _remarks(results, instances, contender)})
    used = [header for header in rows[0] if any(row[header] is not None for row in rows)]
    own = [number for number, each in enumerate(ranking.order) if each in own_contenders(results)]
    return table_of(
        "Ranking",
        ({header: row[header] for header in used} for row in rows),
        *_ranking_notes(ranking),
        bold={(row, column) for row in own for column in range(len(used))},
    )


def _value_cells(ranking: Ranking, instances: Sequence[Instance], contender: int) -> Row:
    performances, runs = [performance_of(each, contender) for each in instances], runs_of(instances, contender)
    gap = _mean(_shortfall(ranking, each, contender) for each in instances)
    row: Row = {"Success (%)": percent(_mean(each.success_rate for each in performances)), "Gap (%)": percent(gap)}
    if ranking.main.case is None:
        for kind in EFFORTS:
            row[f"Rank by {kind}"] = ranking.tests[kind].mean_ranks.get(contender) if kind in ranking.tests else None
        return row
    (only,) = performances
    return row | {
        "Expected evaluations": None if is_solver(ranking.results, runs) else whole(only.expected_evaluations),
        "Analytic evaluations": whole(only.analytic_evaluations) or None,
        "Expected seconds": only.expected_seconds,
    }


def _front_cells(ranking: Ranking, instances: Sequence[Instance], contender: int) -> Row:
    shortfall = _mean(_shortfall(ranking, each, contender) for each in instances)
    fronts, runs = [instance.fronts[0] for instance in instances], runs_of(instances, contender)
    return {
        "Hypervolume (%)": None if shortfall is None else 100 * (1 - shortfall),
        "IGD+": _mean(median(map(each.igd_plus, each.runs[contender])) for each in fronts),
        "Evaluations": None if is_solver(ranking.results, runs) else whole(median(run.evaluations for run in runs)),
        "Seconds": median(run.seconds for run in runs),
    }


def _remarks(results: Results, instances: Sequence[Instance], contender: int) -> str | None:
    if not (runs := runs_of(instances, contender)):
        return None
    remarks = {
        "shipped": any(run.shipped for run in runs),
        "solver": is_solver(results, runs),
        "uncounted evaluations": uncounted(results, runs),
    }
    return ", ".join(words for words, applies in remarks.items() if applies) or None


def _ranking_notes(ranking: Ranking) -> list[str]:
    main, target = ranking.main, 100 * ranking.results.manifest.target_gap
    is_by_medians = main.case is not None and main.block != "seed"
    over = "of the median run" if is_by_medians else f"over {counted(main.blocks, main.block)}"
    where = f" on {main.instances[0].title}" * (main.case is not None and len(ranking.results.manifest.cases) > 1)
    notes = [f"By {measure_words(main)} {over}{where}; within {target:g} % is a tie."]
    if main.kind == "value":
        names = " or ".join(sorted({each.reference.name for each in ranking.instances if each.reference}, reverse=True))
        notes.append(f"The gap is the median run's to the {names}{', averaged' * (main.case is None)}.")
    return notes + [SHIPPED_TIMES] * mixes_machines(runs_of(main.instances, *main.contenders))


def _headers(ranking: Ranking, corner: str) -> list[str]:
    """Of a table with a column for each contender."""
    taken = {corner.lower()}
    return [corner, *(unused_name(name_of(ranking.results, each), taken) for each in ranking.order)]


def _by_case(ranking: Ranking) -> Table:
    rows, bold = [], set()
    for row, instance in enumerate(ranking.main.instances):
        gaps = [_shortfall(ranking, instance, contender) for contender in ranking.order]
        best = min((gap for gap in gaps if gap is not None), default=0.0)
        tied = (column for column, gap in enumerate(gaps, 1) if gap is not None and gap <= best + instance.target_gap)
        bold |= {(row, column) for column in tied}
        rows.append([instance.title, *map(percent, gaps)])
    title = "Median gap (%)" if ranking.main.kind == "value" else "Hypervolume missed by the median run (%)"
    note = "The best of each case, and those that tie with it, are bold. A dash stands for no runs or no design."
    return Table(title, _headers(ranking, "Case"), rows, note=note, bold=bold)


def _wins(ranking: Ranking) -> Table:
    counts, order = ranking.wins_in_single_cases(ranking.main), ranking.order
    rows = [
        [name_of(ranking.results, winner), *(None if winner == loser else counts[winner, loser] for loser in order)]
        for winner in order
    ]
    tested = sum(bool(each.pairs) for each in ranking.in_single_cases(ranking.main))
    note = (
        f"In how many of {counted(tested, 'case')} the algorithm of the row is significantly better than that of the "
        f"column in {measure_words(ranking.main)}, by the tests over seeds."
    )
    return Table("Significant wins", _headers(ranking, "Winner"), rows if tested else [], note=note)


def ecdf_table(results: Results) -> Table:
    rows: Iterable[Row] = (
        {
            "Effort": "evaluations" if each.effort == EVALUATIONS else "seconds",
            "Algorithm": name_of(results, contender),
            "Budget": round(budget) if each.effort == EVALUATIONS else budget,
            "Targets reached (%)": 100 * share,
        }
        for each in ecdfs(results)
        for contender, shares in each.shares.items()
        for budget, share in zip(each.budgets.tolist(), shares.round(12).tolist(), strict=True)
    )
    return table_of("Targets reached", rows, *dict.fromkeys(each.note for each in ecdfs(results)))
