"""The sheets of a workbook, as rows of text."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from xml.etree import ElementTree

from feederopt.errors import InputError
from feederopt.files.tables import limits
from feederopt.files.tables.cells import Grid, MergedCell, cell_text
from feederopt.files.tables.workbooks import ods, xls, xlsb, xlsx
from feederopt.files.tables.workbooks.details import SheetDetails

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, struct.error, KeyError, ValueError)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.label, self._data = label, data
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
            unpacked = sum(part.file_size for part in self._archive.infolist()) if self._archive else 0
            limits.check_size(label, unpacked, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheet_names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def grid(self, sheet: str, most_rows: int | None = None) -> Grid:
        label = f"{self.label}, sheet {sheet}"
        with self._reading():
            details = self._details(sheet, label)
            content = self._book.get_sheet_by_name(sheet)
            values = content.to_python(skip_empty_area=False, nrows=most_rows)
            details.merged += [MergedCell(*first, *last) for first, last in content.merged_cell_ranges or ()]
        rows = [list(map(cell_text, row)) for row in values]
        details.apply(rows)
        return Grid(label, rows[:most_rows], merged=details.merged)

    def _details(self, sheet: str, label: str) -> SheetDetails:
        if not self._archive:
            return xls.sheet_details(self._data, sheet, label)
        if xlsx.BOOK_PART in self._archive.namelist():
            return xlsx.sheet_details(self._archive, sheet, label)
        if xlsb.BOOK_PART in self._archive.namelist():
            return xlsb.sheet_details(self._archive, sheet)
        return self._ods_details.get(sheet, SheetDetails())

    @cached_property
    def _ods_details(self) -> dict[str, SheetDetails]:
        return ods.book_details(self._archive, self.label) if self._archive else {}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except InputError:
            raise
        except (CalamineError, *_DAMAGE) as error:
            raise InputError(f"{self.label} cannot be read as a workbook: {error}.") from None
