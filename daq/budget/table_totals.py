"""The rows of a budget that are no lines of it: totals, headings of sections, and those marked as left out."""

import math
import re
from collections.abc import Mapping, Sequence

from daq.budget.table_layout import FORMS
from daq.budget.table_lines import Stated
from daq.files.tables.columns import Columns
from daq.files.tables.summaries import figures_in, hints_at_summary, names_a_statistic, names_a_summary
from daq.files.tables.table import Row, quoted

_TOTAL = "a total"
_EXPANDED = re.compile(r"(?i:expand|erweit|élargi|扩展|拡張|k\s*=|9[59])|\bU\b")
_SUBTOTAL = re.compile(r"(?i)sub.?total|sous.total|zwischensumme|小计|小計")
_NEGLIGIBLE = re.compile(r"(?i)[-–—]|n/a|negligible|negl\.?|vernachlässigbar|négligeable|忽略|可忽略")


def set_aside(columns: Columns) -> dict[int, str]:
    """The lines of the file that their words alone put out, with the reason."""
    rows, aside = columns.table.rows, dict[int, str]()
    bare = [sum(map(bool, row.cells)) == 1 and not any(_figures(columns, row)) for row in rows]
    for row, alone, next_alone in zip(rows, bare, [*bare[1:], True], strict=True):
        name = columns.text(row, "name") or next(filter(None, row.cells))
        figures = [text for text in _figures(columns, row) if text]
        if names_a_statistic(name) or (re.fullmatch(r"k( ?[=(].*)?", name) and _TOTAL in aside.values()):
            aside[row.line] = "a summary"
        elif not columns.picked("name") and (
            names_a_summary(name) or not (columns.text(row, "name") or _has_input(columns, row) or alone)
        ):
            aside[row.line] = _TOTAL
        # A lone name among lines is more likely a line whose figure was forgotten.
        elif alone and not next_alone and (bare[0] or name.endswith(":")):
            aside[row.line] = "a heading"
        elif figures and all(map(_NEGLIGIBLE.fullmatch, figures)):
            aside[row.line] = "no uncertainty stated"
    lines = columns.leaving_out(aside, "name")
    return aside | {row.line: "marked as excluded" for row in lines.table.rows if not lines.counts(row)}


def _figures(columns: Columns, row: Row) -> list[str]:
    return [row.cells[columns.headings[form].place] for form in FORMS if form in columns.headings]


def _has_input(columns: Columns, row: Row) -> bool:
    return bool(columns.text(row, "sensitivity")) and bool(figures_in(columns.text(row, "sensitivity")))


def _sums(lines: Sequence[Stated], row: Row, named: bool) -> list[float]:
    """Of all lines, and of each run of them that ends or begins at this row."""
    above = [one.size for one in lines if one.row.line < row.line]
    below = [one.size for one in lines if one.row.line > row.line]
    runs = [above + below]
    if named:
        runs += [*(above[at:] for at in range(len(above))), *(below[: at + 1] for at in range(len(below)))]
    return [*(math.hypot(*run) for run in runs), sum(above + below), math.hypot(*above, *below) ** 2]


def check_totals(columns: Columns, aside: Mapping[int, str], lines: Sequence[Stated]) -> None:
    """A row that is called a total and is none may be a line, or may show that a line was misread."""
    if any(one.line.per_mm for one in lines):
        return
    for row in columns.table.rows:
        figures = [figure for text in _figures(columns, row) for figure in figures_in(text)]
        if aside.get(row.line) != _TOTAL or not figures:
            continue
        expanded = "U" in columns.headings or any(
            _EXPANDED.search(cell)
            for cell in row.cells
            if not figures_in(cell) or cell == (columns.text(row, "name") or next(filter(None, row.cells)))
        )
        most = 4.4 if expanded else 1.0
        scales = (1.0, 1e3, 1e-3, 1e6, 1e-6) if re.search(r"[nµμum]m\b", " ".join(row.cells)) else (1.0,)
        if not any(
            0.97 * total * scale - rounding <= number <= 1.03 * most * total * scale + rounding
            for number, rounding in figures
            for total in _sums(lines, row, any(map(names_a_summary, row.cells)))
            for scale in scales
        ):
            total = math.hypot(*(one.size for one in lines))
            raise columns.doubtful(row, "name", f"looks like a total, but the other rows give {total:.4g}")


def unnamed_totals(columns: Columns, lines: Sequence[Stated]) -> tuple[dict[int, str], list[dict[str, str]]]:
    """Totals known by their value, and notes on lines that have such a value by what may be chance."""
    totals: dict[int, str] = {}
    notes, kept = [], list[Stated]()
    for at, one in enumerate(() if columns.picked("name") else lines):
        name, sizes = one.line.name, [other.size for other in kept]
        rounding = one.size * one.figure.rounding / one.figure.number if one.figure.number else 0.0
        worded = hints_at_summary(name) or bool(re.fullmatch(r"U(95)?( ?[(,=].*)?", name))
        hinted = worded or _lacks_input(columns, one, kept)
        closing = len(lines) - at <= 2 and all(later.size >= one.size for later in lines[at + 1 :])
        sums = [math.hypot(*sizes[start:]) for start in range(len(sizes) - 1)]
        # An expanded total and a subtotal need a second sign besides their value.
        whole = [k * total for total in sums[:1] for k in ((1, 1.96, 2) if hinted or totals else (1,))]
        is_whole, is_part = (_among(one.size, rounding, some) for some in (whole, sums))
        by_chance = one.size in sizes or (len(sizes) < 3 and rounding > 0.02 * one.size)
        if (hinted and is_whole and closing and not by_chance) or (is_part and _SUBTOTAL.search(name)):
            totals[one.row.line] = _TOTAL
            continue
        if (hinted and (is_whole or is_part)) or (is_whole and closing and not by_chance):
            raise columns.doubtful(one.row, "name", "equals a total of rows above it")
        if at == 0 and _opens_with_total(one, rounding, lines[1:]):
            raise columns.doubtful(one.row, "name", "equals the total of the rows below it")
        if closing and (worded or (is_whole and one.size not in sizes)):
            message = f"{quoted(name)} could be a total, and is counted as one more line"
            notes.append({"code": "may_be_total", "message": message})
        kept.append(one)
    return totals, notes


def _opens_with_total(first: Stated, rounding: float, below: Sequence[Stated]) -> bool:
    sizes = [one.size for one in below]
    return len(sizes) > 2 and first.size > max(sizes) and _among(first.size, rounding, [math.hypot(*sizes)])


def _among(size: float, rounding: float, totals: Sequence[float]) -> bool:
    return any(abs(size - total) <= min(rounding, 0.05 * total) + 0.002 * total for total in totals)


def _lacks_input(columns: Columns, one: Stated, above: Sequence[Stated]) -> bool:
    """As the closing row of EA-4/02, which has only the name of the result and its uncertainty."""
    roles = [
        role for role in (*FORMS, "sensitivity") if all(columns.text(other.row, role) for other in above)
    ]
    return (
        len(roles) > 1
        and sum(bool(columns.text(one.row, role)) for role in roles) == 1
        and "contribution" in roles
    )
