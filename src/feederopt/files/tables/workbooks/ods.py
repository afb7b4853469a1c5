"""Error cells and merged cells in OpenDocument spreadsheets."""

from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

from feederopt.files.tables import limits
from feederopt.files.tables.cells import SPREADSHEET_ERROR, MergedCell
from feederopt.files.tables.workbooks.details import SheetDetails

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def book_details(archive: ZipFile, label: str) -> dict[str, SheetDetails]:
    """The details of every sheet, by its name. One part of the archive holds them all."""
    sheets, details, row = {}, SheetDetails(), 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                rows = range(row, row + _count(element, "rows-repeated"))
                _note_cells(element, rows, details, label)
                row = rows.stop
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")] = details
                details, row = SheetDetails(), 0
    return sheets


def _note_cells(cells: ElementTree.Element, rows: range, details: SheetDetails, label: str) -> None:
    column = 0
    for cell in cells:
        columns = range(column, column + _count(cell, "columns-repeated"))
        column = columns.stop
        height, width, error = _count(cell, "rows-spanned"), _count(cell, "columns-spanned"), _error(cell)
        if error or height * width > 1:
            limits.check_size(label, rows.stop * columns.stop, limits.MOST_CELLS, "cells up to its last row and column")
        if error:
            details.errors |= dict.fromkeys(product(rows, columns), error)
        if height * width > 1:
            details.merged += [
                MergedCell(top, left, top + height - 1, left + width - 1) for top, left in product(rows, columns)
            ]


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _error(cell: ElementTree.Element) -> str:
    """LibreOffice and Excel give an error a type of its own. OpenOffice stores 0, and only shows the error."""
    types = [value for name, value in cell.items() if name.endswith("}value-type")]
    formula = cell.get(f"{_TABLE}formula")
    if not formula and "error" not in types:
        return ""
    shown = "".join(text for paragraph in cell.iterfind("{*}p") for text in paragraph.itertext())
    if "error" in types or SPREADSHEET_ERROR.fullmatch(shown):
        return shown or "#N/A"
    return "" if types or len(cell) or not formula else formula.removeprefix("of:")
