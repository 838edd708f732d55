"""Times of day, with or without dates, as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import pairwise

from daq.files.tables.choices import flag, heading_for_flag
from daq.files.tables.table import Table, quoted

DAY_S = 86_400
CLOCK = re.compile(
    r"(?P<date>.*?)[ T_,]*(?<![\d:])(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d{1,9}))? ?(?P<half>[AaPp]\.?[Mm]\.?)? ?(?:Z|UTC|GMT|(?P<zone>[-+]\d\d):?(?P<minutes>\d\d))?"
)
DATE = re.compile(r"(\d{1,4})[-./ 年](\d{1,2}|[A-Za-z]{3,9})[-./ 月](\d{1,4})日?")
_DAYS = re.compile(r"(\d{1,4}) days?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = ("ymd", "dmy", "mdy")


def clock_seconds(table: Table, place: int, dates: int | None) -> tuple[list[float], float]:
    """From the first row, and the size of the last digit. `dates` is a column that has each row's day."""
    found = []
    for row in table.rows:
        cell = table.text(row, place)
        # A workbook gives midnight as its day alone.
        if not (parts := CLOCK.fullmatch(f"{cell} 0:00:00" if DATE.fullmatch(cell) else cell[:80])):
            raise table.error(row, f"{quoted(cell)} is not a time such as 14:05:30", place)
        found.append(parts)
    days = [one["date"] for one in found]
    if dates is not None and not any(days):
        days = [table.text(row, dates).removesuffix(" 00:00:00") for row in table.rows]
    in_minutes = _is_minutes_and_seconds(table, place, found, any(days))
    seconds = [_seconds(one, in_minutes) for one in found]
    if any(days) and not all(_DAYS.fullmatch(day) for day in filter(None, days)):
        seconds = _dated(table, place if dates is None else dates, days, seconds)
    elif any(days):
        seconds = [s + DAY_S * int(day.partition(" ")[0] or 0) for s, day in zip(seconds, days, strict=True)]
    else:
        seconds = _past_midnights(seconds)
    digits = max(len(one["fraction"] or "") for one in found)
    whole_minutes = not in_minutes and not any(one["third"] for one in found)
    return [s - seconds[0] for s in seconds], 60.0 if whole_minutes else 10.0**-digits


def _is_minutes_and_seconds(table: Table, place: int, found: Sequence[re.Match[str]], dated: bool) -> bool:
    """Of a time in two parts, such as 10:05."""
    if any(one["third"] for one in found):
        return False
    if stated := re.findall(
        r"(?i)\b(?:(h{1,2}:m(?:m|in)?)|m(?:m|in)?:s(?:s|ec)?)\b", table.header.cells[place]
    ):
        return not stated[-1]
    if any(one["fraction"] for one in found):
        return True
    if dated or found[0]["half"] or (int(found[0]["first"]) and all(int(one["first"]) < 24 for one in found)):
        return False
    cures = " or ".join(flag("unit", heading_for_flag(table, place), form) for form in ("hh:mm", "mm:ss"))
    raise table.error(
        table.header, f"these may be hours and minutes, or minutes and seconds; give {cures}", place
    )


def _seconds(time: re.Match[str], in_minutes: bool) -> float:
    first, second, fraction = int(time["first"]), int(time["second"]), float(f"0.{time['fraction'] or 0}")
    if in_minutes:
        return 60 * first + second + fraction
    if time["half"]:
        first = first % 12 + 12 * (time["half"][0] in "pP")
    zone_s = 3600 * int(time["zone"]) + 60 * int(time["zone"][0] + time["minutes"]) if time["zone"] else 0
    return 3600 * first + 60 * second + int(time["third"] or 0) + fraction - zone_s


def _past_midnights(seconds: Sequence[float]) -> list[float]:
    """A step back by most of a day is midnight. Any other stays, and is refused later."""
    whole, added = [seconds[0]], 0
    for before, after in pairwise(seconds):
        added += DAY_S * (0.75 * DAY_S < before - after < DAY_S)
        whole.append(after + added)
    return whole


def _dated(table: Table, place: int, days: Sequence[str], seconds: Sequence[float]) -> list[float]:
    """Only differences matter. Of the orders of day and month, that one holds in which the days follow each other."""
    distinct, readings = list(dict.fromkeys(days)), set[tuple[int, ...]]()
    for order in _ORDERS:
        with suppress(ValueError):
            numbers = [_day_number(day, order) for day in distinct]
            readings.add(tuple(number - numbers[0] for number in numbers))
    if not readings:
        row, day = next(
            ((row, day) for row, day in zip(table.rows, days, strict=True) if not _is_date(day)),
            (table.rows[0], days[0]),
        )
        raise table.error(row, f"{quoted(day)} is not a date such as 2026-01-31", place)
    if len(readings) > 1:
        readings = {one for one in readings if one == tuple(range(len(one)))}
    if len(readings) != 1:
        raise table.error(
            table.header, "cannot tell the day from the month; write dates as 2026-01-31", place
        )
    after = dict(zip(distinct, readings.pop(), strict=True))
    return [s + DAY_S * after[day] for s, day in zip(seconds, days, strict=True)]


def _is_date(day: str) -> bool:
    for order in _ORDERS:
        with suppress(ValueError):
            return bool(_day_number(day, order))
    return False


@lru_cache(maxsize=1024)
def _day_number(day: str, order: str) -> int:
    if not (found := DATE.fullmatch(day)):
        raise ValueError(day)
    parts = dict(zip(order, found.groups(), strict=True))
    if len(parts["d"]) > 2:
        raise ValueError(day)
    month = int(parts["m"]) if parts["m"].isdecimal() else _MONTHS.index(parts["m"][:3].lower()) + 1
    return date(int(parts["y"]) + 2000 * (len(parts["y"]) <= 2), month, int(parts["d"])).toordinal()
