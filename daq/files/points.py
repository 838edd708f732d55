"""The points table: one row for each approach to a target."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from daq.analysis.points import Direction, Point, target_key
from daq.files.numbers import read_numbers
from daq.files.table import Row, Table, quoted, read_table, words

EXPECTED = "target_mm, cycle, direction, and one of deviation_nm, deviation_um, deviation_mm and position_mm"

# The first name is the interface's own, and wins where a table also has one of the others.
_NAMES = {
    "target": ("target", "target position", "target pos", "nominal", "nominal position", "setpoint"),
    "cycle": ("cycle", "cycle no", "cycle number", "run", "run no", "run number", "pass"),
    "direction": ("direction", "dir", "approach", "approach direction"),
    "deviation": ("deviation", "dev", "error", "position deviation", "position error", "positioning error"),
    "position": ("position", "actual", "actual position", "measured", "measured position"),
    "superseded": ("superseded",),
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names}
_PREFIXES = {"nano": 0, "micro": 3, "milli": 6, "": 9}
# The power of ten that gives nanometres. "âμm" and "æm" are µm after a trip through the wrong code page.
_UNITS = {
    **{"nm": 0, "um": 3, "μm": 3, "âμm": 3, "æm": 3, "micron": 3, "microns": 3, "mm": 6, "m": 9},
    **{p + m: power for p, power in _PREFIXES.items() for m in ("metre", "metres", "meter", "meters")},
}
_UP = (
    "up",
    "u",
    "upward",
    "upwards",
    "+",
    "+1",
    "1",
    "pos",
    "positive",
    "plus",
    "f",
    "fwd",
    "forward",
    "↑",
    "→",
)
_DOWN = ("down", "d", "dn", "downward", "downwards", "-", "−", "–", "-1", "−1", "neg", "negative", "minus")
_BACK = ("r", "rev", "reverse", "b", "bwd", "back", "backward", "backwards", "↓", "←")
_DIRECTIONS: dict[str, Direction] = {
    **dict.fromkeys((*_UP, "forwards"), "up"),
    **dict.fromkeys(_DOWN + _BACK, "down"),
}
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}


class _Column(NamedTuple):
    place: int
    name: str
    power: int | None


class PointsTable(NamedTuple):
    points: list[Point]
    simulated: bool


def read_points(path: Path | str) -> list[Point]:
    return read_points_table(path).points


def read_points_table(path: Path | str) -> PointsTable:
    table = _with_units_row(read_table(path, _recognised, EXPECTED))
    columns = _columns(table)
    table = _kept(table, columns.get("superseded"))
    if not table.rows:
        raise table.error(table.header, "there are no points below the header")
    target, value = columns["target"], columns.get("deviation") or columns["position"]
    targets_nm, values_nm = _lengths_nm(table, [target, value])
    points = [
        Point(
            float(target_nm.scaleb(-6)) + 0.0,
            _cycle(table, row, columns["cycle"].place),
            _direction(table, row, columns["direction"].place),
            float(value_nm if "deviation" in columns else value_nm - target_nm),
        )
        for row, target_nm, value_nm in zip(table.rows, targets_nm, values_nm, strict=True)
    ]
    _check_unique(table, points)
    return PointsTable(points, _simulated(table))


def _simulated(table: Table) -> bool:
    """One row is enough, and so is a mark that is not understood: simulated data must not pass for real."""
    places = [
        place for place, heading in enumerate(table.header.cells) if " ".join(words(heading)) == "simulated"
    ]
    return any(_FLAGS.get(row.cells[place].lower(), True) for row in table.rows for place in places)


def _column(place: int, heading: str) -> _Column:
    parts = words(heading)
    if len(parts) > 1 and parts[-1] in _UNITS:
        return _Column(place, " ".join(parts[:-1]).removesuffix(" in"), _UNITS[parts[-1]])
    if len(parts) == 1 and (joined := re.fullmatch(r"(target|deviation|position)(nm|um|μm|mm)", parts[0])):
        return _Column(place, joined[1], _UNITS[joined[2]])
    return _Column(place, " ".join(parts), None)


def _recognised(cells: Sequence[str]) -> int:
    roles = {_ROLES.get(_column(0, cell).name) for cell in cells if len(cell) < 100} - {None}
    return len(roles) if len(roles) > 1 else 0


def _with_units_row(table: Table) -> Table:
    """Units that stand in a row of their own, below the header, join their headings."""
    units = ["".join(words(cell)) for cell in table.rows[0].cells] if table.rows else []
    if not any(unit in _UNITS for unit in units) or any(unit[:1].isdigit() for unit in units):
        return table
    pairs = zip(table.header.cells, units, strict=True)
    headings = [
        f"{heading} [{unit}]" if unit in _UNITS and _column(0, heading).power != _UNITS[unit] else heading
        for heading, unit in pairs
    ]
    return replace(table, header=Row(table.header.line, headings), rows=table.rows[1:])


def _columns(table: Table) -> dict[str, _Column]:
    every = [_column(place, heading) for place, heading in enumerate(table.header.cells)]
    columns: dict[str, _Column] = {}
    for role, names in _NAMES.items():
        found = [c for c in every if c.name == names[0]] or [c for c in every if c.name in names]
        if not found or (role == "position" and "deviation" in columns):
            continue
        if len(found) > 1:
            both = " and ".join(quoted(table.header.cells[column.place]) for column in found[:2])
            raise table.error(table.header, f"the columns {both} both give the {role}; remove or rename one")
        columns[role] = found[0]
    for role in ("target", "cycle", "direction", "position" if "position" in columns else "deviation"):
        if role not in columns:
            seen = ", ".join(quoted(heading) for heading in table.header.cells[:12])
            raise table.error(table.header, f"no {role} column among {seen}; the table needs {EXPECTED}")
    return columns


def _kept(table: Table, superseded: _Column | None) -> Table:
    """An exported run also lists the points of a cycle that was interrupted and measured again."""
    if superseded is None:
        return table
    for row in table.rows:
        if (cell := row.cells[superseded.place]).lower() not in _FLAGS:
            raise table.error(row, f"{quoted(cell)} is neither true nor false", superseded.place)
    rows = [row for row in table.rows if not _FLAGS[row.cells[superseded.place].lower()]]
    return replace(table, rows=rows, open_ended=table.open_ended and rows[-1:] == table.rows[-1:])


def _lengths_nm(table: Table, columns: Sequence[_Column]) -> list[list[Decimal]]:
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


def _drop_unit(table: Table, column: _Column) -> None:
    """A spreadsheet's number format may repeat the heading's unit in every cell."""
    for row in table.rows:
        cell = re.fullmatch(r"(.{0,60}\d)\s*([^\W\d_]+)", row.cells[column.place])
        if cell and (unit := "".join(words(cell[2]))) in _UNITS:
            if _UNITS[unit] != column.power:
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
    if (direction := _DIRECTIONS.get(re.sub(r"(?<=1)[.,]0+$", "", text.lower()))) is None:
        raise table.error(row, f"{quoted(text)} is not a direction; use up or down", column)
    return direction


def _check_unique(table: Table, points: Sequence[Point]) -> None:
    lines: dict[tuple[float, int, Direction], int] = {}
    for row, point in zip(table.rows, points, strict=True):
        first = lines.setdefault((target_key(point.target_mm), point.cycle, point.direction), row.line)
        if first != row.line:
            which = f"target {point.target_mm:.12g} mm, cycle {point.cycle}, {point.direction}"
            raise table.error(row, f"duplicate point: {which} is already on line {first}")
