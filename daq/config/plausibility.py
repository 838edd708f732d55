"""Holds the pressure against the altitude, and the thermometers against each other."""

from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

from daq.config.rig import Rig, sensor_path

_SEA_LEVEL_PA = (96_000.0, 104_500.0)
"""Weather leaves this range on a few days in a decade."""
_USUAL_PA = 101_325.0
_AGREES_BETTER = 4
"""How many times nearer to the others a probe must come with its offset turned round."""


class Suspect(NamedTuple):
    code: str
    message: str
    key: str
    error: float
    """By how much the sensor would then read too high, in its unit."""


def suspects(rig: Rig, values: Mapping[str, float]) -> list[Suspect]:
    """`values` has the sensors by their keys, best as means over some time."""
    return [*_pressure(rig, values), *_probes(rig, values)]


def _pressure(rig: Rig, values: Mapping[str, float]) -> Iterator[Suspect]:
    if (altitude_m := rig.air.altitude_m) is None or (pa := values.get("air_pressure_pa")) is None:
        return
    share = (1 - 2.25577e-5 * altitude_m) ** 5.25588  # the standard atmosphere, ISO 2533
    if not _SEA_LEVEL_PA[0] <= pa / share <= _SEA_LEVEL_PA[1]:
        cause = "reduced to sea level" if pa / share > _USUAL_PA else "from another place"
        message = (
            f"The pressure is {pa / 100:.0f} hPa, where {_USUAL_PA * share / 100:.0f} hPa is usual at an altitude "
            f"of {altitude_m:g} m. Check that it is not {cause}."
        )
        yield Suspect("pressure_implausible", message, "air_pressure_pa", pa - _USUAL_PA * share)


def _probes(rig: Rig, values: Mapping[str, float]) -> Iterator[Suspect]:
    read = {
        key: values[key]
        for key, sensor in rig.sensors.items()
        if key.endswith("_c") and key in values and sensor.instrument
    }
    for key in sorted(rig.needed & read.keys()) if len(read) > 1 else ():
        sensor, apart_k = rig.sensors[key], read[key] - median(c for other, c in read.items() if other != key)
        reads = f"{sensor_path(key)} reads {apart_k:+.3f} K from the other thermometers"
        known_k = 2 * sensor.uncertainty.as_input(key, read[key]).u if sensor.uncertainty else 0.0
        # Of three or more, only the one that stands apart is suspect, and not those that it pulls along.
        nearest_k = min(abs(read[key] - c) for other, c in read.items() if other != key)
        if nearest_k > rig.limits.probes_k:
            advice = "Check it; if the difference is real, raise limits.probes_k."
            yield Suspect("probes_disagree", f"{reads}. {advice}", key, apart_k)
        elif abs(apart_k) > max(known_k, _AGREES_BETTER * abs(apart_k - 2 * sensor.offset)):
            advice = "It would agree with them if its offset had the other sign; an offset is added to the reading."
            yield Suspect("probe_offset_sign", f"{reads}. {advice}", key, 2 * sensor.offset)
