"""Brings the shapes in which people keep points into one: a single row of headings above rows of points."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from daq.files.point_formats.across import targets_across, upright
from daq.files.point_formats.meanings import is_number, meaning_of, way_of
from daq.files.point_formats.pass_columns import is_pass
from daq.files.point_formats.stated_above import with_stated_passes, with_stated_units
from daq.files.tables.choices import listed
from daq.files.tables.headings import with_units_row
from daq.files.tables.table import Row, Table
from daq.files.tables.units import nm_per

_DITTO = ("", '"', "''", "〃", "„", "”", '-"-', "同上")
_NO_LABEL = re.compile(r"(?i)nan|inf(inity)?|n/?a|#.*")


def reshaped(table: Table) -> Table:
    table = upright(table) if targets_across(table.header.cells) else _with_one_header(table)
    return with_stated_passes(with_stated_units(with_units_row(table)))


def _with_one_header(table: Table) -> Table:
    key = next(
        (at for at, cell in enumerate(table.header.cells) if meaning_of(cell).has("target", "position")), None
    )
    if key is None:
        return table
    for _ in range(2):
        if _continues_header(table, key):
            joined = _joined(table.header.cells, table.rows[0].cells, key)
            rows = [row for row in table.rows if row.cells != table.rows[0].cells]
            table = replace(table, header=Row(table.header.line, joined), rows=rows)
    if table.title and _lacks_upper_half(table, key):
        upper = (table.title[-1].cells + [""] * len(table.header.cells))[: len(table.header.cells)]
        upper = [cell * (place > key) for place, cell in enumerate(upper)]
        table = replace(table, header=Row(table.header.line, _joined(upper, table.header.cells, key)))
    return table


def without_summaries(table: Table, keys: Sequence[int], direction: int | None) -> Table:
    """Rows of means and the like, known by their label, and whatever stands below the last point."""
    target, rows = keys[0], table.rows
    end = len(rows)
    while end and _is_afterword(rows[end - 1], target, direction):
        end -= 1
    summaries = [row for row in rows[:end] if any(_names_summary(row.cells[place]) for place in {0, *keys})]
    if not (gone := [*summaries, *rows[end:]] if end else []):
        return table
    lines = {row.line for row in gone}
    labels = listed([next(filter(None, row.cells), "") for row in gone])
    table = replace(
        table, rows=[row for row in rows if row.line not in lines], closing=[*gone, *table.closing]
    )
    table = replace(table, open_ended=table.open_ended and rows[-1].line not in lines)
    return table.leaving_out(f"{len(gone)} rows with no point ({labels})")


def fill_down(table: Table, places: Sequence[int]) -> None:
    """Merged and ditto cells. A few empty cells among full ones are missing values, and stay empty."""
    for place in places:
        cells = [row.cells[place] for row in table.rows]
        merged = 5 * cells.count("") >= 2 * len(cells) and not any(a and a == b for a, b in pairwise(cells))
        for above, row in zip(table.rows, table.rows[1:], strict=False):
            if row.cells[place] in _DITTO and (merged or row.cells[place]):
                row.cells[place] = above.cells[place]


def _names_summary(cell: str) -> bool:
    return not is_number(cell) and meaning_of(cell).has("summary")


def _is_afterword(row: Row, target: int, direction: int | None) -> bool:
    first = next(filter(None, row.cells), "")
    labelled = not is_number(first) and not _NO_LABEL.fullmatch(first) and any(map(str.isalpha, first))
    has_way = direction is not None and way_of(row.cells[direction]) and any(map(is_number, row.cells))
    beyond = row.cells[target] or not (is_pass(first) or way_of(first))
    return labelled and not is_number(row.cells[target]) and bool(beyond) and not has_way


def _continues_header(table: Table, key: int) -> bool:
    if not table.rows or is_number(table.rows[0].cells[key]):
        return False
    cells = [cell for cell in table.rows[0].cells if cell]
    only_units = with_units_row(table) is not table and not any(
        is_pass(cell) for cell in cells if cell != "-"
    )
    if only_units:
        return "" in table.header.cells[key:] and all(cell == "1" or not is_number(cell) for cell in cells)
    counts = all(cell.isdecimal() or is_pass(cell) for cell in cells if is_number(cell))
    return len(cells) > 1 and counts and (not table.rows[0].cells[key] or not any(map(is_number, cells)))


def _lacks_upper_half(table: Table, key: int) -> bool:
    """A row such as `First run, forward` is a remark, and no heading."""
    if any(
        cell and not meaning_of(cell).has("target", "position") for cell in table.title[-1].cells[: key + 1]
    ):
        return False
    passes = [meaning_of(cell) for cell in table.header.cells if is_pass(cell) or cell.isdecimal()]
    uppers = [meaning_of(cell) for cell in table.title[-1].cells[key + 1 :] if cell]
    alike = len(set(passes)) < len(passes)
    lacks_unit = any(one.nm is None for one in passes) and any(one.nm for one in uppers)
    lacks_way = any(not one.ways and not one.marks for one in passes) and any(one.ways for one in uppers)
    return bool(uppers) and (alike or lacks_unit or lacks_way)


def _joined(upper: Sequence[str], lower: Sequence[str], key: int) -> list[str]:
    """A cell that is merged across columns is stored in its first."""
    headings, over = [], ""
    for place, (high, low) in enumerate(zip(upper, lower, strict=True)):
        over = high or (over if low and place > key + 1 else "")
        unit = low.strip("()[] ")
        headings.append(f"{over} {f'[{unit}]' if nm_per(unit) and not unit[0].isdigit() else low}".strip())
    return headings
