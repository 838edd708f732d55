"""The tables and charts of a positioning test's view."""

from collections.abc import Iterator, Mapping
from typing import Any

from daq.analysis import vdi3441 as vdi
from daq.kinds.positioning.applied_table import Verification
from daq.kinds.positioning.result import PositioningResult
from daq.results.uncertainty import Uncertainty
from daq.views.blocks import Grid, Notice, Paragraph, Section, section
from daq.views.chart import Axis, Chart, Panel, Series
from daq.views.deviations import WAYS, dot_for, scaled
from daq.views.doubts import LACKING, star
from daq.views.units import (
    NOT_GIVEN,
    LengthUnit,
    counted,
    exact_decimals,
    fixed,
    length,
    length_unit,
    plain,
    symbol,
    time_unit,
)

_PARAMETERS = {
    "Accuracy": ("A_nm", "A_up_nm", "A_down_nm"),
    "Systematic error": ("E_nm", "E_up_nm", "E_down_nm"),
    "Repeatability": ("R_nm", "R_up_nm", "R_down_nm"),
    "Range of the two-way mean": ("M_nm",),
    "Reversal, largest": ("B_nm",),
    "Reversal, mean": ("B_mean_nm",),
}
NAMES = {key: name for name, keys in _PARAMETERS.items() for key in keys}
SIGNS = "Deviation is actual minus target. ↑ is an approach in the positive direction."
_VDI_NAMES = "P and U are its names for errors of the axis; no measurement uncertainty is stated."
_COLUMNS = (
    "mean_up_nm",
    "mean_down_nm",
    "mean_nm",
    "s_up_nm",
    "s_down_nm",
    "R_up_nm",
    "R_down_nm",
    "R_nm",
    "B_nm",
)


def parameters(values: Mapping[str, float | None], result: PositioningResult, unit: LengthUnit) -> Grid:
    budget = result.uncertainty or Uncertainty()

    def cell(key: str) -> str:
        if (value := values[key]) is None or not (expanded := budget.expanded_nm(key)):
            return unit.text(value)
        return (
            f"({' ± '.join(unit.with_uncertainty(value, expanded))}) {unit.symbol}{star(result.doubts, key)}"
        )

    rows = [[name, symbol(keys[0]), *map(cell, keys), "", ""][:5] for name, keys in _PARAMETERS.items()]
    if any(spans := [result.sampling.get(key) for key in _PARAMETERS["Repeatability"]]):
        texts = (_span(ends, unit) if ends else NOT_GIVEN for ends in spans)
        rows.insert(list(_PARAMETERS).index("Repeatability") + 1, ["R of many approaches", "", *texts])
    headings, note = (
        ["Parameter", "Symbol", "Two-way", "Up ↑", "Down ↓"],
        " ".join(_notes(values, result, budget)),
    )
    marked = frozenset((number, 2) for number, row in enumerate(rows) if row[1])
    return Grid(headings, rows, labels=2, note=note, marked=marked)


def _span(ends_nm: list[float], unit: LengthUnit) -> str:
    """Rounded outwards, to two digits of its low end."""
    low, high = ends_nm
    return f"{unit.interval(low, high, low or high)} {unit.symbol}" if high else unit.text(0.0)


def _notes(
    values: Mapping[str, float | None], result: PositioningResult, budget: Uncertainty
) -> Iterator[str]:
    yield SIGNS
    if None in values.values():
        yield "A dash marks a parameter that the data cannot give."
    if any(result.sampling.values()):
        yield "R is that of the approaches made; the line below it is the 95 % interval for very many."
    if not any(stated := [budget.expanded_nm(key) for key, nm in values.items() if nm is not None]):
        yield "No measurement uncertainty is stated."
        return
    yield "The number after ± is the expanded uncertainty U (95 %)."
    if not all(stated):
        yield "A value without one has no stated uncertainty."
    if any(budget.expanded_nm(key) and star(result.doubts, key) for key in values):
        yield LACKING


def at_targets(result: PositioningResult, unit: LengthUnit) -> Grid:
    targets, axis = result.targets, result.iso230_2
    decimals = exact_decimals(one.target_mm for one in targets)
    rows = [
        [
            fixed(one.target_mm, decimals),
            str(one.n_up),
            str(one.n_down),
            *(unit.number(getattr(one, key)) for key in _COLUMNS),
        ]
        for one in targets
    ]
    marked = frozenset(
        (row, column)
        for column, key in enumerate(_COLUMNS, 3)
        for row, one in enumerate(targets)
        if axis.get(key) and abs(getattr(one, key)) == axis[key]
    )
    note = f"Values are in {unit.symbol}; n counts the approaches, and s is their standard deviation."
    note += " Bold values set the parameter of the axis." if marked else ""
    headings = ["Target (mm)", "n↑", "n↓", "Mean ↑", "Mean ↓", "Mean", *map(symbol, _COLUMNS[3:])]
    return Grid(headings, rows, labels=0, note=note, marked=marked)


def outlier_notice(result: PositioningResult) -> Notice | None:
    """Page one has room for the worst alone."""
    if not (found := result.outliers):
        return None
    more = " All are listed under Outliers." if len(found) > 1 else ""
    return Notice("warning", f"{counted(len(found), 'suspect reading')}.", found[0].message + more)


