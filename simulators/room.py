"""The air of the laboratory, and the bodies that follow it."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from simulators.faults import Episode, FaultLog
from simulators.signals import Floats, Waves, chance, clipped, step_response
from simulators.spec import WorldSpec

_HOUR_S = 3600.0
_DAY_S = 24 * _HOUR_S
_MIXING_S = 0.2
"""Air cannot change at once: that would look like a slip of the count."""


def excursions(episodes: Iterable[Episode], t: Floats, lags_s: Sequence[float]) -> Floats:
    """The sum of steps that each come at an episode's start and go at its end."""
    total = np.zeros(t.shape)
    for each in episodes:
        pulse = step_response(t - each.start_s, lags_s) - step_response(t - each.end_s, lags_s)
        total = total + (each.value or 0.0) * pulse
    return total


class Room:
    def __init__(self, spec: WorldSpec, faults: FaultLog) -> None:
        weather, rng = spec.weather, chance(spec.seed, "weather")
        self._faults = faults
        self._means = {
            "temperature": weather.temperature_c,
            "pressure": weather.pressure_pa,
            "humidity": weather.humidity_pct,
        }
        swing = (weather.swing_period_s, weather.swing_shape == "triangle")
        drifts = {
            "temperature": Waves.drift(rng, weather.temperature_drift_k, 300, _DAY_S, 0.5),
            "pressure": Waves.drift(rng, weather.pressure_drift_pa, 600, 5 * _DAY_S, 0.8),
            "humidity": Waves.drift(rng, weather.humidity_drift_pct, 900, 2 * _DAY_S, 0.6),
        }
        drifts["temperature"] += Waves.swing(weather.swing_k, *swing)
        drifts["pressure"] += Waves.swing(weather.swing_pa, *swing)
        self._waves: dict[tuple[str, tuple[float, ...]], Waves] = {(q, ()): w for q, w in drifts.items()}
        self.turbulence = Waves.drift(rng, weather.turbulence_ppm * 1e-6, 0.05, 5, 0.3)
        """What eddies add to the index in the open beam. No sensor sees it."""

    def value(self, quantity: str, t: Floats, lags_s: tuple[float, ...] = ()) -> Floats:
        """Temperature in °C, pressure in Pa or humidity in %, as felt behind some lags."""
        if (quantity, lags_s) not in self._waves:
            self._waves[quantity, lags_s] = reduce(Waves.lagged, lags_s, self._waves[quantity, ()])
        value = self._means[quantity] + self._waves[quantity, lags_s](t)
        if steps := [each for each in self._faults.of("room_step", "weather") if each.channel == quantity]:
            value = value + excursions(steps, t, (_MIXING_S, *lags_s))
        return clipped(value, 0, 100) if quantity == "humidity" else value
