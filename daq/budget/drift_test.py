"""How far a measured E_VE speaks for a run."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from daq.budget.scene import Scene
from daq.config.rig import Rig
from daq.config.uncertainty import DriftTest

_SENSOR_KEYS = {"instrument", "channel", "value", "thermistor", "gain"}
_PART_KEYS = {"probe", "length_mm", "alpha_ppm_per_k", "sign", "lag_s"}
_MORE_SWING = _LONGER_BEAM = 1.25
_EXERCISED_RUNS = 2
"""A stage cools as slowly as it warms, so the exercise and the rest after it must each outlast the run."""
_LEAST_SWING_K = 0.001


@dataclass(frozen=True)
class Objection:
    code: str
    message: str
    factor: float | None = None
    """By which the range is raised to fit the run. None if no factor can make it fit."""

    def document(self) -> dict[str, str]:
        so = (
            f"its range is taken {self.factor:.2f} times"
            if self.factor
            else "the estimated terms count as well"
        )
        return {"code": f"drift_test_{self.code}", "message": f"the drift test {self.message}, so {so}"}


@dataclass(frozen=True)
class Standing:
    objections: tuple[Objection, ...] = ()
    range_nm: float | None = None
    """For this run."""
    seen_mm: tuple[float, float] | None = None
    """The part of the travel where it takes the place of the estimated terms. None if it does so nowhere."""
    saw_self_heating: bool = False


def settings_digest(rig: Rig) -> str:
    """Of all that decides how well drift is compensated. A sensor's offset does not."""
    settings = [
        {key: rig.sensors[key].model_dump(include=_SENSOR_KEYS) for key in rig.needed},
        [part.model_dump(include=_PART_KEYS) for part in (*rig.loop, rig.scale) if part],
        rig.geometry.model_dump(),
        rig.refractometer and rig.refractometer.model_dump(),
        *(rig.scale.refinements.items() if rig.scale else ()),
    ]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def standing(rig: Rig, scene: Scene) -> Standing:
    if (test := rig.uncertainty.drift_test) is None:
        return Standing()
    objections = tuple(_objections(rig, scene, test))
    # A longer test and a wider swing each explain the same greater drift, so the factors do not multiply.
    factor = max([1.0, *(one.factor for one in objections if one.factor)])
    replaces = all(one.factor for one in objections)
    needed_s = _EXERCISED_RUNS * (scene.duration_s or 0.0)
    exercised = test.exercise_s is not None and min(test.exercise_s, test.duration_s) >= needed_s
    return Standing(
        objections, factor * test.range_nm, test.span_mm if replaces else None, replaces and exercised
    )


def _objections(rig: Rig, scene: Scene, test: DriftTest) -> Iterator[Objection]:
    if scene.duration_s and test.duration_s < scene.duration_s:
        message = f"lasted {test.duration_s:.0f} s, which is shorter than the run's {scene.duration_s:.0f} s"
        yield Objection("short", message, scene.duration_s / test.duration_s)
    if scene.day and (days := (scene.day - date.fromisoformat(test.date)).days) > test.valid_days:
        yield Objection("old", f"is {days} days old, and is trusted for {test.valid_days:g}")
    if test.swing_k is not None and scene.swing_k > _MORE_SWING * (
        swing_k := max(test.swing_k, _LEAST_SWING_K)
    ):
        message = f"saw a swing of {test.swing_k:.3f} K, less than the run's {scene.swing_k:.3f} K"
        yield Objection("calmer", message, scene.swing_k / swing_k)
    if test.average_s and scene.average_s and test.average_s > 1.05 * scene.average_s:
        message = f"averaged over {test.average_s:g} s, longer than the run's {scene.average_s:g} s"
        yield Objection("smoother", message, math.sqrt(test.average_s / scene.average_s))
    if test.settings and test.settings != settings_digest(rig):
        yield Objection("other_settings", "was compensated with other settings than the rig has now")
    if test.run_id and any(part and part.identified_from == test.run_id for part in (*rig.loop, rig.scale)):
        yield Objection("seen", "is the one that the loop was fitted to, and flatters the fit")
    then_mm, now_mm = (_longest_beam_mm(rig, ends) for ends in (test.span_mm, scene.ends_mm))
    if now_mm > _LONGER_BEAM * then_mm:
        yield Objection(
            "elsewhere", f"had {then_mm:g} mm of air in its beam, and the run up to {now_mm:g} mm"
        )


def _longest_beam_mm(rig: Rig, ends_mm: tuple[float, float]) -> float:
    way = math.copysign(1, rig.geometry.dead_path_mm)
    return max(0.0, *(way * (rig.geometry.dead_path_mm + mm - rig.geometry.at_mm) for mm in ends_mm))
