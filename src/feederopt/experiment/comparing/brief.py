"""The part of a comparison that fits in a terminal."""

from collections.abc import Iterator
from dataclasses import replace

from feederopt.experiment.comparing.cells import Row, table_of
from feederopt.experiment.comparing.tables import comparison_tables
from feederopt.experiment.storing.results import Results
from feederopt.report.blocks.page import Table

_MOST_ROWS = 20


def brief(results: Results) -> Iterator[Table | list[str]]:
    """Tables, and lists of sentences."""
    tables = comparison_tables(results)
    if "ranking" in tables:
        yield _shortened(tables["ranking"])
        yield results.summary
    # A sweep asks how the best design changes, whoever finds it.
    if "best-designs" in tables and ("ranking" not in tables or results.manifest.cases[0].sweep):
        yield _shortened(tables["best-designs"])
    if "surrogates" not in tables and "given-designs" in tables:
        yield _shortened(tables["given-designs"])
    if "surrogates" in tables:
        yield _shortened(_surrogates(tables["surrogates"]))
    if "without-design" in tables and not any(run.status == "ok" for run in results.runs):
        yield _shortened(tables["without-design"])


def _shortened(table: Table) -> Table:
    if (more := len(table.rows) - _MOST_ROWS) <= 0:
        return table
    return replace(
        table, rows=table.rows[:_MOST_ROWS], note=f"... and {more:,} more; --tables prints all. {table.note}"
    )


def _surrogates(table: Table) -> Table:
    labels = table.headers[: table.headers.index("Contender") + 1]
    rows: list[Row] = []
    for full in table.records:
        ratio = full["Time ratio"]
        rows.append(
            {header: full[header] for header in labels}
            | {"Seconds": full["Seconds"], "Exact seconds": full["Seconds without"]}
            | {"Speed-up": 1 / ratio if isinstance(ratio, float) and ratio else None}
            | {"Cost error (%)": full["Total cost error (%)"]}
            | {header: full[header] for header in ("SAIDI error (%)", "Accuracy (%)")}
        )
    note = "Medians, against the exact analysis with the same seed. The seconds include training."
    return table_of("Surrogates beside the exact analysis", rows, note)
