"""A table as rows of text, each with its line number for messages."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from daq.errors import InputError

MAX_ROWS, MAX_TITLE_LINES = 100_000, 200
_NAMED_FOOTNOTES = 10

SPACES = " "
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
# What an East Asian keyboard types. Full NFKC would also turn 10² into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A spreadsheet's error value also starts with #, and its row must not vanish as a comment.
_COMMENT = re.compile(r"#(?!N/?A|NV|#|[A-Z/0]+[!?])|%(\s|$)|//|```|[-=:+_ ]{3,}$")
COMMENT_MARKS = ("#", "%")

Recognise = Callable[[Sequence[str]], int]


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Every row has as many cells as the header."""

    source: str
    separator: str
    header: Row
    rows: list[Row]
    open_ended: bool
    """No line break follows the last row, so the file may have been cut off within it."""
    title: Sequence[Row] = ()
    """The rows above the header. They may state a unit, and the last may hold the upper half of the headings."""
    closing: Sequence[Row] = ()
    """The lines of words below the last row."""
    chosen: Mapping[str, int] = field(default_factory=dict)
    """The roles that the user has given, and the place of each."""
    settled: Collection[str] = ()
    """The headings by which the user has chosen the rows."""
    left_out: Sequence[str] = ()
    """The sheets, rows and columns that are not used, each in a few words."""
    unsaved_formulas: bool = False
    numbers: Sequence[int] = ()
    """Once columns have been taken out, the number that each of the others had."""

    def number(self, place: int) -> int:
        return self.numbers[place] if self.numbers else place + 1

    def without(self, places: Collection[int]) -> "Table":
        kept = [place for place in range(len(self.header.cells)) if place not in places]
        if len(kept) == len(self.header.cells):
            return self
        header, *rows = (Row(row.line, [row.cells[at] for at in kept]) for row in (self.header, *self.rows))
        return replace(
            self,
            header=header,
            rows=rows,
            open_ended=self.open_ended and len(self.header.cells) - 1 not in places,
            chosen={role: kept.index(place) for role, place in self.chosen.items()},
            numbers=[self.number(place) for place in kept],
        )

    def leaving_out(self, *what: str) -> "Table":
        return replace(self, left_out=[*self.left_out, *what])

    def error(self, row: Row, cause: str, column: int | None = None) -> InputError:
        place = "" if column is None else f", column {quoted(self.header.cells[column])}"
        return InputError(f"{self.source}: line {row.line}{place}: {cause}")

    def text(self, row: Row, column: int) -> str:
        if not (cell := row.cells[column]):
            raise self.missing(row, column)
        return cell

    def missing(self, row: Row, column: int | None) -> InputError:
        cause = "the row is incomplete or cut off"
        if self.unsaved_formulas:
            cause = "the workbook has formulas with no saved values, so open it in a spreadsheet program and save it"
        return self.error(row, f"the value is missing; {cause}", column)


def no_header(source: str, rows: Iterable[Row], expected: str) -> InputError:
    """It shows the row of words that stands just above the first numbers, if there is one."""
    seen = ""
    for upper, lower in pairwise(row for row in rows if sum(map(bool, row.cells)) > 1):
        if not any(map(is_figure, upper.cells[:2])) and any(map(is_figure, lower.cells)):
            cells = ", ".join(quoted(cell) for cell in upper.cells[:12])
            seen = f". Line {upper.line} has {cells}; say what each is with --column ROLE=HEADING"
            break
    return InputError(f"{source}: found no header row; the table needs the columns {expected}{seen}")


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−±]?[.,]?\d[\d.,eE+-]*", cell))


def table_of_rows(
    source: str,
    separator: str,
    header: Row,
    body: Sequence[Row],
    last_line: int | None,
    most_rows: int = MAX_ROWS,
) -> Table:
    """A sheet has no separator, and no last line within which it could be cut off."""
    if separator == SPACES:
        body = _with_whole_footnotes(header, _with_whole_captions(header, body))
    rows, footnotes = _data_rows(header, body)
    if (
        separator == SPACES
        and header.cells[0] in COMMENT_MARKS
        and rows
        and len(rows[0].cells) < len(header.cells)
    ):
        del header.cells[0]  # NumPy, gnuplot and MATLAB write the header as a comment.
    if len(rows) > most_rows:
        raise too_long(source, most_rows)
    table = Table(
        source, separator, header, rows, bool(rows) and rows[-1].line == last_line, closing=footnotes
    )
    _square(table)
    return table.leaving_out(
        *(f"line {row.line}, {quoted(row.cells[0])}" for row in footnotes[:_NAMED_FOOTNOTES])
    )


