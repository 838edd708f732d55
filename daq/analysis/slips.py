"""A lost count that the live checks missed, found afterwards from the points."""

from collections.abc import Sequence

from daq.analysis.points import Point

_NEAR_CYCLES, _FEWEST = 0.15, 6
"""The differences of a coarse stage fall this near whole cycles by chance less than once in a thousand tests."""


def steps_by_whole_cycles(points: Sequence[Point], cycle_nm: float) -> bool:
    """Whether repeated approaches all agree but for whole cycles of the laser, and some differ by one or more.

    It can tell only on a stage that repeats to a small part of a cycle. The points are in their order in time.
    """
    last: dict[tuple[float, str], float] = {}
    differences = []
    for point in points:
        if (place := (point.target_mm, point.direction)) in last:
            differences.append((point.deviation_nm - last[place]) / cycle_nm)
        last[place] = point.deviation_nm
    whole = [round(cycles) for cycles in differences if abs(cycles - round(cycles)) < _NEAR_CYCLES]
    return len(whole) >= max(_FEWEST, 0.9 * len(differences)) and any(whole)
