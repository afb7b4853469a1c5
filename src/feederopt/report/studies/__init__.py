"""Pages for the studies, and their part in the page on one design."""

from feederopt.report.studies.design import design_sections
from feederopt.report.studies.pages import write_study

__all__ = ["design_sections", "write_study"]
