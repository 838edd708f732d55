"""What the headings and the words of a table mean."""

import re
from dataclasses import replace
from typing import NamedTuple

from daq.analysis.points import Direction
from daq.files.tables.delimited import Row, Table, words
from daq.files.tables.units import nm_per, split_unit

# The first name is the interface's own, and wins where a table also has one of the others.
NAMES = {
    "target": ("target", "target position", "target pos", "nominal", "nominal position", "setpoint"),
    "cycle": ("cycle", "cycle no", "cycle number", "run", "run no", "run number", "pass"),
    "direction": ("direction", "dir", "approach", "approach direction"),
    "deviation": ("deviation", "dev", "error", "position deviation", "position error", "positioning error"),
    "position": ("position", "actual", "actual position", "measured", "measured position"),
    "superseded": ("superseded",),
}
ROLES = {name: role for role, names in NAMES.items() for name in names}
_PREFIXES = {"nano": 0, "micro": 3, "milli": 6, "": 9}
# The power of ten that gives nanometres. "âμm" and "æm" are µm after a trip through the wrong code page.
UNITS = {
    **{"nm": 0, "um": 3, "μm": 3, "âμm": 3, "æm": 3, "micron": 3, "microns": 3, "mm": 6, "m": 9},
    **{p + m: power for p, power in _PREFIXES.items() for m in ("metre", "metres", "meter", "meters")},
}
FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}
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
DIRECTIONS: dict[str, Direction] = {
    **dict.fromkeys((*_UP, "forwards"), "up"),
    **dict.fromkeys(_DOWN + _BACK, "down"),
}


class Column(NamedTuple):
    place: int
    name: str
    power: int | None


def column_of(place: int, heading: str) -> Column:
    parts = words(heading)
    if len(parts) > 1 and parts[-1] in UNITS:
        return Column(place, " ".join(parts[:-1]).removesuffix(" in"), UNITS[parts[-1]])
    if len(parts) == 1 and (joined := re.fullmatch(r"(target|deviation|position)(nm|um|μm|mm)", parts[0])):
        return Column(place, joined[1], UNITS[joined[2]])
    return Column(place, " ".join(parts), None)


def with_units_row(table: Table) -> Table:
    """Units that stand in a row of their own, below the header, join their headings."""
    units = [cell.strip("()[] ") for cell in table.rows[0].cells] if table.rows else []
    sizes = [None if unit[:1].isdigit() else nm_per(unit) for unit in units]
    # A bare 1 is the unit of a number that has none.
    if not any(sizes) or any(re.match(r"[-+−.,]?\d", unit) and unit != "1" for unit in units):
        return table
    headings = [
        f"{heading} [{unit}]" if size and nm_per(split_unit(heading)[1]) != size else heading
        for heading, unit, size in zip(table.header.cells, units, sizes, strict=True)
    ]
    return replace(table, header=Row(table.header.line, headings), rows=table.rows[1:])
