"""Recognises a report's files by their content, in a folder with no list of them, such as version 0.1.0 wrote."""

import csv
import html
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from feederopt.report.text import slug

PAGE, WORKBOOK, DEVICES, RESULTS = "report.html", "report.xlsx", "devices.csv", "results.csv"
FIGURES, TABLES = "figures", "tables"
MAP = "plan.geojson"

Rows = Sequence[Sequence[object]]

_FIGURE_LIST = f"{FIGURES}/.written"
_FOOTER = re.compile(rb"<footer>Written by feederopt [^<]+</footer>")
_NEVER_SAVED_AGAIN = re.compile(rb"<cp:lastModifiedBy></cp:lastModifiedBy><dcterms:created ([^<]+)<.*modified \1<")
_DEVICES_HEADER = b"section,bus,kind,success_probability,switching_h\n"
_RESULTS_HEADER = re.compile(rb"run,problem,.*algorithm,method,surrogate,seed,status,.*,message\n")


def recognised_files(folder: Path) -> Iterator[str]:
    """A table counts only if the workbook beside it has the same rows, so one that was edited does not."""
    page, sheets = _content(folder / PAGE), _sheets(_content(folder / WORKBOOK))
    if _FOOTER.search(page):
        yield PAGE
    if sheets:
        yield WORKBOOK
    if (folder / "experiment.json").exists() and _RESULTS_HEADER.match(_content(folder / RESULTS)):
        yield RESULTS
    devices = _content(folder / DEVICES)
    if devices.startswith(_DEVICES_HEADER) and _has_rows_of(_rows(devices), sheets.get("Devices", [])):
        yield DEVICES
    yield from _figures(folder, page if _FOOTER.search(page) else b"")
    for path in (folder / TABLES).glob("*.csv") if sheets else ():
        rows = _rows(_content(path))
        # The workbook has only the main ones of a study's single figures.
        if rows[:1] == [["figure", "value"]] or any(_has_rows_of(rows, sheet) for sheet in sheets.values()):
            yield f"{TABLES}/{path.name}"
            if _content(path.with_suffix(".tex")).endswith(b"\\bottomrule\n\\end{tabular}\n"):
                yield f"{TABLES}/{path.stem}.tex"


def _figures(folder: Path, page: bytes) -> Iterator[str]:
    if (folder / _FIGURE_LIST).is_file():
        yield _FIGURE_LIST
    listed = _content(folder / _FIGURE_LIST).decode(errors="replace").split()
    titles = {slug(html.unescape(title.decode())) for title in re.findall(rb"<h3>([^<]*)</h3>", page)}
    for path in (folder / FIGURES).glob("*"):
        if path.name in listed or (path.suffix in (".svg", ".pdf") and path.stem in titles):
            content = _content(path)
            if b"Matplotlib" in content and b"inkscape" not in content:
                yield f"{FIGURES}/{path.name}"


def _content(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            return path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    return b""


def _sheets(workbook: bytes) -> dict[str, Rows]:
    """Those of a report's workbook that no other program has saved since, or else none."""
    from python_calamine import CalamineError, CalamineWorkbook

    with suppress(zipfile.BadZipFile, KeyError, CalamineError):
        if _NEVER_SAVED_AGAIN.search(zipfile.ZipFile(io.BytesIO(workbook)).read("docProps/core.xml")):
            book = CalamineWorkbook.from_filelike(io.BytesIO(workbook))
            if book.get_sheet_by_name("Summary").to_python(nrows=1) == [["Figure", "Value", "Note"]]:
                return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {}


def _rows(table: bytes) -> list[list[str]]:
    with suppress(csv.Error):
        return list(csv.reader(io.StringIO(table.decode(errors="replace"))))
    return []


def _has_rows_of(rows: Rows, sheet: Rows) -> bool:
    """The sheet may lack columns, and spells its headers for people."""
    return len(rows) == len(sheet) > 0 and all(
        set(map(_comparable, shown)) <= {"", *map(_comparable, row)}
        for row, shown in zip(rows[1:], sheet[1:], strict=True)
    )


def _comparable(cell: object) -> str:
    text = str(cell).lstrip("'").lower()
    with suppress(ValueError):
        return f"{float(text) + 0:.9g}"
    return text
