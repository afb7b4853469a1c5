"""A table as LaTeX, for the booktabs package."""

from feederopt.report.blocks.page import Table

_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "&%$#_{}"},
        # After the end of a row, a bracket or a star would be read as an option of it.
        **{letter: f"{{{letter}}}" for letter in "[*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "×": r"$\times$",
        "\n": " ",
    }
)


def _cell(cell: str, is_bold: bool) -> str:
    text = cell.translate(_ESCAPES)
    return rf"\textbf{{{text}}}" if is_bold else text


def latex_table(table: Table) -> str:
    """A tabular environment to `\\input`; the title and the note lead it as comments."""
    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.numeric_columns)
    header, *body = (
        " & ".join(_cell(cell, (row, column) in table.bold) for column, cell in enumerate(cells)) + r" \\"
        for row, cells in enumerate((table.headers, *table.texts()), start=-1)
    )
    comments = [f"% {' '.join(text.split())}" for text in (table.title, table.note) if text]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*comments, *lines, r"\end{tabular}", ""])
