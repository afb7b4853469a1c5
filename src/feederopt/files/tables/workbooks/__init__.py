"""Reads Excel and OpenDocument workbooks. Calamine gives the values, and a module for each format what it misses."""

from feederopt.files.tables.workbooks.book import Workbook, is_workbook

__all__ = ["Workbook", "is_workbook"]
