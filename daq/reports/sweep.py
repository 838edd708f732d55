"""The report of a constant-speed sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.files.toml_text import toml_table
from daq.reports import common, sweep_text
from daq.reports.blocks import Block, Body, Fact, Figure, Paragraph, section
from daq.reports.model import Report
from daq.reports.plots import COLOURS, new_figure, svg_of
from daq.reports.units import counted, length_unit, plain

Document = Mapping[str, Any]


def sections(report: Report) -> Body:
    if not (sweep := report.result.get("sweep")):
        front = section("", common.outcome(report, "no usable sweep"), common.identity(report))
        return Body([front], common.closing(report))
    outcome = common.outcome(report, f"{counted(sweep['samples'], 'sample')} at {sweep['rate_hz']:.6g} Hz")
    extent = Fact("Sweep", f"{plain(sweep['start_mm'])} to {plain(sweep['end_mm'])} mm")
    return Body(
        [
            section("", outcome, common.identity(report, extent)),
            section("Results", sweep_text.figures(sweep), _along(sweep["traces"])),
        ],
        [
            section("Spectrum", _spectrum(sweep["traces"]), sweep_text.lines(sweep)),
            section("Cyclic error of the interferometer", *_cyclic(sweep)),
            *common.closing(report),
        ],
    )


def _cyclic(sweep: Document) -> list[Block]:
    if not (cyclic := sweep["cyclic"]):
        return [Paragraph(sweep_text.cyclic_refusal(sweep))]
    return [
        _folded(cyclic),
        sweep_text.cyclic_orders(cyclic),
        Paragraph("To correct it in every sample, put this into rig.toml, in place of any such table:"),
        Paragraph(toml_table("[laser.cyclic]", cyclic["table"]), "code"),
    ]


def _along(traces: Document) -> Figure:
    following, ripple = (np.array(traces[key]).T for key in ("following_nm", "ripple_pct"))
    unit = length_unit(following[1])
    with new_figure("sweep", 3.0) as figure:
        upper, lower = figure.subplots(2, sharex=True, squeeze=False)[:, 0]
        upper.plot(following[0], following[1] / unit.size_nm, color=COLOURS[0], linewidth=0.8)
        upper.set_ylabel(f"Following ({unit.symbol})")
        lower.plot(*ripple, color=COLOURS[1], linewidth=0.8)
        lower.set(xlabel="Position (mm)", ylabel="Ripple (%)")
        return Figure(svg_of(figure), "Following error and speed ripple. A long trace keeps its extremes.")


def _spectrum(traces: Document) -> Figure | None:
    if not (shown := [pair for pair in traces["spectrum_nm"] if pair[1] > 0]):
        return None
    with new_figure("sweep-spectrum", 2.8) as figure:
        axes = figure.add_subplot()
        axes.loglog(*np.array(shown).T, color=COLOURS[0], linewidth=0.9)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (nm)")
        return Figure(
            svg_of(figure), "The following error under a flat-top window: a line’s height is its amplitude."
        )


def _folded(cyclic: Document) -> Figure:
    angles = np.radians(degrees := np.linspace(0, 360, 181))
    with new_figure("cyclic", 2.8) as figure:
        axes = figure.add_subplot()
        for key, label, colour in (("raw", "Raw counts", COLOURS[1]), ("left", "Corrected", COLOURS[0])):
            if fit := cyclic[key]:
                phases, errors_nm = np.array(fit["folded_nm"]).T
                curve_nm = sum(
                    one["amplitude_nm"] * np.sin(order * angles + np.radians(one["phase_deg"]))
                    for order, one in ((1, fit["first"]), (2, fit["second"]))
                )
                axes.plot(360 * phases, errors_nm, "o", color=colour, markersize=3.5, label=label)
                axes.plot(degrees, curve_nm, color=colour, linewidth=1)
        axes.set(xlabel="Phase within a fringe (°)", ylabel="Error (nm)", xticks=range(0, 361, 45))
        figure.legend(loc="outside upper center", ncols=2)
        return Figure(
            svg_of(figure),
            "The mean of all fringes less the motion, and the fit. Vibration in step with the fringes shows too.",
        )
