"""The tables of the jitter, settle and step tests, for reports and for the terminal."""

from collections.abc import Callable, Mapping
from typing import Any

from daq.reports.blocks import Grid
from daq.reports.units import fixed, length_unit, plain

Document = Mapping[str, Any]

_CRITERIA = {"peak": "largest error", "mean": "mean error", "deviation": "standard deviation"}


def _jitter(jitter: Document) -> list[Grid]:
    rows = [
        ["Standard deviation", _nm(jitter["s_nm"])],
        ["Peak to peak", _nm(jitter["peak_to_peak_nm"])],
    ]
    note = (
        f"{jitter['samples']} unfiltered samples at {jitter['rate_hz']:g} Hz, with their {jitter['removed']} "
        "removed. The noise of the interferometer, the air and the compensation is included."
    )
    lines = [[f"{line['frequency_hz']:.2f}", _nm(line["amplitude_nm"])] for line in jitter["lines"]]
    lines_note = (
        f"Amplitudes are zero to peak. The resolution is {jitter['resolution_hz']:.3g} Hz, and a vibration "
        f"above {jitter['rate_hz'] / 2:g} Hz shows at a lower frequency."
    )
    return [
        Grid(["In-position jitter", "Value"], rows, note=note, marked=frozenset({(0, 0), (0, 1)})),
        Grid(["Strongest lines (Hz)", "Amplitude"], lines, note=lines_note),
    ]


def _settle(settle: Document) -> list[Grid]:
    shown: dict[str, tuple[str, Callable[[float | None], str]]] = {
        "move_and_settle_s": ("Move and settle", _ms),
        "settle_s": ("From first reaching the band", _ms),
        "overshoot_nm": ("Overshoot", _nm),
    }
    rows = [
        [label, *(text(settle[key][one]) for one in ("mean", "s", "worst"))]
        for key, (label, text) in shown.items()
    ]
    note = (
        f"From the start of motion until the {_CRITERIA[settle['criterion']]} in every later window of "
        f"{settle['window_s'] * 1e3:.3g} ms is within {plain(settle['band_nm'])} nm. Errors are taken from the "
        "final position. The controller’s delay before it moves is not included."
    )
    moves = [
        [str(number), *(text(move[key]) for key, (_, text) in shown.items()), _nm(move["final_nm"])]
        for number, move in enumerate(settle["moves"], 1)
    ]
    title = f"A move of {plain(settle['step_mm'])} mm"
    return [
        Grid([title, "Mean", "s", "Worst"], rows, note=note, marked=frozenset({(0, 0), (0, 3)})),
        Grid(["Move", *(label for label, _ in shown.values()), "Final position minus target"], moves),
    ]


def _step(step: Document) -> list[Grid]:
    rows = [
        [label, f"{plain(step[key])} nm" if step[key] else "none passed"]
        for label, key in (("One-way", "one_way_nm"), ("Two-way", "two_way_nm"))
    ]
    sizes = [
        [
            f"{plain(size['step_nm'])} {arrow}",
            str(size[way]["steps"]),
            *(fixed(nm, 2) for nm in (size["jitter_nm"], size[way]["mean_nm"], size[way]["s_nm"])),
            fixed(size["reversal_nm"], 2) if way == "down" else "",
            f"fails: {', '.join(size[way]['failed'])}" if size[way]["failed"] else "passes",
        ]
        for size in step["sizes"]
        for way, arrow in (("up", "↑"), ("down", "↓"))
    ]
    note = (
        "In nm. Steps of Δ pass if 4 × jitter < Δ, their mean is within 10 % of Δ, and 4 × their scatter < Δ. "
        "Where only the way back fails, it is judged again without the steps that the reversal takes up."
    )
    return [
        Grid(["Minimum incremental step", "Size"], rows, note="The smallest of the sizes tried that passes."),
        Grid(
            ["Step", "Count", "Jitter", "Mean", "Scatter", "Reversal", "Verdict"], sizes, remarks=1, note=note
        ),
    ]


def _nm(value_nm: float | None) -> str:
    return length_unit([value_nm]).text(value_nm)


def _ms(value_s: float | None) -> str:
    return fixed(None, 0) if value_s is None else f"{fixed(value_s * 1e3, 1)} ms"


TABLES = {"jitter": _jitter, "settle": _settle, "step": _step}
"""The headline figures, and then the details."""
