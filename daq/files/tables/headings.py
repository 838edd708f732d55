"""Words that any table may have: units, flags, and a row of units below the headings."""

import re
from dataclasses import replace

from daq.files.tables.table import Row, Table, words
from daq.files.tables.units import nm_per, split_unit

_PREFIXES = {"nano": 0, "micro": 3, "milli": 6, "": 9}
# The power of ten that gives nanometres. "âμm" and "æm" are µm after a trip through the wrong code page.
UNITS = {
    **{"nm": 0, "um": 3, "μm": 3, "âμm": 3, "æm": 3, "micron": 3, "microns": 3, "mm": 6, "m": 9},
    **{p + m: power for p, power in _PREFIXES.items() for m in ("metre", "metres", "meter", "meters")},
}
FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}


def with_units_row(table: Table) -> Table:
    """Units that stand in a row of their own, below the header, join their headings."""
    units = [cell.strip("()[] ") for cell in table.rows[0].cells] if table.rows else []
    sizes = [None if unit[:1].isdigit() else nm_per(unit) for unit in units]
    # A bare 1 is the unit of a number that has none.
    if not any(sizes) or any(re.match(r"[-+−.,]?\d", unit) and unit != "1" for unit in units):
        return table
    # In a row such as `Laser,1,nm` the unit stands in a column of units, and not above numbers.
    below = ([row.cells[place] for row in table.rows[1:]] for place, size in enumerate(sizes) if size)
    if not any(re.match(r"[-+−±.,]*\d", cell) and cell != "1" for cells in below for cell in cells[:200]):
        return table
    headings = [
        f"{heading} [{unit}]" if size and nm_per(split_unit(heading)[1]) != size else heading
        for heading, unit, size in zip(table.header.cells, units, sizes, strict=True)
    ]
    return replace(table, header=Row(table.header.line, headings), rows=table.rows[1:])


def is_simulated(table: Table) -> bool:
    """One row is enough, and so is a mark that is not understood: simulated data must not pass for real."""
    places = [place for place, heading in enumerate(table.header.cells) if words(heading) == ["simulated"]]
    return any(FLAGS.get(row.cells[place].lower(), True) for row in table.rows for place in places)
