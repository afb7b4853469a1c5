"""The tables of ranks and tests."""

from collections.abc import Iterable, Sequence
from string import ascii_lowercase

from feederopt.experiment.comparing.cells import Row, instance_cells, name_of, table_of
from feederopt.experiment.comparing.groups import Comparison, Pair, comparisons
from feederopt.experiment.comparing.significance import LEVEL, critical_difference
from feederopt.experiment.storing.results import Results
from feederopt.report.blocks.page import Table

_MOST_ROWS_IN_PAGE = 2000


def significance_tables(results: Results) -> dict[str, Table]:
    tested = [comparison for comparison in comparisons(results) if comparison.pairs]
    return {"ranks": _ranks(results, tested), "friedman": _friedman(tested), "pairwise": _pairwise(results, tested)}


def _cells(comparison: Comparison) -> Row:
    cells = instance_cells(comparison.instances[0])
    if comparison.case is None:
        cells = dict.fromkeys(cells) | {"Problem": "all cases"}
    return cells | {"Measure": comparison.measure}


def _letters(comparison: Comparison, contender: int) -> str:
    numbers = (number for number, group in enumerate(comparison.groups) if contender in group)
    return " ".join(ascii_lowercase[number % 26] * (1 + number // 26) for number in numbers)


def _ranks(results: Results, tested: Sequence[Comparison]) -> Table:
    rows: Iterable[Row] = (
        _cells(each)
        | {"Algorithm": name_of(results, contender), "Mean rank": rank, "Groups": _letters(each, contender)}
        for each in tested
        for contender, rank in each.mean_ranks.items()
    )
    note = "Rank 1 is the best. Algorithms that share a letter do not differ significantly in the pairwise tests."
    return table_of("Mean ranks", rows, note, rows_in_page=_MOST_ROWS_IN_PAGE)


def _friedman(tested: Sequence[Comparison]) -> Table:
    rows = (
        _cells(each)
        | {"Blocks": each.blocks, "Chi-square": test.statistic, "p": test.p.value, "Kendall W": test.kendall_w}
        | {"Block": each.block, "p from": test.p.method}
        | {"Critical difference": critical_difference(each.blocks, len(each.mean_ranks))}
        for each in tested
        if (test := each.friedman)
    )
    note = (
        "A small p says that the algorithms differ. It comes from permuting the ranks within the blocks; with n "
        "sampled permutations it cannot be below 1 / (n + 1). The critical difference between mean ranks is Nemenyi's."
    )
    return table_of("Friedman test", rows, note)


def _pair_cells(results: Results, comparison: Comparison, pair: Pair) -> Row:
    test, outcome = pair.test, pair.winner_and_loser
    if outcome:
        notes = comparison.caveats(*outcome)
    else:
        notes = [f"Too few {comparison.block}s: it takes {pair.blocks_needed}."] * (test.blocks < pair.blocks_needed)
    return {
        "First": name_of(results, pair.first),
        "Second": name_of(results, pair.second),
        "Wins": test.wins,
        "Ties": test.ties,
        "Losses": test.losses,
        "p": test.p.value,
        "Holm p": pair.holm_p,
        "A12": test.a12,
        "Rank-biserial": test.rank_biserial,
        "Better": name_of(results, outcome[0]) if outcome else None,
        "Note": " ".join(notes) or None,
    }


def _pairwise(results: Results, tested: Sequence[Comparison]) -> Table:
    rows = (_cells(each) | _pair_cells(results, each, pair) for each in tested for pair in each.pairs)
    is_exact = all(pair.test.p.method == "exact" for each in tested for pair in each.pairs)
    return table_of(
        "Pairwise tests",
        rows,
        f"Wilcoxon signed-rank tests with exact p values{'' if is_exact else ' up to 1,000 blocks'}; one is called "
        f"better where Holm p is below {LEVEL:g}. Final values within {100 * results.manifest.target_gap:g} % tie, and "
        "a run that misses the target loses in effort to any that reaches it. A12 above 0.5 and a rank-biserial "
        "correlation above 0 favour the first.",
        rows_in_page=_MOST_ROWS_IN_PAGE,
    )
