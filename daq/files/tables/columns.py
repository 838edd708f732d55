"""A table whose columns are found by their names, with optional cells, and units in its headings or cells."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

from daq.errors import InputError
from daq.files.tables.choices import flag, heading_for_flag, listed
from daq.files.tables.column_roles import (
    Heading,
    column_flag,
)
from daq.files.tables.numbers import read_numbers
from daq.files.tables.reading import unused_note
from daq.files.tables.summaries import names_a_summary, rounding
from daq.files.tables.table import Row, Table, quoted
from daq.files.tables.unexplained import YES_NO
from daq.files.tables.units import nm_per

NM_PER_UNIT = {
    "nm": 1.0,
    "µm": 1e3,
    "mm": 1e6,
    "cm": 1e7,
    "m": 1e9,
    "in": 25.4e6,
    "thou": 25.4e3,
    "µin": 25.4,
}

_SUFFIXED = re.compile(
    r"([-+−–\d.,'’ ]{0,60}\d[.,]?(?:[eE][-+−]?\d+)?)\s*[*·×]?\s*((?![eE][-+−]?\d)(?:[^\W\d_]|[%°℃/]|\(rel).{0,19})"
)
_GROUPED_DECIMALS = re.compile(r"(?<=[.,])(?:\d{3} )+\d{1,3}(?!\d)")
_BLANK = ("", "-", "–", "—", "--", "−", "n/a", "n.a.")
_MOST_FLAGS = 12


class Cell(NamedTuple):
    number: float
    suffix: str
    """What follows the number, such as its unit."""
    rounding: float = 0.0
    """Half a unit of its last digit."""


@dataclass(frozen=True)
class Columns:
    table: Table
    headings: dict[str, Heading]
    remarks: list[dict[str, str]]
    _spellings: dict[tuple[str, str], str] = field(default_factory=dict)

    @property
    def notes(self) -> list[dict[str, str]]:
        return [*self.remarks, *unused_note(self.table)]

    def leaving_out(self, reasons: Mapping[int, str], role: str) -> "Columns":
        """Without the rows on these lines, which are listed by what they have in the column `role`."""
        kept = [row for row in self.table.rows if row.line not in reasons]
        if not kept:
            raise self.error(self.table.header, f"no row is left to use: {listed([*reasons.values()])}")
        told = (
            f"line {row.line}, {quoted(self.text(row, role) or next(filter(None, row.cells)))} ({reasons[row.line]})"
            for row in self.table.rows
            if row.line in reasons
        )
        whole = self.table.open_ended and kept[-1].line == self.table.rows[-1].line
        return replace(self, table=replace(self.table.leaving_out(*told), rows=kept, open_ended=whole))

    def picked(self, role: str) -> bool:
        """Whether the user has named the rows to use, so that none of them is a summary."""
        return self.table.header.cells[self.headings[role].place] in self.table.settled

    def doubtful(self, row: Row, role: str, cause: str) -> InputError:
        """Of a row that may be a summary."""
        place, name = self.headings[role].place, self.text(row, role)
        heading = heading_for_flag(self.table, place)
        others = dict.fromkeys(
            one.cells[place] for one in self.table.rows if one.cells[place] not in ("", row.cells[place])
        )
        flags = " ".join(flag("where", heading, one) for one in others if not names_a_summary(one))
        if len(others) > _MOST_FLAGS:
            flags = f"{flag('where', heading, 'NAME')} for each other row"
        keep = flag("where", heading, row.cells[place])
        return self.error(
            row,
            f"{quoted(name)} {cause}. To leave it out, remove it or add {flags}; to count it, add {keep} as well",
        )

    def column_flag(self, new: str, role: str) -> str:
        return column_flag(self.table, new, self.headings[role].place)

    def unit_flag(self, role: str) -> str:
        return flag("unit", heading_for_flag(self.table, self.headings[role].place), "UNIT")

    def error(self, row: Row, cause: str, role: str | None = None) -> InputError:
        return self.table.error(row, cause, self.headings[role].place if role in self.headings else None)

    def text(self, row: Row, role: str) -> str:
        """Empty if the cell is, or if there is no such column."""
        text = " ".join(row.cells[self.headings[role].place].split()) if role in self.headings else ""
        return "" if text.lower() in _BLANK else unicodedata.normalize("NFC", text)

    def required(self, row: Row, role: str) -> str:
        if not (text := self.text(row, role)):
            raise self.error(row, "the value is missing; the row is incomplete or cut off", role)
        return text

    def label(self, row: Row, role: str) -> str:
        """What a row is about, in the case in which it was first written."""
        name = self.required(row, role)
        return self._spellings.setdefault((role, name.casefold()), name)

    def check_k(self, row: Row, cells: Mapping[str, Cell]) -> None:
        if "U" not in cells and "u" in cells and self.plain(row, cells, "k") not in (None, 1):
            raise self.error(row, "a small u is a standard uncertainty, and has no k; name the column U", "k")

    def cells(self, *roles: str) -> list[dict[str, Cell]]:
        """For each row, the numbers that it has in these columns."""
        present = [role for role in roles if role in self.headings]
        bare, suffixes = [Row(row.line, list(row.cells)) for row in self.table.rows], {}
        for row in bare:
            for role in present:
                text = _GROUPED_DECIMALS.sub(lambda found: found[0].replace(" ", ""), self.text(row, role))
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
                role: Cell(float(number), suffixes[row.line, role], rounding(number))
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

    def own_unit(self, row: Row, cells: Mapping[str, Cell], role: str) -> str:
        """That of the heading and the cell alone."""
        alone = replace(self, headings={role: self.headings[role]}) if role in cells else None
        return alone.unit(row, cells, role) if alone else ""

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
            raise self.error(row, "a unit of length is missing; add " + self.unit_flag(role), role)
        return cell.number * NM_PER_UNIT[units.pop()]

    def flag(self, row: Row, role: str, default: bool) -> bool:
        if (text := self.text(row, role).lower()) and text not in YES_NO:
            heading = heading_for_flag(self.table, self.headings[role].place)
            cure = f"{flag('where', heading, 'VALUE')} with {self.column_flag('ignore', role)}"
            raise self.error(row, f"{quoted(text)} is neither yes nor no; choose the rows by {cure}", role)
        return YES_NO[text] if text else default

    def counts(self, row: Row) -> bool:
        """By the columns `include` and `exclude`."""
        if "include" in self.headings and not self.text(row, "include"):
            marks = {YES_NO.get(self.text(one, "include").lower()) for one in self.table.rows}
            if True in marks and False not in marks:
                raise self.error(row, "other rows say yes and this says nothing; write yes or no", "include")
        return self.flag(row, "include", True) and not self.flag(row, "exclude", False)

    def day(self, row: Row, role: str) -> float:
        """Since 1970."""
        text = self.required(row, role)
        iso = re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1", text)
        iso = re.sub(r"^(\d{4})[-/](\d\d?)[-/](\d\d?)", lambda m: f"{m[1]}-{m[2]:0>2}-{m[3]:0>2}", iso)
        for form in ("%d %b %Y", "%d %B %Y", "%d-%b-%Y"):
            with suppress(ValueError):
                iso = datetime.strptime(text, form).replace(tzinfo=UTC).isoformat()
        try:
            moment = datetime.fromisoformat(iso)
        except ValueError:
            raise self.error(
                row, f"{quoted(text)} is not a date beyond doubt; write 2026-12-31", role
            ) from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86_400


def unit_name(text: str) -> str:
    size = nm_per(text)
    return next((name for name, nm in NM_PER_UNIT.items() if size and float(size) == nm), text)


def ratio(unit: str, to: str) -> float | None:
    """How many of `to` make one `unit`. None unless they are the same, or both lengths."""
    if unit == to:
        return 1.0
    size, other = nm_per(unit), nm_per(to)
    return float(size / other) if size and other else None
