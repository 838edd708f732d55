"""Readings in, corrections out. It has no clock and no I/O, so stored readings replay to the same numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.acquisition.lag import Lags, in_ticks, lagged_key
from daq.config.rig import REFRACTOMETER, Metal, Rig, probe_key
from daq.config.sensors import corrected, sensor_values
from daq.metrology.air import air_index
from daq.metrology.compensation import (
    NM_PER_MM,
    Conditions,
    Correction,
    Datum,
    LoopMember,
    Optics,
    Setup,
    Tracker,
    correction,
)

TRACKER_CHANNEL = "cycles"
_SETTLED_LAGS = 4


@dataclass(frozen=True)
class Reading:
    """One answer of one instrument, as it was sent."""

    instrument: str
    time_s: float
    raw: Mapping[str, float | None]


def _metal_key(part: Metal) -> str:
    return lagged_key(probe_key(part.probe), part.lag_s)


def setup_of(rig: Rig) -> Setup:
    laser, cavity, scale = rig.laser, rig.refractometer, rig.scale
    return Setup(
        optics=Optics(laser.wavelength_nm, laser.fold, laser.sign),
        tracker=Tracker(Optics(laser.wavelength_nm, cavity.fold, cavity.sign), cavity.length_mm)
        if cavity
        else None,
        dead_path_mm=rig.geometry.dead_path_mm,
        at_mm=rig.geometry.at_mm,
        loop=tuple(
            LoopMember(_metal_key(part), part.sign * part.length_mm, part.alpha_ppm_per_k * 1e-6)
            for part in rig.loop
        ),
        scale_sensor=_metal_key(scale) if scale else None,
        scale_alpha_per_k=scale.alpha_ppm_per_k * 1e-6 if scale else 0.0,
        scale_alpha_slope_per_k2=scale.alpha_slope_ppm_per_k2 * 1e-6 if scale else 0.0,
        pressure_sensor="air_pressure_pa",
        scale_compressibility_per_pa=scale.compressibility_ppm_per_hpa * 1e-8 if scale else 0.0,
    )


class Compensator:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.setup = setup_of(rig)
        self.cyclic = rig.laser.cyclic_error
        self.values = {
            key: corrected(sensor, sensor.value)
            for key, sensor in rig.sensors.items()
            if sensor.value is not None
        }
        """The last good value of each sensor."""
        self.conditions: Conditions | None = None
        self.correction: Correction | None = None
        """None until the laser is zeroed, and again after it lost its count."""
        self.further: tuple[Correction, ...] = ()
        """The same for each further axis."""
        self.state = 0
        """Rises with every reading and every zeroing, so that samples can name what they were compensated with."""
        self._needed = rig.needed
        self._lagging = [
            (probe_key(part.probe), part.lag_s) for part in (*rig.loop, rig.scale) if part and part.lag_s
        ]
        self._lags = {
            key: Lags(lag_s for probe, lag_s in self._lagging if probe == key)
            for key in rig.sensors
            if key.endswith("_c")
        }
        self._raw: dict[str, dict[str, float | None]] = {}
        self._tracker_cycles: float | None = None if rig.refractometer else 0.0
        self._recompute()

    def update(self, reading: Reading) -> dict[str, float | None]:
        """Take up a reading. Returns the values in it, None for those that cannot be used."""
        values = self._absorb(reading.instrument, reading.raw)
        for key, value in values.items():
            if value is not None and key in self._lags:
                self._lags[key].update(in_ticks(reading.time_s), value)
        self._recompute()
        return values

    def zero(self, position_mm: float, cycles: float, cyclic_cycles: float = 0.0) -> dict[str, Any]:
        """Set the datum at raw `cycles` less their cyclic error. Returns all that `restore` needs to set it again."""
        if self.conditions is None:
            raise ValueError(f"there is no reading of {', '.join(self.missing)} to zero with")
        datum = Datum(position_mm, cycles - cyclic_cycles, self.conditions)
        self.correction = correction(self.setup, datum, self.conditions)
        self.state += 1
        raw = {instrument: dict(channels) for instrument, channels in self._raw.items()}
        lags = {key: lags.snapshot() for key, lags in self._lags.items()}
        cyclic = {"cyclic": {"table": list(self.cyclic), "cycles": cyclic_cycles}} if self.cyclic else {}
        return {"position_mm": position_mm, "cycles": cycles, "raw": raw, "lags": lags, **cyclic}

    def zero_further(self, cycles: Sequence[float]) -> None:
        """Set the further axes to 0 mm at the datum that `zero` has just set."""
        assert self.correction
        datum, rig = self.correction.datum, self.rig
        self.further = tuple(
            correction(
                Setup(
                    Optics(rig.laser.wavelength_nm, one.fold, one.sign),
                    self.setup.tracker,
                    one.dead_path_mm + one.follows_stage * (datum.position_mm - self.setup.at_mm),
                ),
                Datum(0.0, at_zero, datum.conditions),
                datum.conditions,
            )
            for (_, one), at_zero in zip(rig.further, cycles, strict=True)
        )

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        for instrument, raw in snapshot["raw"].items():
            self._absorb(instrument, raw)
        for key in self._lags.keys() & snapshot["lags"].keys() & self.values.keys():
            self._lags[key].restore(snapshot["lags"][key], self.values[key])
        self._recompute()
        self.zero(snapshot["position_mm"], snapshot["cycles"], self._cyclic_at_datum(snapshot))

    def _cyclic_at_datum(self, snapshot: Mapping[str, Any]) -> float:
        """Under another table than the run's, the error at the mean count stands for the mean of the errors."""
        if self.cyclic is None:
            return 0.0
        then = snapshot.get("cyclic")
        same = then and then["table"] == list(self.cyclic)
        return float(snapshot["cyclic"]["cycles"]) if same else self.cyclic.at(snapshot["cycles"])

    def shift_nm(self, datum: Datum, earlier: Conditions, cycles: float) -> float:
        """How far the readings that came after `earlier` have moved the position of one count."""
        then, now = (correction(self.setup, datum, one) for one in (earlier, self.conditions or earlier))
        return (now.at(cycles).position_mm - then.at(cycles).position_mm) * NM_PER_MM

    def forget_datum(self) -> None:
        self.correction, self.further = None, ()

    @property
    def unsettled_s(self) -> float:
        """How much longer the probes must be followed before the temperature of the metal behind them is known."""
        read = [(key, lag_s) for key, lag_s in self._lagging if self.rig.sensors[key].instrument]
        return max([0.0, *(_SETTLED_LAGS * lag_s - self._lags[key].followed_s for key, lag_s in read)])

    @property
    def missing(self) -> list[str]:
        tracker = [REFRACTOMETER] if self._tracker_cycles is None else []
        return sorted(self._needed - self.values.keys()) + tracker

    def _absorb(self, instrument: str, raw: Mapping[str, float | None]) -> dict[str, float | None]:
        if instrument == REFRACTOMETER:
            self._raw[instrument] = dict(raw)
            self._tracker_cycles = raw[TRACKER_CHANNEL]
            return {}
        values = sensor_values(self.rig, instrument, raw)
        for key, value in values.items():
            if value is not None:
                channel = str(self.rig.sensors[key].channel)
                self._raw.setdefault(instrument, {})[channel] = raw[channel]
                self.values[key] = value
        return values

    def _recompute(self) -> None:
        self.state += 1
        if self._tracker_cycles is None or self.missing:
            return
        values = self.values
        index = air_index(
            values["air_temperature_c"],
            values["air_pressure_pa"],
            values["air_humidity_pct"],
            self.rig.laser.wavelength_nm,
            values["air_co2_ppm"],
            self.rig.air.equation,
        )
        metal = {
            lagged_key(key, lag_s): values[key] + self._lags[key].behind(lag_s)
            for key, lag_s in self._lagging
        }
        self.conditions = Conditions(index, values | metal, self._tracker_cycles)
        if self.correction:
            self.correction = correction(self.setup, self.correction.datum, self.conditions)
            self.further = tuple(correction(one.setup, one.datum, self.conditions) for one in self.further)
