"""The tables of a sweep, which the report and the terminal share."""

from collections.abc import Mapping
from typing import Any

from daq.metrology.rounding import with_uncertainty
from daq.reports.blocks import Grid
from daq.reports.units import length_unit, plain

Document = Mapping[str, Any]


def figures(sweep: Document) -> Grid:
    unit = length_unit([sweep["following_range_nm"]])
    rows = [
        ["Mean speed", f"{sweep['mean_speed_mm_s']:.6g} mm/s"],
        [f"Its error against {plain(sweep['speed_mm_s'])} mm/s", f"{sweep['speed_error_pct']:+.4f} %"],
        ["Speed ripple, rms", f"{sweep['ripple_rms_pct']:.3g} %"],
        ["Speed ripple, peak to peak", f"{sweep['ripple_range_pct']:.3g} %"],
        ["Following error, rms", unit.text(sweep["following_rms_nm"])],
        ["Following error, peak to peak", unit.text(sweep["following_range_nm"])],
    ]
    note = (
        f"The ripple is of the speed averaged over {1e3 * sweep['speed_window_s']:.3g} ms. The following error is "
        "against the best straight line in time. Both include the laser’s noise and the cyclic error that is not "
        "corrected. Speeds rest on the laser board’s clock, and no uncertainty is evaluated for these figures."
    )
    return Grid(["Figure", "Value"], rows, note=note)


def lines(sweep: Document) -> Grid:
    rows = [
        [
            f"{line['frequency_hz']:.4g}",
            f"{sweep['mean_speed_mm_s'] / line['frequency_hz']:.4g}",
            f"{line['amplitude_nm']:.2f}",
            f"{line['speed_pct']:.3g}",
        ]
        for line in sweep["lines"]
    ]
    note = (
        f"Amplitudes, not averaged in time. Fringes pass at {sweep['fringe_hz']:.4g} Hz: a line there, at twice that "
        "or at an alias of either may be the interferometer’s and not the stage’s."
    )
    return Grid(["Line (Hz)", "Period (mm)", "Position (nm)", "Speed (%)"], rows, labels=0, note=note)


def cyclic_orders(cyclic: Document) -> Grid:
    rows = [
        [
            f"{label}, {name} order",
            " ± ".join(with_uncertainty(one["amplitude_nm"], one["U_nm"])),
            _phase(one),
        ]
        for label, key in (("Raw counts", "raw"), ("After [laser.cyclic]", "left"))
        if cyclic[key]
        for name in ("first", "second")
        for one in [cyclic[key][name]]
    ]
    note = f"From {cyclic['fringes']:.0f} fringes. The uncertainties are for 95 %, from the scatter along the sweep."
    return Grid(["Cyclic error", "Amplitude (nm)", "Phase (°)"], rows, note=note)


def cyclic_refusal(sweep: Document) -> str:
    return f"The cyclic error was not fitted: {sweep['cyclic_refused']['message']}."


def _phase(order: Document) -> str:
    seen = order["amplitude_nm"] > order["U_nm"]
    return " ± ".join(with_uncertainty(order["phase_deg"], order["U_deg"])) if seen else "unknown"
