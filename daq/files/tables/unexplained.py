"""The columns that have no role. One that might change the result is a question, and the others are listed."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from daq.files.tables.choices import IGNORE, flag, heading_for_flag, listed
from daq.files.tables.column_roles import (
    MARKS,
    VAGUE,
    Names,
    column_flag,
    heading_of,
    key_of,
    keys_of,
    name_and_unit,
)
from daq.files.tables.table import Table, words
from daq.files.tables.units import nm_per

YES_NO = {
    **dict.fromkeys(
        ["true", "1", "yes", "y", "x", "*", "✓", "✔", "ja", "j", "wahr", "oui", "vrai", "是", "はい", "○"],
        True,
    ),
    **dict.fromkeys(["false", "0", "no", "n", "nein", "falsch", "non", "faux", "否", "いいえ"], False),
}
REMARKS = (
    "comment, comments, remark, remarks, note, notes, description, no, nr, n°, number, id, date, time, Bemerkung,"
    "Bemerkungen, Kommentar, Beschreibung, Datum, remarque, remarques, commentaire, 备注, 序号, 说明, 日期, 備考, 番号"
)
_WEIGHTY = re.compile(r"\b(sens(?!or)|coef|divis|factor|exclu|inclu|weight|correl|covar|freedom|distrib)")
_UNCERTAIN = re.compile(r"^u\b|\bunc|unsicher|incertitude|不确定|不確か|sigma|σ|\bstd|\bsd\b")
EXCLUDED = re.compile(
    r"(?i)exclu|outlier|withdr|reject|invalid|omit|discard|supersed|discrepant|obsolete"
    r"|not (used|incl|in\b|appl|count)|do not use"
    r"|ausrei|ausgeschl|ungültig|zurückgez|nicht (verw|berück)|aberrant|retiré|剔除|离群|无效|除外|外れ値"
)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,eE+ -]*(.*)")


def unused_columns(
    table: Table, used: Collection[int], names: Names, harmless: str, strict: bool
) -> list[str]:
    """`harmless` has the headings that are known not to enter. If `strict`, no other column may hold numbers."""
    unused, marked = [], _marked_out(table, used)
    for place, heading in enumerate(table.header.cells):
        cells = [row.cells[place] for row in table.rows]
        if place in used or heading in table.settled or not (heading or any(cells)):
            continue
        name, unit = name_and_unit({**names, "": harmless}, heading)
        known = keys_of(f"{REMARKS},{harmless}")
        explained = {key_of(heading[:100]), key_of(name), key_of(re.sub(r" \S{1,3}$", "", name))} & known
        if any(EXCLUDED.search(cell[:200]) for at, cell in enumerate(cells) if at not in marked):
            cause, choice = "it seems to mark some rows as excluded", True
        elif explained or not any(cells) or heading == "#" or heading.startswith("%"):
            cause, choice = "", False
        else:
            cause = _by_heading(names, name) or _by_numbers(cells, name, unit, strict)
            if choice := not cause and _splits(cells, unit):
                cause = f"it splits the rows into groups, or marks some: {listed(cells)}"
        if cause:
            raise table.error(table.header, f"{cause}. {_cure(table, place, names, choice)}", place)
        unused.append(heading or f"#{table.number(place)}")
    return unused


def _marked_out(table: Table, used: Collection[int]) -> set[int]:
    """The rows that a column of marks already keeps out, so that a remark may say why."""
    roles = {
        place: one.role for place in used if (one := heading_of(MARKS, place, table.header.cells[place]))
    }
    return {
        at
        for at, row in enumerate(table.rows)
        for place, role in roles.items()
        if YES_NO.get(row.cells[place].casefold()) is (role == "exclude")
    }


def _cure(table: Table, place: int, names: Names, choice: bool) -> str:
    cure = f"{column_flag(table, 'ROLE', place)}, with one of {', '.join(names)}"
    if key_of(name_and_unit(names, table.header.cells[place])[0]) in keys_of(VAGUE) and "U" in names:
        cure = " or ".join(column_flag(table, role, place) for role in "uU")
    if choice:
        cure = f"{flag('where', heading_for_flag(table, place), table.rows[0].cells[place][:60])}, or {cure}"
    ignore = column_flag(table, IGNORE, place)
    return f"The headings are {listed(table.header.cells)}. Add {cure}; or {ignore}"


def _by_heading(names: Names, name: str) -> str:
    text = " ".join(words(name))
    if "u" in names and (key_of(name) in keys_of(VAGUE) or text.startswith(("uncertainty", "unc "))):
        return "say which: u for a standard uncertainty, U for an expanded one"
    known = [one.strip() for some in names.values() for one in some.split(",") if len(one.strip()) > 3]
    if not _WEIGHTY.match(text) and (near := get_close_matches(text, known, 1, 0.85)):
        return f"unknown column; did you mean {near[0]!r}"
    if _WEIGHTY.search(text):
        return f"this looks as if it should change the result, and is none of {', '.join(names)}"
    return ""


def _by_numbers(cells: Sequence[str], name: str, unit: str, strict: bool) -> str:
    if not (numbers := [found for cell in cells if (found := _NUMBER.fullmatch(cell[:80]))]):
        return ""
    if _UNCERTAIN.search(" ".join(words(name))):
        return "it holds uncertainties, and nothing says what they are for"
    if nm_per(unit) or any(nm_per(found[1]) for found in numbers):
        nominal = len(set(cells)) == 1 and re.match(r"nominal|nenn|length|标称|呼び", key_of(name))
        return "" if nominal else "it holds lengths, and nothing says what they are for"
    counting = [found[0] for found in numbers] == [str(n + 1) for n in range(len(numbers))]
    if strict and unit != "%" and not counting and not any(found[1] for found in numbers):
        return "it holds numbers, and nothing says what they are for"
    return ""


def _splits(cells: Sequence[str], unit: str) -> bool:
    values = {cell.casefold() for cell in cells}
    if unit or len(values) < 2:
        return False
    if values <= {*YES_NO, ""}:
        return True
    if all(_NUMBER.fullmatch(one[:80]) for one in values - {""}):
        # Measured numbers repeat by chance. Those that label groups are whole, few and repeated.
        return all(one.isdigit() for one in values) and len(values) <= min(5, len(cells) / 2)
    return len(values) < len(cells)
