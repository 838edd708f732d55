"""The table in an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook

from daq.errors import InputError
from daq.files.tables.choices import listed
from daq.files.tables.table import (
    MAX_ROWS,
    MAX_TITLE_LINES,
    Recognise,
    Row,
    Table,
    clean,
    no_header,
    quoted,
    table_of_rows,
)

MAX_UNPACKED_BYTES, MAX_PARTS, MAX_CELLS = 50_000_000, 1000, 5_000_000

_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'](?![^<>]{0,200}(?:/>|></))""")
"""One that is only formatted is empty, and takes no memory."""
_UNSAVED = re.compile(
    rb"</(?:\w{1,20}:)?f>\s*(?:<(?:\w{1,20}:)?v\s*/>|<(?:\w{1,20}:)?v></(?:\w{1,20}:)?v>)?\s*</(?:\w{1,20}:)?c>"
)
_STRING = re.compile(rb"<(?:\w{1,20}:)?si[\s/>]")
_USE = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]{0,200}>\s*<(?:\w{1,20}:)?v>(\d{1,9})<)?""")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, CalamineError)


def tables_of_workbook(
    data: bytes, source: str, recognise: Recognise, expected: str, sheet: str | None = None
) -> dict[str, Callable[[], Table]]:
    """What reads each sheet that holds such a table, by its name."""
    try:
        unsaved = _check_size(data, source)
        sheets = dict(_sheets(data))
    except InputError:
        raise
    except _DAMAGED:
        raise InputError(f"{source}: the workbook is damaged or cut off; save it again") from None
    names = list(sheets) if sheet is None else _named(list(sheets), sheet, source)
    found = {name: place for name in names if (place := _header_place(sheets[name], recognise))}
    if not found:
        raise no_header(source, (row for name in names for row in sheets[name][:MAX_TITLE_LINES]), expected)
    # A sheet of notes may hold a few of the words too, but no rows of numbers below them.
    tables = [name for name, (_, start) in found.items() if _has_numbers(sheets[name][start + 1 :])]
    tables = [name for name in tables if 2 * found[name][0] > max(found[one][0] for one in tables)]
    tables = tables or [max(found, key=found.__getitem__)]
    others = [f"the sheet {quoted(one)}" for one in sheets if one not in tables and sheets[one]]

    def read(name: str) -> Table:
        rows, start = sheets[name], found[name][1]
        table = table_of_rows(f"{source}, sheet {quoted(name)}", "", rows[start], rows[start + 1 :], None)
        return replace(table, title=rows[:start], unsaved_formulas=unsaved).leaving_out(*others)

    return {name: partial(read, name) for name in tables}


def _named(names: list[str], sheet: str, source: str) -> list[str]:
    if found := [name for name in names if name.strip().casefold() == sheet.strip().casefold()]:
        return found
    raise InputError(f"{source}: --sheet: there is no sheet {quoted(sheet)} among {listed(names)}")


def _has_numbers(rows: list[Row]) -> bool:
    return any(
        re.fullmatch(r"[-+−±]?[\d.,]+(e[-+]?\d+)?( ?\S{1,6})?", cell)
        for row in rows[:20]
        for cell in row.cells
    )


def _check_size(data: bytes, source: str) -> bool:
    """Before the reader unpacks anything, since it holds every sheet in memory as a full rectangle.

    Returns whether a formula has no saved value.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES / 1e6:g} MB or {MAX_PARTS} parts"
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {limit}")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: this is a zip archive but no xlsx workbook; save the table as xlsx or CSV"
            )
        unsaved = False
        cells, lengths, uses = 0, list[int](), Counter[bytes]()
        for part in parts:
            # A part that is longer than it declares fails its checksum here.
            with archive.open(part) as file:
                content = file.read(part.file_size + 1)
            rows, columns = _extent(content) if b"sheetData" in content else (0, 0)
            cells += rows * columns
            unsaved |= bool(rows and _UNSAVED.search(content))
            lengths += map(len, _STRING.split(content)[1:])
            uses.update(_USE.findall(content))
            if rows > 3 * MAX_ROWS or cells > MAX_CELLS:
                limit = f"{MAX_ROWS} rows or {MAX_CELLS} cells"
                raise InputError(
                    f"{source}: the sheets reach beyond the limit of {limit}; delete any stray cell"
                )
    # Each cell gets a copy of the shared text that it names.
    longest = max(lengths, default=0)
    sizes = (
        count * (lengths[int(at)] if at and int(at) < len(lengths) else longest) for at, count in uses.items()
    )
    if sum(sizes) > 2 * MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source}: its cells hold more than the limit of {2 * MAX_UNPACKED_BYTES / 1e6:g} MB of text"
        )
    return unsaved


def _extent(sheet: bytes) -> tuple[int, int]:
    rows, letters = 0, set()
    for cell in _CELL.finditer(sheet):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    places = (sum((c - 64) * 26**i for i, c in enumerate(reversed(name.upper()))) for name in letters)
    return rows, max(places, default=0)


def _sheets(data: bytes) -> Iterator[tuple[str, list[Row]]]:
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            first = sheet.start[0] + 1 if sheet.start else 1
            yield (
                name,
                [Row(n, [_text(cell) for cell in row]) for n, row in enumerate(sheet.to_python(), first)],
            )


def _header_place(rows: list[Row], recognise: Recognise) -> tuple[int, int] | None:
    """The best score, and the row that has it."""
    scores = [recognise(row.cells[:1000]) for row in rows[:MAX_TITLE_LINES]]
    return (max(scores), scores.index(max(scores))) if any(scores) else None


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return clean(str(cell))
    text = repr(cell).removesuffix(".0")
    # A stored number is beyond doubt. With three decimals it would look as if it had a thousands separator.
    return text + "0" if re.search(r"\.\d{3}$", text) else text
