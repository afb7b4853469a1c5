"""A page as one HTML file that needs no network."""

from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from feederopt.report.blocks import diagram
from feederopt.report.blocks.charts import Chart
from feederopt.report.blocks.page import Page
from feederopt.report.blocks.ranks import RankDiagram
from feederopt.report.formats.plotly_charts import plotly_figure
from feederopt.report.text import format_cell, slug, time_of_writing


def page_html(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": format_cell, "slug": slug, "plotly": plotly_figure}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = files(__package__) / "assets"
    has_charts = any(isinstance(block, Chart | RankDiagram) for _, block in page.blocks())
    scripts = [get_plotlyjs()] if has_charts else []
    scripts += [(assets / name).read_text(encoding="utf-8") for name in ("diagram.js", "page.js")]
    return environment.get_template("page.html").render(
        page=page,
        style=(assets / "page.css").read_text(encoding="utf-8"),
        scripts=scripts,
        diagram_note=diagram.NOTE,
        version=version("feederopt"),
        date=f"{time_of_writing():%Y-%m-%d}",
    )
