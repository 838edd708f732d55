"""The points in a table with a row for each approach, or a column for each pass."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from daq.analysis.points import Direction, Point, target_key
from daq.files.point_formats import accounting, order
from daq.files.point_formats.lengths import Lengths, lengths_if_any, read_lengths
from daq.files.point_formats.meanings import WAYS, meaning_of, way_of
from daq.files.point_formats.no_reading import without_dashes
from daq.files.point_formats.pass_columns import EXAMPLE, Pass, is_pass, numbered, read_passes
from daq.files.point_formats.point_roles import ROLES, has_own_name, lacking, recognised, roles_of
from daq.files.point_formats.shapes import fill_down, reshaped, without_summaries
from daq.files.point_formats.stated_above import direction_of_sheet, states_target_minus_actual
from daq.files.tables.choices import flag, heading_for_flag, listed
from daq.files.tables.headings import FLAGS
from daq.files.tables.reading import Kind, unused_note
from daq.files.tables.table import MAX_ROWS, Row, Table, quoted

EXPECTED = "target_mm, cycle, direction, and one of deviation_nm, deviation_um, deviation_mm and position_mm"
_EITHER = f"{EXPECTED}; or target_mm and a column for each pass, such as 'run 1 up [um]'"
NOTES_ON_READING = {
    "not_used",
    "sign_turned",
    "positions_read",
    "order_used",
    "order_disagrees",
    "forward_is_down",
    "forward_is_up",
}
POINTS = Kind(ROLES, recognised, _EITHER, reshaped, direction_of_sheet)


class PointTable:
    """Making one reads the table, or refuses it."""

    def __init__(self, table: Table) -> None:
        self.notes: list[dict[str, str]] = []
        self._roles = roles = roles_of(table)
        if "target" not in roles:
            raise lacking(table, "target", _EITHER)
        keys = [roles[role] for role in ("target", "cycle", "direction") if role in roles]
        self.table = table = _kept(
            without_summaries(table, keys, roles.get("direction")), roles.get("superseded")
        )
        self._passes = passes = self._layout()
        if not table.rows:
            raise table.error(table.header, "there are no points below the header")
        fill_down(table, keys)
        self.table, self._dashes = without_dashes(table, passes)
        table = self.table
        self._lengths = [roles["target"], *(one.place for one in passes)]
        self._targets, *readings = read_lengths(table, self._lengths)
        self._used = {*keys, *self._lengths, *(roles[role] for role in ("superseded",) if role in roles)}
        deviations = [self._deviations(one, values) for one, values in zip(passes, readings, strict=True)]
        self.points = self._points(deviations)
        self._account(deviations)

    def _note(self, code: str, message: str) -> None:
        if (note := {"code": code, "message": message}) not in self.notes:
            self.notes.append(note)

    def _layout(self) -> list[Pass]:
        """A long table is one pass, whose cycle and direction stand in each row."""
        table, roles = self.table, self._roles
        value = "deviation" if "deviation" in roles else "position"
        free = [cell for place, cell in enumerate(table.header.cells) if place not in roles.values()]
        if (
            roles.keys() >= {"cycle", "direction", value}
            or value in table.chosen
            or not any(map(is_pass, free))
        ):
            if value not in roles:
                raise lacking(table, "deviation", EXPECTED)
            return [Pass(roles[value], value)]
        taken = [
            place
            for role, place in roles.items()
            if role != "position" or not is_pass(table.header.cells[place])
        ]
        passes = read_passes(table, taken)
        if not passes:
            raise lacking(table, "deviation", _EITHER)
        if len(passes) * len(table.rows) > MAX_ROWS:
            raise table.error(table.header, f"the table has more readings than the limit of {MAX_ROWS}")
        if "cycle" not in roles and all(one.cycle is None for one in passes):
            passes = numbered(passes)
        _check_passes(table, roles, passes)
        return passes

    def _deviations(self, one: Pass, values: Lengths) -> Lengths:
        """The numbers must bear out what the heading says."""
        table, targets, heading = self.table, self._targets, self.table.header.cells[one.place]
        size_nm = targets.span_nm or abs(targets.nm[0])
        if one.holds == "position":
            return self._within_travel(one, values - targets, values)
        if not one.holds and size_nm and max(map(abs, values.nm)) > size_nm / 4:
            if targets.span_nm and max(map(abs, (values - targets).nm)) < size_nm / 100:
                self._note(
                    "positions_read", "The readings follow the targets, so they were taken as positions."
                )
                return values - targets
            cause = "these look like positions, not deviations; put 'position' or 'deviation' in the heading"
            raise table.error(table.header, cause, one.place)
        if has_own_name(table, one.place):
            return values
        if self._is_turned(one, values):
            self._note(
                "sign_turned", f"The column {quoted(heading)} is target minus actual, so its sign was turned."
            )
            values = -values
        return self._within_travel(one, values, values)

    def _within_travel(self, one: Pass, deviations: Lengths, values: Lengths) -> Lengths:
        table, travel_nm = self.table, self._targets.span_nm
        if not travel_nm or deviations.span_nm <= travel_nm / 4:
            return deviations
        heading = heading_for_flag(table, one.place)
        if (values - -self._targets).span_nm <= travel_nm / 4:
            cause = (
                "the readings fall as the targets rise, so the laser counted the other way; turn their sign"
            )
        elif one.holds == "position":
            cure = flag("column", "deviation", heading)
            cause = f"the readings do not follow the targets; check the units, or give {cure}"
        else:
            cause = f"these are as large as the travel; check the units, or give {flag('column', 'position', heading)}"
        raise table.error(table.header, cause, one.place)

    def _is_turned(self, one: Pass, values: Lengths) -> bool:
        """Whether a column of errors is target minus actual: by a reading beside it, or else by what is written."""
        table, place = self.table, self._roles.get("position")
        by_heading = meaning_of(
            table.header.cells[one.place]
        ).target_minus_actual or states_target_minus_actual(table)
        if (
            len(self._passes) > 1
            or place is None
            or not (reading := lengths_if_any(table, self._lengths, place))
        ):
            return by_heading
        owns = (p for p, cell in enumerate(table.header.cells) if meaning_of(cell).has("controller"))
        for base in (self._targets, *filter(None, (lengths_if_any(table, self._lengths, p) for p in owns))):
            same, turned = values.follows(reading - base), values.follows(base - reading)
            if same or turned:
                return by_heading if same and turned else turned
        if not meaning_of(table.header.cells[place]).has("laser", "measured"):
            # It may be the controller's own word for where it stood.
            self._used.add(place)
            self.table = table.leaving_out(f"the column {quoted(table.header.cells[place])}")
            return by_heading
        choices = [
            flag("column", role, heading_for_flag(table, at))
            for role, at in (("deviation", one.place), ("position", place))
        ]
        cause = f"it is not {quoted(table.header.cells[place])} minus the target; choose with {' or '.join(choices)}"
        raise table.error(table.header, cause, one.place)

    def _points(self, deviations: Sequence[Lengths]) -> list[Point]:
        table, roles, passes, targets = self.table, self._roles, self._passes, self._targets.nm
        ways = [_way(table, row, roles["direction"]) for row in table.rows] if "direction" in roles else None
        cycles = [_cycle(table, row, roles["cycle"]) for row in table.rows] if "cycle" in roles else None
        named = [one for one in (targets, ways, cycles) if one]
        keys = [*named, list(zip(*named[1:], strict=True))] if len(named) > 2 else named
        if passes[0].way is None and ways is None:
            if (ways := order.ways_from_order(targets)) is None:
                raise lacking(table, "direction", EXPECTED)
            self._note("order_used", "The directions were taken from the order of the rows.")
            keys, cycles = [*keys, ways], None
        if passes[0].cycle is None and cycles is None:
            cycles = order.cycles_from_order(list(zip(targets, ways or targets, strict=True)))
            keys += [cycles] if cycles else []
        accounting.require_one_test(table, accounting.unused(table, self._used), keys)
        if passes[0].cycle is None and cycles is None:
            raise lacking(table, "cycle", EXPECTED)
        directions = self._directions(ways, cycles)
        points = [
            Point(
                float(target.scaleb(-6)) + 0.0,
                cycles[at] if one.cycle is None and cycles else one.cycle or 0,
                directions[one.way or (ways or [])[at]],
                float(values.nm[at]),
            )
            for at, target in enumerate(targets)
            for one, values in zip(passes, deviations, strict=True)
        ]
        cells = [(row, one.place) for row in table.rows for one in passes]
        _check_unique(table, [row for row, _ in cells], points)
        return [
            p for p, (row, place) in zip(points, cells, strict=True) if (row.line, place) not in self._dashes
        ]

    def _directions(self, ways: Sequence[str] | None, cycles: Sequence[int] | None) -> dict[str, Direction]:
        """Forward is the way of the first pass, which on some machines is the negative one."""
        targets, words = self._targets.nm, {*(ways or ()), *(one.way for one in self._passes)}
        if ways and cycles and "direction" not in self.table.chosen:
            steps = order.steps_by_way(targets, list(zip(cycles, ways, strict=True)))
            if steps == {"out": {False}, "back": {True}} and ways[0] == "out" and cycles[0] <= cycles[-1]:
                self._note(
                    "forward_is_down", "The forward passes go to lower targets, so they were taken as down."
                )
                return {"out": "down", "back": "up"}
            if steps == {"up": {False}, "down": {True}} and cycles[0] < cycles[-1]:
                self._note(
                    "order_disagrees",
                    "The targets fall in the passes called up, and rise in the others. Check the directions.",
                )
        if "out" in words and targets[0] == max(targets) > min(targets):
            self._note(
                "forward_is_up",
                "Forward was taken as the positive direction, though the table begins at its highest target. "
                "If it is not, up and down are swapped.",
            )
        return WAYS

    def _account(self, deviations: Sequence[Lengths]) -> None:
        table, places = self.table, accounting.unused(self.table, self._used)
        if not all(has_own_name(table, place) for place in self._lengths[1:]):
            known = [self._targets, *deviations, *(one - -self._targets for one in deviations)]
            readings = [
                p
                for p in places
                if meaning_of(table.header.cells[p]).senses
                in (("position",), ("actual",), ("actual", "position"))
            ]
            by_laser = meaning_of(table.header.cells[self._lengths[1]]).has("laser")
            open_ = [
                p for p in places if not (by_laser and p in readings) and p != self._roles.get("position")
            ]
            accounting.require_explained(table, open_, self._lengths, known)
        if places:
            names = listed([table.header.cells[place] or f"#{table.number(place)}" for place in places])
            self.table = table.leaving_out(f"the column{'s' * (len(places) > 1)} {names}")
        self.notes += unused_note(self.table)


def _check_passes(table: Table, roles: dict[str, int], passes: Sequence[Pass]) -> None:
    seen = set()
    for one in passes:
        for role, given in (("direction", one.direction), ("cycle", one.cycle)):
            if (given is None) != (role in roles):
                cause = "is missing" if given is None else "is also given by a column of its own"
                raise table.error(table.header, f"the {role} of this pass {cause}; {EXAMPLE}", one.place)
        if (one.cycle, one.direction) in seen:
            cause = f"duplicate pass: another column has the same cycle and direction; {EXAMPLE}"
            raise table.error(table.header, cause, one.place)
        seen.add((one.cycle, one.direction))


def _kept(table: Table, superseded: int | None) -> Table:
    """An exported run also lists the points of a cycle that was interrupted and measured again."""
    if superseded is None:
        return table
    for row in table.rows:
        if (cell := row.cells[superseded]).lower() not in FLAGS:
            raise table.error(row, f"{quoted(cell)} is neither true nor false", superseded)
    rows = [row for row in table.rows if not FLAGS[row.cells[superseded].lower()]]
    kept = replace(table, rows=rows, open_ended=table.open_ended and rows[-1:] == table.rows[-1:])
    gone = len(table.rows) - len(rows)
    return kept.leaving_out(f"{gone} superseded rows") if gone else kept


def _cycle(table: Table, row: Row, column: int) -> int:
    text = table.text(row, column)
    # A program that writes every column in one format gives 1.0 or 1.000e+00.
    if re.fullmatch(r"\+?\d{1,9}([.,]\d{0,20})?([eE]\+?\d{1,2})?", text, re.ASCII):
        value = Decimal(text.replace(",", "."))
        if value == value.to_integral_value():
            return int(value)
    elif len((label := meaning_of(text)).numbers) == 1 and not (
        label.unknown or label.ways or label.is_aside or "-" in label.marks
    ):
        return label.numbers[0]
    raise table.error(row, f"{quoted(text)} is not a cycle number; use 1, 2, 3 and so on", column)


def _way(table: Table, row: Row, column: int) -> str:
    if (way := way_of(text := table.text(row, column))) is None:
        raise table.error(row, f"{quoted(text)} is not a direction; use up or down", column)
    return way


def _check_unique(table: Table, rows: Sequence[Row], points: Sequence[Point]) -> None:
    seen: dict[tuple[float, int, Direction], Row] = {}
    for row, point in zip(rows, points, strict=True):
        first = seen.setdefault((target_key(point.target_mm), point.cycle, point.direction), row)
        if first is not row:
            which = f"target {point.target_mm:.12g} mm, cycle {point.cycle}, {point.direction}"
            raise table.error(row, f"duplicate point: {which} is already on line {first.line}")
