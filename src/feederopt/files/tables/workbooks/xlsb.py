"""Error cells and merged cells in Excel's binary format, whose records are described in [MS-XLSB]."""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

from feederopt.files.tables.cells import MergedCell
from feederopt.files.tables.workbooks.details import SheetDetails
from feederopt.files.tables.workbooks.xlsx import linked_part

BOOK_PART = "xl/workbook.bin"

_ROW, _ERROR, _FAILED_FORMULA, _SHEET, _MERGED_CELL = 0, 3, 11, 156, 176


def sheet_details(archive: ZipFile, sheet: str) -> SheetDetails:
    from xlrd import error_text_from_code  # type: ignore[import-untyped]

    details, row = SheetDetails(), 0
    for kind, body in _records(linked_part(archive, BOOK_PART, _link_ids(archive)[sheet])):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in (_ERROR, _FAILED_FORMULA):
            column, code = struct.unpack_from("<I4xB", body)
            details.errors[row, column] = error_text_from_code.get(code, "#N/A")
        elif kind == _MERGED_CELL:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            details.merged.append(MergedCell(top, left, bottom, right))
    return details


def _link_ids(archive: ZipFile) -> dict[str, str]:
    link_ids = {}
    for kind, body in _records(archive.read(BOOK_PART)):
        if kind == _SHEET:
            link_id, rest = _text(body[8:])
            link_ids[_text(rest)[0]] = link_id
    return link_ids


def _text(data: bytes) -> tuple[str, bytes]:
    """A text that follows its length, and what is left after it."""
    end = 4 + 2 * int.from_bytes(data[:4], "little")
    return data[4:end].decode("utf-16-le", errors="replace"), data[end:]


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(data):
        kind, place = _number(data, place)
        size, place = _number(data, place)
        yield kind, data[place : place + size]
        place += size


def _number(data: bytes, place: int) -> tuple[int, int]:
    """Each byte gives seven bits, and its eighth says whether another follows."""
    value = 0
    for count, byte in enumerate(data[place : place + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, place + count + 1
    raise struct.error("a record is cut short")
