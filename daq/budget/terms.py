"""The terms of a rig's budget: what each is, which group of the NIST paper it joins, and its input if it has one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from daq.budget.drift_test import standing
from daq.budget.model import metal_name
from daq.budget.scene import Scene
from daq.config.rig import Metal, Rig, probe_key, sensor_path
from daq.config.uncertainty import Spread
from daq.metrology.uncertainty import Input

Group = Literal[
    "wavelength",
    "index",
    "dead_path",
    "resolution",
    "cyclic",
    "misalignment",
    "setup",
    "stage",
    "added",
    "eve",
]
DEVICE: tuple[Group, ...] = ("wavelength", "index", "dead_path", "resolution", "cyclic")

Varies = Literal["never", "by_target", "by_point", "slowly"]
SAME_SENSOR = "sensor "
"""Begins the name under which the errors of one sensor are shared, where it serves twice."""

_EQUATION_PPM = {"ciddor": 0.0115, "edlen": 0.015, "boensch": 0.02, "edlen-1966": 0.08}
"""Standard uncertainties: NIST's for the first two, and for the others their distance from Ciddor."""
_AIR = {
    "air_temperature_c": "Air temperature",
    "air_pressure_pa": "Air pressure",
    "air_humidity_pct": "Humidity",
}
_UNITS = {"c": "K", "k": "K", "pa": "Pa", "pct": "%", "ppm": "ppm"}


@dataclass(frozen=True)
class Term:
    name: str
    """The name of its error in the model."""
    label: str
    group: Group
    key: str
    """Where its input stands in `rig.toml`."""
    unit: str
    input: Input | None
    """None if it has not been evaluated."""
    varies: Varies = "never"
    drifts: bool = False
    """Whether it acts through the change of the conditions, not through the length."""

    @property
    def differs_in_repeats(self) -> bool:
        return self.drifts or self.varies in ("by_point", "slowly")


def terms_of(rig: Rig, scene: Scene) -> list[Term]:
    return [
        *(
            Term(key, f"Your own {key}", "eve", "examples", "", None, drifts=True)
            for key in rig.examples or ()
        ),
        *_device(rig, scene),
        *_alignment(rig),
        *_stage(rig, scene),
        *_environment(rig, scene),
        *_added(rig),
    ]


def _stated(
    rig: Rig, key: str, label: str, group: Group, varies: Varies = "never", drifts: bool = False
) -> Term:
    spread: Spread | None = getattr(rig.uncertainty, key)
    found = spread.as_input(key) if spread else None
    unit = "µm/m" if key.endswith("um_per_m") else _UNITS.get(suffix := key.rpartition("_")[2], suffix)
    return Term(key, label, group, f"uncertainty.{key}", unit, found, varies, drifts)


def _twins(rig: Rig, key: str) -> list[str]:
    """The keys under which this sensor is used."""
    own = rig.sensors[key]
    if own.instrument is None:
        return [key]
    sources = {other: (rig.sensors[other].instrument, rig.sensors[other].channel) for other in rig.needed}
    return sorted(other for other, source in sources.items() if source == sources[key])


def _same_sensor(rig: Rig, key: str) -> str | None:
    """Names the sensor if it serves twice: under two keys, or for the air and the metal."""
    twins, as_metal = _twins(rig, key), key in map(probe_key, _probes(rig))
    return SAME_SENSOR + twins[0] if len(twins) > 1 or (key in _AIR and as_metal) else None


def _calibration(rig: Rig, key: str) -> str | None:
    return next(filter(None, (rig.sensors[twin].calibration for twin in _twins(rig, key))), None)


def _sensor(rig: Rig, scene: Scene, key: str, label: str, group: Group) -> Term:
    sensor, place = rig.sensors[key], f"{sensor_path(key)}.uncertainty"
    shared = _calibration(rig, key) or _same_sensor(rig, key)
    found = sensor.uncertainty.as_input(key, scene.usual(key), shared) if sensor.uncertainty else None
    return Term(key, label, group, place, _UNITS[key.rpartition("_")[2]], found)


