"""A table in a text file: finds its header and its separator."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from daq.errors import InputError
from daq.files.tables.table import (
    COMMENT_MARKS,
    INVISIBLE,
    MAX_ROWS,
    MAX_TITLE_LINES,
    SPACES,
    Recognise,
    Row,
    Table,
    clean,
    is_comment,
    is_figure,
    no_header,
    table_of_rows,
    too_long,
)

_GAPS = "  "
"""Two spaces or more, which leaves single ones to the words of a heading."""
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')


def table_of_text(
    text: str, source: str, recognise: Recognise, expected: str, most_rows: int = MAX_ROWS
) -> Table:
    """`recognise` scores a row by the columns that it knows in it, and the best row is the header.

    `expected` names the columns, for the message where there is no such row.
    """
    text = text.translate(INVISIBLE)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    lines = text.split("\n")
    if len(lines) > 3 * most_rows:
        raise too_long(source, most_rows)
    if not (found := _find_header(lines, recognise)):
        raise no_header(source, _likely_rows(lines), expected)
    start, separator = found
    header, *body = _records(lines, start, separator, source)
    table = table_of_rows(
        source, SPACES if separator == _GAPS else separator, header, body, len(lines), most_rows
    )
    with suppress(InputError):
        table = replace(table, title=list(_records(lines[:start], 0, separator, source)))
    return table


def _likely_rows(lines: Sequence[str]) -> Iterator[Row]:
    """Split by the separator that the first lines have most of."""
    head = lines[:MAX_TITLE_LINES]
    counts = {one: sum(one in line for line in head) for one in (";", "\t", "|", ",", SPACES)}
    separator = next(one for one, count in counts.items() if 2 * count >= max(counts.values()))
    with suppress(InputError):
        yield from _records(head, 0, separator, "")


def _find_header(lines: Sequence[str], recognise: Recognise) -> tuple[int, str] | None:
    best, found = 0, None
    for start, line in enumerate(lines[:MAX_TITLE_LINES]):
        for mark in _SEPARATORS:
            if mark not in line and '"' not in line:
                continue
            if not (separator := _spacing(lines[start : start + 20]) if mark == SPACES else mark):
                continue
            try:
                cells = next(_records(lines[start : start + 20], 0, separator, "")).cells
            except InputError:
                continue
            score = recognise(cells[:1000])
            if separator == SPACES and score and not _fits(cells, lines[start + 1 : start + 20]):
                score = 1
            if score > best:
                best, found = score, (start, separator)
    return found


def _fits(header: Sequence[str], below: Sequence[str]) -> bool:
    """A title that is parted at its spaces may have more of a header's words than the header."""
    rows = [Row(0, cells) for line in below if (cells := _between_spaces(line[:10_000]))]
    width = next((len(row.cells) for row in rows if not is_comment(row)), None)
    if header[0] not in COMMENT_MARKS:
        return len(header) == width
    # Of two comments that could be the header, it is the lower.
    lower = bool(rows) and rows[0].cells[0] == header[0] and len(rows[0].cells) - 1 == width
    return not lower and width in (len(header), len(header) - 1)


def _spacing(lines: Sequence[str]) -> str:
    """How spaces part the first line, if it can be the header of those below it. Otherwise nothing."""
    # Spaces also part the words of a title, and of headings between true separators.
    if re.search(r"[,;|]", lines[0]):
        return ""
    lines = [line[:10_000] for line in lines]
    header, *below = _records(lines, 0, SPACES, "")
    numbered = [row for row in below if any(map(is_figure, row.cells)) and not is_comment(row)]
    widths = {len(row.cells) for row in numbered}
    if max(widths, default=0) < 2:
        return ""
    texts = [lines[row.line - 1] for row in numbered]
    if "\t" in lines[0].strip() and len(header.cells) not in widths and all("\t" in text for text in texts):
        return ""
    count = len(_between_gaps(lines[0]))
    in_columns = count > 1 and 2 * sum(len(_between_gaps(text)) == count for text in texts) > len(texts)
    return _GAPS if in_columns or (len(header.cells) not in widths and count in widths) else SPACES


def _between_gaps(line: str) -> list[str]:
    return [clean(cell.strip('"')) for cell in re.split(" {2,}", line.strip())]


def _spans(line: str) -> list[tuple[int, int]]:
    return [found.span() for found in re.finditer(r"\S+(?: \S+)*", line)]


def _in_columns(line: str, columns: Sequence[tuple[int, int]]) -> list[str]:
    """Nothing, if it does not keep to them. A row that begins with words may have empty cells."""
    cells = _between_gaps(line) if columns else []
    if len(cells) == len(columns):
        return cells
    places = [
        [at for at, (left, right) in enumerate(columns) if start < right and left < end]
        for start, end in _spans(line)
    ]
    if (
        len(cells) < 2
        or is_figure(cells[0])
        or any(len(one) != 1 for one in places)
        or len(places) != len(cells)
    ):
        return []
    found = {place: cell for (place,), cell in zip(places, cells, strict=True)}
    return [found.get(at, "") for at in range(len(columns))] if len(found) == len(cells) else []


def _between_spaces(line: str) -> list[str]:
    return [clean(inner or bare) for inner, bare in _SPACED_CELL.findall(line)]


def _records(lines: Sequence[str], start: int, separator: str, source: str) -> Iterator[Row]:
    if separator in (_GAPS, SPACES):
        columns = _spans(lines[start]) if separator == _GAPS and start < len(lines) else []
        for number, line in enumerate(lines[start:], start + 1):
            yield Row(number, _in_columns(line, columns) or _between_spaces(line) or [""])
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
