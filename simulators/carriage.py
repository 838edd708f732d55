"""Where the carriage really is, given the motion that its controller asks for."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulators.motion import Profile
from simulators.signals import Floats, Waves, chance, clipped, floats, span
from simulators.spec import StageSpec

HISTORY = 20_000
"""At least this many of the latest motions are remembered."""
_FULL_RINGING_MM = 0.01
_SPEED_STEP_S = 1e-4


@dataclass(frozen=True)
class Leg:
    """All that holds from one change of plan until the next."""

    start_s: float
    end_s: float
    profile: Profile
    offsets_nm: tuple[float, float] = (0.0, 0.0)
    """Reversal and scatter, at the start and at the end."""
    ringing_nm: float = 0.0
    heat_k: float = 0.0

    def commanded_mm(self, t: Floats) -> Floats:
        if span(t)[0] >= self.end_s:
            return np.full(t.shape, self.profile.rest_mm)
        return self.profile.position_mm(t)

    def offset_nm(self, t: Floats) -> Floats:
        before, after = self.offsets_nm
        settle_s = self.profile.stage.settle_s
        if span(t)[0] > self.end_s + 4 * settle_s:
            return np.full(t.shape, after)
        done = clipped((t - self.start_s) / max(self.end_s - self.start_s, 1e-9), 0, 1)
        age = np.maximum(t - self.end_s, 0) * 10 / settle_s
        ringing = self.ringing_nm * (age / 2) ** 2 * np.exp(2 - age) * np.cos(2 * (age - 2))
        return floats(before + (after - before) * done**2 * (3 - 2 * done) + ringing)

    def warming_k(self, t: Floats) -> Floats:
        stage = self.profile.stage
        worked_s = np.maximum(np.minimum(t, self.end_s) - self.start_s, 0)
        to_go = (stage.self_heating_k - self.heat_k) * np.exp(-worked_s / stage.self_heating_lag_s)
        rested_s = np.maximum(t - self.end_s, 0)
        return floats((stage.self_heating_k - to_go) * np.exp(-rested_s / stage.self_heating_lag_s))


class Carriage:
    def __init__(self, stage: StageSpec, seed: int) -> None:
        self._stage = stage
        self._rng = chance(seed, "stage")
        span = stage.travel_mm[1] - stage.travel_mm[0]
        smooth = Waves.drift(self._rng, stage.smooth_error_nm / 2, span / 4, 2 * span, 0.7)
        ripple = ([stage.periodic_error_nm], [math.tau / stage.period_mm], [self._rng.uniform(0, math.tau)])
        self._form_nm = smooth + Waves(*map(np.array, ripple))
        self._jitter_nm = Waves.drift(self._rng, stage.jitter_nm, 1 / 300, 1 / 30, 0)
        if stage.vibration_nm:
            line = ([stage.vibration_nm], [math.tau * stage.vibration_hz], [0.0])
            self._jitter_nm += Waves(*map(np.array, line))
        self._stuck_mm = stage.start_mm
        self._crept_nm = 0.0
        self._play = 0.0
        """Which side of its play the drive is on, from -1 to 1."""
        self._legs = [Leg(0.0, 0.0, Profile(stage, stage.start_mm))]
        self._forgetful = False

    @property
    def leg(self) -> Leg:
        return self._legs[-1]

    def follow(self, t: float, profile: Profile) -> None:
        """Take up a profile that agrees with the present one at `t`."""
        before, now = self.leg, floats(t)
        offset = float(before.offset_nm(now))
        distance = profile.rest_mm - float(before.commanded_mm(now))
        heading = math.copysign(distance, -profile.ramps[-1].change_mm_s) if profile.ramps else 0.0
        vigour = math.copysign(min(1.0, abs(distance) / _FULL_RINGING_MM), heading)
        if profile.ramps and self._stage.reversal_nm:
            self._play = min(1.0, max(-1.0, self._play + 2e6 * heading / abs(self._stage.reversal_nm)))
        scatter = self._rng.gauss(0, self._stage.scatter_nm)
        self._crept_nm += self._stage.creep_nm if profile.ramps else 0.0
        rest_nm = (
            self._crept_nm
            + scatter
            - self._play * self._stage.reversal_nm / 2
            + self._stick_nm(profile.rest_mm)
        )
        offsets = (offset, rest_nm if profile.ramps else offset)
        heat = float(before.warming_k(now))
        self._legs.append(
            Leg(t, max(t, profile.end_s), profile, offsets, vigour * self._stage.ringing_nm, heat)
        )
        if len(self._legs) > 2 * HISTORY:
            self._legs, self._forgetful = self._legs[-HISTORY:], True

    def leg_at(self, t: float) -> Leg:
        legs = self._legs
        return legs[self._place(legs, t)]

    def commanded_mm(self, t: Floats) -> Floats:
        return self._piecewise(Leg.commanded_mm, t)

    def warming_k(self, t: Floats) -> Floats:
        return self._piecewise(Leg.warming_k, t)

    def encoder_mm(self, t: Floats) -> Floats:
        return self.commanded_mm(t) + 1e-6 * self._jitter_nm(t)

    def systematic_nm(self, position_mm: Floats) -> Floats:
        """The error that depends on the position alone."""
        return self._stage.scale_error_ppm * position_mm + self._form_nm(position_mm)

    def abbe_nm(self, t: Floats) -> Floats | float:
        """What the carriage's pitch adds at the beam."""
        if not (whole_nm := self._stage.pitch_um_per_m * self._stage.abbe_offset_mm):
            return 0.0
        low, high = self._stage.travel_mm
        return floats(whole_nm * np.sin(math.pi / 2 * (self.commanded_mm(t) - low) / (high - low)) ** 2)

    def position_mm(self, t: Floats) -> Floats:
        """As it would be at 20 °C."""
        commanded = self.commanded_mm(t)
        error_nm = self.systematic_nm(commanded) + self._piecewise(Leg.offset_nm, t) + self._jitter_nm(t)
        return commanded + 1e-6 * error_nm + self._ripple_mm(t)

    def _ripple_mm(self, t: Floats) -> Floats | float:
        if not self._stage.speed_ripple_pct:
            return 0.0
        speed = (self.commanded_mm(t) - self.commanded_mm(t - _SPEED_STEP_S)) / _SPEED_STEP_S
        rate = math.tau * self._stage.speed_ripple_hz
        return floats(0.01 * self._stage.speed_ripple_pct * speed / rate * np.sin(rate * t))

    def _stick_nm(self, rest_mm: float) -> float:
        """How far friction leaves the carriage from where it is sent."""
        short_nm = (self._stuck_mm - rest_mm) * 1e6
        if round(abs(short_nm), 3) < self._stage.smallest_step_nm:
            return short_nm
        self._stuck_mm = rest_mm
        return 0.0

    def _place(self, legs: list[Leg], t: float) -> int:
        place = bisect.bisect_right(legs, t, key=lambda leg: leg.start_s) - 1
        if place < 0 and self._forgetful:
            raise ValueError(f"the motion before {legs[0].start_s:g} s has been forgotten")
        return max(place, 0)

    def _piecewise(self, quantity: Callable[[Leg, Floats], Floats], t: Floats) -> Floats:
        if not t.size:
            return t
        legs, (first_s, last_s) = self._legs, span(t)
        if first_s >= (latest := legs[-1]).start_s:
            return quantity(latest, t)
        legs = legs[self._place(legs, first_s) : self._place(legs, last_s) + 1]
        if len(legs) == 1:
            return quantity(legs[0], t)
        flat = t.reshape(-1)
        order, values = np.argsort(flat, kind="stable"), np.empty_like(flat)
        cuts = np.searchsorted(flat[order], [leg.start_s for leg in legs[1:]])
        for leg, places in zip(legs, np.split(order, cuts), strict=True):
            if places.size:
                values[places] = quantity(leg, flat[places])
        return values.reshape(t.shape)
