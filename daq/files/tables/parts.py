"""Makes one table of several that have the same headings: the sheets of a workbook, or blocks side by side."""

from collections.abc import Sequence
from dataclasses import replace

from daq.files.tables.table import Row, Table

_PER_PART = 10_000_000


class PartLine(int):
    """A line's number that differs from those of the other parts, and prints as the user would look for it."""

    shown: str

    @classmethod
    def of(cls, line: int, part: int, where: str = "") -> "PartLine":
        made = cls(line * 1000 + part if isinstance(line, PartLine) else part * _PER_PART + line)
        made.shown = f"{line}{where}"
        return made

    def __format__(self, spec: str) -> str:
        return self.shown

    def __str__(self) -> str:
        return self.shown


def stacked(tables: Sequence[Table], sheets: Sequence[str], source: str) -> Table:
    rows = [
        Row(PartLine.of(row.line, part, f" of sheet {sheet!r}"), row.cells)
        for part, (table, sheet) in enumerate(zip(tables, sheets, strict=True))
        for row in table.rows
    ]
    left_out = list(dict.fromkeys(one for table in tables for one in table.left_out))
    return replace(tables[0], source=source, rows=rows, left_out=left_out)


def with_column(table: Table, heading: str, cell: str) -> Table:
    """One more, with the same cell in every row."""
    header = Row(table.header.line, [*table.header.cells, heading])
    rows = [Row(row.line, [*row.cells, cell]) for row in table.rows]
    return replace(table, header=header, rows=rows, open_ended=False)
