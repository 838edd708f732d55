"""The one way from a user's file to a table: text or workbook, its header, its row of units, and the user's choices."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.files.tables.delimited import table_of_text
from daq.files.tables.headings import with_units_row
from daq.files.tables.parts import stacked
from daq.files.tables.table import MAX_ROWS, Recognise, Table, quoted
from daq.files.text import text_of

WORKBOOK = b"PK\x03\x04"


class Kind(NamedTuple):
    """What a reader looks for."""

    roles: Collection[str]
    """Those that `--column` may give."""
    recognise: Recognise
    """Scores a row by the headings that it knows in it. The best row is the header."""
    expected: str
    """The columns that it needs, for a message."""
    reshape: Callable[[Table], Table] = lambda table: table
    """Brings a layout of its own into plain columns, before the user's choices apply."""
    of_sheet: Callable[[Table, str], Table | None] = lambda table, name: None
    """If a table may go on over several sheets: this part, with a column for what its sheet's name says."""
    most_rows: int = MAX_ROWS
    """Of a text file."""


def read_table(data: bytes, source: str, kind: Kind, choices: Choices | None = None) -> Table:
    own = choices or Choices()

    def recognise(cells: Sequence[str]) -> int:
        return kind.recognise(cells) + 3 * own.named_in(cells)

    if data.startswith(WORKBOOK):
        # Imported here, so that a text file does not wait for it.
        from daq.files.tables.workbook import tables_of_workbook

        sheets = tables_of_workbook(data, source, recognise, kind.expected, own.sheet)
        table = _joined(sheets, kind, source) if len(sheets) > 1 else _shaped(sheets.popitem()[1](), kind)
    elif own.sheet is not None:
        raise InputError(f"{source}: --sheet is for a workbook, and this is text")
    else:
        text = text_of(data, source)
        table = _shaped(table_of_text(text, source, recognise, kind.expected, kind.most_rows), kind)
    return own.applied(table, kind.roles)


def _shaped(table: Table, kind: Kind) -> Table:
    return with_units_row(kind.reshape(table))


def _joined(sheets: Mapping[str, Callable[[], Table]], kind: Kind, source: str) -> Table:
    names = list(sheets)
    with suppress(InputError):
        parts = [
            part for name, read in sheets.items() if (part := kind.of_sheet(_shaped(read(), kind), name))
        ]
        if len(parts) == len(names) and all(part.header.cells == parts[0].header.cells for part in parts):
            return stacked(parts, names, source)
    both, first = " and ".join(map(quoted, names[:2])), shlex.quote(names[0])
    raise InputError(f"{source}: the sheets {both} both hold a table; choose one, as with --sheet {first}")


def unused_note(table: Table) -> list[dict[str, str]]:
    """For the notes of a result: all of the file that did not enter it."""
    return (
        [{"code": "not_used", "message": f"Not used: {'; '.join(table.left_out)}."}] if table.left_out else []
    )
