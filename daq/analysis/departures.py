"""The ways in which a set of points falls short of the test that ISO 230-2 describes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.analysis.points import DIRECTIONS, Direction, Point, Target, target_key

CYCLES, TARGETS, TARGETS_PER_METRE, LONGEST_MM = 5, 5, 5, 2000.0
LONG_SPACING_MM = 250.0
LONG_AXIS = (
    "The travel is over 2000 mm, so ISO 230-2 asks for one approach each way, "
    "and evaluates neither repeatability nor accuracy from it."
)


@dataclass(frozen=True)
class Departure:
    code: str
    message: str


def is_long(targets: Sequence[Target]) -> bool:
    """Planned targets count, so that a run which stopped early is still held to the rules for its axis."""
    return bool(targets) and round(targets[-1].target_mm - targets[0].target_mm, 6) > LONGEST_MM


def departures(points: Sequence[Point], targets: Sequence[Target], step_cycle: bool) -> list[Departure]:
    measured = [target for target in targets if target.measured]
    if not measured:
        return [Departure("no_points", "No point was measured, so no parameter can be given.")]
    used = [way for way in DIRECTIONS if any(target.side(way).n for target in measured)]
    found = [
        *_missing_targets(targets),
        *_few_targets(measured),
        *_directions(measured, used),
        *_counts(measured, is_long(targets)),
        *_repeats(points),
    ]
    if step_cycle:
        message = "The step cycle was used. Its results count for acceptance only by written agreement."
        found.append(Departure("step_cycle", message))
    return found


def _missing_targets(targets: Sequence[Target]) -> Iterator[Departure]:
    if missing := [target.target_mm for target in targets if not target.measured]:
        yield Departure(
            "targets_not_measured",
            f"No reading at {len(missing)} of the {len(targets)} targets ({_listed(missing)}). "
            "Parameters from part of the travel would flatter the axis, so none is given.",
        )


def _few_targets(targets: Sequence[Target]) -> Iterator[Departure]:
    length_mm = targets[-1].target_mm - targets[0].target_mm
    needed = max(TARGETS, math.ceil(round(TARGETS_PER_METRE * length_mm / 1000, 6)))
    if is_long(targets):
        # To the nearest interval, since the targets are set off the even spacing on purpose.
        needed = round(length_mm / LONG_SPACING_MM) + 1
    if len(targets) == 1:
        message = f"One target, where the standard asks for at least {needed}. A, E and M need two or more."
        yield Departure("few_targets", message)
    elif len(targets) < needed:
        message = (
            f"{len(targets)} targets over {length_mm:g} mm, where the standard asks for at least {needed}."
        )
        yield Departure("few_targets", message)


def _directions(targets: Sequence[Target], used: Sequence[Direction]) -> Iterator[Departure]:
    if len(used) == 1:
        message = f"Every approach was made going {used[0]}, so there are no two-way parameters."
        yield Departure("one_way", message)
    for way in used:
        if lacking := [target.target_mm for target in targets if not target.side(way).n]:
            yield Departure(
                "direction_missing",
                f"No approach going {way} at {_listed(lacking)}, "
                "so the parameters that need this direction are not given.",
            )


def _counts(targets: Sequence[Target], long: bool) -> Iterator[Departure]:
    counts = [n for target in targets for n in (target.up.n, target.down.n) if n]
    fewest, most = min(counts), max(counts)
    if long and fewest > 1:
        yield Departure(
            "long_axis_repeated",
            "The standard gives no repeatability or accuracy for a travel over 2000 mm. "
            f"Those shown extend its formulas to the whole travel, from {fewest} approaches.",
        )
    if not long and fewest < CYCLES:
        made = "1 approach" if fewest == 1 else f"{fewest} approaches"
        yield Departure(
            "few_cycles",
            f"{'Only' if fewest == most else 'As few as'} {made} per target and direction, "
            f"where the standard asks for {CYCLES}."
            + (" Repeatability and accuracy need at least two." if fewest == 1 else ""),
        )
    if fewest != most:
        message = f"The number of approaches per target and direction varies from {fewest} to {most}."
        yield Departure("unequal_counts", message)


def _repeats(points: Sequence[Point]) -> Iterator[Departure]:
    visits = Counter((target_key(point.target_mm), point.cycle, point.direction) for point in points)
    if repeated := sorted({key[0] for key, count in visits.items() if count > 1}):
        yield Departure(
            "repeated_points",
            f"More than one reading for a cycle and direction at {_listed(repeated)}. "
            "Each counts as an approach.",
        )


def _listed(targets_mm: Sequence[float], most: int = 6) -> str:
    shown = ", ".join(f"{target:.12g}" for target in targets_mm[:most])
    return f"{shown} mm" + (f" and {len(targets_mm) - most} more" if len(targets_mm) > most else "")
