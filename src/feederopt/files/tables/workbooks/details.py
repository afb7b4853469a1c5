"""What a sheet holds besides plain values: error cells and merged cells."""

from dataclasses import dataclass, field

from feederopt.files.tables.cells import FailedFormula, MergedCell


@dataclass
class SheetDetails:
    """Rows and columns count from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """By row and column. Calamine reads them as empty, and a default would take their place."""
    merged: list[MergedCell] = field(default_factory=list)

    def apply(self, rows: list[list[str]]) -> None:
        for (row, column), error in self.errors.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = FailedFormula(error)
        if self.merged:
            self._fill_down(rows)

    def _fill_down(self, rows: list[list[str]]) -> None:
        """A row with nothing of its own only makes the row above it taller, and stays empty."""
        width = max(map(len, rows), default=0)
        for row in rows:
            row += [""] * (width - len(row))
        merged = [cell for cell in self.merged if cell.top < len(rows) and cell.left < width]
        values = [rows[cell.top][cell.left] for cell in merged]
        for cell, value in zip(merged, values, strict=True):
            # LibreOffice keeps what the covered cells held, though nobody sees it.
            for row in rows[cell.top : cell.bottom + 1]:
                row[cell.left : cell.right + 1] = [""] * len(row[cell.left : cell.right + 1])
            rows[cell.top][cell.left] = value
        is_filled = [bool("".join(row).strip()) for row in rows]
        for cell, value in zip(merged, values, strict=True):
            for number in range(cell.top + 1, min(cell.bottom + 1, len(rows))):
                if is_filled[number]:
                    rows[number][cell.left] = value
