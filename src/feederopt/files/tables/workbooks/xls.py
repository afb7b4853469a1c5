"""Error cells in the format of Excel 97 to 2003."""

import io

from feederopt.errors import warn
from feederopt.files.tables.workbooks.details import SheetDetails


def sheet_details(data: bytes, sheet_name: str, label: str) -> SheetDetails:
    import xlrd  # type: ignore[import-untyped]

    try:
        with xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True) as book:
            sheet = book.sheet_by_name(sheet_name)
    except Exception as error:  # xlrd fails in many ways on odd files that Calamine reads well
        warn(f"{label} cannot be searched for errors such as #N/A, which count as empty ({error}). Save it as .xlsx.")
        return SheetDetails()
    return SheetDetails(
        {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#N/A")
            for row in range(sheet.nrows)
            for column, cell_type in enumerate(sheet.row_types(row))
            if cell_type == xlrd.XL_CELL_ERROR
        }
    )
