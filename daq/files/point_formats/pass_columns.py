"""The headings of a table with one column for each pass, such as `Run 1 up [µm]`."""

import re
from collections.abc import Collection
from typing import NamedTuple

from daq.analysis.points import Direction
from daq.files.point_formats.meanings import MARKS, WAYS, Meaning, meaning_of
from daq.files.tables.choices import flag, heading_for_flag
from daq.files.tables.table import Table

EXAMPLE = "name each pass like 'run 1 up [um]'"


class Pass(NamedTuple):
    place: int
    holds: str
    """`deviation`, `position`, or empty where the heading does not say."""
    cycle: int | None = None
    way: str | None = None
    """A key of `WAYS`."""

    @property
    def direction(self) -> Direction | None:
        return WAYS[self.way] if self.way else None


def is_pass(heading: str) -> bool:
    meaning = meaning_of(heading)
    if meaning.unknown or meaning.is_aside or meaning.has("target", "controller", "flag"):
        return False
    numbered = bool(meaning.numbers) and (
        any(map(str.isalpha, heading)) or bool(re.fullmatch(r"\d+ ?-|- ?\d+", heading))
    )
    # "Direction (+/-)" only explains its cells, and "Pos" or "Pos. error" is about a position.
    marked = bool(meaning.marks - {"-", "pos"}) or (meaning.marks == {"pos"} and not meaning.senses)
    explains = meaning.has("direction") and not meaning.nm and not numbered
    return not explains and (
        numbered
        or bool(meaning.ways)
        or marked
        or (meaning.marks == {"-"} and not meaning.has("cycle", "direction") and _ends_in_sign(heading))
    )


def read_passes(table: Table, taken: Collection[int]) -> list[Pass]:
    """`taken` are the places of the columns that have another role."""
    free = {place: meaning_of(cell) for place, cell in enumerate(table.header.cells) if place not in taken}
    found = {place: meaning for place, meaning in free.items() if is_pass(table.header.cells[place])}
    if any(meaning.numbers for meaning in found.values()):
        # Beside numbered passes, R↑ and B are the standard's symbols.
        found = {place: one for place, one in found.items() if one.numbers or not one.marks & {"r", "b"}}
    for place in free.keys() - found.keys():
        _check_unused(table, place, free[place])
    ways = {WAYS[way] for one in found.values() for way in (*one.ways, *(MARKS[mark] for mark in one.marks))}
    passes = [_pass(table, place, meaning, paired=len(ways) > 1) for place, meaning in found.items()]
    # Where each pass has both, its reading only repeats its deviation.
    deviations = {(one.cycle, one.way) for one in passes if one.holds == "deviation"}
    return [one for one in passes if one.holds != "position" or (one.cycle, one.way) not in deviations]


def numbered(passes: list[Pass]) -> list[Pass]:
    """Passes that have no numbers get them from left to right."""
    return [
        one._replace(cycle=sum(other.way == one.way for other in passes[: at + 1]))
        for at, one in enumerate(passes)
    ]


def _ends_in_sign(heading: str) -> bool:
    return bool(re.search(r"[-−–]\s*\)?\s*([(\[].*)?$", heading))


def _pass(table: Table, place: int, meaning: Meaning, paired: bool) -> Pass:
    ways = meaning.ways or {MARKS[mark] for mark in meaning.marks if paired}
    for what, count in (("direction", len({WAYS[way] for way in ways})), ("number", len(meaning.numbers))):
        if count > 1:
            raise table.error(table.header, f"the heading has more than one {what}; {EXAMPLE}", place)
    holds = "position" if meaning.has("position", "actual", "measured", "laser") else ""
    way = min(ways, key=("up", "down", "out", "back").index, default=None)
    return Pass(
        place, "deviation" if meaning.has("deviation") else holds, min(meaning.numbers, default=None), way
    )


def _check_unused(table: Table, place: int, meaning: Meaning) -> None:
    """A pass under a heading that is not understood must not drop out of the result unseen."""
    numbers = sum(bool(re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", row.cells[place])) for row in table.rows)
    # "Fwd 3 after 10 min" has a word of a summary, but no summary has both a direction and a number.
    named = meaning.ways and meaning.numbers and meaning.unknown
    if (
        (meaning.is_aside and not named)
        or 2 * numbers <= len(table.rows)
        or (meaning.marks & {"r", "b"} and not meaning.numbers)
    ):
        return
    if (
        meaning.ways
        or (meaning.numbers and (meaning.nm or meaning.has("cycle")))
        or (not table.header.cells[place] and place)
    ):
        cure = f"{EXAMPLE}, or leave it out with {flag('column', 'ignore', heading_for_flag(table, place))}"
        raise table.error(
            table.header, f"cannot tell whether column {table.number(place)} is a pass; {cure}", place
        )
