"""Reads the sheets of Excel and OpenDocument workbooks."""

import html
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from feederopt.errors import InputError
from feederopt.files import limits
from feederopt.files.cells import FailedFormula, Grid, cell_text

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]* t="e"[^>]*(?<!/)>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]*)')
_UNCALCULATED_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?![^>]* t="str")[^>]*(?<!/)><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.label = label
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
            unpacked = sum(part.file_size for part in self._archive.infolist()) if self._archive else 0
            limits.check_size(label, unpacked, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheet_names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def grid(self, sheet: str, most_rows: int | None = None) -> Grid:
        label = f"{self.label}, sheet {sheet}"
        with self._reading():
            xml = _sheet_xml(self._archive, sheet) if self._archive else b""
            _check_extent(xml, label)
            values = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most_rows)
        rows = [list(map(cell_text, row)) for row in values]
        if most_rows is None:
            _show_failed_formulas(rows, xml)
        return Grid(label, rows)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError) as error:
            raise InputError(f"{self.label} cannot be read as a workbook: {error}.") from None


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Empty unless the workbook is in Excel's XML format."""
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for entry in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for attribute, link in entry.items():
            if entry.get("name") == sheet and attribute.endswith("}id"):
                return archive.read(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/"))
    return b""


def _check_extent(xml: bytes, label: str) -> None:
    """Calamine sets memory aside for the whole rectangle, so one stray cell in a far corner would exhaust it."""
    columns, last_row = set(), b"0"
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        last_row = cell[2]
    cells = int(last_row) * max(map(_column_number, columns), default=0)
    limits.check_size(label, cells, limits.MOST_CELLS, "cells up to its last row and column")


def _show_failed_formulas(rows: list[list[str]], xml: bytes) -> None:
    """Calamine reads #N/A, and a formula that was never calculated, as empty: a default would take their place."""
    errors = _ERROR_CELL.findall(xml) if b' t="e"' in xml else []
    formulas = (
        [(*place, b"=" + formula) for *place, formula in _UNCALCULATED_CELL.findall(xml)] if b"</f>" in xml else []
    )
    for letters, digits, content in (*errors, *formulas):
        row, column = int(digits) - 1, _column_number(letters) - 1
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = FailedFormula(html.unescape(content.decode(errors="replace")))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
