"""A table of participants' results."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from daq.analysis.comparison import Entry, K
from daq.analysis.curves import proportional_parts
from daq.analysis.points import target_key
from daq.comparison.means import without_means
from daq.comparison.shapes import Shapes
from daq.files.tables.choices import Choices
from daq.files.tables.column_roles import (
    DOF,
    MARKS,
    UNCERTAINTY,
    UNIT,
    Heading,
    heading_of,
    name_and_unit,
    stated_k,
)
from daq.files.tables.columns import Cell, Columns, ratio
from daq.files.tables.layout import Layout, read_columns
from daq.files.tables.summaries import names_a_statistic, names_a_summary
from daq.files.tables.table import Row, Table, quoted, words
from daq.files.tables.unexplained import EXCLUDED
from daq.files.tables.units import nm_per

_NAMES = {
    "participant": "participant, lab, laboratory, institute, name, NMI, lab code, lab id, lab no, participant code,"
    "Teilnehmer, Labor, Laboratorium, Institut, laboratoire,"
    "实验室, 参加实验室, 参比实验室, 参加者, 参加機関, 機関, 試験所",
    "value": "value, result, deviation, x, xi, measured value, reported value, measurement result,"
    "deviation from nominal, Wert, Messwert, Ergebnis, Messergebnis, Abweichung, valeur, valeur mesurée, résultat,"
    "écart, 测量值, 测量结果, 结果, 偏差, 測定値, 測定結果, 報告値, 値",
    **UNCERTAINTY,
    "measurand": "measurand, artefact, artifact, sample, specimen, item, gauge, gage, Messgröße, Prüfling, mesurande,"
    "étalon, 被测量, 样品, 測定量, 仲介器",
    "position": "position, target",
    **UNIT,
    **MARKS,
}
_DATES = {"date": "date, Datum, 日期, 測定日", "day": "day, days"}
_HARMLESS = (
    f"{DOF}, {_DATES['date']}, {_DATES['day']}, country, region, RMO, method, instrument, equipment, operator, n,"
    "technician, result of evaluation, evaluation, assessment, conclusion, verdict, Bewertung,"
    "Messgerät, Gerät, Messverfahren, Messmittel, appareil, moyen,"
    "测量设备, 设备, 测量方法, 测量日期, 装置, 測定器, 测量仪器,"
    "结论, 评价, 判定, En值, En数,"
    "En, En number, En score, z, z score, DoE, degree of equivalence, Land, Verfahren, pays, méthode, 国家, 方法, 国"
)
_NO_RESULT = re.compile(r"(?i)no (result|data)|not (measured|reported|submitted)|withdrawn|n\.?[ar]\.?")
_NO_VALUE = re.compile(
    r"(?i)^u\b|unc|unsicher|incert|不确|不確|σ|\bs(t?d|igma)\b|standard"
    r"|tol|limit|equival|\bdoe\b|^nom|^ref|corr"
)
_EXPECTED = "participant, value, and u or U"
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


def _settle(table: Table, found: list[Heading]) -> list[Heading]:
    """Under headings of the table's own: the one column of lengths that differ, and a first column of names."""
    roles, taken = {one.role for one in found}, {one.place for one in found}
    cells = {
        at: [row.cells[at] for row in table.rows if row.cells[at]]
        for at in range(len(table.header.cells))
        if at not in taken
    }
    lengths = [
        at
        for at, own in cells.items()
        if nm_per(name_and_unit(_NAMES, table.header.cells[at])[1])
        and len(set(own)) > 1
        and not _NO_VALUE.search(table.header.cells[at])
    ]
    extra = [(lengths[0], "value")] if "value" not in roles and len(lengths) == 1 else []
    if "participant" not in roles and cells.get(0) and all(any(map(str.isalpha, cell)) for cell in cells[0]):
        extra.append((0, "participant"))
    if "U" in roles and not roles & {"u", "k"}:
        found = [_with_stated_k(table, one) if one.role == "U" else one for one in found]
    return [
        *found,
        *filter(None, (heading_of(_NAMES, at, table.header.cells[at], role) for at, role in extra)),
    ]


def _with_stated_k(table: Table, heading: Heading) -> Heading:
    """A line above the table may give the coverage factor."""
    stated = {stated_k(" ".join(row.cells)) for row in table.title} - {None}
    if heading.k or not stated:
        return heading
    if len(stated) > 1:
        cause = (
            "the lines above give different coverage factors; put this one's in its heading, as in U (k=2)"
        )
        raise table.error(table.header, cause, heading.place)
    return heading._replace(k=stated.pop())