def _change(rig: Rig, scene: Scene, key: str, label: str, group: Group) -> Term:
    """Without a figure of its own, a change is as uncertain as the value, as in the paper's Eq. 22."""
    sensor, name = rig.sensors[key], f"{key}.change"
    spread, shared = sensor.change_uncertainty, _same_sensor(rig, key)
    if spread is None:
        spread, shared = sensor.uncertainty, _calibration(rig, key) or shared
    found = spread.as_input(name, scene.usual(key), shared and f"{shared}.change") if spread else None
    place, unit = f"{sensor_path(key)}.change_uncertainty", _UNITS[key.rpartition("_")[2]]
    varies: Varies = "by_point" if sensor.instrument else "slowly"
    return Term(name, f"{label}, its change", group, place, unit, found, varies, drifts=True)


def _device(rig: Rig, scene: Scene) -> Iterator[Term]:
    yield _stated(rig, "wavelength_ppm", "Laser wavelength", "wavelength")
    spread = rig.uncertainty.equation_ppm or Spread(u=_EQUATION_PPM[rig.air.equation])
    yield Term(
        "equation_ppm",
        "Index equation",
        "index",
        "uncertainty.equation_ppm",
        "ppm",
        spread.as_input("equation_ppm"),
    )
    for key, label in _AIR.items():
        yield _sensor(rig, scene, key, label, "index")
    yield _stated(rig, "air_gradient_k", "Air, from sensor to beam", "index")
    if rig.air.equation != "edlen":
        yield _sensor(rig, scene, "air_co2_ppm", "CO₂", "index")
    if rig.refractometer:
        yield _stated(rig, "refractometer_ppm", "Refractometer", "dead_path", "by_point", drifts=True)
    else:
        yield from (_change(rig, scene, key, label, "dead_path") for key, label in _AIR.items())
    yield _stated(rig, "dead_path_mm", "Dead path length", "dead_path", drifts=True)
    yield _stated(rig, "resolution_nm", "Resolution", "resolution", "by_point")
    yield _stated(rig, "cyclic_nm", "Cyclic error", "cyclic", "by_target")


def _alignment(rig: Rig) -> Iterator[Term]:
    stated = rig.uncertainty
    # Eq. 17 takes the worst cosine error as the width of a rectangular distribution, in units of itself.
    cosine = None if stated.beam_offset_mm is None else Input("cosine", 1 / math.sqrt(12), "rectangular")
    yield Term("cosine", "Misalignment", "misalignment", "uncertainty.beam_offset_mm", "", cosine)
    for name in ("pitch", "yaw"):
        width_mm = stated.abbe_offset_mm
        offset = None if width_mm is None else Input(name, width_mm / math.sqrt(12), "rectangular")
        yield Term(name, f"Abbe offset, with {name}", "setup", "uncertainty.abbe_offset_mm", "mm", offset)
    label, angle = "Known Abbe offset", stated.angle_um_per_m
    if stated.known_offset_mm is None:
        yield Term("known_offset", label, "setup", "uncertainty.known_offset_mm", "µm/m", None)
    elif stated.known_offset_mm:
        # The stage may turn through its whole angle either way.
        turn = None if angle is None else Input("known_offset", angle / math.sqrt(3), "rectangular")
        yield Term("known_offset", label, "setup", "uncertainty.angle_um_per_m", "µm/m", turn)
        yield _stated(
            rig, "angle_scatter_um_per_m", f"{label}, scatter of the angle", "eve", "by_point", True
        )


def _alpha(part: Metal, name: str, label: str, group: Group, drifts: bool) -> Term:
    spread, place = part.alpha_uncertainty, name.partition(".")[0]
    found = spread.as_input(name, part.alpha_ppm_per_k) if spread else None
    return Term(
        name,
        f"{label}, expansion coefficient",
        group,
        f"{place}.alpha_uncertainty",
        "ppm/K",
        found,
        drifts=drifts,
    )


