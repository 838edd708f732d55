"""Every column that gives no point is explained and listed, or else is a question to the user."""

from collections.abc import Collection, Hashable, Sequence

from daq.files.point_formats.lengths import Lengths, lengths_if_any
from daq.files.point_formats.meanings import Meaning, is_number, meaning_of
from daq.files.tables.choices import flag, heading_for_flag, listed
from daq.files.tables.table import Table

_LEAST_GROUP = 3


def unused(table: Table, used: Collection[int]) -> list[int]:
    places = (place for place in range(len(table.header.cells)) if place not in used)
    return [
        p
        for p in places
        if any(row.cells[p] for row in table.rows) and table.header.cells[p] not in table.settled
    ]


def require_one_test(table: Table, places: Sequence[int], keys: Sequence[Sequence[Hashable]]) -> None:
    """A column that parts the rows into groups may hold two axes, or mark readings as bad.

    One that only names the targets, cycles or directions again is known by going with one of `keys`.
    """
    for place in places:
        meaning, cells = (
            meaning_of(table.header.cells[place]),
            [row.cells[place].casefold() for row in table.rows],
        )
        groups = len(set(cells))
        parts = (
            "" not in cells
            and groups * _LEAST_GROUP <= len(cells)
            and not (meaning.is_aside or meaning.nm or _counts(meaning, cells))
        )
        if groups < 2 or not (parts or meaning.has("flag")):
            continue
        if meaning.has("flag") or not any(
            groups == len(set(key)) == len({*zip(cells, key, strict=True)}) for key in keys
        ):
            heading, values = heading_for_flag(table, place), [row.cells[place] for row in table.rows]
            choose, ignore = (
                flag("where", heading, max(values, key=values[:200].count)),
                flag("column", "ignore", heading),
            )
            cause = f"it parts the rows into {listed(values)}; choose some, as with {choose}, or take all with {ignore}"
            raise table.error(table.header, cause, place)


def _counts(meaning: Meaning, cells: Sequence[str]) -> bool:
    """An encoder's counts repeat at each target. A column of machines' names does not count."""
    return meaning.has("controller") and bool(meaning.unknown) and all(map(is_number, cells))


def require_explained(
    table: Table, places: Sequence[int], used: Sequence[int], known: Sequence[Lengths]
) -> None:
    """A further column of lengths may be the true reading, unless its heading or its numbers say what it is."""
    for place in places:
        meaning = meaning_of(table.header.cells[place])
        numbers = sum(is_number(row.cells[place]) for row in table.rows)
        explained = (
            meaning.is_aside
            or meaning.has("controller", "target")
            or (meaning.marks & {"r", "b"} and not meaning.senses)
        )
        if not meaning.nm or 2 * numbers <= len(table.rows) or explained:
            continue
        own = lengths_if_any(table, used, place)
        if own and (not own.span_nm or any(own.follows(one) or own.follows(-one) for one in known)):
            continue
        heading = heading_for_flag(table, place)
        choices = [flag("column", role, heading) for role in ("position", "deviation", "ignore")]
        cause = f"cannot tell whether these lengths are the reading; give {', '.join(choices[:2])} or {choices[2]}"
        raise table.error(table.header, cause, place)
