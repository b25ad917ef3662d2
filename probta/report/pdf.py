"""Charts as PDF files for a paper."""

from __future__ import annotations

import io
from importlib.util import find_spec
from typing import Any

from probta._text import clipped
from probta.errors import InputError, missing_extra
from probta.report.charts import Bars, Plot, colour, dashes

# Names are not mathematics, and publishers ask for TrueType fonts.
_SETTINGS: Any = {"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42, "font.size": 9}


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError(missing_extra("--pdf", "plot"))


def to_pdf(chart: Plot | Bars) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_SETTINGS):
        figure = Figure(figsize=(4, 3) if isinstance(chart, Plot) else (5, 0.5 + 0.3 * len(chart.rows)))
        axes = figure.subplots()
        legend = _draw_plot(axes, chart) if isinstance(chart, Plot) else _draw_bars(axes, chart)
        if legend:
            names = [clipped(name, 60) for name in legend]
            axes.legend(legend.values(), names, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
        file = io.BytesIO()
        figure.savefig(file, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    return file.getvalue()


def _draw_plot(axes: Any, plot: Plot) -> dict[str, Any]:
    for name, axis in (("x", plot.x), ("y", plot.y)):
        axes.set(
            **{f"{name}scale": "log" if axis.is_logarithmic else "linear", f"{name}label": clipped(axis.title, 60)}
        )
        axes.set(**{f"{name}ticks": axis.ticks, f"{name}lim": (axis.ticks[0], axis.ticks[-1])})
        axes.set(**{f"{name}ticklabels": axis.labels})
    axes.minorticks_off()
    axes.grid(color="0.92")
    legend = {}
    for number, series in enumerate(plot.series):
        if series.style == "rule":
            style: dict[str, Any] = {"color": "0.5", "linestyle": "--"}
        else:
            line = "none" if series.style == "dots" else (0, dashes(number))
            style = {"color": colour(number), "linestyle": line, "marker": "os^Dv"[number % 5], "markersize": 3}
        if points := series.path or series.points:
            xs, ys = [point.x for point in points], [point.y for point in points]
            [legend[series.name]] = axes.plot(xs, ys, linewidth=1, clip_on=False, **style)
        for point in (point for point in series.points if point.spread):
            axes.plot([point.x] * 2, point.spread, color=colour(number), linewidth=0.6)
    return legend


def _draw_bars(axes: Any, bars: Bars) -> dict[str, Any]:
    legend, places, starts = {}, range(len(bars.rows)), [0.0] * len(bars.rows)
    for number, part in enumerate(bars.parts):
        widths = [row[part] for row in bars.rows.values()]
        legend[part] = axes.barh(places, widths, left=starts, color=colour(number))
        starts = [start + width for start, width in zip(starts, widths, strict=True)]
    axes.set_yticks(places, [clipped(name, 60) for name in bars.rows])
    axes.set_xlabel("seconds")
    axes.invert_yaxis()
    return legend
