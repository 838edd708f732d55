"""Before and after, for a run that applied a compensation table."""

from collections.abc import Mapping
from typing import Any

from daq.reports.blocks import Figure, Grid, Notice, Paragraph, Section, section
from daq.reports.model import Report
from daq.reports.parameters import KEYS, symbol
from daq.reports.plots import WAYS, dot_for, new_figure, svg_of
from daq.reports.units import NOT_GIVEN, length_unit

_PANELS = ("Before and after", "After, enlarged")


def applied(report: Report) -> Notice | None:
    """For page one, whose figures must not pass for those of the bare stage."""
    if not (found := report.result.get("verification")):
        return None
    largest = found["largest_correction_nm"]
    text = f"It moved the commanded positions by up to {length_unit([largest]).text(largest)}."
    before, after = (found["before"] or {}).get("M_nm"), found["after"]["M_nm"]
    if before is not None and after is not None:
        unit = length_unit([before, after])
        text += f" M was {unit.text(before)} before, and is {unit.text(after)}."
    return Notice("info", "Measured with a compensation table.", text)


def before_and_after(report: Report) -> list[Section]:
    if not (found := report.result.get("verification")):
        return []
    origin = f", and was made from {found['made_from']}" if found["made_from"] else ""
    text = " ".join([f"The table has {found['rows']} rows{origin}.", *found["notes"]])
    compared = (
        (_grid(found["before"], found["after"]), _plot(report)) if found["before"] and report.points else ()
    )
    return [section("Before and after compensation", Paragraph(text), *compared)]


def _grid(before: Mapping[str, Any], after: Mapping[str, Any]) -> Grid:
    unit = length_unit([*before.values(), *after.values()])
    rows = [
        [symbol(key), unit.text(before[key]), unit.text(after[key]), _share(before[key], after[key])]
        for key in KEYS
        if before[key] is not None or after[key] is not None
    ]
    note = "Deviations are actual minus the nominal target. A table does not reduce scatter."
    return Grid(["Parameter", "Before", "After", "After ÷ before"], rows, note=note)


def _share(before: float | None, after: float | None) -> str:
    return f"{abs(after / before):.2f}" if before and after is not None else NOT_GIVEN


def _plot(report: Report) -> Figure:
    before, targets = report.result["plan"]["table"]["before"], report.result["targets"]
    with new_figure("verification", 4.0) as figure:
        column = figure.subplots(2, sharex=True, squeeze=False)[:, 0]
        for axes, title in zip(column, _PANELS, strict=True):
            lines = []
            for way, arrow, _, colour in WAYS:
                if axes is column[0] and before.get("one_way") in (None, way):
                    lines.append(
                        (f"Before {arrow}", "--", colour, before["positions_mm"], before[f"{way}_nm"])
                    )
                if rows := [row for row in targets if row[f"n_{way}"]]:
                    x_mm, means = ([row[key] for row in rows] for key in ("target_mm", f"mean_{way}_nm"))
                    lines.append((f"After {arrow}", "-", colour, x_mm, means))
            unit = length_unit(value for line in lines for value in line[-1])
            for label, dashes, colour, x_mm, means in lines:
                values = [mean / unit.size_nm for mean in means]
                axes.plot(
                    x_mm, values, dashes, marker=dot_for(x_mm), color=colour, linewidth=1.3, label=label
                )
            axes.set_title(title, loc="left", fontsize=9, fontweight="bold")
            axes.set_ylabel(f"Deviation ({unit.symbol})")
        column[1].set_xlabel("Target position (mm)")
        figure.legend(handles=column[0].get_lines(), loc="outside upper center", ncols=4)
        return Figure(svg_of(figure), "The mean deviation in each direction, before and with the table.")
