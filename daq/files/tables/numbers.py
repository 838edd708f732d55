"""Numbers in a table, with a decimal point or a decimal comma. One that could be read two ways is refused."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from daq.files.tables.table import Row, Table, quoted

LARGEST = Decimal("1e12")

_SIGNS = str.maketrans("−–‐‑’\u00a0\u202f\u2009", "----'   ")
_PLAIN = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SMALL_WHOLE = re.compile(r"[-+]?[1-9]\d{2}", re.ASCII)
_OTHER = {".": ",", ",": "."}


def read_numbers(table: Table, columns: Sequence[int]) -> list[list[Decimal]]:
    """Each column's values, exact and finite. Columns read together tell one another the decimal mark."""
    texts = [[table.text(row, column).translate(_SIGNS) for row in table.rows] for column in columns]
    marks = [_decimal_marks(cells) for cells in texts]
    shown = set[str]().union(*marks)
    in_table = shown or ({"."} if table.separator == "," else set())
    values = []
    for column, written, own in zip(columns, texts, marks, strict=True):
        cells = written
        if not own and len(shown) == 1 and any(_SMALL_WHOLE.fullmatch(text) for text in cells):
            # Among whole numbers, the mark that the other columns do not use parts the thousands.
            cells = [
                text.replace(_OTHER[min(shown)], "") if _TWO_WAYS.fullmatch(text) else text for text in cells
            ]
        pairs = zip(table.rows, cells, strict=True)
        values.append([_number(table, row, column, text, own or in_table) for row, text in pairs])
        _check_last(table, column, cells)
    return values


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells show beyond doubt."""
    marks = set()
    for text in cells:
        if _TWO_WAYS.fullmatch(text):
            continue
        if plain := _PLAIN.fullmatch(text):
            marks.add(plain[1] or plain[2])
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or _OTHER.get(grouped[1]))
    return {mark for mark in marks if mark}


def _number(table: Table, row: Row, column: int, text: str, marks: set[str]) -> Decimal:
    if (doubt := _TWO_WAYS.fullmatch(text)) and marks != {doubt[1]}:
        whole = text.replace(doubt[1], "")
        cause = f"{text} could have a decimal mark or a thousands separator; write {text}0 or {whole}"
        raise table.error(row, cause, column)
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            finite = "finite " if text.lower().lstrip("+-") in ("nan", "inf", "infinity", "∞") else ""
            raise table.error(row, f"{quoted(text)} is not a {finite}number", column)
        text = text.replace(grouped[1], "")
    if abs(value := Decimal(text[:400].replace(",", "."))) > LARGEST or len(text) > 400:
        raise table.error(row, f"{quoted(text)} is too large for a reading", column)
    return value


def _check_last(table: Table, column: int, cells: Sequence[str]) -> None:
    """A file cut off within its last number still parses. Only the lost decimals give it away."""
    if not table.open_ended or column != len(table.header.cells) - 1 or len(cells) < 5:
        return
    *others, last = (len(re.sub(r"^[^.,]*", "", text)) for text in cells)
    if len(set(others)) == 1 and last < others[0]:
        cause = f"{cells[-1]} has fewer decimals than every value above it, so the file looks cut off"
        raise table.error(table.rows[-1], f"{cause}; if it is whole, end the line with a line break", column)
