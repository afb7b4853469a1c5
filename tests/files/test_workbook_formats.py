"""Merged cells and error cells, in each format of workbook."""

import io
import re
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest

from feederopt.errors import InputError
from feederopt.files.problems import load_problem

SHEETS = Path(__file__).parent / "sheets"
HEADER = ["id", "bus_a", "bus_b"]
TIES = [HEADER, ["T1", "7", "007"], ["T2", None, None], ["T3", "7", None]]


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def xlsx(rows, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def prefixed(content):
    """As libraries for .NET write a sheet, with the attributes in another order."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = re.sub(rb'<c (r="\w+") (t="e")', rb"<c \2 \1", parts["xl/worksheets/sheet1.xml"])
    sheet = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", sheet).replace(b"xmlns=", b"xmlns:x=")
    return zipped(parts | {"xl/worksheets/sheet1.xml": sheet})


def ods_cell(text, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    title = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in (map(ods_cell, HEADER), *rows))
    content = (
        f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
        f'<table:table table:name="ties">{title}{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xlsb(rows, *merged):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", number))
        for column, cell in enumerate(row):
            place = struct.pack("<I4x", column)
            sheet += record(3, place + b"\x2a") if cell == "#N/A" else record(6, place + text(cell)) if cell else b""
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *cells)) for cells in merged) + record(130)
    book = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("ties")) + record(144) + record(157)
    links = '<Relationships><Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/></Relationships>'
    root = (
        '<Relationships><Relationship Id="rId1" Target="xl/workbook.bin" '
        'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
    )
    parts = {"xl/workbook.bin": book, "xl/_rels/workbook.bin.rels": links, "xl/worksheets/sheet1.bin": sheet}
    return zipped(parts | {"_rels/.rels": root})


TALL = 'office:value-type="string" table:number-rows-spanned="2"'
MERGED = {
    "xlsx": xlsx(TIES, "B2:B3", "C2:C3"),
    "xls": (SHEETS / "merged.xls").read_bytes(),
    "xlsb": xlsb(TIES, (1, 2, 1, 1), (1, 2, 2, 2)),
    "ods": ods(
        [ods_cell("T1"), ods_cell("7", TALL), ods_cell("007", TALL)],
        [ods_cell("T2"), '<table:covered-table-cell table:number-columns-repeated="2"/>'],
        [ods_cell("T3"), ods_cell("7")],
    ),
}
FAILED = [HEADER, ["T1", "7", "#N/A"]]
ODS_ERRORS = {
    "LibreOffice": 'table:formula="of:=NA()" office:value-type="string" office:string-value="" '
    'calcext:value-type="error"',
    "OpenOffice": 'table:formula="of:=NA()" office:value-type="float" office:value="0"',
    "Excel": 'office:value-type="error" office:string-value="#N/A"',
}
ERRORS = {
    "ties.csv": "id,bus_a,bus_b\nT1,7,#N/A\n",
    "ties.xlsx": xlsx(FAILED),
    "ties.xlsm": prefixed(xlsx(FAILED)),
    "ties.xlsb": xlsb(FAILED),
}


@pytest.mark.parametrize("suffix", MERGED)
def test_a_merged_cell_counts_for_all_its_rows(folder, suffix):
    ties = load_problem(folder({f"ties.{suffix}": MERGED[suffix]})).network.ties
    assert (ties.bus_a, ties.bus_b) == (("7", "7", "7"), ("007", "007", ""))


def test_a_row_that_is_merged_all_along_is_one_row(folder):
    rows = [["Ties of the north"], HEADER, [], ["T1", "7", "007"], []]
    content = xlsx(rows, "A1:C1", *(f"{column}{row}:{column}{row + 1}" for column in "ABC" for row in (2, 4)))
    assert load_problem(folder({"ties.xlsx": content})).network.ties.ids == ("T1",)


def test_a_merged_cell_counts_for_all_its_columns(folder):
    content = xlsx(
        [["id", "bus", "customers", "average_kw", "peak_kw"], ["# a note"], ["L", 7, 1, 80]], "A2:E2", "D3:E3"
    )
    assert load_problem(folder({"loads.csv": None, "loads.xlsx": content})).network.loads.peak_kw.tolist() == [80]


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_cell_makes_no_outside_supply(complaints, name):
    [message] = complaints({name: ERRORS[name]})
    assert 'row 2 (tie T1): bus_b is "#N/A", a formula without a result' in message


@pytest.mark.parametrize("program", ODS_ERRORS)
def test_an_error_cell_in_opendocument(complaints, program):
    [message] = complaints({"ties.ods": ods([ods_cell("T1"), ods_cell("7"), ods_cell("#N/A", ODS_ERRORS[program])])})
    assert 'row 4 (tie T1): bus_b is "#N/A"' in message


def test_an_error_cell_in_old_excel():
    with pytest.raises(InputError, match=r'sheet ties, row 3 \(tie NO-1\): bus_b is "#N/A"'):
        load_problem(SHEETS / "na.xls")


@pytest.mark.parametrize("error", ["#N/A", "#N/D", "#¡REF!", "#¿NOMBRE?", "#DIV/0!", "#VALUE!", "Err:502", "######"])
def test_an_error_saved_as_text_is_no_name(complaints, error):
    [message] = complaints({"loads.csv": f"id,bus,customers,average_kw,sector\nL1,7,1,1,{error}\n"})
    assert f'sector is "{error}", a formula without a result' in message


def test_an_error_alone_in_its_row_is_no_comment(complaints, clean):
    assert 'section is "#REF!"' in complaints({"devices.csv": clean["devices.csv"] + "#REF!,,\n"})[0]
