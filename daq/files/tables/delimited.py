"""Delimited tables: finds the header and the separator, and keeps each row's line number for messages."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from daq.errors import InputError

MAX_ROWS, MAX_TITLE_LINES = 100_000, 200
_NAMED_FOOTNOTES = 10

_SPACES = " "
_GAPS = "  "
"""Two spaces or more, which leaves single ones to the words of a heading."""
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
# What an East Asian keyboard types. Full NFKC would also turn 10² into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A spreadsheet's error value also starts with #, and its row must not vanish as a comment.
_COMMENT = re.compile(r"#(?!N/?A|NV|#|[A-Z/0]+[!?])|//|```|[-=:+_ ]{3,}$")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')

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


def table_of_text(
    text: str, source: str, recognise: Recognise, expected: str, most_rows: int = MAX_ROWS
) -> Table:
    """`recognise` scores a row by the columns that it knows in it, and the best row is the header.

    `expected` names the columns, for the message where there is no such row.
    """
    text = text.translate(_INVISIBLE)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    lines = text.split("\n")
    if len(lines) > 3 * most_rows:
        raise _too_long(source, most_rows)
    if not (found := _find_header(lines, recognise)):
        raise no_header(source, _likely_rows(lines), expected)
    start, separator = found
    header, *body = _records(lines, start, separator, source)
    table = table_of_rows(
        source, _SPACES if separator == _GAPS else separator, header, body, len(lines), most_rows
    )
    with suppress(InputError):
        table = replace(table, title=list(_records(lines[:start], 0, separator, source)))
    return table


def no_header(source: str, rows: Iterable[Row], expected: str) -> InputError:
    """It shows the row of words that stands just above the first numbers, if there is one."""
    seen = ""
    for upper, lower in pairwise(row for row in rows if sum(map(bool, row.cells)) > 1):
        if not any(map(_is_number, upper.cells[:2])) and any(map(_is_number, lower.cells)):
            cells = ", ".join(quoted(cell) for cell in upper.cells[:12])
            seen = f". Line {upper.line} has {cells}; say what each is with --column ROLE=HEADING"
            break
    return InputError(f"{source}: found no header row; the table needs the columns {expected}{seen}")


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−±]?[.,]?\d[\d.,eE+-]*", cell))


def _likely_rows(lines: Sequence[str]) -> Iterator[Row]:
    """Split by the separator that the first lines have most of."""
    head = lines[:MAX_TITLE_LINES]
    counts = {one: sum(one in line for line in head) for one in (";", "\t", "|", ",", _SPACES)}
    separator = next(one for one, count in counts.items() if 2 * count >= max(counts.values()))
    with suppress(InputError):
        yield from _records(head, 0, separator, "")


def table_of_rows(
    source: str,
    separator: str,
    header: Row,
    body: Sequence[Row],
    last_line: int | None,
    most_rows: int = MAX_ROWS,
) -> Table:
    """A sheet has no separator, and no last line within which it could be cut off."""
    if separator == _SPACES:
        body = _with_whole_footnotes(body)
    rows, footnotes = _data_rows(header, body)
    if separator == _SPACES and header.cells[0] == "#" and rows and len(rows[0].cells) < len(header.cells):
        del header.cells[0]  # NumPy and gnuplot write the header as a comment.
    if len(rows) > most_rows:
        raise _too_long(source, most_rows)
    table = Table(source, separator, header, rows, bool(rows) and rows[-1].line == last_line)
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


def _too_long(source: str, most_rows: int) -> InputError:
    return InputError(f"{source}: the table is longer than the limit of {most_rows} rows")


def _find_header(lines: Sequence[str], recognise: Recognise) -> tuple[int, str] | None:
    best, found = 0, None
    for start, line in enumerate(lines[:MAX_TITLE_LINES]):
        for mark in _SEPARATORS:
            if mark not in line and '"' not in line:
                continue
            if not (separator := _spacing(lines[start : start + 20]) if mark == _SPACES else mark):
                continue
            try:
                cells = next(_records(lines[start : start + 20], 0, separator, "")).cells
            except InputError:
                continue
            if (score := recognise(cells[:1000])) > best:
                best, found = score, (start, separator)
    return found


def _spacing(lines: Sequence[str]) -> str:
    """How spaces part the first line, if it can be the header of those below it. Otherwise nothing."""
    # Spaces also part the words of a title, and of headings between true separators.
    if re.search(r"[,;|]", lines[0]):
        return ""
    header, *below = _records([line[:10_000] for line in lines], 0, _SPACES, "")
    widths = {len(row.cells) for row in below if any(map(_is_number, row.cells)) and not _is_comment(row)}
    if max(widths, default=0) < 2:
        return ""
    by_gaps = next(_records(lines, 0, _GAPS, ""))
    return _GAPS if len(header.cells) not in widths and len(by_gaps.cells) in widths else _SPACES


def _records(lines: Sequence[str], start: int, separator: str, source: str) -> Iterator[Row]:
    if separator == _GAPS:
        yield from (
            Row(start + 1, [clean(cell) for cell in re.split(" {2,}", line.strip())])
            for line in lines[start : start + 1]
        )
        start, separator = start + 1, _SPACES
    if separator == _SPACES:
        for number, line in enumerate(lines[start:], start + 1):
            yield Row(number, [clean(inner or bare) for inner, bare in _SPACED_CELL.findall(line)])
        return
    # Strict, since an open quote would otherwise swallow the rows below it. Padding is no such fault.
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')
    unpadded = (padding.sub("", line) + "\n" for line in lines[start:])
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            yield Row(number, [clean(cell) for cell in cells])
            number = start + reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is misplaced or never closed, or a cell is far too long"
        raise InputError(f"{source}: line {number}: {cause}") from None


def clean(cell: str) -> str:
    """Without padding, and without the guards that make a spreadsheet keep a value as text."""
    cell = cell.strip() if cell.isascii() else cell.translate(_FULL_WIDTH).translate(_INVISIBLE).strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell.strip("'") if cell.startswith("'") else cell


def _data_rows(header: Row, body: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """And the closing lines of words below them."""
    footnotes: list[Row] = []
    rows = [r for r in body if any(r.cells) and r.cells != header.cells and not _is_comment(r)]
    while rows and _is_footnote(rows[-1]):
        footnotes.append(rows.pop())
    return rows, footnotes[::-1]


def _with_whole_footnotes(body: Sequence[Row]) -> list[Row]:
    """Spaces have parted the closing lines into their words."""
    end = len(body)
    while end and not any(map(_is_number, body[end - 1].cells)):
        end -= 1
    return [*body[:end], *(Row(row.line, [" ".join(row.cells)]) for row in body[end:])] if end else list(body)


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0])) or all(re.fullmatch(r"[-=:]*", cell) for cell in row.cells)


def _is_footnote(row: Row) -> bool:
    """Several words and nothing beside them. A single word may be the start of a row that was cut off."""
    first = row.cells[0]
    return not any(row.cells[1:]) and " " in first and not re.match(r"[-+−.,]?\d", first)


def _square(table: Table) -> None:
    width = len(table.header.cells)
    if table.open_ended and len(table.rows[-1].cells) < min(
        [width, *(len(r.cells) for r in table.rows[:-1])]
    ):
        raise table.error(table.rows[-1], "the row is cut off; the file ends in the middle of it")
    # The lower half of a header, whose first cell is merged with the one above, may reach further.
    heads = [
        table.header,
        *(row for row in table.rows[:1] if not _is_number(row.cells[0]) and "" in table.header.cells),
    ]
    named = max(index for row in heads for index, cell in enumerate(row.cells[:width]) if cell) + 1
    for row in table.rows:
        if table.separator == "," and _has_split_number(row.cells, named, width):
            cause = "more cells than headings; with decimal commas, separate the cells by semicolons"
            raise table.error(row, cause)
        # Between spaces an empty cell leaves no trace, and the cells after it would shift.
        if any(row.cells[width:]) or (table.separator == _SPACES and len(row.cells) != width):
            raise table.error(row, f"{len(row.cells)} cells under {width} headings")
        row.cells[:] = (row.cells + [""] * width)[:width]


def _has_split_number(cells: Sequence[str], named: int, width: int) -> bool:
    if any(cell[:1].isdigit() for cell in cells[named:]):
        return True
    return len(cells) > width and bool(re.fullmatch(r"[-+]?\d+,\d+", ",".join(cells[named - 2 : named])))
