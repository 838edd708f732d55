"""What the lines above a table, or above each part of it, state for its columns: a unit, or the direction."""

import re
from dataclasses import replace

from daq.files.point_formats.meanings import WAYS, meaning_of, way_of
from daq.files.point_formats.pass_columns import is_pass
from daq.files.tables.parts import with_column
from daq.files.tables.table import Row, Table
from daq.files.tables.units import nm_per

_UNIT = re.compile(r"(?i)(.*?)(?:\b(?:in|en)\s+|[:：=]\s*|[(\[])([^\W\d_]{1,12})\b")
_OF_ALL = re.compile(
    r"(?i)\W*(units?|einheit|unités?|单位|単位|all (values|lengths|dimensions)( are)?|alle (werte|maße))\W*"
)
_WORDS = {"up": "up", "down": "down", "out": "forward", "back": "reverse"}
_MINUS = re.compile(r"(?i)([^\W\d_]+(?: (?:position|value))?) ?(?:[-−–]|\bminus\b|\bmoins\b|减) ?([^\W\d_]+)")
_ONE_WAY = re.compile(r"(?i)\b(only|all|nur|uniquement)\b|unidire|einseitig|单向|一方向|のみ")
_TWO_WAYS = re.compile(r"(?i)\bboth\b|bi-?dire|beid|双向|両方向")


def with_stated_units(table: Table) -> Table:
    """As in `Deviations in µm` or `Unit: mm`. A column with a unit of its own keeps it."""
    of_all, of_deviations = set[str](), set[str]()
    for sentence in (part for line in _title(table) for part in re.split(r"\.\s|;", line)):
        for subject, unit in _UNIT.findall(sentence):
            if nm_per(unit) and _OF_ALL.fullmatch(subject):
                of_all.add(unit)
            elif nm_per(unit) and meaning_of(subject).has("deviation") and not meaning_of(subject).is_aside:
                of_deviations.add(unit)

    unnamed = of_deviations and not any(meaning_of(cell).has("deviation") for cell in table.header.cells)

    def stated(heading: str) -> str:
        meaning = meaning_of(heading)
        if unnamed and meaning.senses == ("measured",) and meaning.numbers and not (meaning.nm or of_all):
            heading += " deviation"  # "Measurement 1" only numbers the pass
            meaning = meaning_of(heading)
        reading = meaning.has("position", "actual", "measured", "laser", "target")
        deviation = meaning.has("deviation") or (is_pass(heading) and not reading)
        units = (of_deviations or of_all) if deviation else of_all if reading else set()
        return (
            f"{heading} [{min(units)}]" if not meaning.nm and len(set(map(nm_per, units))) == 1 else heading
        )

    return replace(table, header=Row(table.header.line, list(map(stated, table.header.cells))))


def with_stated_direction(table: Table) -> Table:
    """A line such as `Forward direction` above each part, or one which says that all approaches had one direction."""
    if _has_direction(table):
        return table
    parts = {
        row.line: way
        for row in table.rows
        if sum(map(bool, row.cells)) == 1 and (way := _way_in(" ".join(row.cells)))
    }
    title = _title(table)
    if parts:
        ways = {_way_in(line) for line in title[-1:]} - {None}
    else:
        ways = {
            _way_in(line) for line in title if _ONE_WAY.search(line) and meaning_of(line).has("direction")
        } - {None}
    way = ways.pop() if len(ways) == 1 and (parts or not any(map(_TWO_WAYS.search, title))) else None
    if not (way or parts):
        return table
    rows = []
    for row in table.rows:
        if row.line in parts:
            way = parts[row.line]
        else:
            rows.append(Row(row.line, [*row.cells, way or ""]))
    return replace(
        table, header=Row(table.header.line, [*table.header.cells, "direction"]), rows=rows, open_ended=False
    )


def states_target_minus_actual(table: Table) -> bool:
    """As a line above or below the table may, with `Error = nominal - measured`."""
    for line in (" ".join(row.cells)[:300] for row in (*table.title, *table.closing)):
        for left, right in _MINUS.findall(line):
            ends = meaning_of(left).has("target"), meaning_of(right).has("laser", "measured", "actual")
            if all(ends) and meaning_of(line).has("deviation"):
                return True
    return False


def direction_of_sheet(table: Table, name: str) -> Table | None:
    """Where each direction has a sheet. A line such as `Positive direction` says more than `forward`."""
    if _has_direction(table) or not (named := way_of(name)):
        return None
    stated = {_way_in(line) for line in _title(table) if meaning_of(line).has("direction")} & {"up", "down"}
    return with_column(table, "direction", stated.pop() if len(stated) == 1 else _WORDS[named])


def _has_direction(table: Table) -> bool:
    return any(one.has("direction") or one.ways or one.marks for one in map(meaning_of, table.header.cells))


def _title(table: Table) -> list[str]:
    return [line for row in table.title if (line := " ".join(filter(None, row.cells))[:200])]


def _way_in(line: str) -> str | None:
    meaning = meaning_of(line)
    if len({WAYS[way] for way in meaning.ways}) != 1 or meaning.has("summary"):
        return None
    return next(word for way, word in _WORDS.items() if way in meaning.ways)
