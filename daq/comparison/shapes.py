"""Brings the shapes in which comparisons are printed into one: a row for each result."""

from collections.abc import Sequence
from dataclasses import replace

from daq.files.point_formats.meanings import is_number
from daq.files.point_formats.shapes import fill_down
from daq.files.tables.choices import listed
from daq.files.tables.column_roles import Names, heading_of
from daq.files.tables.parts import PartLine, with_column
from daq.files.tables.table import Row, Table


class Shapes:
    def __init__(self, names: Names) -> None:
        self._names = names

    def recognised(self, cells: Sequence[str]) -> int:
        """Headers that name few roles: a value and an uncertainty again and again, or participants side by side."""
        named = [cell for cell in cells[:100] if cell]
        if len(self._uncertainties(named)) > 1 and not any(map(is_number, named)):
            return 2
        leads = named and (self._role(named[0]) in ("measurand", "participant") or not cells[0])
        return int(bool(leads) and len(named) > 2 and all(len(cell) < 40 for cell in named))

    def reshaped(self, table: Table) -> Table:
        table = self._measurands_across(table) or self._participants_across(table) or table
        roles = [self._role(cell) for cell in table.header.cells]
        if {"measurand", "position"} & set(roles):
            fill_down(
                table,
                [at for at, role in enumerate(roles) if role in ("measurand", "position", "participant")],
            )
        return table

    def of_sheet(self, table: Table, sheet: str) -> Table | None:
        """Each sheet is a measurand of its own."""
        has_own = "measurand" in map(self._role, table.header.cells)
        return None if has_own else with_column(table, "measurand", sheet)

    def _role(self, cell: str) -> str | None:
        return heading.role if (heading := heading_of(self._names, 0, cell)) else None

    def _uncertainties(self, cells: Sequence[str]) -> list[int]:
        """The places of the first heading of an uncertainty, and of those that repeat it."""
        first = next((cell for cell in cells if self._role(cell) in ("u", "U")), None)
        return [place for place, cell in enumerate(cells) if cell == first]

    def _measurands_across(self, table: Table) -> Table | None:
        """Each measurand's name is merged over its own columns of values and uncertainties."""
        width, rows = len(table.header.cells), table.rows
        if len(self._uncertainties(table.header.cells)) > 1 and table.title:
            upper, lower = (table.title[-1].cells + [""] * width)[:width], table.header.cells
        elif rows and len(self._uncertainties(rows[0].cells)) > 1:
            upper, lower, rows = table.header.cells, rows[0].cells, rows[1:]
        else:
            return None
        first, second, *_ = places = self._uncertainties(lower)
        size = second - first
        starts = range(
            next((at for at in range(first) if lower[at] and lower[at] == lower[at + size]), first),
            width,
            size,
        )
        starts = starts[: len(places)]
        own = lower[starts[0] : starts[0] + size]
        if any(
            lower[at : at + size] != own or not upper[at] or any(upper[at + 1 : at + size]) for at in starts
        ):
            return None
        shared = [at for at in range(width) if not starts[0] <= at < starts[-1] + size]
        header = [*(lower[at] or upper[at] for at in shared), "measurand", *own]
        turned = [
            Row(
                PartLine.of(row.line, part),
                [*(row.cells[at] for at in shared), upper[start], *row.cells[start:][:size]],
            )
            for part, start in enumerate(starts)
            for row in rows
        ]
        return replace(table, header=Row(table.header.line, header), rows=turned, open_ended=False)

    def _participants_across(self, table: Table) -> Table | None:
        """A column for each participant. Each measurand has a row of values, and below it one of uncertainties."""
        head, rows = table.header.cells, table.rows
        if self._uncertainties(head) or len(rows) < 2:
            return None
        label = next(
            (at for at in range(min(2, len(head))) if self._role(rows[1].cells[at]) in ("u", "U")), None
        )
        if label is None:
            return None
        starts = [at for at, row in enumerate(rows[1:]) if row.cells[label] == rows[1].cells[label]]
        size = starts[1] if len(starts) > 1 else len(rows)
        labels = [row.cells[label] for row in rows[:size]]
        if [row.cells[label] for row in rows] != labels * len(starts):
            cause = f"each measurand needs the same rows, in the same order: {listed(labels)}"
            raise table.error(table.header, cause, label)
        turned = [
            Row(
                PartLine.of(rows[start].line, place, f", under {head[place]!r}"),
                [
                    head[place],
                    *rows[start].cells[:label],
                    *(row.cells[place] for row in rows[start : start + size]),
                ],
            )
            for start in starts
            for place in range(label + 1, len(head))
            if head[place]
        ]
        header = ["participant", *["measurand"] * label, *labels]
        return replace(table, header=Row(table.header.line, header), rows=turned, open_ended=False)
