"""Whether the readings follow the corrections that were applied to them, as they do if one is wrong."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from daq.analysis.doubt import Doubt
from daq.analysis.repeats import Floats, Slope
from daq.doubts.evidence import Evidence

_FALSE_ALARMS = 0.001
_AS_GOOD = 6.0
"""In variances: a fit that leaves so much more is still a twentieth as likely."""
_WRONG_FACTOR, _WRONG_DEAD_PATH_MM = 2.5, 500.0
"""The most that a mistake makes of a slope. A wrong sign gives 2."""


class _Cause(NamedTuple):
    name: str
    check: str
    column: Floats
    most: float


def follows_correction(evidence: Evidence, expanded_nm: Mapping[str, float | None]) -> Iterator[Doubt]:
    """What is left after a right compensation does not move with it."""
    fits = [(cause, slope) for cause in _causes(evidence) if (slope := _followed(evidence, cause))]
    if not fits:
        return
    cause, best = min(fits, key=lambda fit: fit[1].rest.squares)
    worst = best.rest.squares * (1 + _AS_GOOD / best.rest.dof)
    errors_nm = [
        (slope.value + sign * slope.half_width(0.95)) * one.column
        for one, slope in fits
        if slope.rest.squares <= worst
        for sign in (-1, 1)
    ]
    likeliest = evidence.sizes_nm([best.value * cause.column])
    if any(nm > max(1.0, expanded_nm.get(key) or 0.0) for key, nm in likeliest.items()):
        message = (
            f"From cycle to cycle the readings follow {cause.name}, which may be wrong. Check {cause.check}."
        )
        yield Doubt.sized("follows_correction", message, evidence.sizes_nm(errors_nm))


def _causes(evidence: Evidence) -> list[_Cause]:
    loop_nm, scale_nm = evidence.column("loop_nm"), evidence.column("scale_nm")
    index_ppm = 1e6 * evidence.index("now") - 1e6 * evidence.index("datum")
    return [
        _Cause("the loop's correction", "its members' probes, lengths and signs", loop_nm, _WRONG_FACTOR),
        _Cause("the scale's correction", "its probe and coefficient", scale_nm, _WRONG_FACTOR),
        _Cause(
            "the thermal correction", "the stage's probe and coefficient", loop_nm + scale_nm, _WRONG_FACTOR
        ),
        _Cause("the air's correction", "the dead path and its sign", index_ppm, _WRONG_DEAD_PATH_MM),
    ]


def _followed(evidence: Evidence, cause: _Cause) -> Slope | None:
    repeats = evidence.repeats
    beyond_drift = repeats.without_drift().smooth_slope(cause.column)
    if beyond_drift and beyond_drift.chance < _FALSE_ALARMS:
        return beyond_drift
    # In a short run all things drift alike. The stage's own creep is the likelier cause if it explains the
    # readings better, or if no mistake could give so steep a slope.
    slope, creep = repeats.smooth_slope(cause.column), repeats.slope(repeats.course())
    if not (slope and creep) or slope.chance >= _FALSE_ALARMS or abs(slope.value) > cause.most:
        return None
    return slope if slope.rest.squares <= creep.rest.squares * (1 + _AS_GOOD / creep.rest.dof) else None
