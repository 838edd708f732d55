"""A table of participants' results."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from daq.analysis.comparison import Entry, K
from daq.analysis.curves import proportional_parts
from daq.analysis.points import target_key
from daq.files.columns import UNCERTAINTY, Cell, Columns, read_columns
from daq.files.table import Row, quoted, words

_NAMES = {
    "participant": ("participant", "lab", "laboratory", "institute", "name"),
    "value": ("value", "result", "deviation"),
    **UNCERTAINTY,
    "measurand": ("measurand",),
    "position": ("position", "target"),
    "unit": ("unit", "units"),
    "date": ("date",),
    "day": ("day", "days"),
    "include": ("include", "included", "in mean"),
}
_EXPECTED = "participant, value, and u or U"
_SUMMARY = re.compile(r"(ref|reference) value|(weighted )?mean|average|kcrv")
_SMALLEST = 1e-30


@dataclass(frozen=True)
class Result:
    """An entry, and what it is a result for."""

    entry: Entry
    measurand: str
    position_mm: float | None
    unit: str
    place: str
    """Where it came from, for messages."""


def read_results(path: Path, dated: bool) -> tuple[list[Result], list[dict[str, str]]]:
    columns = read_columns(path, _NAMES, ("participant", "value", "u|U"), _EXPECTED)
    if dated and not columns.headings.keys() & {"date", "day"}:
        raise columns.error(columns.table.header, "a drift needs a column date, or day with a number of days")
    numbers = columns.cells("value", "u", "U", "k", "position", *(("day",) if dated else ()))
    pairs = zip(columns.table.rows, numbers, strict=True)
    return [_result(columns, row, cells, dated) for row, cells in pairs], columns.notes


def _result(columns: Columns, row: Row, cells: dict[str, Cell], dated: bool) -> Result:
    if _SUMMARY.fullmatch(" ".join(words(name := columns.required(row, "participant")))):
        raise columns.error(row, f"{quoted(name)} looks like a mean of the others; remove the row")
    columns.required(row, "value")
    unit, counts = columns.unit(row, cells, "value", "u", "U"), columns.flag(row, "include", True)
    day = _day(columns, row, cells) if dated else None
    return Result(
        Entry(name, cells["value"].number, _u(columns, row, cells), counts=counts, day=day),
        columns.required(row, "measurand") if "measurand" in columns.headings else "",
        target_key(columns.length_nm(row, cells, "position") / 1e6)
        if "position" in columns.headings
        else None,
        unit,
        f"{columns.table.source}: line {row.line}",
    )


def _day(columns: Columns, row: Row, cells: dict[str, Cell]) -> float | None:
    if "date" in columns.headings:
        return columns.day(row, "date")
    columns.required(row, "day")
    return columns.plain(row, cells, "day")


def _u(columns: Columns, row: Row, cells: dict[str, Cell]) -> float:
    for role in cells.keys() & {"u", "U"}:
        if cells[role].number < _SMALLEST:
            raise columns.error(row, f"an uncertainty must be above zero, not {cells[role].number:g}", role)
    if "U" not in cells:
        if "u" not in cells:
            raise columns.error(row, "the uncertainty is missing")
        return cells["u"].number
    k = columns.plain(row, cells, "k") if "k" in cells else columns.headings["U"].k or K
    if k is None or not 1 <= k <= 20:
        raise columns.error(row, "a coverage factor lies between 1 and 20", "k")
    u = cells["U"].number / k
    if "u" in cells and abs(cells["u"].number / u - 1) > 0.01:
        raise columns.error(row, f"u is not U/{k:g}; keep only the column that is to give the weights")
    return u


def with_scale_errors(results: list[Result], origin_mm: float) -> list[Result]:
    """Whatever grows with the length in a participant's uncertainties is taken as one error of its scale."""
    curves: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for one in results:
        if one.position_mm is not None:
            curves[one.measurand, one.entry.participant].append(one)
    found = [one for one in results if one.position_mm is None]
    for (_, name), curve in curves.items():
        lengths_mm = [(one.position_mm or 0.0) - origin_mm for one in curve]
        parts = proportional_parts(lengths_mm, [one.entry.u for one in curve])
        found += [
            replace(one, entry=replace(one.entry, parts={f"scale of {name}": part}))
            for one, part in zip(curve, parts, strict=True)
        ]
    return found
