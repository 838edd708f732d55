"""Which column of a table of points is which: by the user's word, by its heading, and by its numbers."""

import re
from collections.abc import Sequence

from daq.errors import InputError
from daq.files.point_formats.across import targets_across
from daq.files.point_formats.meanings import Meaning, is_number, meaning_of
from daq.files.point_formats.pass_columns import is_pass
from daq.files.tables.choices import flag, heading_for_flag, listed
from daq.files.tables.table import Table, quoted, words
from daq.files.tables.units import split_unit

ROLES = ("target", "cycle", "direction", "deviation", "position", "superseded")
_OWN_NAME = re.compile(r"(target|deviation|position)_[nuµμm]m|cycle|direction")
_READINGS = ("laser", "measured", "actual", "position")
"""The surest first."""


def recognised(cells: Sequence[str]) -> int:
    """How much a row looks like the header."""
    short = [cell for cell in cells if len(cell) < 100]
    if targets_across(short):
        return 7
    roles = {_role_of(cell) for cell in short if not meaning_of(cell).unknown} - {None}
    passes = [cell for cell in short if is_pass(cell)] if roles & {"target", "position"} else []
    # A title split at its spaces may hold three of the words, and must not outscore a header of passes.
    if any(meaning_of(cell).numbers or meaning_of(cell).nm for cell in passes):
        return max(2 * len(roles), 7)
    lengths = sum(bool(meaning_of(cell).nm and meaning_of(cell).senses) for cell in short)
    if any(map(is_number, short)) and not passes and len(roles) < 2:
        return 3 * (sum(cell.isdecimal() for cell in short) > 2 and bool(lengths) and "target" in roles)
    return (
        2 * len(roles) + bool(passes) + (lengths > 1)
        if len(roles) > 1 or passes or (roles and lengths > 1)
        else 0
    )


def has_own_name(table: Table, place: int) -> bool:
    """A heading such as `deviation_nm` is this program's own, and as good as the user's word."""
    return place in table.chosen.values() or bool(_OWN_NAME.fullmatch(table.header.cells[place]))


def roles_of(table: Table) -> dict[str, int]:
    roles = dict(table.chosen)
    free = {place: cell for place, cell in enumerate(table.header.cells) if place not in roles.values()}
    for role in ROLES:
        found = [place for place, cell in free.items() if _role_of(cell) == role]
        if (
            role == "position"
            and "target" not in roles
            and (target := _target_among(table, free, found)) is not None
        ):
            roles["target"], found = target, [place for place in found if place != target]
        if role in roles or not found or (role == "deviation" and "position" in table.chosen):
            continue
        ranks = {place: _rank(table, place, role) for place in found}
        best = [place for place in found if ranks[place] == min(ranks.values())]
        if len(best) > 1 and not (role == "position" and "deviation" in roles):
            both = " and ".join(quoted(table.header.cells[place]) for place in best[:2])
            cure = flag("column", role, heading_for_flag(table, best[0]))
            raise table.error(
                table.header, f"the columns {both} both give the {role}; choose one, as with {cure}"
            )
        roles[role] = best[0]
    return roles


def lacking(table: Table, role: str, expected: str) -> InputError:
    cure = f"Name it with --column {role}=HEADING" + " or --column position=HEADING" * (role == "deviation")
    return table.error(
        table.header,
        f"no {role} column among {listed(table.header.cells)}; the table needs {expected}. {cure}",
    )


def _role_of(heading: str) -> str | None:
    meaning = meaning_of(heading)
    if meaning.is_aside or meaning.has("flag") or (is_pass(heading) and not _is_bare_pos(meaning)):
        return None
    if meaning.has("deviation"):
        own = meaning.has("controller") and not meaning.has("laser", "measured")
        return None if own else "deviation"
    if not meaning.nm:
        role = next((role for role in ("superseded", "direction", "cycle") if meaning.has(role)), None)
        if role or meaning.unknown:
            return role
    if meaning.has("target"):
        return "target"
    if meaning.nm and words(split_unit(heading)[0]) in (["x"], ["y"], ["z"]):
        return "position"
    return (
        "position"
        if (meaning.has(*_READINGS) or _is_bare_pos(meaning)) and not meaning.has("controller")
        else None
    )


def _is_bare_pos(meaning: Meaning) -> bool:
    return meaning.marks == {"pos"} and not meaning.numbers and not meaning.ways


def _rank(table: Table, place: int, role: str) -> tuple[int, ...]:
    """The lowest wins."""
    meaning = meaning_of(table.header.cells[place])
    is_length = role in ("target", "deviation", "position")
    sureness = (
        next((at for at, sense in enumerate(_READINGS) if meaning.has(sense)), 3) if role == "position" else 0
    )
    plain = meaning.senses == (role,) and not is_length
    return (
        is_length and not meaning.nm,
        bool(meaning.unknown),
        sureness,
        not has_own_name(table, place),
        not plain,
    )


def _target_among(table: Table, free: dict[int, str], readings: Sequence[int]) -> int | None:
    """With no column called so, the targets are a position that is the very same at each visit."""
    wide = any(is_pass(cell) and _role_of(cell) is None for cell in free.values())
    for place, heading in free.items():
        meaning = meaning_of(heading)
        could = place in readings or (
            meaning.has("controller") and meaning.nm and not meaning.has("deviation")
        )
        if could and not meaning.has("laser", "measured") and (meaning.nm or len(readings) == 1):
            cells = [row.cells[place] for row in table.rows if is_number(row.cells[place])]
            merged = 2 * len(cells) <= len(table.rows)
            if wide or merged or 2 * len(set(cells)) <= len(cells):
                return place
    return None
