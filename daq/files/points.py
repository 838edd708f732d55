"""A file of points: a table with a row for each approach or a column for each pass, or an instrument's file."""

import re
from pathlib import Path
from typing import NamedTuple

from daq.analysis.doubt_list import VOID
from daq.analysis.points import Point
from daq.files.point_formats.keysight import read_keysight
from daq.files.point_formats.point_table import EXPECTED, POINTS, PointTable
from daq.files.point_formats.renishaw import UNTESTED, read_renishaw
from daq.files.tables.choices import Choices
from daq.files.tables.headings import is_simulated
from daq.files.tables.reading import WORKBOOK, read_table
from daq.files.tables.table import Table
from daq.files.text import read_bytes, text_of

__all__ = [
    "EXPECTED",
    "Choices",
    "PointsFile",
    "PointsTable",
    "read_points",
    "read_points_file",
    "read_points_table",
]

_UNTESTED = {"code": "untested_format", "message": UNTESTED}


class PointsFile(NamedTuple):
    points: list[Point]
    simulated: bool
    notes: list[dict[str, str]]
    """What was not used, and what was taken from the numbers. Each has a `code` and a `message`."""


class PointsTable(NamedTuple):
    points: list[Point]
    simulated: bool
    caution: str = ""
    """What to know about the reader of this format."""


def read_points(path: Path | str, choices: Choices | None = None) -> list[Point]:
    return read_points_file(path, choices).points


def read_points_table(path: Path | str) -> PointsTable:
    points, simulated, notes = read_points_file(path)
    return PointsTable(points, simulated, UNTESTED if _UNTESTED in notes else "")


def read_points_file(path: Path | str, choices: Choices | None = None) -> PointsFile:
    """The content tells the format, whatever the file is called."""
    source, data, choices = str(path), read_bytes(Path(path)), choices or Choices()
    plain = "" if data.startswith(WORKBOOK) else text_of(data, source).replace("\N{NO-BREAK SPACE}", " ")
    if re.search(r'^[ \t"]*<Option Description File', plain[:2000], re.MULTILINE):
        choices.require_none(f"{source} is a Keysight file")
        return PointsFile(read_keysight(plain, source), False, [])
    if re.search(r"^[ \t]*HEADER ?::", plain[:2000], re.MULTILINE | re.IGNORECASE):
        choices.require_none(f"{source} is a Renishaw file")
        return PointsFile(read_renishaw(plain, source), False, [dict(_UNTESTED)])
    read = PointTable(read_table(data, source, POINTS, choices))
    _refuse_void(read.table)
    return PointsFile(read.points, is_simulated(read.table), read.notes)


def _refuse_void(table: Table) -> None:
    for place in (place for place, heading in enumerate(table.header.cells) if heading == "alarms"):
        for row in table.rows:
            if marks := [word for word in row.cells[place].split() if word.startswith(VOID)]:
                cause = f"it was exported from a run that must not be used ({marks[0]})"
                raise table.error(row, f"{cause}; to evaluate it all the same, give --column ignore=alarms")