def _stage(rig: Rig, scene: Scene) -> Iterator[Term]:
    if rig.scale is None:
        yield _stated(rig, "expansion_ppm", "Stage's expansion from 20 °C", "stage")
        return
    key = probe_key(rig.scale.probe)
    yield _renamed(_sensor(rig, scene, key, "Scale temperature", "stage"), metal_name(key))
    yield _stated(rig, "metal_gradient_k", "Scale, from probe to metal", "stage")
    yield _alpha(rig.scale, "scale.alpha", "Scale", "stage", drifts=False)
    if (value := rig.scale.compressibility_ppm_per_hpa) or rig.scale.compressibility_uncertainty:
        name, spread = "scale.compressibility", rig.scale.compressibility_uncertainty
        found = spread.as_input(name, value) if spread else None
        yield Term(name, "Scale, compressibility", "stage", f"{name}_uncertainty", "ppm/hPa", found)


def _added(rig: Rig) -> Iterator[Term]:
    for number, stated in enumerate(rig.uncertainty.lines, 1):
        name, line, eve = f"lines[{number}]", stated.as_line(), stated.group == "eve"
        varies: Varies = "by_point" if eve else "never" if line.per_mm else "by_target"
        unit = line.unit or ("" if abs(line.sensitivity) != 1 else "nm/mm" if line.per_mm else "nm")
        found = replace(line.input, name=name)
        yield Term(name, stated.name, stated.group, f"uncertainty.{name}", unit, found, varies, drifts=eve)


def _environment(rig: Rig, scene: Scene) -> Iterator[Term]:
    test = standing(rig, scene)
    # A drift test covers the stage's growth only over the part of the travel that it has seen.
    if rig.scale:
        yield _alpha(rig.scale, "scale.alpha_drift", "Scale's growth in the run", "eve", drifts=True)
    elif not (test.seen_mm and test.seen_mm[0] <= scene.ends_mm[0] and scene.ends_mm[1] <= test.seen_mm[1]):
        yield _stated(rig, "expansion_change_ppm", "Stage's growth in the run", "eve", "slowly", drifts=True)
    if test.range_nm:
        found = Input("eve", test.range_nm / math.sqrt(12), "rectangular")
        yield Term("eve", "Drift test", "eve", "uncertainty.drift_test", "nm", found, "slowly", drifts=True)
    if test.seen_mm is None:
        yield from _estimates(rig, scene)
    if not test.saw_self_heating:
        yield _stated(
            rig, "air_gradient_change_k", "Air, from sensor to beam, its change", "eve", "slowly", True
        )
        for probe in _probes(rig):
            label = f"From probe {probe} to its metal, its change"
            term = _stated(rig, "metal_gradient_change_k", label, "eve", "slowly", drifts=True)
            yield _renamed(term, f"{metal_name(probe_key(probe))}.gradient")


def _probes(rig: Rig) -> list[str]:
    return list(dict.fromkeys(part.probe for part in (*rig.loop, rig.scale) if part))


def _estimates(rig: Rig, scene: Scene) -> Iterator[Term]:
    """What a drift test measures."""
    yield _stated(rig, "turbulence_nm", "Turbulence and noise", "eve", "by_point", drifts=True)
    if not rig.loop:
        yield Term("growth", "Growth of the set-up", "eve", "uncertainty.drift_test", "nm", None, drifts=True)
    for number, part in enumerate(rig.loop, 1):
        yield _alpha(part, f"loop[{number}].alpha", part.name, "eve", drifts=True)
        if part.lag_s:
            yield _lag(part, f"loop[{number}].lag", part.name)
    if rig.scale and rig.scale.lag_uncertainty:
        yield _lag(rig.scale, "scale.lag", "Scale")
    for probe in _probes(rig):
        key = probe_key(probe)
        yield _renamed(_change(rig, scene, key, f"Probe {probe}", "eve"), f"{metal_name(key)}.change")


def _lag(part: Metal, name: str, label: str) -> Term:
    lag = part.lag_uncertainty.as_input(name, part.lag_s) if part.lag_uncertainty else None
    return Term(name, f"{label}, lag", "eve", f"{name}_uncertainty", "s", lag, drifts=True)


def _renamed(term: Term, name: str) -> Term:
    return replace(term, name=name, input=term.input and replace(term.input, name=name))
