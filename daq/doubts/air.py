"""Doubts about the index of air: a refractometer that leaves the equation, and an equation outside its range."""

import math
from collections.abc import Iterator

import numpy as np

from daq.analysis.doubt import Doubt
from daq.analysis.repeats import Floats
from daq.doubts.evidence import Evidence
from daq.metrology.air import EQUATIONS

_PPM_PER_UNIT = {"air_temperature_c": 0.95, "air_pressure_pa": 0.0027, "air_humidity_pct": 0.009}
_LEAST_CHANGE_PPM, _WRONG_SLOPE = 0.02, 0.3
_OUT_OF_RANGE_PPM = 0.1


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