def words(heading: str) -> list[str]:
    """A heading without its case and punctuation: 'Target [mm]', 'target_mm' and 'targetMm' agree."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def too_long(source: str, most_rows: int) -> InputError:
    return InputError(f"{source}: the table is longer than the limit of {most_rows} rows")


def clean(cell: str) -> str:
    """Without padding, and without the guards that make a spreadsheet keep a value as text."""
    cell = cell.strip() if cell.isascii() else cell.translate(_FULL_WIDTH).translate(INVISIBLE).strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell.strip("'") if cell.startswith("'") else cell


def _data_rows(header: Row, body: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """And the closing lines of words below them."""
    footnotes: list[Row] = []
    rows = [r for r in body if any(r.cells) and r.cells != header.cells and not is_comment(r)]
    while rows and _is_footnote(rows[-1]):
        footnotes.append(rows.pop())
    return rows, footnotes[::-1]


def _with_whole_captions(header: Row, body: Sequence[Row]) -> list[Row]:
    """A line of words just above a repeated header, which spaces have parted."""
    rows = [row for row in body if any(row.cells) and (row.cells == header.cells or not is_comment(row))]
    above = {row.line for row, below in pairwise(rows) if below.cells == header.cells}
    return [
        Row(row.line, [" ".join(row.cells), *[""] * (len(header.cells) - 1)])
        if row.line in above and not is_figure(row.cells[0]) and sum(map(is_figure, row.cells)) < 2
        else row
        for row in body
    ]


def _with_whole_footnotes(header: Row, body: Sequence[Row]) -> list[Row]:
    """Spaces have parted the closing lines into their words. Below rows that begin with numbers, they may hold some."""
    numbered = any(is_figure(row.cells[0]) for row in body[:3])

    def is_words(row: Row) -> bool:
        labelled = numbered and row.cells[0][:1].isalpha() and len(row.cells) != len(header.cells)
        return labelled or not any(map(is_figure, row.cells))

    end = len(body)
    while end and is_words(body[end - 1]):
        end -= 1
    return [*body[:end], *(Row(row.line, [" ".join(row.cells)]) for row in body[end:])] if end else list(body)


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0])) or all(re.fullmatch(r"[-=:]*", cell) for cell in row.cells)


def _is_footnote(row: Row) -> bool:
    """Several words and nothing beside them. A single word may be the start of a row that was cut off."""
    first = row.cells[0]
    several = " " in first or len(re.findall(r"[\u3000-\u9fff]", first)) > 4
    return not any(row.cells[1:]) and several and not re.match(r"[-+−.,]?\d", first)


def _square(table: Table) -> None:
    width = len(table.header.cells)
    if table.open_ended and len(table.rows[-1].cells) < min(
        [width, *(len(r.cells) for r in table.rows[:-1])]
    ):
        raise table.error(table.rows[-1], "the row is cut off; the file ends in the middle of it")
    # The lower half of a header, whose first cell is merged with the one above, may reach further.
    heads = [
        table.header,
        *(row for row in table.rows[:1] if not is_figure(row.cells[0]) and "" in table.header.cells),
    ]
    named = max(index for row in heads for index, cell in enumerate(row.cells[:width]) if cell) + 1
    for row in table.rows:
        if table.separator == "," and _has_split_number(row.cells, named, width):
            cause = "more cells than headings; with decimal commas, separate the cells by semicolons"
            raise table.error(row, cause)
        # Between spaces an empty cell leaves no trace, and the cells after it would shift.
        if any(row.cells[width:]) or (table.separator == SPACES and len(row.cells) != width):
            raise table.error(row, f"{len(row.cells)} cells under {width} headings")
        row.cells[:] = (row.cells + [""] * width)[:width]


def _has_split_number(cells: Sequence[str], named: int, width: int) -> bool:
    if any(cell[:1].isdigit() for cell in cells[named:]):
        return True
    return len(cells) > width and bool(re.fullmatch(r"[-+]?\d+,\d+", ",".join(cells[named - 2 : named])))
