"""Tables, JSON and progress bars. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from feederopt.progress import Progress, no_progress
from feederopt.report.text import format_cell

Cell = str | int | float | None


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Cell]], most_rows: int = 50) -> None:
    """Columns that hold any number are aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        is_numeric = any(isinstance(row[column], int | float) for row in rows)
        table.add_column(Text(header), justify="right" if is_numeric else "left", overflow="fold")
    for row in rows[:most_rows]:
        table.add_row(*(Text(format_cell(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(Text(f"\n{title}", style="bold"))
    console.print(table)
    if len(rows) > most_rows:
        print(f"... and {len(rows) - most_rows:,} more; --json has them all.")


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal. It goes away when the work is done."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(escape(description), total=None)
        # A bar that is full would freeze its clock, and a run can have several stages.
        yield lambda share: bars.update(task, total=1, completed=min(share, 0.999))
