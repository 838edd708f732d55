"""What the lines above a table, or above each part of it, state for its columns: units, signs, directions, cycles."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from daq.files.point_formats.meanings import WAYS, Meaning, meaning_of, way_of
from daq.files.point_formats.pass_columns import is_pass
from daq.files.tables.parts import with_column
from daq.files.tables.prose import is_for_all, sentences, stated_units
from daq.files.tables.table import Row, Table
from daq.files.tables.units import nm_per

_WORDS = {"up": "up", "down": "down", "out": "forward", "back": "reverse"}
_READING = ("laser", "measured", "actual")
_MINUS = re.compile(r"(?i)([^\W\d_]+(?: (?:position|value))?) ?(?:[-−–]|\bminus\b|\bmoins\b|减) ?([^\W\d_]+)")
_ONLY = re.compile(r"(?i)\b(only|all|always|nur|alle|uniquement|toujours)\b|のみ|均")
_ONE_WAY = re.compile(r"(?i)uni-?dire|one.way|einseitig|单向|一方向")
_TWO_WAYS = re.compile(r"(?i)\bboth\b|bi-?dire|beid|双向|両方向")


def with_stated_units(table: Table) -> Table:
    """As in `Deviations in µm` or `Unit: mm`. A column with a unit of its own keeps it."""
    stated = defaultdict[str, set[str]](set)
    for subject, unit in stated_units([*table.title, *table.closing]):
        for what in _stated_for(subject):
            stated[what].add(unit)
    named = any(meaning_of(cell).has("deviation") for cell in table.header.cells)

    def with_unit(heading: str) -> str:
        meaning = meaning_of(heading)
        if meaning.nm:
            return heading
        # "Measurement 1" only numbers a pass.
        if meaning.senses == ("measured",) and meaning.numbers and stated["deviation"] and not named:
            meaning = meaning_of(heading := f"{heading} deviation")
        units = next(filter(None, (stated[what] for what in _may_hold(heading, meaning))), set[str]())
        return f"{heading} [{min(units)}]" if len(set(map(nm_per, units))) == 1 else heading

    return replace(table, header=Row(table.header.line, list(map(with_unit, table.header.cells))))


def _stated_for(subject: str) -> list[str]:
    meaning = meaning_of(subject[-200:])
    if meaning.has("summary", "other"):
        return []
    if meaning.has("deviation"):
        joint = meaning.has("position", "target") and re.search(r"(?i)\b(and|und|et)\b", subject)
        return ["deviation", "position"] if joint else ["deviation"]
    own = ["target"] if meaning.has("target") else ["reading"] if meaning.has(*_READING) else []
    return [*own, *["position"] * (not own and meaning.has("position")), *["all"] * is_for_all(subject)]


def _may_hold(heading: str, meaning: Meaning) -> Sequence[str]:
    """Whose stated unit it takes, the most particular first."""
    if meaning.has("deviation"):
        return "deviation", "all"
    if meaning.has("target"):
        return "target", "position", "all"
    if meaning.has(*_READING):
        return "reading", "position", "all"
    if meaning.has("position"):
        return "position", "target", "all"
    return ("deviation", "reading", "all") if is_pass(heading) else ()


def with_stated_passes(table: Table) -> Table:
    """A line such as `Run 1, forward` above each part, or one which says that all approaches had one direction."""
    captions = {
        row.line: " ".join(row.cells)
        for row in table.rows
        if sum(map(bool, row.cells)) == 1 and any(_pass_in(" ".join(row.cells)).values())
    }
    title, meanings = sentences(table.title), list(map(meaning_of, table.header.cells))
    lacks = {
        "direction": not _has_direction(table),
        "cycle": not any(one.has("cycle") or one.numbers for one in meanings),
    }
    now = _pass_in(title[-1]) if captions and title else {"direction": _way_of_all(title), "cycle": ""}
    told = [now, *map(_pass_in, captions.values())]
    if not (roles := [role for role in lacks if lacks[role] and any(one[role] for one in told)]):
        return table
    rows = []
    for row in table.rows:
        if row.line in captions:
            now = _pass_in(captions[row.line])
        else:
            rows.append(Row(row.line, [*row.cells, *(now[role] or "?" for role in roles)]))
    header = Row(table.header.line, [*table.header.cells, *roles])
    return replace(table, header=header, rows=rows, open_ended=False)


def _pass_in(line: str) -> dict[str, str]:
    cycles = [
        number
        for word, number in re.findall(r"([^\W\d_]+)\W{0,3}(\d{1,4})\b", line[:200])
        if meaning_of(word).senses in (("cycle",), ("measured",))
    ]
    return {"direction": _way_in(line), "cycle": cycles[0] if len(cycles) == 1 else ""}


def _way_of_all(title: Sequence[str]) -> str:
    said = (
        one
        for one in title
        if _ONE_WAY.search(one) or (_ONLY.search(one) and meaning_of(one).has("direction"))
    )
    ways = set(map(_way_in, said)) - {""}
    return ways.pop() if len(ways) == 1 and not any(map(_TWO_WAYS.search, title)) else ""


def states_target_minus_actual(table: Table) -> bool:
    """As a line above or below the table may, with `Error = nominal - measured`."""
    for line in sentences([*table.title, *table.closing]):
        for left, right in _MINUS.findall(line):
            ends = meaning_of(left).has("target"), meaning_of(right).has(*_READING)
            if all(ends) and meaning_of(line).has("deviation"):
                return True
    return False


def direction_of_sheet(table: Table, name: str) -> Table | None:
    """Where each direction has a sheet. A line such as `Positive direction` says more than `forward`."""
    if _has_direction(table) or not (named := way_of(name)):
        return None
    said = (one for one in sentences(table.title) if meaning_of(one).has("direction"))
    stated = set(map(_way_in, said)) & {"up", "down"}
    return with_column(table, "direction", stated.pop() if len(stated) == 1 else _WORDS[named])


def _has_direction(table: Table) -> bool:
    return any(one.has("direction") or one.ways or one.marks for one in map(meaning_of, table.header.cells))


def _way_in(line: str) -> str:
    meaning = meaning_of(line)
    if len({WAYS[way] for way in meaning.ways}) != 1 or meaning.has("summary"):
        return ""
    return next(word for way, word in _WORDS.items() if way in meaning.ways)
