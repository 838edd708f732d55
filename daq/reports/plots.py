"""The figures of a report, as SVG."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from daq.reports.blocks import Figure
from daq.reports.environment import Panel
from daq.reports.model import Report
from daq.reports.units import LengthUnit, length_unit

_WIDTH_IN, _MOST_MARKERS = 8.6, 2000
_INK = "#1c2733"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", _INK)
WAYS = (("up", "↑", "^", COLOURS[0]), ("down", "↓", "v", COLOURS[1]))
_TRACES = (
    ("compensated_nm", "With compensation", COLOURS[0]),
    ("uncompensated_nm", "Without", COLOURS[1]),
)
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "axes.edgecolor": "#8794a1",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
}
_STYLE_LOCK = threading.Lock()
"""Matplotlib's settings are global to the process."""


def deviations(report: Report, unit: LengthUnit) -> Figure:
    """The standard's plot: readings, the mean and its ±2s band for each direction, and the two-way mean."""
    targets = report.result["targets"]
    x_mm = _column(targets, "target_mm")
    with new_figure("deviations", 3.5) as figure:
        axes = figure.add_subplot()
        for way in WAYS:
            _draw_direction(axes, report, unit, *way)
        if np.isfinite(mean := _column(targets, "mean_nm") / unit.size_nm).any():
            axes.plot(x_mm, mean, color=_INK, linewidth=1.6, marker=dot_for(targets), label="Two-way mean")
        margin_mm = 0.03 * (x_mm[-1] - x_mm[0]) or 1.0
        axes.set_xlim(x_mm[0] - margin_mm, x_mm[-1] + margin_mm)
        axes.set(xlabel="Target position (mm)", ylabel=f"Deviation ({unit.symbol})")
        figure.legend(loc="outside upper center", ncols=7, columnspacing=1.2, handletextpad=0.5, fontsize=8.5)
        return Figure(
            svg_of(figure), "Deviation from the target along the travel, for each direction of approach."
        )


