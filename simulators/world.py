"""The rig as a seeded function of time and commands. It knows the truth, and neither sleeps nor listens.

Times are seconds since the world began. Every quantity takes one time or an array of them.
"""

import math

import numpy as np

from simulators.axis import TRIPS, Axis, Move
from simulators.faults import Episode, Fault, FaultLog
from simulators.physics import air_index, thermistor_ohm
from simulators.room import Room, excursions
from simulators.signals import Floats, Times, chance, floats, span, white_noise
from simulators.spec import Body, StageBodySpec, WorldSpec

_MEAN_STEP_S = 0.0005
_MEAN_MOST_STEPS = 200_000
_TRACKER_DRIFT_LAG_S = 1.0
_SHORTED_OHM = 0.5
_USUAL_STEPS = {"temperature": 3.0, "pressure": 500.0, "humidity": 20.0}


class World:
    def __init__(self, spec: WorldSpec) -> None:
        self.spec = spec
        self.faults = FaultLog()
        self.room = Room(spec, self.faults)
        self.axis = Axis(spec.stage, spec.seed, self.faults)
        self.wavelength_nm = spec.laser.wavelength_nm * (1 + 1e-6 * spec.calibration.wavelength_ppm)
        self._rng = chance(spec.seed, "faults")
        self._cyclic_phases = [self._rng.uniform(0, math.tau) for _ in range(2)]
        self._start_c = {member.body: self.metal_c(member.body, 0.0) for member in spec.loop}
        for fault in spec.faults:
            self.inject(fault, 0.0)

    @property
    def moves(self) -> list[Move]:
        return self.axis.moves

    def is_moving(self, t: float) -> bool:
        self.axis.catch_up(t)
        leg = self.axis.carriage.leg_at(t)
        return leg.start_s <= t < leg.end_s

    def true_position_mm(self, t: Times) -> Floats:
        """The stage's position reduced to 20 °C, without the growth of the set-up."""
        return self.axis.carriage.position_mm(self._reached(t))

    def true_mean_mm(self, start_s: float, end_s: float) -> float:
        steps = min(max(1, math.ceil(abs(end_s - start_s) / _MEAN_STEP_S)), _MEAN_MOST_STEPS)
        return float(
            self.true_position_mm(start_s + (end_s - start_s) * (np.arange(steps) + 0.5) / steps).mean()
        )

    def air(self, quantity: str, t: Times) -> Floats:
        """The true `temperature` in °C, `pressure` in Pa or `humidity` in %."""
        return self.room.value(quantity, floats(t))

    def index(self, t: Times) -> Floats:
        """The true refractive index of the air, without turbulence."""
        air = (self.air(quantity, t) for quantity in ("temperature", "pressure", "humidity"))
        return air_index(self.wavelength_nm, *air)

    def surface_c(self, body: Body, t: Times) -> Floats:
        """The true temperature where a body's probe sits."""
        return self._body_c(body, t, at_core=False)

    def metal_c(self, body: Body, t: Times) -> Floats:
        """The true temperature that a body's length follows."""
        return self._body_c(body, t, at_core=True)

    def growth_mm(self, t: Times) -> Floats:
        """What the metrology loop has added to the measuring arm since the world began."""
        return self._growth_mm(floats(t), self._metals_c(t))

    def travelled_mm(self, t: Times) -> Floats:
        """The stage's position at the temperature that it has."""
        return self._travelled_mm(t, self.metal_c("stage", t))

    def optical_path_mm(self, t: Times) -> Floats:
        """The measuring arm less the reference arm, one way, as a length in vacuum."""
        along_beam = math.cos(1e-3 * self.spec.calibration.misalignment_mrad)
        metals_c = self._metals_c(t)
        travelled = self._travelled_mm(t, metals_c["stage"])
        arm = self.spec.dead_path_mm + along_beam * travelled + self._growth_mm(floats(t), metals_c)
        arm = arm + 1e-6 * self.axis.carriage.abbe_nm(floats(t))
        return (self._beam_index(t) + self.room.turbulence(floats(t))) * arm

    def phase_cycles(self, axis: int, t: Times) -> Floats:
        """The optical phase at one of the board's axes, with its sign, noise and cyclic error."""
        laser, tracker, times = self.spec.laser, self.spec.tracker, floats(t)
        noise = white_noise(self.spec.seed, f"axis {axis}", times)
        if tracker and axis == tracker.axis:
            drift = 1e-6 * excursions(self.faults.of("tracker_drift", "laser"), times, [_TRACKER_DRIFT_LAG_S])
            path_nm = 1e6 * tracker.length_mm * (self.index(t) - 1 + drift) + tracker.noise_nm * noise
            return tracker.sign * tracker.fold / self.wavelength_nm * path_nm
        for beam in self.spec.beams:
            if axis == beam.axis:
                arm_mm = beam.dead_path_mm + beam.follows * self.travelled_mm(t)
                path_nm = 1e6 * self.index(t) * arm_mm + beam.noise_nm * noise
                return floats(beam.sign * beam.fold / self.wavelength_nm * path_nm)
        if axis != laser.axis:
            raise ValueError(f"no beam reaches axis {axis}")
        path_nm = 1e6 * self.optical_path_mm(t)
        angle = math.tau * laser.fold / self.wavelength_nm * path_nm
        first, second = np.sin(angle + self._cyclic_phases[0]), np.sin(2 * angle + self._cyclic_phases[1])
        error_nm = laser.cyclic_first_nm * first + laser.cyclic_second_nm * second + laser.noise_nm * noise
        return floats(laser.sign * laser.fold / self.wavelength_nm * (path_nm + error_nm))

    def station_reading(self, quantity: str, t: Times) -> Floats:
        """What the weather station shows: its latest update, or NaN where it knows the value to be bad."""
        station, errors = self.spec.station, self.spec.calibration
        error, noise = {
            "temperature": (errors.temperature_k, station.temperature_noise_k),
            "pressure": (errors.pressure_pa, station.pressure_noise_pa),
            "humidity": (errors.humidity_pct, station.humidity_noise_pct),
        }[quantity]
        updated = floats(np.floor(floats(t) / station.update_s) * station.update_s)
        value = self.air(quantity, updated) + error + noise * white_noise(self.spec.seed, quantity, updated)
        for episode in self.faults.of("bad_value", "weather"):
            value = _overridden(value, t, quantity, episode, math.nan)
        return value

    def probe_ohm(self, channel: str, t: Times) -> Floats:
        """What the scanner finds on a channel. An open circuit is infinite."""
        if (probe := self.spec.scanner.probes.get(channel)) is None:
            return np.full_like(floats(t), math.inf)
        celsius = self.air("temperature", t) if probe.body == "air" else self.surface_c(probe.body, t)
        noise = self.spec.scanner.noise_k * white_noise(self.spec.seed, channel, floats(t))
        ohm = thermistor_ohm(probe, celsius + self.spec.calibration.probes_k.get(channel, 0.0) + noise)
        for episode in self.faults.of("bad_value", "scanner"):
            ohm = _overridden(ohm, t, channel, episode, _SHORTED_OHM)
        for episode in self.faults.of("open_probe", "scanner"):
            ohm = _overridden(ohm, t, channel, episode, math.inf)
        return ohm

    def inject(self, fault: Fault, t: float) -> Episode:
        """Let a fault begin at `t`, or at its own `at_s` if that is later."""
        self.spec.check_fault(fault)
        start_s = max(t, fault.at_s or 0.0)
        channel = self._channel_of(fault)
        value = self._usual_value(fault, channel) if fault.value is None else fault.value
        episode = Episode(start_s, start_s + fault.duration_s, channel, value)
        self.faults.add(fault, episode)
        if fault.kind in TRIPS:
            self.axis.schedule(start_s, fault.kind)
        return episode

    def _beam_index(self, t: Times) -> Floats:
        warmer_k: Floats | float = self.spec.weather.beam_offset_k
        if share := self.spec.stage.heating_in_beam:
            warmer_k = warmer_k + share * self.axis.carriage.warming_k(self._reached(t))
        index = self.index(t)
        # Air's refractivity goes as its density.
        return index - (index - 1) * warmer_k / (self.spec.weather.temperature_c + 273.15)

    def _channel_of(self, fault: Fault) -> str | None:
        if fault.channel == "tracker" and self.spec.tracker:
            return str(self.spec.tracker.axis)
        if fault.instrument == "scanner":
            on_stage = (name for name, probe in self.spec.scanner.probes.items() if probe.body == "stage")
            return fault.channel or next(on_stage, None)
        if fault.instrument == "weather":
            only_pressure = fault.kind == "bad_value" and self.spec.station.model == "PTB330"
            return fault.channel or ("pressure" if only_pressure else "temperature")
        return fault.channel or str(self.spec.laser.axis)

    def _usual_value(self, fault: Fault, channel: str | None) -> float | None:
        if fault.kind in ("slip", "beam_break"):
            return self._rng.choice((-1, 1)) * self._rng.randint(1, 5)
        if fault.kind == "room_step":
            return _USUAL_STEPS[str(channel)]
        return 2.0 if fault.kind == "tracker_drift" else None

    def _metals_c(self, t: Times) -> dict[Body, Floats]:
        """Each body once, however many members of the loop it has."""
        bodies: set[Body] = {"stage", *self._start_c}
        return {body: self.metal_c(body, t) for body in bodies}

    def _growth_mm(self, t: Floats, metals_c: dict[Body, Floats]) -> Floats:
        growth = np.zeros(t.shape)
        for member in self.spec.loop:
            warming = metals_c[member.body] - self._start_c[member.body]
            growth = growth + member.sign * 1e-6 * member.alpha_ppm_k * member.length_mm * warming
        return growth

    def _travelled_mm(self, t: Times, stage_c: Floats) -> Floats:
        stage, warmer_k = self.spec.stage, stage_c - 20
        ppm = stage.alpha_ppm_k * warmer_k + 0.5 * stage.alpha_slope_ppm_k2 * warmer_k**2
        if stage.compressibility_ppm_hpa:
            ppm = ppm + stage.compressibility_ppm_hpa * (self.air("pressure", t) / 100 - 1013.25)
        return (1 + 1e-6 * ppm) * self.true_position_mm(t)

    def _reached(self, t: Times) -> Floats:
        times = floats(t)
        self.axis.catch_up(span(times)[1])
        return times

    def _body_c(self, body: Body, t: Times, at_core: bool) -> Floats:
        spec: StageBodySpec = getattr(self.spec.bodies, body)
        lags = (spec.lag_s, spec.core_lag_s) if at_core else (spec.lag_s,)
        celsius = self.room.value("temperature", floats(t), lags)
        if at_core and spec.deep_share:
            deep_c = self.room.value("temperature", floats(t), (*lags, spec.deep_lag_s))
            celsius = celsius + spec.deep_share * (deep_c - celsius)
        if body == "stage":
            share = 1.0 if at_core else self.spec.stage.heating_at_probe
            celsius = celsius + share * self.axis.carriage.warming_k(self._reached(t))
        return celsius if at_core else celsius + spec.probe_offset_k


def _overridden(value: Floats, t: Times, channel: str, episode: Episode, usual: float) -> Floats:
    if episode.channel not in (None, channel):
        return value
    during = (episode.start_s <= floats(t)) & (floats(t) < episode.end_s)
    return np.where(during, usual if episode.value is None else episode.value, value)
