"""Writes tables as the sheets of an Excel workbook."""

import datetime
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from feederopt.files.tables import limits

_MOST_ROWS, _MOST_LETTERS = 1_048_576, 32_767


@dataclass(frozen=True)
class Sheet:
    name: str
    headers: Sequence[str]
    rows: Sequence[Mapping[str, Any]]
    notes: Sequence[str] = ()
    """Comments above the header."""


class _AllDigits(float):
    """XlsxWriter formats numbers to 16 digits, one short of what it takes to read them back exactly."""

    def __format__(self, specification: str) -> str:
        return repr(float(self))


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date makes equal problems equal files.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        for sheet in sheets:
            _add_sheet(book, sheet)
    return content.getvalue()


def _add_sheet(book: Any, sheet: Sheet) -> None:
    top = len(sheet.notes)
    limits.check_size(f"The sheet {sheet.name}", top + 1 + len(sheet.rows), _MOST_ROWS, "rows")
    page = book.add_worksheet(sheet.name)
    grey, bold, as_text = map(book.add_format, ({"font_color": "#666666"}, {"bold": True}, {"num_format": "@"}))
    for row, note in enumerate(sheet.notes):
        page.write_string(row, 0, f"# {note}", grey)
    for column, header in enumerate(sheet.headers):
        values = [row.get(header) for row in sheet.rows]
        # In a column formatted as text, an id typed as 007 keeps its zeros.
        is_text = any(values) and all(isinstance(value, str | None) for value in values)
        width = max(len(str(value)) for value in (header, *values[:100]))
        page.set_column(column, column, min(width, 60) + 3, as_text if is_text else None)
        page.write_string(top, column, header, bold)
        for row, value in enumerate(values, start=top + 1):
            _write_cell(page, row, column, value)
    page.freeze_panes(top + 1, 0)


def _write_cell(page: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, str):
        limits.check_size(f"A cell of the sheet {page.name}", len(value), _MOST_LETTERS, "characters")
        page.write_string(row, column, value)
    elif isinstance(value, bool):
        page.write_boolean(row, column, value)
    elif value is not None:
        page.write_number(row, column, _AllDigits(value))
