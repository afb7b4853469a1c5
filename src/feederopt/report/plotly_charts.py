"""Turns charts into the JSON that Plotly draws in the page."""

import html
from typing import Any

import numpy as np

from feederopt.report.charts import Bars, Box, Chart, Line, Series, Values

_MODES = {"line": "lines", "steps": "lines", "points": "markers", "line+points": "lines+markers"}
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star")
_GRID, _INK = "#e6e9ed", "#1f2933"


def plain(text: str) -> str:
    """Text that Plotly shows as it is."""
    return html.escape(text, quote=False).replace("%{", "&#37;{")


def plotly_figure(chart: Chart) -> dict[str, Any]:
    traces = [
        trace
        for place, (series, colour) in enumerate(chart.coloured_series())
        for trace in _traces(series, colour, place)
    ]
    x_axis, y_axis = _axis(chart.x_label, chart.log_x), _axis(chart.y_label, chart.log_y)
    if categories := chart.categories:
        x_axis |= {"type": "category", "categoryarray": _listed(categories), "showgrid": False, "tickformat": ""}
    x_name, y_name = "yx" if chart.horizontal else "xy"
    if chart.horizontal:
        traces = [trace | {"x": trace["y"], "y": trace["x"], "orientation": "h"} for trace in traces]
        x_axis["autorange"] = "reversed"
    layout = {
        f"{x_name}axis": x_axis,
        f"{y_name}axis": y_axis,
        "height": max(260, 110 + 24 * len(categories)) if chart.horizontal else 360,
        "margin": {"l": 20, "r": 20, "t": 30, "b": 20},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
        "showlegend": chart.has_legend,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "barmode": "relative",
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "shapes": [_mark(x_name, *mark) for mark in chart.x_marks.items()]
        + [_mark(y_name, *mark) for mark in chart.y_marks.items()],
    }
    return {"data": traces, "layout": layout}


def _axis(label: str, is_log: bool) -> dict[str, Any]:
    axis = {"title": {"text": plain(label), "standoff": 10}, "automargin": True, "gridcolor": _GRID}
    axis |= {"zerolinecolor": "#aab2bb", "exponentformat": "none", "separatethousands": True}
    return axis | ({"type": "log", "dtick": "D2"} if is_log else {})


def _mark(axis: str, label: str, at: float) -> dict[str, Any]:
    other = "y" if axis == "x" else "x"
    return {
        "type": "line",
        f"{axis}0": at,
        f"{axis}1": at,
        f"{other}ref": "paper",
        f"{other}0": 0,
        f"{other}1": 1,
        "line": {"color": _INK, "width": 1, "dash": "dash"},
        "label": {
            "text": plain(label),
            "textposition": "end",
            "yanchor": "bottom",
            "textangle": 0,
            "font": {"size": 11},
        },
    }


def _traces(series: Series, colour: str, place: int) -> list[dict[str, Any]]:
    shared = {"name": plain(series.name), "marker": {"color": colour}, "legendgroup": str(place)}
    if isinstance(series, Box):
        values = _listed(series.values)
        box = {"type": "box", "boxpoints": "all", "pointpos": 0, "jitter": 0.5, "line": {"width": 1.5}}
        return [shared | box | {"x": [shared["name"]] * len(values), "y": values, "showlegend": False}]
    shared |= {"x": _listed(series.x), "y": _listed(series.y)}
    if isinstance(series, Bars):
        return [shared | {"type": "bar", "width": series.width}]
    return _line_traces(series, shared, colour, _SYMBOLS[place % len(_SYMBOLS)])


def _line_traces(series: Line, shared: dict[str, Any], colour: str, symbol: str) -> list[dict[str, Any]]:
    shape = "hv" if series.style == "steps" else "linear"
    line = shared | {"type": "scatter", "mode": _MODES[series.style], "line": {"color": colour, "shape": shape}}
    line["marker"] = {"color": colour, "symbol": symbol, "size": 7}
    if series.labels:
        line["hovertext"] = _listed(series.labels)
    if series.band is None:
        return [line]
    edge = line | {"mode": "lines", "line": {"width": 0, "shape": shape}, "hoverinfo": "skip", "showlegend": False}
    low, high = (edge | {"y": _listed(values)} for values in series.band)
    return [low, high | {"fill": "tonexty", "fillcolor": f"{colour}2e"}, line]


def _listed(values: Values) -> list[str | float | None]:
    return [
        plain(value) if isinstance(value, str) else float(value) if value is not None and np.isfinite(value) else None
        for value in values
    ]
