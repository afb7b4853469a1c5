"""Error cells in Excel's XML format, .xlsx and .xlsm."""

import html
import posixpath
import re
from xml.etree import ElementTree
from zipfile import ZipFile

from feederopt.files.tables import limits
from feederopt.files.tables.workbooks.details import SheetDetails

BOOK_PART = "xl/workbook.xml"

_PLACE = rb'<c(?=[^>]* r="([A-Z]{1,3})(\d+)")'
_FILLED_CELL = re.compile(_PLACE + rb"[^>]*(?<!/)>")
_ERROR_CELL = re.compile(_PLACE + rb'[^>]* t="e"[^>]*(?<!/)>\s*(?:<f[^>]*/>|<f[^<]*</f>)?\s*<v>([^<]*)')
_UNCALCULATED_CELL = re.compile(
    _PLACE + rb'(?![^>]* t="str")[^>]*(?<!/)>\s*<f[^>]*>([^<]*)</f>\s*(?:<v ?/>|<v></v>)?\s*</c>'
)


def sheet_details(archive: ZipFile, sheet: str, label: str) -> SheetDetails:
    xml = _sheet_xml(archive, sheet)
    _check_extent(xml, label)
    errors = _ERROR_CELL.findall(xml) if b' t="e"' in xml else []
    formulas = _UNCALCULATED_CELL.findall(xml) if b"</f>" in xml else []
    return SheetDetails(
        {
            (int(digits) - 1, _column_number(letters) - 1): sign + html.unescape(content.decode(errors="replace"))
            for sign, cells in (("", errors), ("=", formulas))
            for letters, digits, content in cells
        }
    )


def linked_part(archive: ZipFile, book_part: str, link_id: str) -> bytes:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{posixpath.basename(book_part)}.rels"))
    target = {link.get("Id"): link.get("Target", "") for link in links}[link_id]
    return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))


def _sheet_xml(archive: ZipFile, sheet: str) -> bytes:
    for entry in ElementTree.fromstring(archive.read(BOOK_PART)).iterfind(".//{*}sheet"):
        for attribute, link_id in entry.items():
            if entry.get("name") == sheet and attribute.endswith("}id"):
                xml = linked_part(archive, BOOK_PART, link_id)
                # Libraries for .NET write <x:c> for <c>.
                if prefix := re.search(rb"<(\w+:)worksheet", xml[:2000]):
                    return xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
                return xml
    return b""


def _check_extent(xml: bytes, label: str) -> None:
    """Calamine sets memory aside for the whole rectangle, so one stray cell in a far corner would exhaust it."""
    columns, last_row = set(), b"0"
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        last_row = cell[2]
    cells = int(last_row) * max(map(_column_number, columns), default=0)
    limits.check_size(label, cells, limits.MOST_CELLS, "cells up to its last row and column")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
