"""A file of points: a table with a row for each approach or a column for each pass, or an instrument's file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from daq.analysis.doubt_list import VOID
from daq.analysis.points import Direction, Point, target_key
from daq.files.point_formats.keysight import read_keysight
from daq.files.point_formats.pass_columns import EXAMPLE, Pass, is_pass, read_passes
from daq.files.point_formats.renishaw import UNTESTED, read_renishaw
from daq.files.tables.delimited import MAX_ROWS, Row, Table, quoted, table_of_text, words
from daq.files.tables.headings import (
    DIRECTIONS,
    FLAGS,
    NAMES,
    ROLES,
    UNITS,
    Column,
    column_of,
    with_units_row,
)
from daq.files.tables.numbers import read_numbers
from daq.files.text import read_bytes, text_of

EXPECTED = "target_mm, cycle, direction, and one of deviation_nm, deviation_um, deviation_mm and position_mm"

_EITHER = f"{EXPECTED}; or target_mm and a column for each pass, such as 'run 1 up [um]'"


class PointsTable(NamedTuple):
    points: list[Point]
    simulated: bool
    caution: str = ""
    """What to know about the reader of this format."""


def read_points(path: Path | str) -> list[Point]:
    return read_points_table(path).points


def read_points_table(path: Path | str) -> PointsTable:
    """The content tells the format, whatever the file is called."""
    source, data = str(path), read_bytes(Path(path))
    if data.startswith(b"PK\x03\x04"):
        # Imported here, so that a text file does not wait for it.
        from daq.files.tables.workbook import table_of_workbook

        return _of_table(table_of_workbook(data, source, _recognised, _EITHER))
    text = text_of(data, source)
    plain = text.replace("\N{NO-BREAK SPACE}", " ")
    if re.search(r'^[ \t"]*<Option Description File', plain[:2000], re.MULTILINE):
        return PointsTable(read_keysight(plain, source), False)
    if re.search(r"^[ \t]*HEADER ?::", plain[:2000], re.MULTILINE | re.IGNORECASE):
        return PointsTable(read_renishaw(plain, source), False, UNTESTED)
    return _of_table(table_of_text(text, source, _recognised, _EITHER))


def _of_table(table: Table) -> PointsTable:
    table = with_units_row(table)
    columns = _columns(table)
    table = _kept(table, columns.get("superseded"))
    target, passes = _layout(table, columns)
    if not table.rows:
        raise table.error(table.header, "there are no points below the header")
    targets_nm, *readings_nm = _lengths_nm(table, [target, *(one.column for one in passes)])
    for one, values_nm in zip(passes, readings_nm, strict=True):
        _check_not_positions(table, one.column, targets_nm, values_nm)
    points = [
        Point(
            float(target_nm.scaleb(-6)) + 0.0,
            _cycle(table, row, columns["cycle"].place) if one.cycle is None else one.cycle,
            one.direction or _direction(table, row, columns["direction"].place),
            float(value_nm - target_nm if one.column.name == "position" else value_nm),
        )
        for row, target_nm, *values_nm in zip(table.rows, targets_nm, *readings_nm, strict=True)
        for one, value_nm in zip(passes, values_nm, strict=True)
    ]
    _check_unique(table, [row for row in table.rows for _ in passes], points)
    _refuse_void(table)
    return PointsTable(points, _simulated(table))


def _layout(table: Table, columns: dict[str, Column]) -> tuple[Column, list[Pass]]:
    """The targets and the readings. A long table is one pass, whose cycle and direction stand in each row."""
    value = "position" if "position" in columns else "deviation"
    if columns.keys() >= {"cycle", "direction"} or not any(map(is_pass, table.header.cells)):
        _require(table, columns, ("target", "cycle", "direction", value), EXPECTED)
        return columns["target"], [Pass(columns[value]._replace(name=value), None, None)]
    if "target" not in columns and "position" in columns:
        columns = {**columns, "target": columns["position"]}
    _require(table, columns, ("target",), _EITHER)
    passes = read_passes(table, [column.place for column in columns.values()])
    if len(passes) * len(table.rows) > MAX_ROWS:
        raise table.error(table.header, f"the table has more readings than the limit of {MAX_ROWS}")
    if "cycle" not in columns and all(one.cycle is None for one in passes):
        passes = [one._replace(cycle=1) for one in passes]
    _check_passes(table, columns, passes)
    return columns["target"], passes


def _check_passes(table: Table, columns: dict[str, Column], passes: Sequence[Pass]) -> None:
    seen = set()
    for one in passes:
        for role, given in (("direction", one.direction), ("cycle", one.cycle)):
            if (given is None) != (role in columns):
                cause = "is missing" if given is None else "is also given by a column of its own"
                raise table.error(
                    table.header, f"the {role} of this pass {cause}; {EXAMPLE}", one.column.place
                )
        if one.column.power is None:
            raise table.error(table.header, f"the unit is missing; {EXAMPLE}", one.column.place)
        if (one.cycle, one.direction) in seen:
            cause = f"duplicate pass: another column has the same cycle and direction; {EXAMPLE}"
            raise table.error(table.header, cause, one.column.place)
        seen.add((one.cycle, one.direction))


def _check_not_positions(
    table: Table, column: Column, targets_nm: Sequence[Decimal], values_nm: Sequence[Decimal]
) -> None:
    """A pass holds deviations unless its heading says otherwise, and no deviation is as large as the travel."""
    size = max(targets_nm) - min(targets_nm) or abs(targets_nm[0])
    if not column.name and size and max(map(abs, values_nm)) > size / 4:
        cause = "these look like positions, not deviations; put 'position' or 'deviation' in the heading"
        raise table.error(table.header, cause, column.place)


def _recognised(cells: Sequence[str]) -> int:
    short = [cell for cell in cells if len(cell) < 100]
    roles = {ROLES.get(column_of(0, cell).name) for cell in short} - {None}
    passes = [cell for cell in short if is_pass(cell)] if roles & {"target", "position"} else []
    # A title split at its spaces may hold three of the words, and must not outscore a header of passes.
    if any(re.search(r"\d", cell) or UNITS.keys() & words(cell) for cell in passes):
        return max(2 * len(roles), 7)
    return 2 * len(roles) + bool(passes) if len(roles) > 1 or passes else 0


def _refuse_void(table: Table) -> None:
    for place in (place for place, heading in enumerate(table.header.cells) if heading == "alarms"):
        for row in table.rows:
            if marks := [word for word in row.cells[place].split() if word.startswith(VOID)]:
                cause = f"it was exported from a run that must not be used ({marks[0]})"
                raise table.error(row, f"{cause}; to evaluate it all the same, delete the column alarms")


def _simulated(table: Table) -> bool:
    """One row is enough, and so is a mark that is not understood: simulated data must not pass for real."""
    places = [
        place for place, heading in enumerate(table.header.cells) if " ".join(words(heading)) == "simulated"
    ]
    return any(FLAGS.get(row.cells[place].lower(), True) for row in table.rows for place in places)


def _columns(table: Table) -> dict[str, Column]:
    every = [column_of(place, heading) for place, heading in enumerate(table.header.cells)]
    columns: dict[str, Column] = {}
    for role, names in NAMES.items():
        found = [c for c in every if c.name == names[0]] or [c for c in every if c.name in names]
        if not found or (role == "position" and "deviation" in columns):
            continue
        if len(found) > 1:
            both = " and ".join(quoted(table.header.cells[column.place]) for column in found[:2])
            raise table.error(table.header, f"the columns {both} both give the {role}; remove or rename one")
        columns[role] = found[0]
    return columns


def _require(table: Table, columns: dict[str, Column], roles: Sequence[str], expected: str) -> None:
    for role in roles:
        if role not in columns:
            seen = ", ".join(quoted(heading) for heading in table.header.cells[:12])
            raise table.error(table.header, f"no {role} column among {seen}; the table needs {expected}")


def _kept(table: Table, superseded: Column | None) -> Table:
    """An exported run also lists the points of a cycle that was interrupted and measured again."""
    if superseded is None:
        return table
    for row in table.rows:
        if (cell := row.cells[superseded.place]).lower() not in FLAGS:
            raise table.error(row, f"{quoted(cell)} is neither true nor false", superseded.place)
    rows = [row for row in table.rows if not FLAGS[row.cells[superseded.place].lower()]]
    return replace(table, rows=rows, open_ended=table.open_ended and rows[-1:] == table.rows[-1:])


def _lengths_nm(table: Table, columns: Sequence[Column]) -> list[list[Decimal]]:
    powers = []
    for column in columns:
        if column.power is None:
            stem = column.name.replace(" ", "_")
            cause = f"the unit is missing; name the column {stem}_mm, {stem}_um or {stem}_nm"
            raise table.error(table.header, cause, column.place)
        powers.append(column.power)
        _drop_unit(table, column)
    numbers = read_numbers(table, [column.place for column in columns])
    return [[value.scaleb(power) for value in values] for values, power in zip(numbers, powers, strict=True)]


def _drop_unit(table: Table, column: Column) -> None:
    """A spreadsheet's number format may repeat the heading's unit in every cell."""
    for row in table.rows:
        cell = re.fullmatch(r"(.{0,60}\d)\s*([^\W\d_]+)", row.cells[column.place])
        if cell and (unit := "".join(words(cell[2]))) in UNITS:
            if UNITS[unit] != column.power:
                raise table.error(row, f"{quoted(cell[0])} is not in the heading's unit", column.place)
            row.cells[column.place] = cell[1]


def _cycle(table: Table, row: Row, column: int) -> int:
    text = table.text(row, column)
    # A program that writes every column in one format gives 1.0 or 1.000e+00.
    if re.fullmatch(r"\+?\d{1,9}([.,]\d{0,20})?([eE]\+?\d{1,2})?", text, re.ASCII):
        value = Decimal(text.replace(",", "."))
        if value == value.to_integral_value():
            return int(value)
    raise table.error(row, f"{quoted(text)} is not a cycle number; use 1, 2, 3 and so on", column)


def _direction(table: Table, row: Row, column: int) -> Direction:
    text = table.text(row, column)
    if (direction := DIRECTIONS.get(re.sub(r"(?<=1)[.,]0+$", "", text.lower()))) is None:
        raise table.error(row, f"{quoted(text)} is not a direction; use up or down", column)
    return direction


def _check_unique(table: Table, rows: Sequence[Row], points: Sequence[Point]) -> None:
    lines: dict[tuple[float, int, Direction], int] = {}
    for row, point in zip(rows, points, strict=True):
        first = lines.setdefault((target_key(point.target_mm), point.cycle, point.direction), row.line)
        if first != row.line:
            which = f"target {point.target_mm:.12g} mm, cycle {point.cycle}, {point.direction}"
            raise table.error(row, f"duplicate point: {which} is already on line {first}")
