"""The table in an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook

from daq.errors import InputError
from daq.files.tables.delimited import (
    MAX_ROWS,
    MAX_TITLE_LINES,
    Recognise,
    Row,
    Table,
    clean,
    quoted,
    table_of_rows,
)

MAX_UNPACKED_BYTES, MAX_PARTS, MAX_CELLS = 50_000_000, 1000, 5_000_000

_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["']""")
_STRING = re.compile(rb"<(?:\w{1,20}:)?si[\s/>]")
_USE = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]{0,200}>\s*<(?:\w{1,20}:)?v>(\d{1,9})<)?""")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, CalamineError)


def table_of_workbook(data: bytes, source: str, recognise: Recognise, expected: str) -> Table:
    try:
        _check_size(data, source)
        found = {
            name: rows[start:]
            for name, rows in _sheets(data)
            if (start := _header_place(rows, recognise)) is not None
        }
    except InputError:
        raise
    except _DAMAGED:
        raise InputError(f"{source}: the workbook is damaged or cut off; save it again") from None
    if not found:
        raise InputError(
            f"{source}: found no header row on any sheet; the table needs the columns {expected}"
        )
    if len(found) > 1:
        names = " and ".join(quoted(name) for name in list(found)[:2])
        raise InputError(f"{source}: the sheets {names} both hold a table; save the one to read by itself")
    ((name, (header, *body)),) = found.items()
    return table_of_rows(f"{source}, sheet {quoted(name)}", "", header, body, None)


def _check_size(data: bytes, source: str) -> None:
    """Before the reader unpacks anything, since it holds every sheet in memory as a full rectangle."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES / 1e6:g} MB or {MAX_PARTS} parts"
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {limit}")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: this is a zip archive but no xlsx workbook; save the table as xlsx or CSV"
            )
        cells, lengths, uses = 0, list[int](), Counter[bytes]()
        for part in parts:
            # A part that is longer than it declares fails its checksum here.
            with archive.open(part) as file:
                content = file.read(part.file_size + 1)
            rows, columns = _extent(content) if b"sheetData" in content else (0, 0)
            cells += rows * columns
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


def _header_place(rows: list[Row], recognise: Recognise) -> int | None:
    scores = [recognise(row.cells[:1000]) for row in rows[:MAX_TITLE_LINES]]
    return scores.index(max(scores)) if any(scores) else None


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return clean(str(cell))
    text = repr(cell).removesuffix(".0")
    # A stored number is beyond doubt. With three decimals it would look as if it had a thousands separator.
    return text + "0" if re.search(r"\.\d{3}$", text) else text