def outliers(result: PositioningResult, unit: LengthUnit) -> Section:
    rows = [
        [
            plain(one.target_mm),
            str(one.cycle),
            one.direction,
            unit.text(one.deviation_nm),
            unit.text(one.excess_nm),
        ]
        for one in result.outliers
    ]
    headings = ["Target (mm)", "Cycle", "Direction", "Deviation", "From the other readings"]
    note = "These readings lie too far from the others to be scatter. Every parameter includes them."
    return section("Outliers", Grid(headings, rows, labels=3, note=note))


def vdi3441(result: PositioningResult, unit: LengthUnit) -> Section:
    if all(result.vdi3441.get(key) is None for key in vdi.NAMES):
        return section("VDI/DGQ 3441")
    rows = [[*names, unit.text(result.vdi3441[key])] for key, names in vdi.NAMES.items()]
    note = f"{result.vdi3441['note']} {_VDI_NAMES}"
    return section("VDI/DGQ 3441", Grid(["Parameter", "Symbol", "Value"], rows, labels=2, note=note))


def drift_corrected(result: PositioningResult, unit: LengthUnit) -> Iterator[Section]:
    if not (corrected := result.drift_corrected):
        return
    measured, removed, chart = result.iso230_2, corrected.iso230_2, None
    rows = [
        [symbol(k), unit.text(measured[k]), unit.text(removed[k])] for k in NAMES if measured[k] is not None
    ]
    if corrected.visits:
        times_s, values_nm = zip(*corrected.visits, strict=True)
        (time, size_s), unit = time_unit(times_s[-1]), length_unit(values_nm)
        visits = Series([s / size_s for s in times_s], scaled(values_nm, unit), width=1.5, marker="o")
        panel = Panel(Axis(f"Time from the start ({time})"), Axis(f"At the datum ({unit.symbol})"), [visits])
        caption = (
            f"The deviation at each visit to the datum. Its range is {unit.text(corrected.drift_range_nm)}."
        )
        chart = Chart("visits", caption, [panel], 2.3)
    lead = Notice("info", "Two results are shown.", corrected.note) if rows else Paragraph(corrected.note)
    yield section(
        "Drift correction", lead, Grid(["Parameter", "As measured", "With drift removed"], rows), chart
    )


def applied(found: Verification) -> Notice:
    """For page one, whose figures must not pass for those of the bare stage."""
    text = f"It moved the commanded positions by up to {length(found.largest_correction_nm)}."
    before, after = (found.before or {}).get("M_nm"), found.after["M_nm"]
    if before is not None and after is not None:
        unit = length_unit([before, after])
        text += f" M was {unit.text(before)} before, and is {unit.text(after)}."
    return Notice("info", "Measured with a compensation table.", text)


def before_and_after(
    result: PositioningResult, table: Mapping[str, Any], measured: bool
) -> Iterator[Section]:
    if not (found := result.verification):
        return
    origin = f", and was made from {found.made_from}" if found.made_from else ""
    text = Paragraph(" ".join([f"The table has {found.rows} rows{origin}.", *found.notes]))
    compared = (
        (_changes(found.before, found.after), _means(result, table["before"]))
        if found.before and measured
        else ()
    )
    yield section("Before and after compensation", text, *compared)


def _changes(before: Mapping[str, float | None], after: Mapping[str, float | None]) -> Grid:
    unit, rows = length_unit([*before.values(), *after.values()]), []
    for key, old, new in ((key, before[key], after[key]) for key in NAMES):
        if old is not None or new is not None:
            share = f"{abs(new / old):.2f}" if old and new is not None else NOT_GIVEN
            rows.append([symbol(key), unit.text(old), unit.text(new), share])
    note = "Deviations are actual minus the nominal target. A table does not reduce scatter."
    return Grid(["Parameter", "Before", "After", "After ÷ before"], rows, note=note)


def _means(result: PositioningResult, before: Mapping[str, Any]) -> Chart:
    both, panels = [], []
    for way, arrow, _, colour in WAYS:
        if before.get("one_way") in (None, way):
            both.append(
                Series(before["positions_mm"], before[f"{way}_nm"], f"Before {arrow}", colour, 1.3, "dashed")
            )
        if rows := [one for one in result.targets if getattr(one, f"n_{way}")]:
            means = [getattr(one, f"mean_{way}_nm") for one in rows]
            both.append(Series([one.target_mm for one in rows], means, f"After {arrow}", colour, 1.3))
    for title, lines in (
        ("Before and after", both),
        ("After, enlarged", [s for s in both if s.dashes == "solid"]),
    ):
        unit = length_unit(nm for line in lines for nm in line.y)
        series = [line._replace(y=scaled(line.y, unit), marker=dot_for(line.x)) for line in lines]
        panels.append(Panel(Axis("Target position (mm)"), Axis(f"Deviation ({unit.symbol})"), series, title))
    caption = "The mean deviation in each direction, before and with the table."
    return Chart("verification", caption, panels, 4.0, legend=True)
