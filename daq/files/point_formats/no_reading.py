"""A dash in place of a reading. An empty cell is no such thing, since a file may have been cut off."""

import re
from collections.abc import Sequence
from dataclasses import replace

from daq.files.point_formats.meanings import meaning_of
from daq.files.point_formats.pass_columns import Pass
from daq.files.tables.table import Row, Table

_DASH = re.compile(r"(?i)[-–—−]{1,3}|n/a|n\.a\.")


def without_dashes(table: Table, passes: Sequence[Pass]) -> tuple[Table, set[tuple[int, int]]]:
    """A row with no reading goes. In another a like pass stands in, and its line and place are returned."""
    rows, stand_ins, lines = [], set(), []
    for row in table.rows:
        dashes = [one for one in passes if _DASH.fullmatch(row.cells[one.place])]
        lines += [row.line] * len(dashes)
        if len(dashes) < len(passes):
            rows.append(row := Row(row.line, list(row.cells)))
            for one in dashes:
                alike = (
                    other
                    for other in passes
                    if other not in dashes and _form(table, other) == _form(table, one)
                )
                row.cells[one.place] = row.cells[next(alike, one).place]
                stand_ins.add((row.line, one.place))
    # A lone minus at the very end may be what is left of a number.
    if not lines or not rows or (table.open_ended and lines[-1] == table.rows[-1].line):
        return table, set()
    count = "one reading" if len(lines) == 1 else f"{len(lines)} readings"
    return replace(table, rows=rows).leaving_out(
        f"{count} given as a dash, the first on line {lines[0]}"
    ), stand_ins


def _form(table: Table, one: Pass) -> object:
    return one.holds, meaning_of(table.header.cells[one.place]).nm
