"""A table whose columns are found by their names, with optional cells, and units in its headings or cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.headings import FLAGS, UNITS, with_units_row
from daq.files.numbers import read_numbers
from daq.files.table import Row, Table, quoted, table_of_text, words
from daq.files.text import read_bytes, text_of

Names = Mapping[str, Sequence[str]]
"""For each role, the headings that it may have."""

UNCERTAINTY: Names = {
    "u": ("u", "u c", "uc", "u i", "standard uncertainty", "std uncertainty"),
    "U": ("expanded uncertainty", "u95", "u 95"),
    "k": ("k", "coverage factor"),
}
NM_PER_UNIT = {"nm": 1.0, "µm": 1e3, "mm": 1e6, "m": 1e9}

_K = re.compile(r"\bk\s*=\s*(\d{1,2}(?:[.,]\d+)?)", re.IGNORECASE)
_OF_WHAT = re.compile(r"(?<=^[uU])\s*\((?:x|y|x_?i|value)\)")
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[]([^)\]]{1,20})[)\]]|/\s*(\S{1,20}))")
_SUFFIXED = re.compile(r"(.{0,60}\d[.,]?)\s*[*·×]?\s*([^\W\d_]{1,12}|%|°C)")
_BLANK = ("", "-", "–", "—")


class Heading(NamedTuple):
    place: int
    role: str
    unit: str
    k: float | None


class Cell(NamedTuple):
    number: float
    suffix: str
    """What follows the number, such as its unit."""


@dataclass(frozen=True)
class Columns:
    table: Table
    headings: dict[str, Heading]
    ignored: list[str]

    @property
    def notes(self) -> list[dict[str, str]]:
        names = ", ".join(map(quoted, self.ignored))
        message = f"columns of {Path(self.table.source).name} that were not used: {names}"
        return [{"code": "columns_ignored", "message": message}] if self.ignored else []

    def error(self, row: Row, cause: str, role: str | None = None) -> InputError:
        return self.table.error(row, cause, self.headings[role].place if role in self.headings else None)

    def text(self, row: Row, role: str) -> str:
        """Empty if the cell is, or if there is no such column."""
        text = " ".join(row.cells[self.headings[role].place].split()) if role in self.headings else ""
        return "" if text in _BLANK else text

    def required(self, row: Row, role: str) -> str:
        if not (text := self.text(row, role)):
            raise self.error(row, "the value is missing; the row is incomplete or cut off", role)
        return text

    def cells(self, *roles: str) -> list[dict[str, Cell]]:
        """For each row, the numbers that it has in these columns."""
        present = [role for role in roles if role in self.headings]
        bare, suffixes = [Row(row.line, list(row.cells)) for row in self.table.rows], {}
        for row in bare:
            for role in present:
                text = self.text(row, role)
                parts = _SUFFIXED.fullmatch(text)
                row.cells[self.headings[role].place] = parts[1] if parts else text or "0"
                if text:
                    suffixes[row.line, role] = parts[2] if parts else ""
        whole = replace(
            self.table, rows=bare, open_ended=self.table.open_ended and bare[-1] == self.table.rows[-1]
        )
        numbers = read_numbers(whole, [self.headings[role].place for role in present])
        return [
            {
                role: Cell(float(number), suffixes[row.line, role])
                for role, number in zip(present, of_row, strict=True)
                if (row.line, role) in suffixes
            }
            for row, *of_row in zip(bare, *numbers, strict=True)
        ]

    def unit(self, row: Row, cells: Mapping[str, Cell], *roles: str) -> str:
        """The one that the headings, the cells and a column `unit` all agree on. Empty if none names any."""
        stated = [
            text for role in roles if role in cells for text in (self.headings[role].unit, cells[role].suffix)
        ]
        units = list(dict.fromkeys(unit_name(text) for text in (*stated, self.text(row, "unit")) if text))
        if len(units) > 1:
            raise self.error(row, f"mixed units: {units[0]} and {units[1]}; give all in one unit")
        return units[0] if units else ""

    def plain(self, row: Row, cells: Mapping[str, Cell], role: str) -> float | None:
        """A number that has no unit."""
        if (cell := cells.get(role)) and cell.suffix:
            raise self.error(row, f"{quoted(self.text(row, role))} is not a plain number", role)
        return cell.number if cell else None

    def length_nm(self, row: Row, cells: Mapping[str, Cell], role: str) -> float:
        self.required(row, role)
        heading, cell = self.headings[role], cells[role]
        units = {unit_name(text) for text in (heading.unit, cell.suffix) if text}
        if len(units) > 1:
            raise self.error(row, f"mixed units: {' and '.join(sorted(units))}", role)
        if not units & NM_PER_UNIT.keys():
            raise self.error(row, "a unit of length is missing; end the heading in _mm, _um or _nm", role)
        return cell.number * NM_PER_UNIT[units.pop()]

    def flag(self, row: Row, role: str, default: bool) -> bool:
        if (text := self.text(row, role).lower()) not in FLAGS:
            raise self.error(row, f"{quoted(text)} is neither yes nor no", role)
        return FLAGS[text] if text else default

    def day(self, row: Row, role: str) -> float:
        """Since 1970."""
        text = self.required(row, role)
        iso = re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1", text)
        iso = re.sub(r"^(\d{4})[-/](\d\d?)[-/](\d\d?)", lambda m: f"{m[1]}-{m[2]:0>2}-{m[3]:0>2}", iso)
        try:
            moment = datetime.fromisoformat(iso)
        except ValueError:
            raise self.error(
                row, f"{quoted(text)} is not a date beyond doubt; write 2026-12-31", role
            ) from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86_400


def unit_name(text: str) -> str:
    power = UNITS.get("".join(words(text))) if text.replace(".", "").isalpha() else None
    return text if power is None else list(NM_PER_UNIT)[power // 3]


def read_columns(path: Path, names: Names, required: Sequence[str], expected: str) -> Columns:
    """`required` may list alternatives, as in "u|U". A heading that nearly has a known name is refused."""
    data, recognise = read_bytes(path), partial(_recognised, names)
    if data.startswith(b"PK\x03\x04"):
        from daq.files.workbook import table_of_workbook

        table = table_of_workbook(data, str(path), recognise, expected)
    else:
        table = table_of_text(text_of(data, path), str(path), recognise, expected)
    columns = _columns(with_units_row(table) if _only_units(table) else table, names)
    for roles in required:
        if not columns.headings.keys() & set(roles.split("|")):
            seen = ", ".join(map(quoted, table.header.cells[:12]))
            raise table.error(
                table.header, f"no {roles.split('|')[0]} column among {seen}; the table needs {expected}"
            )
    if not columns.table.rows:
        raise table.error(table.header, "there are no rows below the header")
    return columns


def _only_units(table: Table) -> bool:
    return bool(table.rows) and not any(re.search(r"\d", cell) for cell in table.rows[0].cells)


def _heading(names: Names, place: int, text: str) -> Heading | None:
    k = _K.search(text)
    text = re.sub(r"[(\[][\s,]*[)\]]", "", _K.sub("", _OF_WHAT.sub("", text))).strip(" ,#")
    parts, unit = words(text), ""
    if bracketed := _BRACKETED.fullmatch(text):
        parts, unit = words(bracketed[1]), (bracketed[2] or bracketed[3]).strip(" ,")
    elif len(parts) > 1 and parts[-1] in UNITS:
        *parts, unit = parts
    name = " ".join(parts).removesuffix(" in")
    role = next((role for role, known in names.items() if name in known), None)
    if role == "u" and "U" in names and (k or (text.startswith("U") and len(parts[0]) <= 2)):
        role = "U"
    return Heading(place, role, unit, float(k[1].replace(",", ".")) if k else None) if role else None


def _recognised(names: Names, cells: Sequence[str]) -> int:
    roles = {heading.role for cell in cells if len(cell) < 100 and (heading := _heading(names, 0, cell))}
    return len(roles) if len(roles) > 1 else 0


def _columns(table: Table, names: Names) -> Columns:
    headings: dict[str, Heading] = {}
    ignored, known = [], [name for some in names.values() for name in some if len(name) > 2]
    for place, text in enumerate(table.header.cells):
        if heading := _heading(names, place, text[:100]):
            if (first := headings.setdefault(heading.role, heading)) != heading:
                both = f"{quoted(table.header.cells[first.place])} and {quoted(text)}"
                raise table.error(
                    table.header, f"the columns {both} both give the {heading.role}; remove one"
                )
        elif "u" in names and " ".join(words(text)[:1]) in ("uncertainty", "unc"):
            raise table.error(
                table.header, "say which: u for a standard uncertainty, U for an expanded one", place
            )
        elif near := get_close_matches(" ".join(words(text[:100])), known, 1, 0.8):
            raise table.error(
                table.header, f"unknown column; did you mean {near[0]!r}? If not, rename it", place
            )
        elif text:
            ignored.append(text)
    _check_capitals(table, headings)
    return Columns(table, headings, ignored)


def _check_capitals(table: Table, headings: Mapping[str, Heading]) -> None:
    """Where every heading is in capitals, U may have been u, which is half of it."""
    if (heading := headings.get("U")) is None or heading.k or "k" in headings:
        return
    if words(table.header.cells[heading.place])[0] == "u" and "".join(table.header.cells).isupper():
        cause = "among capitals this could be either uncertainty; write u, or U (k=2)"
        raise table.error(table.header, cause, heading.place)
