"""Finds the time and the position in a table, and accounts for the rest of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq.files.capture_formats.time_units import seconds_per, unit_in
from daq.files.capture_formats.times import dates_beside, has_clock, read_times, time_rank
from daq.files.point_formats import accounting
from daq.files.point_formats.lengths import lengths_if_any, read_lengths
from daq.files.point_formats.meanings import is_number, meaning_of
from daq.files.point_formats.point_roles import has_own_name, lacking
from daq.files.point_formats.stated_above import with_stated_units
from daq.files.tables.choices import flag, heading_for_flag, listed
from daq.files.tables.reading import Kind, unused_note
from daq.files.tables.table import Row, Table, words
from daq.files.tables.units import nm_per

FEWEST_ROWS = 8
_EXPECTED = "time, such as 'Time [s]', and position, such as 'Position [nm]'"
_MOTION = re.compile(
    r"\b(disp\w*|drift|distance|pos|déplacement|dérive)\b|weg\b|verschiebung|verlagerung|abstand|位移|漂移|変位|ドリフト"
)
_NO_READING = re.compile(r"(?i)[-–—]*|nan|n/?a|#n/a")


def _names_position(heading: str) -> bool:
    meaning = meaning_of(heading)
    senses = meaning.has("position", "deviation", "laser", "measured", "actual")
    return senses or bool(_MOTION.search(" ".join(words(heading))))


def _recognised(cells: Sequence[str]) -> int:
    short = [cell for cell in cells if 0 < len(cell) < 100]
    times = [cell for cell in short if time_rank(cell) is not None and not meaning_of(cell).nm]
    lengths = [cell for cell in short if cell not in times and (meaning_of(cell).nm or _names_position(cell))]
    if not (times and lengths) or any(map(is_number, short)):
        return 0
    # A line of a title, such as `Date, 5 May, Laser, 5519A`, has figures in it.
    figures = sum(cell[0].isdigit() for cell in short)
    return max(1, 3 + any(map(unit_in, times)) + any(meaning_of(cell).nm for cell in lengths) - 2 * figures)


def _with_units(table: Table) -> Table:
    """A row of units below the headings may hold those of times, which the common reader does not know."""
    cells = [cell.strip("()[] ") for cell in table.rows[0].cells] if table.rows else []
    if any(nm_per(one) or seconds_per(one) for one in cells) and not any(map(is_number, cells)):
        joined = [
            f"{name} [{unit}]" if unit else name for name, unit in zip(table.header.cells, cells, strict=True)
        ]
        table = replace(table, header=Row(table.header.line, joined), rows=table.rows[1:])
    return with_stated_units(table)


CAPTURES = Kind(("time", "position"), _recognised, _EXPECTED, _with_units, most_rows=1_000_000)


class CaptureTable:
    """Making one reads the table, or refuses it."""

    def __init__(self, table: Table) -> None:
        if not table.rows:
            raise table.error(table.header, "there are no readings below the header")
        time = _time_place(table)
        table = _without_closing_rows(table, time)
        position = _position_place(table, time)
        table = _without_blank_readings(table, position)
        if len(table.rows) < FEWEST_ROWS:
            raise table.error(table.header, f"{len(table.rows)} readings are too few; it takes {FEWEST_ROWS}")
        dates = dates_beside(table, time)
        places = accounting.unused(table, {time, position, time if dates is None else dates})
        _require_one_capture(table, places)
        self.times = read_times(table, time, position)
        nm = read_lengths(table, [position])[0].nm
        self.positions_nm = np.array([float(one - nm[0]) for one in nm])
        if names := [table.header.cells[place] or f"#{table.number(place)}" for place in places]:
            table = table.leaving_out(f"the column{'s' * (len(names) > 1)} {listed(names)}")
        self.notes = unused_note(table)


def _time_place(table: Table) -> int:
    if "time" in table.chosen:
        return table.chosen["time"]
    ranks = {
        place: (0 if rank == 0 else 1 if has_clock(table, place) else rank + 1, rank)
        for place, heading in enumerate(table.header.cells)
        if (rank := time_rank(heading)) is not None and not meaning_of(heading).nm
    }
    if not ranks:
        raise lacking(table, "time", _EXPECTED)
    return min(ranks, key=ranks.__getitem__)


def _position_place(table: Table, time: int) -> int:
    """Of several lengths, the laser's is taken before a controller's. Any other choice is the user's."""
    if "position" in table.chosen:
        return table.chosen["position"]
    ranks = {}
    for place, heading in enumerate(table.header.cells):
        meaning, cells = meaning_of(heading), [row.cells[place] for row in table.rows[:200]]
        numbers = [cell for cell in cells if is_number(cell)]
        named = _names_position(heading)
        is_length = meaning.nm or any(nm_per(re.sub(r"^[^a-zµμ]*", "", cell)) for cell in numbers[:1])
        other_unit = not meaning.nm and re.search(r"[(\[°%]", heading)
        if place == time or not numbers or (meaning.has("remark", "flag") and not (named and is_length)):
            continue
        if is_length or (named and not other_unit):
            aside = meaning.has("controller", "target", "other") and not meaning.has("laser")
            ranks[place] = 0 if has_own_name(table, place) and meaning.nm else 2 if aside else 1
    if not ranks:
        raise lacking(table, "position", _EXPECTED)
    best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) == 1:
        return best[0]
    lengths = {place: one for place in best if (one := lengths_if_any(table, [place], place))}
    if len(lengths) == len(best) and all(one.follows(lengths[best[0]]) for one in lengths.values()):
        return min(best, key=lambda place: lengths[place].rounding_nm)
    cures = " or ".join(flag("column", "position", heading_for_flag(table, place)) for place in best[:4])
    names = listed([table.header.cells[place] for place in best])
    raise table.error(table.header, f"any of {names} may be the position; choose with {cures}")


