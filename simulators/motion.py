"""Motion profiles: trapezoids of speed whose corners are rounded, as by a controller's jerk filter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulators.signals import Floats, floats, span
from simulators.spec import StageSpec

_SHORTEST_RAMP_S = 0.01


@dataclass(frozen=True)
class Ramp:
    """One change of speed, before it is smoothed."""

    start_s: float
    duration_s: float
    change_mm_s: float
    brakes: bool

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass(frozen=True)
class Profile:
    """Position is counted back from where the motion ends, so a ramp that is over can be forgotten."""

    stage: StageSpec
    rest_mm: float
    ramps: tuple[Ramp, ...] = ()

    @property
    def end_s(self) -> float:
        return self.ramps[-1].end_s + self.stage.smoothing_s if self.ramps else -math.inf

    def position_mm(self, t: Floats) -> Floats:
        position, smoothing = np.full(t.shape, self.rest_mm), self.stage.smoothing_s
        first_s, _ = span(t)
        for ramp in self.ramps:
            if first_s >= ramp.end_s + smoothing:
                continue
            left = np.maximum(ramp.end_s + smoothing - t, 0)
            inside = np.minimum(left, ramp.duration_s + smoothing)
            cubes = inside**3 - (
                np.maximum(inside - ramp.duration_s, 0) ** 3 + np.maximum(inside - smoothing, 0) ** 3
            )
            position = position + ramp.change_mm_s * (
                cubes / (6 * ramp.duration_s * smoothing) + left - inside
            )
        return floats(position)

    def braked(self, t: float) -> "Profile":
        """The same motion until `t`, and then the quickest way to rest."""
        kept: list[Ramp] = []
        speed = 0.0
        for ramp in self.ramps:
            if ramp.start_s >= t:
                speed -= ramp.change_mm_s
            elif ramp.end_s > t and not ramp.brakes:
                done = ramp.change_mm_s * (t - ramp.start_s) / ramp.duration_s
                kept.append(Ramp(ramp.start_s, t - ramp.start_s, done, brakes=False))
                speed -= ramp.change_mm_s - done
            elif ramp.end_s + self.stage.smoothing_s > t:
                kept.append(ramp)
        if speed:
            kept.append(Ramp(t, self._ramp_s(speed), -speed, brakes=True))
        unplaced = Profile(self.stage, 0.0, tuple(kept))
        return replace(unplaced, rest_mm=float(self.position_mm(floats(t)) - unplaced.position_mm(floats(t))))

    def then(self, t: float, target_mm: float, speed_mm_s: float) -> "Profile":
        """Go on to a target, from `t` or once this motion has come to rest."""
        distance = abs(target_mm - self.rest_mm)
        if distance < 1e-12:
            return replace(self, rest_mm=target_mm)
        reachable = min(math.sqrt(distance * self.stage.acceleration_mm_s2), distance / _SHORTEST_RAMP_S)
        speed = math.copysign(min(speed_mm_s, reachable), target_mm - self.rest_mm)
        start_s, ramp_s = max(t, self.end_s), self._ramp_s(speed)
        up = Ramp(start_s, ramp_s, speed, brakes=False)
        down = Ramp(start_s + distance / abs(speed), ramp_s, -speed, brakes=True)
        return Profile(self.stage, target_mm, (*self.ramps, up, down))

    def _ramp_s(self, speed_mm_s: float) -> float:
        return max(abs(speed_mm_s) / self.stage.acceleration_mm_s2, _SHORTEST_RAMP_S)
