"""A table as LaTeX, for the booktabs package."""

from feederopt.report.blocks.page import Table
from feederopt.report.text import format_cell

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


def latex_table(table: Table) -> str:
    """A tabular environment to `\\input`; the title and the note lead it as comments."""
    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.numeric_columns)
    header, *body = (
        " & ".join(format_cell(cell).translate(_ESCAPES) for cell in row) + r" \\"
        for row in (table.headers, *table.rows)
    )
    comments = [f"% {' '.join(text.split())}" for text in (table.title, table.note) if text]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*comments, *lines, r"\end{tabular}", ""])
