"""The formats that a page is written in: HTML, a workbook, figures and LaTeX."""
