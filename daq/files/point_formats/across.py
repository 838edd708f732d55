"""Tables whose targets stand side by side in the header, with a row for each pass. They are turned upright."""

from collections.abc import Sequence
from dataclasses import replace

from daq.files.point_formats.meanings import is_number, meaning_of, way_of
from daq.files.tables.choices import listed
from daq.files.tables.table import Row, Table
from daq.files.tables.units import nm_per


def targets_across(cells: Sequence[str]) -> bool:
    """Labels, and then nothing but targets. Their unit is with the first label, or with each of them."""
    named = [cell for cell in cells[: _end(cells)] if cell]
    labels = [cell for cell in named if not is_number(cell)]
    targets = named[len(labels) :]
    if not labels or len(targets) < 2 or not all(map(is_number, targets)):
        return False
    if len(labels) == 1 and meaning_of(labels[0]).has("target", "position"):
        return True
    keys = all(meaning_of(label).has("cycle", "direction") for label in labels)
    return keys and all(nm_per(target.lstrip("0123456789.,+-− ")) for target in targets)


def _end(cells: Sequence[str]) -> int:
    """Where columns of means, temperatures and remarks begin."""
    end = len(cells)
    while (
        end and not is_number(cells[end - 1]) and (not cells[end - 1] or meaning_of(cells[end - 1]).is_aside)
    ):
        end -= 1
    return next((place for place in range(end, len(cells)) if cells[place]), len(cells))


def upright(table: Table) -> Table:
    if beside := [cell for cell in table.header.cells[_end(table.header.cells) :] if cell]:
        table = table.without(range(_end(table.header.cells), len(table.header.cells)))
        table = table.leaving_out(f"the column{'s' * (len(beside) > 1)} {listed(beside)}")
    first = next(place for place, cell in enumerate(table.header.cells) if is_number(cell))
    if not meaning_of(next(filter(None, table.header.cells))).has("target", "position"):
        return _with_key_columns(table, first)
    if table.rows and all(map(way_of, table.rows[0].cells[first:])):
        return _as_in_the_standard(table, first)
    lines = [table.header, *table.rows]
    labels = [" ".join(filter(None, row.cells[:first])) for row in lines]
    places = [place for place, cell in enumerate(table.header.cells) if cell and place >= first]
    return _turned(
        table, labels, [(table.header.line, [row.cells[place] for row in lines]) for place in places]
    )


def _with_key_columns(table: Table, first: int) -> Table:
    """`Run, Direction, 0 mm, 50 mm`."""
    head = table.header.cells
    rows = [
        (row.line, [*row.cells[:first], head[place], row.cells[place]])
        for row in table.rows
        for place in range(first, len(head))
        if head[place]
    ]
    return _turned(table, [*head[:first], "target", "deviation"], rows)


def _as_in_the_standard(table: Table, first: int) -> Table:
    """Each target over its directions, then a row for each cycle under one label, then what follows from them."""
    ways, *body = table.rows
    heading = next(filter(None, table.header.cells))
    count = 0
    while count < len(body) and body[count].cells[0] in ("", body[0].cells[0]):
        count += 1
    rows, target = [], ""
    for cycle, row in enumerate(body[:count], 1):
        for place in range(first, len(row.cells)):
            target = table.header.cells[place] or target
            rows.append((row.line, [target, str(cycle), ways.cells[place], row.cells[place]]))
    rest = [next(filter(None, row.cells)) for row in body[count:]]
    if odd := [
        row
        for row in body[count:]
        if row.cells[0] and meaning_of(row.cells[0]).senses == meaning_of(body[0].cells[0]).senses
    ]:
        raise table.error(odd[0], "cannot tell whether this is one more cycle; give all cycles one label")
    turned = _turned(table, [heading, "cycle", "direction", body[0].cells[0] if body else ""], rows)
    return turned.leaving_out(f"{len(rest)} rows with no point ({listed(rest)})") if rest else turned


def _turned(table: Table, headings: list[str], rows: Sequence[tuple[int, list[str]]]) -> Table:
    header = Row(table.header.line, headings)
    return replace(table, header=header, numbers=(), rows=[Row(*row) for row in rows], open_ended=False)
