"""Doubts about the index of air: a straying refractometer, air that outran its sensors, an equation out of range."""

import math
from collections.abc import Iterator

import numpy as np

from daq.analysis.doubt import Doubt
from daq.analysis.repeats import Floats
from daq.config.sensors import SENSOR_AGE_S
from daq.doubts.evidence import Evidence
from daq.metrology.air import EQUATIONS

_PPM_PER_UNIT = {"air_temperature_c": 0.95, "air_pressure_pa": 0.0027, "air_humidity_pct": 0.009}
_LEAST_CHANGE_PPM, _WRONG_SLOPE = 0.02, 0.3
_OUT_OF_RANGE_PPM = 0.1
_STEP_NM, _STEP_PPM = 6.0, 0.02
"""A step of the air counts if it is worth this much, and this much more of the distance from the datum."""
_STEP_MEDIANS, _ENOUGH_READINGS = 6, 20
"""In a run long enough to tell, it must also stand out from the sensors' noise and the room's usual pace."""
_LONGEST_GAP_S = 20.0


def refractometer(evidence: Evidence) -> Iterator[Doubt]:
    """Nothing tells which of the two is right, so the size is what the equation would have given."""
    if evidence.rig.refractometer is None:
        return
    code, alarmed = "refractometer_disagrees", evidence.carries("refractometer_disagrees")
    cure = "Check its sign, its length and the air's sensors, or reprocess without it."
    if any("index" not in one.conditions for one in evidence.readings):
        if alarmed:
            yield Doubt(code, f"The refractometer left the equation. {cure}", "voids", evidence.keys)
        return
    equation, datum = evidence.index("now"), evidence.index("datum")
    apart_ppm = 1e6 * (np.array([one.conditions["index"] for one in evidence.readings]) - equation)
    most_ppm, change_ppm = float(np.abs(apart_ppm).max()), 1e6 * (equation - datum)
    if alarmed or most_ppm > _allowed_ppm(evidence) or _wrong_slope(change_ppm, apart_ppm):
        geometry = evidence.rig.geometry
        beam_mm = geometry.dead_path_mm + evidence.column("target_mm") - geometry.at_mm
        message = f"The refractometer was up to {most_ppm:.3f} ppm from the equation. {cure}"
        yield Doubt.sized(code, message, evidence.sizes_nm([-apart_ppm * beam_mm]))


def _allowed_ppm(evidence: Evidence) -> float:
    """Four standard uncertainties of the difference, as the rig file states them."""
    rig, parts = evidence.rig, []
    for key, ppm in _PPM_PER_UNIT.items():
        if (spread := rig.sensors[key].change_uncertainty or rig.sensors[key].uncertainty) is None:
            return math.inf
        parts.append(ppm * spread.as_input(key, evidence.readings[0].conditions["now"][key]).u)
    stated = (rig.uncertainty.refractometer_ppm, rig.uncertainty.air_gradient_change_k)
    return 4 * math.hypot(*parts, *(spread.as_input("").u for spread in stated if spread))


def _wrong_slope(change_ppm: Floats, apart_ppm: Floats) -> bool:
    if np.ptp(change_ppm) < _LEAST_CHANGE_PPM:
        return False
    slope, offset = np.polyfit(change_ppm, apart_ppm, 1)
    # Noise in the equation's sensors gives such a slope too, but then the equation does not change smoothly.
    smooth = np.std(np.diff(change_ppm)) < np.std(change_ppm) / 2
    return bool(
        smooth
        and abs(slope)
        > _WRONG_SLOPE + 3 * np.std(apart_ppm - slope * change_ppm - offset) / np.std(change_ppm)
    )


def sudden_change(evidence: Evidence) -> Iterator[Doubt]:
    """A sensor shows a step of the air late, so a reading just before it shows may already have had the new air."""
    if evidence.rig.refractometer:
        return
    geometry, times_s = evidence.rig.geometry, evidence.column("time_s")
    target_mm, ends_s = evidence.column("target_mm"), times_s + evidence.column("duration_s")
    datum_s, datum_mm = (
        np.array([one.conditions.get(key, math.nan) for one in evidence.readings])
        for key in ("datum_s", "datum_mm")
    )
    ppm = 1e6 * evidence.index("now")

    def shown_after(own_ppm: Floats, at_s: Floats) -> Floats:
        """The largest change up to the first reading whose sensors had caught up."""
        firsts = np.searchsorted(times_s, at_s)
        lasts = np.minimum(
            np.searchsorted(times_s, at_s + SENSOR_AGE_S) + 1, np.searchsorted(times_s, at_s + _LONGEST_GAP_S)
        )
        return np.array(
            [np.abs(ppm[a:b] - own).max(initial=0) for own, a, b in zip(own_ppm, firsts, lasts, strict=True)]
        )

    steps_ppm = shown_after(ppm, ends_s)
    usual_ppm = _STEP_MEDIANS * float(np.median(steps_ppm)) if len(ppm) >= _ENOUGH_READINGS else 0.0

    def beyond(step_ppm: Floats, at_mm: Floats) -> Floats:
        nm = step_ppm * np.abs(geometry.dead_path_mm + at_mm - geometry.at_mm)
        return np.where(
            (step_ppm > usual_ppm) & (nm > _STEP_NM + _STEP_PPM * np.abs(at_mm - datum_mm)), nm, 0
        )

    limits_nm = beyond(steps_ppm, target_mm) * [one.counts for one in evidence.readings]
    at_datum_nm = beyond(shown_after(1e6 * evidence.index("datum"), datum_s + ends_s - times_s), datum_mm)
    if most_nm := max(limits_nm.max(), at_datum_nm.max()):
        message = (
            f"The air changed faster than its sensors follow, so a reading may be off by up to {most_nm:.0f} nm. "
            "Keep doors shut during a test, or use a refractometer."
        )
        yield Doubt.sized("air_changed_suddenly", message, evidence.bounds_nm(limits_nm))


def equation_range(evidence: Evidence) -> Iterator[Doubt]:
    """Beyond its range an equation is taken to be as far off as it is from the others, and a little more."""
    if not evidence.carries("equation_out_of_range"):
        return
    own = evidence.index("now")
    apart = max(float(np.abs(evidence.index("now", name) - own).max()) for name in EQUATIONS)
    ppm = 1e6 * apart + _OUT_OF_RANGE_PPM
    message = f"The air was outside the range of its equation, which may be {ppm:.2f} ppm off there."
    errors_nm = [sign * ppm * evidence.column("target_mm") for sign in (-1, 1)]
    yield Doubt.sized("equation_out_of_range", message, evidence.sizes_nm(errors_nm))
