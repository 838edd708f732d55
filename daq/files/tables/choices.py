"""The user's last word on how a table is read: `--column`, `--unit`, `--where` and `--sheet`."""

import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from daq.errors import InputError
from daq.files.tables.table import Row, Table, quoted, words
from daq.files.tables.units import split_unit

IGNORE = "ignore"
"""The role of a column that is not to be used."""
_NAMED = 12

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Choices:
    columns: Pairs = ()
    """A role, and the heading that has it."""
    units: Pairs = ()
    """A heading, and its unit."""
    where: Pairs = ()
    """A heading, and a value that the rows which are kept have there. Several for one heading are alternatives."""
    sheet: str | None = None

    @classmethod
    def of(
        cls,
        column: Sequence[str] | None = None,
        unit: Sequence[str] | None = None,
        where: Sequence[str] | None = None,
        sheet: str | None = None,
    ) -> "Choices":
        """From the flags as they were typed."""
        return cls(
            tuple(_pair("--column", "ROLE=HEADING", text) for text in column or ()),
            tuple(_pair("--unit", "HEADING=UNIT", text, last=True) for text in unit or ()),
            tuple(_pair("--where", "HEADING=VALUE", text) for text in where or ()),
            sheet,
        )

    def __bool__(self) -> bool:
        return self != Choices()

    def require_none(self, what: str) -> None:
        if self:
            raise InputError(f"--column, --unit, --where and --sheet are for tables, and {what}")

    def named_in(self, cells: Sequence[str]) -> int:
        """How many of the headings that the user names stand in this row."""
        headings = {*(heading for _, heading in self.columns), *(one for one, _ in self.units + self.where)}
        return sum(bool(_matches(cells, heading)) for heading in headings if not _number(heading))

    def applied(self, table: Table, roles: Collection[str]) -> Table:
        """With the rows chosen, the units in the headings, and the columns that are settled taken out or marked."""
        for role, _ in self.columns:
            if role not in (*roles, IGNORE):
                raise InputError(f"--column: {quoted(role)} is no role; use {', '.join(roles)} or {IGNORE}")
        headings, left_out = list(table.header.cells), list(table.left_out)
        for heading, unit in self.units:
            place = _place(table, "--unit", heading)
            headings[place] = f"{split_unit(headings[place])[0]} [{unit}]"
        places = [(role, _place(table, "--column", heading)) for role, heading in self.columns]
        chosen = {role: place for role, place in places if role != IGNORE}
        if len({role for role, _ in places if role != IGNORE}) < sum(role != IGNORE for role, _ in places):
            raise InputError("--column: a role is given to two columns")
        if len({place for _, place in places}) < len(places):
            raise InputError("--column: a column is given two roles")
        rows, selecting = self._selected(table, left_out)
        ignored = {place for role, place in places if role == IGNORE}
        left_out += [f"the column {quoted(headings[place])}, as asked" for place in sorted(ignored)]
        whole = table.open_ended and rows[-1:] == table.rows[-1:]
        header = Row(table.header.line, headings)
        table = replace(table, header=header, rows=rows, open_ended=whole, chosen=chosen, left_out=left_out)
        return replace(table.without(ignored), settled=frozenset(table.header.cells[p] for p in selecting))

    def _selected(self, table: Table, left_out: list[str]) -> tuple[list[Row], Collection[int]]:
        wanted: dict[int, list[str]] = {}
        for heading, value in self.where:
            wanted.setdefault(_place(table, "--where", heading), []).append(value)
        rows = table.rows
        for place, values in wanted.items():
            heading, before = table.header.cells[place], rows
            for value in values:
                if not any(_same(row.cells[place], value) for row in before):
                    seen = listed([row.cells[place] for row in before])
                    raise table.error(
                        table.header, f"--where: no row has {quoted(value)}; it has {seen}", place
                    )
            rows = [row for row in before if any(_same(row.cells[place], value) for value in values)]
            if others := len(before) - len(rows):
                left_out.append(f"{others} rows whose {quoted(heading)} is not {listed(values, ' or ')}")
        return rows, wanted


def flag(name: str, left: str, right: str) -> str:
    """As it is typed in a shell."""
    return f"--{name} {shlex.quote(f'{left}={right}')}"


def heading_for_flag(table: Table, place: int) -> str:
    """The heading, or the column's number where that would not single it out."""
    heading = table.header.cells[place]
    plain = heading.isprintable() and "=" not in heading and len(heading) <= 60
    return (
        heading if plain and _matches(table.header.cells, heading) == [place] else f"#{table.number(place)}"
    )


def listed(texts: Sequence[str], joint: str = ", ") -> str:
    distinct = list(dict.fromkeys(texts))
    return joint.join(map(quoted, distinct[:_NAMED])) + " and more" * (len(distinct) > _NAMED)


def _pair(name: str, form: str, text: str, last: bool = False) -> tuple[str, str]:
    left, equals, right = text.rpartition("=") if last else text.partition("=")
    if not (equals and left.strip() and (right.strip() or name == "--where")):
        raise InputError(f"{name}: write {quoted(text)} as {form}")
    return left.strip(), right.strip()


def _number(heading: str) -> int | None:
    return int(heading[1:]) if re.fullmatch(r"#[1-9]\d{0,5}", heading) else None


def _matches(cells: Sequence[str], heading: str) -> list[int]:
    """The strictest way of comparing that finds any: as typed, without case and punctuation, without the unit."""
    wanted = words(heading)
    return (
        [place for place, cell in enumerate(cells) if cell and cell == heading]
        or [place for place, cell in enumerate(cells) if wanted and words(cell[:200]) == wanted]
        or [
            place for place, cell in enumerate(cells) if wanted and words(split_unit(cell[:200])[0]) == wanted
        ]
    )


def _place(table: Table, name: str, heading: str) -> int:
    cells, number = table.header.cells, _number(heading)
    found = _matches(cells, heading) if number is None else [number - 1] * (number <= len(cells))
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(f"#{place + 1}" for place in found)
        raise table.error(table.header, f"{name}: {quoted(heading)} fits several columns; write {numbers}")
    raise table.error(table.header, f"{name}: there is no column {quoted(heading)} among {listed(cells)}")


def _same(cell: str, value: str) -> bool:
    if cell.casefold().split() == value.casefold().split():
        return True
    try:
        return float(cell.replace(",", ".")) == float(value.replace(",", "."))
    except ValueError:
        return False
