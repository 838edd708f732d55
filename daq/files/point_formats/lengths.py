"""The columns of lengths in a table of points, in nanometres and with how finely each was written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from daq.errors import InputError
from daq.files.point_formats.meanings import meaning_of
from daq.files.tables.choices import flag, heading_for_flag
from daq.files.tables.numbers import read_numbers
from daq.files.tables.table import Row, Table, quoted
from daq.files.tables.units import nm_per

_WITH_UNIT = re.compile(r'(.{0,60}\d)\s*([^\W\d_]+|")')


@dataclass(frozen=True)
class Lengths:
    nm: list[Decimal]
    rounding_nm: Decimal
    """Half of the last digit. Whole numbers of a large unit, as targets are, count as exact."""

    def __sub__(self, other: "Lengths") -> "Lengths":
        return Lengths(
            [a - b for a, b in zip(self.nm, other.nm, strict=True)], self.rounding_nm + other.rounding_nm
        )

    def __neg__(self) -> "Lengths":
        return Lengths([0 - nm for nm in self.nm], self.rounding_nm)

    @property
    def span_nm(self) -> Decimal:
        return max(self.nm) - min(self.nm)

    def follows(self, other: "Lengths") -> bool:
        """Whether the two differ by no more than their rounding and a constant."""
        apart = self - other
        return apart.span_nm <= 2 * apart.rounding_nm + Decimal("0.01")


def read_lengths(table: Table, places: Sequence[int]) -> list[Lengths]:
    """The first is the targets. Columns that are read together tell one another the decimal mark."""
    table = replace(table, rows=[Row(row.line, list(row.cells)) for row in table.rows])
    units = [_take_units_nm(table, place) for place in places]
    found = []
    for number, (values, each_nm) in enumerate(zip(read_numbers(table, places), units, strict=True)):
        digit_nm = min(
            Decimal(1).scaleb(int(value.as_tuple().exponent)) * nm
            for value, nm in zip(values, each_nm, strict=True)
        )
        exact = number == 0 or digit_nm > 10_000
        found.append(
            Lengths(
                [value * nm for value, nm in zip(values, each_nm, strict=True)],
                Decimal(0) if exact else digit_nm / 2,
            )
        )
    return found


def lengths_if_any(table: Table, places: Sequence[int], place: int) -> Lengths | None:
    """Of one further column, which may hold anything."""
    try:
        return read_lengths(table, [*places, place])[-1]
    except InputError:
        return None


def _take_units_nm(table: Table, place: int) -> list[Decimal]:
    """Of each cell. A number format may repeat the heading's unit there, or be the only one to state it."""
    stated, units = meaning_of(table.header.cells[place]).nm, []
    for row in table.rows:
        nm, cell = stated, _WITH_UNIT.fullmatch(row.cells[place])
        if cell and (own := nm_per(cell[2])):
            if stated not in (None, own):
                raise table.error(row, f"{quoted(cell[0])} is not in the heading's unit", place)
            nm, row.cells[place] = own, cell[1]
        if nm is None:
            cure = f"put it in the heading, or give {flag('unit', heading_for_flag(table, place), 'UNIT')}"
            raise table.error(table.header, f"the unit is missing; {cure}, with nm, um, mm, in or uin", place)
        units.append(nm)
    return units
