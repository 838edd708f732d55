"""Reads a table whose columns are found by their names: a budget, a comparison, a list of set-ups."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.tables.choices import Choices, listed
from daq.files.tables.column_roles import (
    Heading,
    Names,
    capitals,
    heading_of,
    headings_of,
    name_and_unit,
    recognised,
    roles_of,
)
from daq.files.tables.columns import Columns
from daq.files.tables.reading import Kind, read_table
from daq.files.tables.table import Row, Table, quoted
from daq.files.tables.unexplained import unused_columns
from daq.files.tables.units import nm_per, split_unit
from daq.files.text import read_bytes


class Layout(NamedTuple):
    """What a kind of table holds."""

    names: Names
    required: Sequence[str]
    """It may list alternatives, as in "u|U"."""
    expected: str
    harmless: str = ""
    """The headings of usual columns that do not enter the result."""
    strict: bool = False
    """Any other column of numbers is a question."""
    settle: Callable[[Table, list[Heading]], list[Heading]] = lambda _, found: found
    """Decides the roles that depend on the cells, or on the other columns."""
    recognise: Callable[[Sequence[str]], int] = lambda _: 0
    """This and the next two are for shapes of its own, as in `Kind`."""
    reshape: Callable[[Table], Table] = lambda table: table
    of_sheet: Callable[[Table, str], Table | None] = lambda table, name: None


def read_columns(path: Path, layout: Layout, choices: Choices | None = None) -> Columns:
    names = layout.names
    kind = Kind(
        list(names),
        lambda cells: recognised(names, cells) or layout.recognise(cells),
        layout.expected,
        lambda table: _without_plus_minus(_with_one_header(layout.reshape(table), names), names),
        layout.of_sheet,
    )
    table = read_table(read_bytes(path), str(path), kind, choices)
    if not table.rows:
        raise table.error(table.header, "there are no rows below the header")
    found = layout.settle(table, headings_of(table, names))
    headings = roles_of(table, found)
    missing = [
        roles.split("|")[0] for roles in layout.required if not headings.keys() & set(roles.split("|"))
    ]
    used = {heading.place for heading in headings.values()}
    if missing and missing != ["u"]:
        raise _lacks(table, missing[0], layout)
    unused = unused_columns(table, used, names, layout.harmless, layout.strict)
    if missing:
        raise _lacks(table, missing[0], layout)
    message = f"these columns were not used: {', '.join(map(quoted, unused))}"
    notes = [{"code": "columns_ignored", "message": message}] if unused else []
    return Columns(table, headings, notes + capitals(table, headings))


def _lacks(table: Table, role: str, layout: Layout) -> InputError:
    cause = f"no {role} column among {listed(table.header.cells)}; the table needs {layout.expected}"
    return table.error(table.header, f"{cause}. Name it with --column {role}=HEADING")


def _with_one_header(table: Table, names: Names) -> Table:
    """A second row may hold units, symbols, or the words `value` and `unit` under a heading that spans both."""
    lower = ["" if cell in ("-", "–") else cell for cell in table.rows[0].cells] if table.rows else []
    if (
        not lower
        or sum(map(bool, table.rows[0].cells)) < 2
        or lower[0]
        or any(re.match(r"[-+−±.,]*\d", cell) for cell in lower)
    ):
        return table
    headings = []
    for high, low in zip(table.header.cells, lower, strict=True):
        unit, own = low.strip("()[] "), heading_of(names, 0, low)
        repeats = nm_per(unit) and nm_per(unit) == nm_per(split_unit(high)[1])
        if not (high and low) or repeats or (own and own.role == "value"):
            headings.append(high or low)
        else:
            headings.append(f"{high} [{unit}]" if nm_per(re.split("/| per ", unit)[0]) else f"{high} {low}")
    return replace(table, header=Row(table.header.line, headings), rows=table.rows[1:])


def _without_plus_minus(table: Table, names: Names) -> Table:
    """A leading ± is dropped, and a column such as `value ± U (mm)` becomes two."""
    joined = [bool(re.search(r" ± [uU]", cell)) for cell in table.header.cells]

    def parted(row: Row, split: Callable[[str], Sequence[str]]) -> Row:
        cells: list[str] = []
        for cell, two in zip(row.cells, joined, strict=True):
            cells += split(cell) if two else [re.sub(r"^(±|\+/?-) *(?=[\d.,])", "", cell)]
        return Row(row.line, cells)

    def halves(cell: str) -> list[str]:
        return [half.strip() for half in cell.partition("±")[::2]]

    def headings(cell: str) -> list[str]:
        value, uncertainty = halves(cell)
        own, shared = (name_and_unit(names, half)[1] for half in (value, uncertainty))
        return [value if own or not nm_per(shared) else f"{value} [{shared}]", uncertainty]

    return replace(
        table, header=parted(table.header, headings), rows=[parted(row, halves) for row in table.rows]
    )
