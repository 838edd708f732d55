"""What is shown of an in-position jitter test."""

from daq.kinds._dynamic.view import DynamicView
from daq.kinds.jitter.result import Jitter, JitterResult
from daq.views.blocks import Body, Grid, Paragraph, section
from daq.views.chart import COLOURS, Axis, Chart, Panel, Series, Shade
from daq.views.units import counted, length


class JitterView(DynamicView[JitterResult]):
    title, label = "In-position jitter", "Jitter"

    def body(self) -> Body:
        if not (jitter := self.result.jitter):
            return self.nothing()
        rows = [["Standard deviation", length(jitter.s_nm)], ["Peak to peak", length(jitter.peak_to_peak_nm)]]
        samples = "samples" if self.run.source else "unfiltered samples"
        note = (
            f"{jitter.samples} {samples} at {jitter.rate_hz:g} Hz, with their {jitter.removed} "
            "removed. The noise of the interferometer, the air and the compensation is included."
        )
        figures = Grid(["In-position jitter", "Value"], rows, note=note, marked=frozenset({(0, 0), (0, 1)}))
        panel = Panel(
            Axis("Time (s)"), Axis("Position (nm)"), [Series(jitter.trace.time_s, jitter.trace.nm, width=0.6)]
        )
        trace = Chart("jitter", "The position at rest. A long record keeps its extremes.", [panel], 2.2)
        spectrum = section("Spectrum", _spectrum(jitter), _lines(jitter))
        return self.arranged(jitter, counted(jitter.samples, "sample"), spectrum, figures, trace)


def _lines(jitter: Jitter) -> Grid | Paragraph:
    if not (rows := [[f"{line.frequency_hz:.2f}", length(line.amplitude_nm)] for line in jitter.lines]):
        return Paragraph("No line stands out from the noise.")
    note = (
        f"Amplitudes are zero to peak. The resolution is {jitter.resolution_hz:.3g} Hz, and a vibration "
        f"above {jitter.rate_hz / 2:g} Hz shows at a lower frequency."
    )
    return Grid(["Strongest lines (Hz)", "Amplitude"], rows, note=note)


def _spectrum(jitter: Jitter) -> Chart | None:
    """None where there is nothing that a logarithmic axis can show."""
    hz, density = (
        jitter.spectrum.frequency_hz,
        [value or None for value in jitter.spectrum.density_nm_per_root_hz],
    )
    if len(hz) < 2 or not any(density):
        return None
    x, beyond = (
        Axis("Frequency (Hz)", log=True),
        [Shade("x", max(jitter.bandwidth_hz, hz[0]), hz[-1], "#eef1f4")],
    )
    summed = Series(hz, jitter.spectrum.cumulative_rms_nm, "", COLOURS[1], 1.5, "steps")
    panels = [
        Panel(x, Axis("Density (nm/√Hz)", log=True), [Series(hz, density, width=0.9)], shades=beyond),
        Panel(x, Axis("Cumulative RMS (nm)", 0), [summed], shades=beyond),
    ]
    caption = "Grey marks frequencies above a twentieth of the sample rate. They count in the figures too."
    return Chart("spectrum", caption, panels, 4.4)
