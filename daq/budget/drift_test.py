"""Whether a measured E_VE speaks for a run."""

import hashlib
import json
from collections.abc import Iterator
from datetime import date

from daq.budget.scene import Scene
from daq.config.rig import Rig

_SENSOR_KEYS = {"instrument", "channel", "value", "thermistor", "gain"}
_PART_KEYS = {"probe", "length_mm", "alpha_ppm_per_k", "sign", "lag_s"}
_MORE_SWING = 1.25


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


def doubts(
    rig: Rig, scene: Scene, today: date, duration_s: float | None, average_s: float
) -> list[dict[str, str]]:
    found = _doubts(rig, scene, today, duration_s, average_s)
    return [{"code": f"drift_test_{code}", "message": f"the drift test {message}"} for code, message in found]


def _doubts(
    rig: Rig, scene: Scene, today: date, duration_s: float | None, average_s: float
) -> Iterator[tuple[str, str]]:
    if (test := rig.uncertainty.drift_test) is None:
        return
    if duration_s and test.duration_s < duration_s:
        yield "short", f"lasted {test.duration_s:.0f} s, which is shorter than the run's {duration_s:.0f} s"
    if (days := (today - date.fromisoformat(test.date)).days) > test.valid_days:
        yield "old", f"is {days} days old, and is trusted for {test.valid_days:g}"
    if test.swing_k is not None and scene.swing_k > _MORE_SWING * test.swing_k:
        yield "calmer", f"saw a swing of {test.swing_k:.3f} K, less than the run's {scene.swing_k:.3f} K"
    if test.average_s and test.average_s > 1.05 * average_s:
        yield "smoother", f"averaged over {test.average_s:g} s, longer than the run's {average_s:g} s"
    if test.settings and test.settings != settings_digest(rig):
        yield "other_settings", "was compensated with other settings than the rig has now"
    if test.run_id and any(part.identified_from == test.run_id for part in rig.loop):
        yield "seen", "is the one that the loop was fitted to, so it flatters the fit"