def _without_closing_rows(table: Table, time: int) -> Table:
    """Means and the like below the last reading."""
    rows = list(table.rows)
    while (
        rows
        and not rows[-1].cells[time][:1].isdigit()
        and next(filter(None, rows[-1].cells), "")[:1].isalpha()
    ):
        rows.pop()
    if not rows or not (gone := table.rows[len(rows) :]):
        return table
    labels = listed([next(filter(None, row.cells)) for row in gone])
    return replace(table, rows=rows, open_ended=False).leaving_out(
        f"{len(gone)} rows with no time ({labels})"
    )


def _without_blank_readings(table: Table, position: int) -> Table:
    blank = [row for row in table.rows if _NO_READING.fullmatch(row.cells[position])]
    if not blank:
        return table
    if table.unsaved_formulas:
        raise table.missing(blank[0], position)
    lines = {row.line for row in blank}
    kept = replace(table, rows=[row for row in table.rows if row.line not in lines])
    kept = replace(kept, open_ended=table.open_ended and table.rows[-1].line not in lines)
    return kept.leaving_out(f"{len(blank)} rows with no reading, the first on line {blank[0].line}")


def _require_one_capture(table: Table, places: Sequence[int]) -> None:
    """A column of measured values may repeat a few of them, and parts nothing."""
    for place in places:
        heading, values = table.header.cells[place], [row.cells[place] for row in table.rows]
        if meaning_of(heading).has("target") and len(set(values)) > 1:
            cure = flag("where", heading_for_flag(table, place), values[0])
            cause = f"the stage was sent to several places, and must be at rest; choose one, as with {cure}"
            raise table.error(table.header, cause, place)
    labels = [
        place
        for place in places
        if not re.search(r"[(\[°%]", table.header.cells[place])
        and time_rank(table.header.cells[place]) is None
        and not any(
            is_number(cell := row.cells[place]) and re.search("[.,]", cell) for row in table.rows[:50]
        )
    ]
    accounting.require_one_test(table, labels, [])
