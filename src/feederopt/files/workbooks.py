"""Reads the sheets of Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from feederopt.errors import InputError
from feederopt.files import limits
from feederopt.files.cells import Grid, cell_text

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.label = label
        with self._reading():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheet_names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def grid(self, sheet: str, most_rows: int | None = None) -> Grid:
        with self._reading():
            values = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most_rows)
        return Grid(f"{self.label}, sheet {sheet}", [list(map(cell_text, row)) for row in values])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except (CalamineError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.label} cannot be read as a workbook: {error}.") from None
