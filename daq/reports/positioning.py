"""The report of an ISO 230-2 test, from a stored run or a file of points."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from daq.reports import budget, common, plots, remarks
from daq.reports.blocks import Body, Fact, Grid, Notice, Paragraph, Section, section
from daq.reports.model import Report
from daq.reports.parameters import KEYS, parameters, symbol, verdict
from daq.reports.units import LengthUnit, counted, exact_decimals, fixed, length_unit, plain
from daq.reports.verification import applied, before_and_after

BASIS = "The formulas follow published descriptions of ISO 230-2. The software is not certified to it."
_COLUMNS = {
    "mean_up_nm": "Mean ↑",
    "mean_down_nm": "Mean ↓",
    "mean_nm": "Mean",
    "s_up_nm": "s↑",
    "s_down_nm": "s↓",
    "R_up_nm": "R↑",
    "R_down_nm": "R↓",
    "R_nm": "R",
    "B_nm": "B",
}
_ENOUGH = "There are as many targets and approaches as the standard asks for."
_FILE = (
    "The points are evaluated as the file gives them. "
    "Their environment, set-up and reduction to 20 °C are not known."
)


def sections(report: Report) -> Body:
    result, unit = report.result, _unit(report)
    values, uncertainty = result["iso230_2"], result.get("uncertainty") or {}
    front = [
        section(
            "",
            common.outcome(
                report, counted(len(report.points), "point"), "Departures from the standard:", _ENOUGH
            ),
            remarks.outlier_notice(result),
            applied(report),
            budget.incomplete(uncertainty),
            common.identity(report, *_extent(result)),
            None if result.get("run_id") else Paragraph(_FILE, "note"),
            remarks.notes(result),
        ),
        verdict(result, unit),
        section(
            "Results",
            parameters(values, uncertainty, unit),
            plots.deviations(report, unit) if report.points else None,
        ),
    ]
    rest = [
        *before_and_after(report),
        *_corrected(report, unit),
        section("Results at each target", _targets(result, unit) if report.points else None),
        remarks.outliers(result, unit),
        remarks.vdi3441(result, unit),
        *budget.sections(values, uncertainty, unit),
        *common.closing(report),
    ]
    return Body(front, rest)


def _unit(report: Report) -> LengthUnit:
    """The parameters decide, so that a large constant offset does not round a fine stage's figures away."""
    given = [value for value in report.result["iso230_2"].values() if value]
    return length_unit(given or [point.deviation_nm for point in report.points])


def _extent(result: Mapping[str, Any]) -> Iterator[Fact]:
    if measured := [row for row in result["targets"] if row["n_up"] or row["n_down"]]:
        first, last = measured[0]["target_mm"], measured[-1]["target_mm"]
        yield Fact(
            "Targets measured", f"{len(measured)} from {plain(first)} to {plain(last)}\N{NO-BREAK SPACE}mm"
        )
        yield Fact("Approaches", f"{_counts(measured, 'n_up')} up, {_counts(measured, 'n_down')} down")


def _counts(rows: Sequence[Mapping[str, Any]], key: str) -> str:
    fewest, most = min(row[key] for row in rows), max(row[key] for row in rows)
    return str(most) if fewest == most else f"{fewest} to {most}"


def _corrected(report: Report, unit: LengthUnit) -> Iterator[Section]:
    if not (report.points and (corrected := report.result.get("drift_corrected"))):
        return
    measured, removed = report.result["iso230_2"], corrected["iso230_2"]
    rows = [
        [symbol(key), unit.text(measured[key]), unit.text(removed[key])]
        for key in KEYS
        if measured[key] is not None
    ]
    visits = corrected["visits"]
    yield section(
        "Drift correction",
        Notice("info", "Two results are shown.", corrected["note"]) if rows else Paragraph(corrected["note"]),
        Grid(["Parameter", "As measured", "With drift removed"], rows),
        plots.datum_visits(visits, corrected["drift_range_nm"]) if visits else None,
    )


def _targets(result: Mapping[str, Any], unit: LengthUnit) -> Grid:
    targets, parameters = result["targets"], result["iso230_2"]
    decimals = exact_decimals(row["target_mm"] for row in targets)
    rows = [
        [fixed(row["target_mm"], decimals), str(row["n_up"]), str(row["n_down"])]
        + [unit.number(row[key]) for key in _COLUMNS]
        for row in targets
    ]
    marked = frozenset(
        (index, column)
        for column, key in enumerate(_COLUMNS, 3)
        for index, row in enumerate(targets)
        if parameters.get(key) and abs(row[key]) == parameters[key]
    )
    note = f"Values are in {unit.symbol}; n counts the approaches, and s is their standard deviation."
    note += " Bold values set the parameter of the axis." if marked else ""
    return Grid(["Target (mm)", "n↑", "n↓", *_COLUMNS.values()], rows, labels=0, note=note, marked=marked)
