"""What is shown of a drift test."""

from collections.abc import Mapping, Sequence

from daq.files.toml_text import toml_table
from daq.kinds.drift.result import CapturedDrift, Drift, DriftResult
from daq.views.blocks import Body, Fact, Grid, Paragraph, section
from daq.views.chart import COLOURS, Axis, Chart, Panel, Series, Shade
from daq.views.deviations import in_time
from daq.views.environment import temperature_label
from daq.views.report import Report
from daq.views.units import counted, duration, fixed, length, length_unit, plain, time_unit
from daq.views.view import View

_TRACES = (("compensated_nm", "With compensation", COLOURS[0]), ("uncompensated_nm", "Without", COLOURS[1]))
_RANGE = (
    "The highest window minus the lowest, within one unbroken stretch, with the stage at rest. "
    "Without compensation, every correction keeps the value that it had when the laser was zeroed."
)
_USE = "To use this range as the rig’s environmental variation (E_VE), put this into rig.toml:"


class DriftView(View[DriftResult]):
    title, label = "Drift test", "Drift"
    points_against = "time"

    def body(self) -> Body:
        if not (drift := self.result.drift):
            # There is one window at most, so the thinned trace is whole.
            count = counted(len(self.report.traces.get("compensated_nm", ())), "window")
            return Body([section("", self.outcome(count), self.identity())], [])
        if isinstance(drift, CapturedDrift):
            return self._of_capture(drift)
        outcome = self.outcome(f"{counted(drift.windows, 'window')} of {drift.average_s:.6g} s")
        places = (drift.position_mm, drift.drift_test.get("other_position_mm"))
        position = Fact("Position", " and ".join(plain(mm) for mm in places if mm is not None) + " mm")
        identity = self.identity(position, Fact("Longest unbroken stretch", duration(drift.duration_s)))
        rows = [
            ["With compensation (E_VE)", length(drift.range_nm)],
            ["Without", length(drift.uncompensated_range_nm)],
        ]
        ranges = Grid(["Drift", "Range"], rows, note=_RANGE, marked=frozenset({(0, 0), (0, 1)}))
        swings = [[temperature_label(key), f"{fixed(swing, 4)} K"] for key, swing in drift.swings_k.items()]
        table = Paragraph(toml_table("[uncertainty.drift_test]", drift.drift_test), "code")
        return Body(
            [section("", outcome, identity), section("Results", ranges, _traces(self.report))],
            [
                section("Allan deviation", *_allan(drift, _TRACES)),
                section(
                    "Temperature swings",
                    Grid(["Sensor", "Range"], swings, note="Over the longest unbroken stretch."),
                ),
                section("Use in the uncertainty budget", Paragraph(_USE), table),
            ],
        )

    def _of_capture(self, drift: CapturedDrift) -> Body:
        extent = (
            Fact("Duration", duration(drift.duration_s)),
            Fact("A reading every", f"{drift.average_s:.4g} s"),
        )
        outcome = self.outcome(counted(drift.windows, "reading"))
        rows = [
            ["Range", length(drift.range_nm)],
            ["Slope, by least squares", f"{length(drift.slope_nm_per_h)}/h"],
        ]
        note = "The range is the highest reading minus the lowest, so it includes their noise."
        figures = Grid(["Drift", "Value"], rows, note=note, marked=frozenset({(0, 0), (0, 1)}))
        (time, size_s), unit = time_unit(drift.duration_s), length_unit(drift.trace.nm)
        line = in_time(
            list(zip(drift.trace.time_s, drift.trace.nm, strict=True)), size_s, unit, "", COLOURS[0]
        )
        panel = Panel(Axis(f"Time from the start ({time})"), Axis(f"Drift ({unit.symbol})"), [line])
        chart = Chart("traces", "From the first reading. A long trace keeps its extremes.", [panel], 2.6)
        return Body(
            [
                section("", outcome, self.identity(*extent), *self.of_capture()),
                section("Results", figures, chart),
            ],
            [section("Allan deviation", *_allan(drift, [("compensated_nm", "Allan deviation", COLOURS[0])]))],
        )

    def key_figures(self) -> Mapping[str, float | None]:
        return {"Range": self.result.drift.range_nm if self.result.drift else None}


def _traces(report: Report) -> Chart | None:
    """The compensated trace has a panel of its own as well, as it may be a hundred times smaller."""
    if not (traces := report.traces):
        return None
    (time, size_s), panels = time_unit(max(pairs[-1][0] for pairs in traces.values())), []
    breaks = [Shade("x", start_s / size_s, end_s / size_s, hides=True) for start_s, end_s in report.breaks_s]
    for shown in (_TRACES, _TRACES[:1]):
        unit = length_unit(nm for key, *_ in shown for _, nm in traces[key])
        series = [in_time(traces[key], size_s, unit, label, colour) for key, label, colour in shown]
        panels.append(
            Panel(Axis(f"Time from the start ({time})"), Axis(f"Drift ({unit.symbol})"), series, "", breaks)
        )
    caption = "Both traces, and below them the compensated one enlarged. A long trace keeps its extremes."
    caption += " Grey marks a break, after which the laser was zeroed again." if breaks else ""
    return Chart("traces", caption, panels, 4.3, legend=True)


def _allan(drift: Drift | CapturedDrift, traces: Sequence[tuple[str, str, str]]) -> tuple[Chart | None, Grid]:
    taus_s = [row.tau_s for row in drift.allan]
    series = [
        Series(taus_s, [getattr(row, key) or None for row in drift.allan], label, colour, 1.5, marker="o")
        for key, label, colour in traces
    ]
    panel = Panel(Axis("Averaging time τ (s)", log=True), Axis("Allan deviation (nm)", log=True), series)
    chart = Chart(
        "allan",
        "White noise falls as 1/√τ, and steady drift rises as τ.",
        [panel],
        3.2,
        legend=len(traces) > 1,
    )
    rows = [
        [f"{row.tau_s:.6g}", *(length(getattr(row, key)) for key, _, _ in traces), str(row.differences)]
        for row in drift.allan
    ]
    note = "Non-overlapping estimates. One that rests on few differences is rough."
    grid = Grid(["τ (s)", *(label for _, label, _ in traces), "Differences"], rows, labels=0, note=note)
    return chart if any(any(one.y) for one in series) else None, grid
