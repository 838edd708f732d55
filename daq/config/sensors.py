"""From a reading as the instrument sent it to a calibrated value that can be believed."""

import math
from collections.abc import Mapping

from daq.config.rig import Rig, Sensor
from daq.metrology.air import ACCEPTED
from daq.metrology.thermistor import steinhart_hart_c

_UNITS = {"c": "degC", "pa": "Pa", "pct": "%", "ppm": "ppm"}

SENSOR_AGE_S = 1.0
"""How old a weather station's answer can be: it works out a new value about once a second."""


def unit_of(key: str) -> str:
    return _UNITS[key.rpartition("_")[2]]


def corrected(sensor: Sensor, raw: float) -> float:
    """NaN where the reading cannot be converted."""
    if sensor.thermistor:
        try:
            raw = steinhart_hart_c(raw, sensor.thermistor.a, sensor.thermistor.b, sensor.thermistor.c)
        except ValueError:
            return math.nan
    return sensor.gain * raw + sensor.offset


def implausible(key: str, value: float) -> str | None:
    """Why the value cannot be right, if so. Probes are held to the range of the air temperature."""
    low, high = ACCEPTED["temperature_c" if key.endswith("_c") else key.removeprefix("air_")]
    return None if low <= value <= high else f"{value:g} is outside {low:g} to {high:g} {unit_of(key)}"


def sensor_values(rig: Rig, instrument: str, raw: Mapping[str, float | None]) -> dict[str, float | None]:
    """The sensors that one reading feeds, with None for a value that is missing or implausible."""
    values: dict[str, float | None] = {}
    for key, sensor in rig.sensors.items():
        if sensor.instrument == instrument:
            sent = raw.get(str(sensor.channel))
            value = math.nan if sent is None else corrected(sensor, sent)
            values[key] = None if implausible(key, value) else value
    return values