def read_results(
    path: Path, dated: bool, choices: Choices | None = None
) -> tuple[list[Result], list[dict[str, str]]]:
    shapes = Shapes(_NAMES)
    layout = Layout(
        _NAMES | (_DATES if dated else {}),
        ("participant", "value", "u|U"),
        _EXPECTED,
        _HARMLESS,
        settle=_settle,
        recognise=shapes.recognised,
        reshape=shapes.reshaped,
        of_sheet=shapes.of_sheet,
    )
    columns = read_columns(path, layout, choices)
    if dated and not columns.headings.keys() & {"date", "day"}:
        raise columns.error(columns.table.header, "a drift needs a column date, or day with a number of days")
    empty = {row.line: why for row in columns.table.rows if (why := _no_entry(columns, row))}
    columns = columns.leaving_out(empty, "participant")
    rows, numbers = columns.table.rows, columns.cells("value", "u", "U", "k", "position", "day")
    results = {
        row.line: _result(columns, row, cells, dated) for row, cells in zip(rows, numbers, strict=True)
    }
    groups = defaultdict(list)
    for row, cells in zip(rows, numbers, strict=True):
        one = results[row.line]
        groups[one.measurand, one.position_mm].append((row, one.entry, one.unit, cells["value"].rounding))
    remaining = columns.leaving_out(without_means(columns, groups.values()), "participant")
    kept = [results[row.line] for row in remaining.table.rows]
    return kept, [*remaining.notes, *_notes(columns, numbers, kept)]


def _no_entry(columns: Columns, row: Row) -> str:
    value, *uncertainties = (columns.text(row, role) for role in ("value", "u", "U"))
    if all(not text or _NO_RESULT.fullmatch(text) for text in (value, *uncertainties)):
        return "no result"
    name = columns.text(row, "participant")
    lacking = not value or not any(uncertainties)
    scatter = words(name[:80]) in (["standard", "deviation"], ["std", "dev"], ["sd"], ["range"])
    return "a summary" if lacking and (scatter or names_a_summary(name) or names_a_statistic(name)) else ""


def _units(columns: Columns, row: Row, cells: dict[str, Cell], role: str) -> tuple[str, str]:
    """Of the value, and of this uncertainty. A column of units gives way to the uncertainty's own."""
    return columns.unit(row, cells, "value"), columns.own_unit(row, cells, role) or columns.unit(
        row, cells, role
    )


def _in_unit_of_value(columns: Columns, row: Row, cells: dict[str, Cell]) -> tuple[str, dict[str, Cell]]:
    unit, cells = columns.unit(row, cells, "value"), dict(cells)
    for role in sorted(cells.keys() & {"u", "U"}):
        own = _units(columns, row, cells, role)[1]
        unit = unit or own
        if not (factor := ratio(own or unit, unit)):
            raise columns.error(row, f"mixed units: give the uncertainty in {unit}, not in {own}", role)
        cells[role] = cells[role]._replace(number=cells[role].number * factor)
    return unit, cells


def _notes(
    columns: Columns, numbers: list[dict[str, Cell]], results: list[Result]
) -> Iterator[dict[str, str]]:
    row, cells = columns.table.rows[0], numbers[0]
    of_value, of_u = _units(columns, row, cells, "u" if "u" in cells else "U")
    if bool(of_value) != bool(of_u):
        if of_u in ("%", "ppm"):
            raise columns.error(
                row, f"mixed units: give the uncertainty in the unit of the value, not in {of_u}"
            )
        which = "value" if of_value else "uncertainty"
        message = f"only the {which} names a unit, and both are taken as {of_value or of_u}"
        yield {"code": "unit_assumed", "message": message}
    for name in {one.entry.participant for one in results if one.entry.counts}:
        if words(name) in (["ref"], ["reference"]):
            yield {
                "code": "reference_row",
                "message": f"{quoted(name)} is taken as one more participant in the mean",
            }


def _result(columns: Columns, row: Row, cells: dict[str, Cell], dated: bool) -> Result:
    name = columns.label(row, "participant")
    if EXCLUDED.search(name) and columns.counts(row) and not columns.picked("participant"):
        raise columns.doubtful(row, "participant", "seems to be marked as excluded")
    columns.check_k(row, cells)
    columns.required(row, "value")
    (unit, cells), counts = _in_unit_of_value(columns, row, cells), columns.counts(row)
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
        # At a curve's origin it may be zero. Which row that is shows only when all tables have been read.
        if cells[role].number < _SMALLEST and (cells[role].number or "position" not in cells):
            raise columns.error(row, f"an uncertainty must be above zero, not {cells[role].number:g}", role)
    if "U" not in cells:
        if "u" not in cells:
            raise columns.error(row, "the uncertainty is missing")
        return cells["u"].number
    heading = columns.headings["U"]
    if "k" not in cells and not heading.k and not 95 <= (heading.percent or 95) < 96:
        raise columns.error(row, "give the coverage factor of this U in a column k", "U")
    k = columns.plain(row, cells, "k") if "k" in cells else heading.k or K
    if k is None or not 1 <= k <= 20:
        raise columns.error(row, "a coverage factor lies between 1 and 20", "k")
    u = cells["U"].number / k
    if "u" in cells and abs(cells["u"].number - u) > 0.01 * u:
        raise columns.error(row, f"u is not U/{k:g}; keep only the column that is to give the weights")
    return u


def with_scale_errors(curve: list[Result], origin_mm: float) -> Iterator[Result]:
    """Whatever grows with the length in a participant's uncertainties is taken as one error of its scale."""
    by_name: dict[str, list[Result]] = defaultdict(list)
    for one in curve:
        by_name[one.entry.participant].append(one)
    for name, own in by_name.items():
        lengths_mm = [(one.position_mm or 0.0) - origin_mm for one in own]
        parts = proportional_parts(lengths_mm, [one.entry.u for one in own])
        for one, part in zip(own, parts, strict=True):
            yield replace(one, entry=replace(one.entry, parts={f"scale of {name}": part}))
