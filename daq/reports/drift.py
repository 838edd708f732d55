"""The report of a drift test."""

from collections.abc import Mapping
from typing import Any

from daq.files.toml_text import toml_table
from daq.reports import common, plots
from daq.reports.blocks import Body, Fact, Grid, Paragraph, section
from daq.reports.environment import temperature_label
from daq.reports.model import Report
from daq.reports.units import counted, duration, fixed, length_unit, plain


def sections(report: Report) -> Body:
    if not (drift := report.result.get("drift")):
        # There is one window at most, so the thinned trace is whole.
        count = counted(len(report.traces.get("compensated_nm", ())), "window")
        return Body(
            [section("", common.outcome(report, count), common.identity(report))], common.closing(report)
        )
    extent = (
        Fact("Position", f"{plain(drift['position_mm'])} mm"),
        Fact("Longest unbroken stretch", duration(drift["duration_s"])),
    )
    outcome = common.outcome(report, f"{counted(drift['windows'], 'window')} of {drift['average_s']:.6g} s")
    front = [
        section("", outcome, common.identity(report, *extent)),
        section("Results", _ranges(drift), plots.drift_traces(report) if report.traces else None),
    ]
    rest = [
        section("Allan deviation", plots.allan(drift["allan"]), _allan(drift)),
        section("Temperature swings", _swings(drift)),
        section(
            "Use in the uncertainty budget",
            Paragraph(
                "To use this range as the rig’s environmental variation (E_VE), put this into rig.toml:"
            ),
            Paragraph(toml_table("[uncertainty.drift_test]", drift["drift_test"]), "code"),
        ),
        *common.closing(report),
    ]
    return Body(front, rest)


def _ranges(drift: Mapping[str, Any]) -> Grid:
    rows = [
        [label, length_unit([drift[key]]).text(drift[key])]
        for label, key in (("With compensation (E_VE)", "range_nm"), ("Without", "uncompensated_range_nm"))
    ]
    note = (
        "The highest window minus the lowest, within one unbroken stretch, with the stage at rest. "
        "Without compensation, every correction keeps the value that it had when the laser was zeroed."
    )
    return Grid(["Drift", "Range"], rows, note=note, marked=frozenset({(0, 0), (0, 1)}))


def _allan(drift: Mapping[str, Any]) -> Grid:
    keys = ("compensated_nm", "uncompensated_nm")
    rows = [
        [
            f"{row['tau_s']:.6g}",
            *(length_unit([row[key]]).text(row[key]) for key in keys),
            str(row["differences"]),
        ]
        for row in drift["allan"]
    ]
    note = "Non-overlapping estimates. One that rests on few differences is rough."
    return Grid(["τ (s)", "With compensation", "Without", "Differences"], rows, labels=0, note=note)


def _swings(drift: Mapping[str, Any]) -> Grid:
    rows = [[temperature_label(key), f"{fixed(swing, 4)} K"] for key, swing in drift["swings_k"].items()]
    return Grid(["Sensor", "Range"], rows, note="Over the longest unbroken stretch.")
