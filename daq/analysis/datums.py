"""What zeroing the laser again in mid-run can have taken out of the later readings."""

from collections.abc import Sequence

import numpy as np

from daq.analysis.repeats import Floats, Repeats

_COVERAGE = 0.99
_FASTER = 2.0
"""Drift is rarely steady: a stage warms fastest at first, and cools again in a pause."""


def offsets_nm(repeats: Repeats, joins: Sequence[int], times_s: Floats) -> list[tuple[float, float]] | None:
    """For each first reading under a new datum, the least and the most by which it and all later ones are too high.

    The step that the readings show there is the new datum's doing. To that is added the drift that nobody saw in
    the break, at the rate that the rest of the run shows. None if the run has too few repeats to show these.
    """
    steps, course = [repeats.step(at) for at in joins], repeats.course()
    if (drift := repeats.without(*steps).slope(course)) is None:
        return None
    per_reading_nm = _FASTER * (abs(drift.value) + drift.half_width(_COVERAGE)) * (course[1] - course[0])
    usual_s = float(np.median(np.diff(times_s)))
    bounds = []
    for at, step in zip(joins, steps, strict=True):
        others = repeats.without(course, *(other for other in steps if other is not step))
        if (straight := others.slope(step)) is None:
            return None
        unseen_nm = per_reading_nm * float(times_s[at] - times_s[at - 1]) / usual_s
        ends = [
            one.value + sign * (one.half_width(_COVERAGE) + unseen_nm)
            for one in filter(None, [straight, others.without_drift().slope(step)])
            for sign in (-1, 1)
        ]
        bounds.append((min(ends), max(ends)))
    return bounds
