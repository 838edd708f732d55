"""The figures of the jitter, settle and step tests."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.reports.blocks import Figure
from daq.reports.plots import COLOURS, new_figure, svg_of
from daq.reports.units import length_unit

Document = Mapping[str, Any]


def jitter_trace(jitter: Document) -> Figure:
    with new_figure("jitter", 2.2) as figure:
        axes = figure.add_subplot()
        axes.plot(jitter["trace"]["time_s"], jitter["trace"]["nm"], color=COLOURS[0], linewidth=0.6)
        axes.set(xlabel="Time (s)", ylabel="Position (nm)")
        return Figure(svg_of(figure), "The position at rest. A long record keeps its extremes.")


def jitter_spectrum(jitter: Document) -> Figure | None:
    """None where there is nothing that a logarithmic axis can show."""
    spectrum = jitter["spectrum"]
    hz, density = spectrum["frequency_hz"], spectrum["density_nm_per_root_hz"]
    if len(hz) < 2 or not any(density):
        return None
    with new_figure("spectrum", 4.4) as figure:
        upper, lower = figure.subplots(2, sharex=True, squeeze=False)[:, 0]
        upper.loglog(hz, [value or math.nan for value in density], color=COLOURS[0], linewidth=0.9)
        lower.plot(hz, spectrum["cumulative_rms_nm"], color=COLOURS[1], drawstyle="steps-post")
        for axes in (upper, lower):
            axes.axvspan(max(jitter["bandwidth_hz"], hz[0]), hz[-1], color="#eef1f4", zorder=0)
        for axis in (lower.xaxis, upper.yaxis):
            # The default labels are mathtext, which is off.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        upper.set(ylabel="Density (nm/√Hz)")
        lower.set(xlabel="Frequency (Hz)", ylabel="Cumulative RMS (nm)", ylim=(0, None))
        caption = (
            "Grey marks frequencies above a twentieth of the sample rate. They count in the figures too."
        )
        return Figure(svg_of(figure), caption)


def settle_traces(settle: Document) -> Figure | None:
    if not settle["traces"]:
        return None
    band_nm, unit = settle["band_nm"], length_unit([settle["step_mm"] * 1e6])
    with new_figure("settle", 2.9) as figure:
        whole, near = figure.subplots(1, 2, width_ratios=(1, 2), squeeze=False)[0]
        for trace, colour in zip(settle["traces"], COLOURS, strict=False):
            times_ms, error_nm = np.array(trace["time_s"]) * 1e3, np.array(trace["nm"])
            whole.plot(times_ms, error_nm / unit.size_nm, color=colour, linewidth=0.9)
            near.plot(times_ms, error_nm, color=colour, linewidth=0.9)
        near.axhspan(-band_nm, band_nm, color="#d9dfe5", zorder=0)
        if worst_s := settle["move_and_settle_s"]["worst"]:
            near.axvline(worst_s * 1e3, color=COLOURS[-1], linestyle="--", linewidth=0.8)
        most_nm = max(4 * band_nm, *(1.3 * (move["overshoot_nm"] or 0) for move in settle["moves"]))
        whole.set(xlabel="Time (ms)", ylabel=f"From the final position ({unit.symbol})")
        near.set(xlabel="Time (ms)", ylabel="Enlarged (nm)", ylim=(-most_nm, most_nm), xlim=(0, None))
        whole.set_xlim(left=-0.1 * whole.get_xlim()[1])
        caption = (
            "Up to five moves, from the start of motion. Grey is the band; dashes mark the longest time."
        )
        return Figure(svg_of(figure), caption)


def staircases(step: Document) -> Figure:
    sizes = step["sizes"]
    columns = min(len(sizes), 3)
    rows = math.ceil(len(sizes) / columns)
    with new_figure("staircases", 0.3 + 2.0 * rows) as figure:
        for place, size in enumerate(sizes, 1):
            axes = figure.add_subplot(rows, columns, place)
            colour = COLOURS[0 if size["one_way"] else 1]
            axes.plot(size["trace"]["time_s"], size["trace"]["nm"], color=colour, linewidth=0.7)
            verdict = (
                "passes both ways" if size["two_way"] else "passes one way" if size["one_way"] else "fails"
            )
            axes.set_title(f"{size['step_nm']:g} nm {verdict}", loc="left", fontsize=9, fontweight="bold")
            axes.set(xlabel="Time (s)", ylabel="Position (nm)")
        return Figure(svg_of(figure), "The steps up and back, for each size.")
