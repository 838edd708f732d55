"""Brings the shapes in which comparisons are printed into one: a row for each result."""

import re
from collections.abc import Sequence
from dataclasses import replace

from daq.files.point_formats.meanings import is_number
from daq.files.point_formats.shapes import fill_down
from daq.files.tables.choices import listed
from daq.files.tables.column_roles import Names, heading_of
from daq.files.tables.parts import PartLine, with_column
from daq.files.tables.prose import is_for_all, stated_units
from daq.files.tables.table import Row, Table
from daq.files.tables.units import split_unit

_NOMINAL = re.compile(r"(?i)(nominal( \w+)?|size|nenn\w+|\w+ nominale|[标公]称\w{0,2}|呼び\w{0,2})")
_OF_VALUES = re.compile(
    r"(?i)deviation|result|value|abweichung|wert|ergebnis|écart|valeur|résultat|偏差|结果|結果"
)
_OF_UNCERTAINTIES = re.compile(r"(?i)\buc?\b|uncertaint|unsicher|incertitude|不确定|不確か")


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
        table = self._with_stated_units(self._with_sizes_as_measurands(table))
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

    def _with_sizes_as_measurands(self, table: Table) -> Table:
        """As with a set of gauge blocks, each known by its nominal length."""
        head = table.header.cells
        place = next((at for at, cell in enumerate(head) if _NOMINAL.fullmatch(split_unit(cell)[0])), None)
        if place is None or {"measurand", "position"} & set(map(self._role, head)):
            return table
        if len({row.cells[place] for row in table.rows} - {""}) < 2:
            return table
        unit = split_unit(head[place])[1]
        for row in table.rows:
            row.cells[place] += f" {unit}" * bool(unit and row.cells[place])
        return replace(table, header=Row(table.header.line, [*head[:place], "measurand", *head[place + 1 :]]))

    def _with_stated_units(self, table: Table) -> Table:
        """Only where the table itself names none."""
        found = {
            at: one
            for at, cell in enumerate(table.header.cells)
            if (one := heading_of(self._names, at, cell))
        }
        places = {at: one.role == "value" for at, one in found.items() if one.role in ("value", "u", "U")}
        cells = (row.cells[at] for row in table.rows for at in places)
        if any(one.role == "unit" for one in found.values()) or any(
            re.search(r"[µμnum]m|in\b", cell) for cell in cells
        ):
            return table
        stated, head = list(stated_units([*table.title, *table.closing])), list(table.header.cells)
        for place, is_value in places.items():
            pattern = _OF_VALUES if is_value else _OF_UNCERTAINTIES
            own = {unit for subject, unit in stated if pattern.search(subject)}
            units = own or {unit for subject, unit in stated if is_for_all(subject) and len(stated) == 1}
            if len(units) == 1 and not found[place].unit:
                head[place] += f" [{units.pop()}]"
        return replace(table, header=Row(table.header.line, head))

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
