"""The one way from a user's file to a table: text or workbook, its header, its row of units, and the user's choices."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.files.tables.delimited import MAX_ROWS, Recognise, Table, table_of_text
from daq.files.tables.headings import with_units_row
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
    most_rows: int = MAX_ROWS
    """Of a text file."""


def read_table(data: bytes, source: str, kind: Kind, choices: Choices | None = None) -> Table:
    own = choices or Choices()

    def recognise(cells: Sequence[str]) -> int:
        return kind.recognise(cells) + 3 * own.named_in(cells)

    if data.startswith(WORKBOOK):
        # Imported here, so that a text file does not wait for it.
        from daq.files.tables.workbook import table_of_workbook

        table = table_of_workbook(data, source, recognise, kind.expected, own.sheet)
    elif own.sheet is not None:
        raise InputError(f"{source}: --sheet is for a workbook, and this is text")
    else:
        table = table_of_text(text_of(data, source), source, recognise, kind.expected, kind.most_rows)
    return own.applied(with_units_row(kind.reshape(table)), kind.roles)


def unused_note(table: Table) -> list[dict[str, str]]:
    """For the notes of a result: all of the file that did not enter it."""
    return (
        [{"code": "not_used", "message": f"Not used: {'; '.join(table.left_out)}."}] if table.left_out else []
    )
