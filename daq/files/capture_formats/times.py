"""When each row of a capture was taken: from elapsed times, times of day, or sample numbers and a stated rate."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from daq.files.capture_formats.clock_times import CLOCK, DATE, clock_seconds
from daq.files.capture_formats.time_units import seconds_per, stated_intervals_s, unit_in
from daq.files.point_formats.meanings import is_number
from daq.files.tables.choices import flag, heading_for_flag
from daq.files.tables.numbers import read_numbers
from daq.files.tables.table import Table, is_figure, words

_TIME = re.compile(
    r"\b(t|elapsed|temps|heure|horodatage|durée|clock|utc)\b|time|zeit|dauer|时间|时刻|時間|時刻|日時"
)
_DAY = re.compile(r"\b(date|datum|day)\b|日期|日付")
_COUNT = re.compile(
    r"^(n|i|k|no|nr|idx|index|point|count|seq|sequence|samples?|échantillon|messpunkt|序号|番号|采样点|サンプル)\b"
)
_LENGTH_OF_ONE = re.compile(r"\b(duration|averag\w*|interval|dwell|step)\b")
_WITH_UNIT = re.compile(r".{0,40}\d ?([^\W\d_]+)")
_SAME = 0.95
"""If this share of the steps are equal, the times are taken as exact, however few digits they have."""


@dataclass(frozen=True)
class Times:
    s: NDArray[np.float64]
    """From the first row. They never fall, and the last is above 0."""
    digit_s: float

    @cached_property
    def _steps_s(self) -> NDArray[np.float64]:
        return np.diff(self.s)

    @cached_property
    def _rounding_s(self) -> float:
        median = float(np.median(self._steps_s))
        exact = median and np.mean(abs(self._steps_s - median) < self.digit_s / 2) >= _SAME
        return 0.0 if exact else self.digit_s

    @cached_property
    def gaps(self) -> NDArray[np.intp]:
        """The rows before which some are missing."""
        usual_s = float(np.median(self._steps_s))
        return np.flatnonzero(self._steps_s > 1.5 * usual_s + 1.001 * self._rounding_s) + 1

    @cached_property
    def longest(self) -> slice:
        """The longest stretch of rows that has no gap."""
        ends = [0, *self.gaps.tolist(), len(self.s)]
        at = int(np.argmax(np.diff(ends)))
        return slice(ends[at], ends[at + 1])

    @cached_property
    def interval_s(self) -> float:
        """From one row to the next, where none is missing."""
        return float(np.delete(self._steps_s, self.gaps - 1).mean()) or float(self.s[-1]) / len(self._steps_s)

    @property
    def even(self) -> bool:
        """Whether the longest stretch stays within a quarter of an interval of an even beat."""
        own_s = self.s[self.longest]
        off_s = abs(own_s - np.linspace(own_s[0], own_s[-1], len(own_s))).max()
        return bool(off_s <= self.interval_s / 4 + self._rounding_s)


def time_rank(heading: str) -> int | None:
    """How surely a heading names the time; the lowest is the surest."""
    name = " ".join(words(heading))
    if _LENGTH_OF_ONE.search(name) or re.search("[°℃]", heading):
        return None
    timed = bool(_TIME.search(name))
    if unit_in(heading) and (timed or _COUNT.search(name) or len(words(heading)) == 1):
        return 0
    return 1 if timed else 2 if _DAY.search(name) else 3 if _COUNT.search(name) or heading == "#" else None


def has_clock(table: Table, place: int) -> bool:
    return any(CLOCK.fullmatch(row.cells[place][:80]) for row in table.rows[:3])


def dates_beside(table: Table, place: int) -> int | None:
    """A column of days, if the times of day have none."""
    cells = table.rows[0].cells
    if not (clock := CLOCK.fullmatch(cells[place][:80])) or clock["date"]:
        return None
    return next((at for at, cell in enumerate(cells) if DATE.fullmatch(cell.removesuffix(" 00:00:00"))), None)


def read_times(table: Table, place: int, position: int) -> Times:
    if has_clock(table, place):
        seconds, digit_s = clock_seconds(table, place, dates_beside(table, place))
    else:
        plain = all(is_number(cell := row.cells[position]) and cell[-1].isdigit() for row in table.rows)
        table = _with_unit_of_cells(table, place)
        values = read_numbers(table, [place, position] if plain else [place])[0]
        each_s = unit_in(table.header.cells[place]) or _stated_s(table, place)
        seconds = [float(value - values[0]) * each_s for value in values]
        digit_s = each_s * 10.0 ** min(int(value.as_tuple().exponent) for value in values)
    times = Times(np.array(seconds), digit_s)
    if len(back := np.flatnonzero(np.diff(times.s) < 0)):
        cause = "the time goes back; keep one capture in a file, and use elapsed time if the clock was set"
        raise table.error(table.rows[back[0] + 1], cause, place)
    if not times.s[-1]:
        raise table.error(table.header, "all rows have the same time", place)
    return times


def _with_unit_of_cells(table: Table, place: int) -> Table:
    """Where every cell repeats one, it goes into the heading."""
    heading, found = table.header.cells[place], _WITH_UNIT.fullmatch(table.rows[0].cells[place])
    if not found or not (each_s := seconds_per(unit := found[1])) or unit_in(heading) not in (None, each_s):
        return table
    if not all(
        row.cells[place].endswith(unit) and is_figure(row.cells[place][: -len(unit)].strip())
        for row in table.rows
    ):
        return table
    for row in table.rows:
        row.cells[place] = row.cells[place].removesuffix(unit).strip()
    table.header.cells[place] = f"{heading} [{unit}]"
    return table


def _stated_s(table: Table, place: int) -> float:
    """Only a column that counts the samples may take the rate from the lines above it."""
    heading = heading_for_flag(table, place)
    if time_rank(table.header.cells[place]) != 3:
        cure = f"put it in the heading, or give {flag('unit', heading, 'UNIT')}, with s, ms, us, min, h or d"
        raise table.error(table.header, f"the unit of time is missing; {cure}", place)
    if len(stated := stated_intervals_s(" ".join(row.cells) for row in table.title)) != 1:
        cause = "the lines above state different rates" if stated else "no sample rate is stated beyond doubt"
        raise table.error(table.header, f"{cause}; give it, as with {flag('unit', heading, '1000Hz')}", place)
    return stated[0]
