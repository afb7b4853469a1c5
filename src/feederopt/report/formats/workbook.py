"""A page's figures and tables as an Excel workbook."""

import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any

from feederopt.report.blocks.page import Block, Cell, Facts, Findings, Page, Table
from feederopt.report.text import Share, format_cell, time_of_writing, unused_name

_MOST_SHEET_LETTERS = 27  # Excel allows 31, and a number may be added
_MOST_ROWS = 1_048_575  # under the header
_WIDEST_COLUMN = 60
_ROWS_MEASURED = 200


def tables_of(page: Page) -> list[Table]:
    """A summary that also lists the sheets, then any warnings, the page's tables, and its paragraphs as notes."""
    tables = [part for _, block in page.blocks() if isinstance(block, Table) for part in _within_a_sheet(block)]
    if page.warnings:
        tables.insert(0, Table("Warnings", ["Warning"], [[message] for message in page.warnings]))
    if notes := [(section.title, text) for section, block in page.blocks() for text in _paragraphs(block)]:
        tables.append(Table("Notes", ["On", "Note"], notes))
    rows: list[Sequence[Cell]] = [("Report", page.title, page.subtitle)]
    rows += [("Design", page.design, "")] * bool(page.design)
    rows += [("In short", paragraph, "") for paragraph in page.recommendation]
    rows += [("Warnings", len(page.warnings), "See the next sheet.")] * bool(page.warnings)
    rows += [fact for _, block in page.blocks() if isinstance(block, Facts) for fact in block.facts]
    explained = [table for table in tables if table.note or table.sheet not in ("", table.title)]
    rows += [(f"Sheet {table.sheet or table.title}", table.title, table.note) for table in explained]
    return [Table("Summary", ["Figure", "Value", "Note"], rows), *tables]


def _paragraphs(block: Block) -> Sequence[str]:
    return block.sentences if isinstance(block, Findings) else [block] if isinstance(block, str) else []


def _within_a_sheet(table: Table) -> list[Table]:
    starts = range(0, max(len(table.rows), 1), _MOST_ROWS)
    return [replace(table, rows=table.rows[start : start + _MOST_ROWS]) for start in starts]


def workbook_of(tables: Iterable[Table]) -> bytes:
    """A sheet for each table, with the headers in row 1."""
    from xlsxwriter import Workbook

    content, taken = io.BytesIO(), {"history"}  # a name that Excel keeps for itself
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": time_of_writing().astimezone(UTC)})
        formats = {
            "header": book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4"}),
            # The text format keeps "=1+1" from turning into a formula when someone edits the cell.
            "text": book.add_format({"num_format": "@"}),
            "sentences": book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"}),
            "large": book.add_format({"num_format": "#,##0"}),
            "share": book.add_format({"num_format": "0.0%"}),
        }
        for table in tables:
            _fill(book.add_worksheet(unused_name(_sheet_name(table.sheet or table.title), taken)), table, formats)
    return content.getvalue()


def _sheet_name(title: str) -> str:
    """As many whole words as fit, without the signs that Excel forbids."""
    words = re.sub(r"[\[\]:*?/\\'\x00-\x20]+", " ", title).strip()
    return (textwrap.wrap(words, _MOST_SHEET_LETTERS) or ["Table"])[0]


def _fill(sheet: Any, table: Table, formats: dict[str, Any]) -> None:
    for column, header in enumerate(table.headers):
        sheet.write_string(0, column, header, formats["header"])
        widths = [len(format_cell(row[column])) for row in table.rows[:_ROWS_MEASURED]]
        sheet.set_column(column, column, min(_WIDEST_COLUMN, 4 + max(8, len(header), *widths)))
    for number, row in enumerate(table.rows, start=1):
        for column, cell in enumerate(row):
            _write_cell(sheet, number, column, cell, formats)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table.rows), len(table.headers) - 1)


def _write_cell(sheet: Any, row: int, column: int, cell: Cell, formats: dict[str, Any]) -> None:
    if isinstance(cell, str):
        sheet.write_string(row, column, str(cell), formats["sentences" if len(cell) > _WIDEST_COLUMN else "text"])
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif cell is not None and math.isfinite(cell):
        style = "share" if isinstance(cell, Share) else "large" if abs(cell) >= 1000 else ""
        sheet.write_number(row, column, cell, formats.get(style))
