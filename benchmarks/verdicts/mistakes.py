"""The mistakes that people make in a rig file, each as a change to an honest laboratory."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.verdicts.labs import PHASEMETER, Case, Table, honest_lab, with_limits
from daq.config.overrides import overridden
from daq.simulation import merged

Mistake = Callable[[Case, np.random.Generator], Case]
LENGTH_MM = 50.0


def _change(*rig: str, **world: object) -> Mistake:
    return lambda case, _: replace(case, rig=overridden(case.rig, rig), world=merged(case.world, world))


def _sea_level_pressure(case: Case, rng: np.random.Generator) -> Case:
    """The barometer shows the day's pressure reduced to sea level, in a laboratory at 300 m."""
    reduced_pa = rng.normal(101_500, 900)
    world = {
        "weather": {"pressure_pa": 0.965 * reduced_pa},
        "calibration": {"pressure_pa": 0.035 * reduced_pa},
    }
    return _change("air.altitude_m=300", **world)(case, rng)


def _offset_sign(case: Case, rng: np.random.Generator) -> Case:
    errors_k = dict(case.world["calibration"]["probes_k"])
    errors_k["102"] += 0.05
    return _change("probes.stage.offset=0.05", calibration={"probes_k": errors_k})(case, rng)


_FAR_BEAM: Table = {"abbe_offset_mm": 20.0}
MISTAKES: dict[str, Mistake] = {
    "None": _change(),
    "Wavelength in air": _change("laser.wavelength_nm=632.816"),
    "Wavelength typed as 632.99": _change("laser.wavelength_nm=632.99"),
    "Pressure typed in hPa": _change("air.pressure_pa=1005"),
    "Abbe offset of 20 mm, entered as 0": _change(stage=_FAR_BEAM),
    "The same, entered as a range": _change("uncertainty.abbe_offset_mm=20", stage=_FAR_BEAM),
    "The same, entered as known_offset_mm": _change(
        "uncertainty.known_offset_mm=20", "uncertainty.angle_scatter_um_per_m=0", stage=_FAR_BEAM
    ),
    "Sea-level pressure at 300 m": _sea_level_pressure,
    "Beam walks 0.2 mm, entered as 0.03": _change(calibration={"misalignment_mrad": 200 / LENGTH_MM}),
    "Glass scale, entered as aluminium": _change(stage={"alpha_ppm_k": 8.0}),
    "Probe's offset of 0.05 K with the wrong sign": _offset_sign,
    "Air and stage thermistors swapped": _change(
        "air.temperature_c.channel='102'", "probes.stage.channel='101'"
    ),
    "Stage and sled thermistors swapped": _change("probes.stage.channel='103'", "probes.sled.channel='102'"),
    "Loop's sign wrong": _change("loop[1].sign=-1"),
    "Dead path of 300 mm, entered as 40": _change(dead_path_mm=300.0),
    "Dead path's sign wrong": _change("geometry.dead_path_mm=-40"),
    "Refractometer's sign wrong": _change("refractometer.sign=-1"),
    "Refractometer's length doubled": _change("refractometer.length_mm=140"),
}


def draw_mistake(name: str, rng: np.random.Generator) -> Case:
    """A stage that repeats to 8 nm, in a room at 20.5 °C that swings by ±0.1 K."""
    plan = {"start_mm": 0.0, "end_mm": LENGTH_MM, "points": 5, "spacing": "uneven"}
    room = {"temperature_c": 20.5, "temperature_drift_k": 0.05, "swing_k": 0.1}
    case = honest_lab(
        rng, {"scale_error_ppm": rng.normal(0, 6)}, plan, refractometer=True, laser=PHASEMETER, weather=room
    )
    return MISTAKES[name](copy.deepcopy(with_limits(case, rng)), rng)
