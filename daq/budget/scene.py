"""The positions and conditions for which a budget is made: those expected, or those measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from daq.acquisition.compensator import setup_of
from daq.acquisition.lag import probe_of
from daq.config.rig import Rig, probe_key
from daq.config.sensors import corrected
from daq.errors import InputError
from daq.store.records import MeasuredPoint, Run

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Moment:
    """A reading and the datum that it counts from. Each number may be an array, for many readings at once."""

    position_mm: Any
    now: Values
    datum_mm: Any
    datum: Values


@dataclass(frozen=True)
class Scene:
    ends_mm: tuple[float, float]
    approaches: int
    lowest: Mapping[str, float]
    highest: Mapping[str, float]
    """Each sensor's extremes."""
    rates: Mapping[str, float]
    """The greatest rate of change of each temperature that has a lag, in K/s."""
    swing_known: bool = True
    day: date | None = None
    duration_s: float | None = None
    average_s: float | None = None

    @property
    def length_mm(self) -> float:
        return self.ends_mm[1] - self.ends_mm[0]

    @property
    def swing_k(self) -> float:
        return max(self.highest[key] - self.lowest[key] for key in self.lowest if key.endswith("_c"))

    def usual(self, key: str) -> float:
        return (self.lowest[key] + self.highest[key]) / 2

    def along(self) -> Moment:
        """From one end to the other in unchanging conditions, with the metal at its farthest from 20 °C."""
        values = {key: self.usual(key) for key in self.lowest}
        for key in values:
            if probe_of(key).endswith("_c"):
                values[key] = max(self.lowest[key], self.highest[key], key=lambda celsius: abs(celsius - 20))
        return Moment(self.ends_mm[1], values, self.ends_mm[0], values)

    def drifting(self, position_mm: float) -> Moment:
        """At rest through the whole swing. The air warms as the pressure falls, so that the two add."""
        now, datum = dict(self.highest), dict(self.lowest)
        now["air_pressure_pa"], datum["air_pressure_pa"] = datum["air_pressure_pa"], now["air_pressure_pa"]
        return Moment(position_mm, now, position_mm, datum)


def expected_scene(rig: Rig, ends_mm: tuple[float, float] | None = None, cycles: int | None = None) -> Scene:
    expected = rig.uncertainty.expected
    if ends_mm is None and expected.start_mm is not None and expected.end_mm is not None:
        ends_mm = (expected.start_mm, expected.end_mm)
    if ends_mm is None and rig.stage.travel_mm is None:
        raise InputError("give --plan, or uncertainty.expected.start_mm and end_mm, or stage.travel_mm")
    low_mm, high_mm = sorted(ends_mm or rig.stage.travel_mm or ())
    swing_k = expected.swing_k or 0.0
    middle = {
        "air_pressure_pa": expected.pressure_pa,
        "air_humidity_pct": expected.humidity_pct,
        "air_co2_ppm": 450.0,
    }
    lowest, highest = {}, {}
    for key in {*rig.needed, *_lagged(rig)}:
        sensor = rig.sensors.get(key)
        if sensor and sensor.value is not None:
            lowest[key] = highest[key] = corrected(sensor, sensor.value)
        else:
            swing = expected.swing_pa * (key == "air_pressure_pa") if key in middle else swing_k
            lowest[key], highest[key] = (
                middle.get(key, expected.temperature_c) + swing * half for half in (-0.5, 0.5)
            )
    rates = dict.fromkeys(_lagged(rig), math.pi * swing_k / expected.swing_period_s)
    return Scene(
        (low_mm, high_mm), cycles or expected.cycles, lowest, highest, rates, expected.swing_k is not None
    )


def measured_moments(targets_mm: Sequence[float], conditions: Sequence[Mapping[str, Any]]) -> Moment:
    """From the `conditions` that are stored with each point."""

    def columns(which: str) -> Values:
        keys = set.intersection(*(set(one[which]) for one in conditions))
        return {key: np.array([one[which][key] for one in conditions]) for key in keys}

    datums_mm = np.array([one["datum_mm"] for one in conditions])
    return Moment(np.array(targets_mm, float), columns("now"), datums_mm, columns("datum"))


def scene_of_run(
    rig: Rig, run: Run, points: Sequence[MeasuredPoint], approaches: int
) -> tuple[Scene, Moment]:
    moments = measured_moments([point.target_mm for point in points], [point.conditions for point in points])
    seen = {
        key: np.concatenate([moments.now[key], moments.datum[key]]) for key in {*rig.needed, *_lagged(rig)}
    }
    scene = Scene(
        ends_mm=(float(moments.position_mm.min()), float(moments.position_mm.max())),
        approaches=approaches,
        lowest={key: float(values.min()) for key, values in seen.items()},
        highest={key: float(values.max()) for key, values in seen.items()},
        rates={key: float(abs(rate).max()) for key, rate in rates_of(rig, moments.now).items()},
        day=run.started_at.date(),
        duration_s=points[-1].time_s + points[-1].duration_s - points[0].time_s,
        average_s=run.plan.get("average_s", rig.defaults.average_s),
    )
    return scene, moments


def rates_of(rig: Rig, values: Values) -> dict[str, Any]:
    """How fast the metal was warming, from how far it was behind its probe."""
    return {key: (values[probe] - values[key]) / lag_s for key, (probe, lag_s) in _lagged(rig).items()}


def _lagged(rig: Rig) -> dict[str, tuple[str, float]]:
    setup = setup_of(rig)
    keys = [*(member.sensor for member in setup.loop), setup.scale_sensor]
    parts = zip(keys, (*rig.loop, rig.scale), strict=True)
    return {key: (probe_key(part.probe), part.lag_s) for key, part in parts if key and part and part.lag_s}