def trends(panels: Sequence[Panel]) -> Figure:
    symbol, size_s = _time_unit(max(series.times_s[-1] for panel in panels for series in panel.series))
    with new_figure("trends", 0.45 + 1.1 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            _draw_panel(axes, panel, size_s)
        column[-1].set_xlabel(f"Time from the start ({symbol})")
        return Figure(svg_of(figure), "The environment and the corrections during the run.")


def datum_visits(visits: Sequence[Sequence[float]], range_nm: float) -> Figure:
    times_s, values_nm = np.array(visits, float).T
    (symbol, size_s), unit = _time_unit(times_s[-1]), length_unit(values_nm)
    with new_figure("visits", 2.3) as figure:
        axes = figure.add_subplot()
        axes.plot(times_s / size_s, values_nm / unit.size_nm, "o-", color=COLOURS[0], markersize=4)
        axes.set(xlabel=f"Time from the start ({symbol})", ylabel=f"At the datum ({unit.symbol})")
        return Figure(
            svg_of(figure), f"The deviation at each visit to the datum. Its range is {unit.text(range_nm)}."
        )


def drift_traces(report: Report) -> Figure:
    """The compensated trace has a panel of its own as well, as it may be a hundred times smaller."""
    traces = {key: np.array(pairs, float).T for key, pairs in report.traces.items()}
    symbol, size_s = _time_unit(max(trace[0, -1] for trace in traces.values()))
    with new_figure("traces", 4.3) as figure:
        column = figure.subplots(2, sharex=True, squeeze=False)[:, 0]
        for axes, shown in zip(column, (_TRACES, _TRACES[:1]), strict=True):
            unit = length_unit(value for key, _, _ in shown for value in traces[key][1])
            for key, label, colour in shown:
                times_s, values_nm = traces[key]
                axes.plot(times_s / size_s, values_nm / unit.size_nm, color=colour, linewidth=1, label=label)
            for start_s, end_s in report.breaks_s:
                axes.axvspan(start_s / size_s, end_s / size_s, color="#d9dfe5", zorder=2.4)
            axes.set_ylabel(f"Drift ({unit.symbol})")
        column[1].set_xlabel(f"Time from the start ({symbol})")
        figure.legend(handles=column[0].get_lines(), loc="outside upper center", ncols=2)
        caption = "Both traces, and below them the compensated one enlarged. A long trace keeps its extremes."
        breaks = " Grey marks a break, after which the laser was zeroed again." if report.breaks_s else ""
        return Figure(svg_of(figure), caption + breaks)


def allan(rows: Sequence[Mapping[str, Any]]) -> Figure | None:
    """None where there is nothing that a logarithmic axis can show."""
    if not any(row[key] > 0 for row in rows for key, _, _ in _TRACES):
        return None
    with new_figure("allan", 3.2) as figure:
        axes = figure.add_subplot()
        for key, label, colour in _TRACES:
            values_nm = [row[key] or math.nan for row in rows]
            axes.loglog(_column(rows, "tau_s"), values_nm, "o-", color=colour, markersize=4, label=label)
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            # The default labels are mathtext, which is off so that users' text stays text.
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.set(xlabel="Averaging time τ (s)", ylabel="Allan deviation (nm)")
        figure.legend(loc="outside upper center", ncols=2)
        return Figure(svg_of(figure), "White noise falls as 1/√τ, and steady drift rises as τ.")


def _time_unit(longest_s: float) -> tuple[str, int]:
    return ("s", 1) if longest_s < 300 else ("min", 60) if longest_s < 3 * 3600 else ("h", 3600)


def _draw_direction(
    axes: Axes, report: Report, unit: LengthUnit, way: str, arrow: str, marker: str, colour: str
) -> None:
    if not (points := [point for point in report.points if point.direction == way]):
        return
    targets = report.result["targets"]
    x_mm = _column(targets, "target_mm")
    mean, s = (_column(targets, f"{name}_{way}_nm") / unit.size_nm for name in ("mean", "s"))
    axes.plot(
        [point.target_mm for point in points],
        [point.deviation_nm / unit.size_nm for point in points],
        marker,
        color=colour,
        markersize=4,
        markerfacecolor="none",
        markeredgewidth=0.6,
        label=f"Readings {arrow}",
        rasterized=len(points) > _MOST_MARKERS,
    )
    axes.plot(x_mm, mean, color=colour, linewidth=1.4, marker=dot_for(targets), label=f"Mean {arrow}")
    if np.isfinite(s).any():
        low, high = mean - 2 * s, mean + 2 * s
        axes.fill_between(x_mm, low, high, color=colour, alpha=0.12, linewidth=0, label=f"±2s {arrow}")
        for edge in (low, high):
            axes.plot(x_mm, edge, "--", color=colour, linewidth=0.6, marker="_" if len(x_mm) == 1 else "")


def _draw_panel(axes: Axes, panel: Panel, size_s: float) -> None:
    for index, series in enumerate(panel.series):
        times_s, values = np.array(series.times_s, float), series.values
        axes.plot(
            times_s / size_s,
            values,
            color=COLOURS[index % len(COLOURS)],
            linestyle=("-", "--", ":")[index // len(COLOURS) % 3],
            linewidth=1.1,
            marker="." if len(values) < 3 else "",
            label=series.label[:30],
        )
    quantity = panel.quantity
    title = f"{quantity.title} ({quantity.unit})" if quantity.unit else quantity.title[:60]
    axes.set_title(title, loc="left", fontsize=9, fontweight="bold")
    # A steady value would otherwise get an axis of ±5 %, or one that magnifies its rounding.
    lowest, highest = min(min(s.values) for s in panel.series), max(max(s.values) for s in panel.series)
    if highest - lowest < (least := 4 * 10.0**-quantity.decimals * max(1, abs(highest) * 1e-9)):
        axes.set_ylim(lowest - least, highest + least)
    if len(panel.series) > 1 or quantity.suffix in ("_c", "_nm", "_ppm"):
        columns = math.ceil(len(panel.series) / 6)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, ncols=columns, labelspacing=0.3)


def _column(targets: Sequence[Mapping[str, Any]], key: str) -> NDArray[np.float64]:
    """A missing value becomes NaN, which leaves a gap in the line."""
    return np.array([row[key] for row in targets], dtype=np.float64)


def dot_for(targets: Sequence[object]) -> str:
    return "." if len(targets) <= 60 else ""


@contextmanager
def new_figure(name: str, height_in: float) -> Iterator[matplotlib.figure.Figure]:
    # A fixed salt makes the same report the same bytes.
    style: dict[Any, Any] = _STYLE | {"svg.hashsalt": name}
    with _STYLE_LOCK, matplotlib.rc_context(style), warnings.catch_warnings():
        # The text stays text, and the reader's fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield matplotlib.figure.Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def svg_of(figure: matplotlib.figure.Figure) -> str:
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", dpi=200, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = buffer.getvalue()
    # Every figure numbers its groups from 1, and ids must be unique within a page.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
