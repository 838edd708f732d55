"""One rig's true errors, drawn from its file. Nothing here comes from the budget, so a mistake there cannot cancel."""

import math
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from daq.simulation import merged
from simulators.signals import Floats, Times
from simulators.spec import WorldSpec
from simulators.world import World

Table = Mapping[str, Any]

FILLED_RIG = Path(__file__).resolve().parents[1] / "filled_rig.toml"
_CIDDOR_PPM = {"u": 0.0115}
"""What the manual says is assumed where the file is silent."""
_REFRACTIVITY_PER_CO2_PPM = 0.534e-6


def error_at(spread: Table | int | None, quantile: float, value: float = 0.0) -> float:
    """A term that the file leaves out has no error here."""
    if not isinstance(spread, Mapping):
        return 0.0
    if unknown := spread.keys() - {"limit", "range", "u", "U", "k", "percent"}:
        raise ValueError(f"the benchmark cannot draw an error with {', '.join(sorted(unknown))}")
    scale = value / 100 if spread.get("percent") else 1.0
    if "limit" in spread or "range" in spread:
        return scale * float(spread.get("range") or 2 * spread["limit"]) * (quantile - 0.5)
    return scale * float(spread.get("u") or spread["U"] / spread["k"]) * NormalDist().inv_cdf(quantile)


class Dice:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._calibrations: dict[str, float] = {}

    def error(self, spread: Table | int | None, value: float = 0.0) -> float:
        return error_at(spread, self.rng.random(), value)

    def sensor(self, sensor: Table) -> float:
        quantile = self.rng.random()
        if "calibration" in sensor:
            quantile = self._calibrations.setdefault(sensor["calibration"], quantile)
        return error_at(sensor.get("uncertainty"), quantile)

    def alpha(self, part: Table) -> float:
        stated: float = part["alpha_ppm_per_k"]
        return stated + self.error(part.get("alpha_uncertainty"), stated)


class DrawnWorld(World):
    """The simulator's world, with the errors that it has no setting for."""

    def __init__(self, stated: Table, nominal: WorldSpec, dice: Dice, place: Table | None = None) -> None:
        """With the `place` of another, it is a second rig on the same stage."""
        known = stated["uncertainty"]
        self._length_mm: float = known["expected"]["end_mm"] - known["expected"]["start_mm"]
        self.place = place or _surroundings(dice.rng)
        changes = merged(self.place, _errors(stated, nominal, dice, self._length_mm))
        super().__init__(WorldSpec.model_validate(merged(nominal.model_dump(), changes)))
        self._equation = 1e-6 * dice.error(known.get("equation_ppm", _CIDDOR_PPM))
        self._more_co2_ppm = dice.sensor(stated["air"].get("co2_ppm", {}))
        pitch_mm, yaw_mm = (dice.error({"range": known["abbe_offset_mm"]}) for _ in range(2))
        self._abbe_mm: float = (pitch_mm + yaw_mm) * 1e-6 * known["angle_um_per_m"]
        self._reduced = "scale" in stated

    def index(self, t: Times) -> Floats:
        refractivity = (super().index(t) - 1) * (1 + _REFRACTIVITY_PER_CO2_PPM * self._more_co2_ppm)
        return 1 + refractivity + self._equation

    def optical_path_mm(self, t: Times) -> Floats:
        turned = self.axis.carriage.commanded_mm(np.asarray(t, float)) / self._length_mm
        return super().optical_path_mm(t) + self._abbe_mm * turned

    def measurand_mm(self, t: Floats) -> Floats:
        """On the nominal measuring line: at 20 °C if the rig has a `[scale]`, else as warm as it is."""
        if self._reduced:
            return self.true_position_mm(t)
        return self.true_position_mm(t) * (
            1 + 1e-6 * self.spec.stage.alpha_ppm_k * (self.metal_c("stage", t) - 20)
        )


def _surroundings(rng: np.random.Generator) -> dict[str, Any]:
    """Another stage in another laboratory."""
    return {
        "seed": int(rng.integers(2**31)),
        "stage": {
            "scale_error_ppm": rng.normal(0, 4),
            "smooth_error_nm": rng.uniform(20, 150),
            "periodic_error_nm": rng.uniform(0, 20),
            "reversal_nm": rng.uniform(0, 60),
            "scatter_nm": rng.uniform(2, 12),
        },
        "weather": {
            "temperature_c": rng.uniform(19.5, 20.5),
            "pressure_pa": rng.uniform(97_000, 103_000),
            "humidity_pct": rng.uniform(30, 60),
            "swing_k": rng.uniform(0, 0.1),
            "swing_period_s": rng.uniform(600, 1800),
        },
    }


def _errors(stated: Table, nominal: WorldSpec, dice: Dice, length_mm: float) -> dict[str, Any]:
    air, known, probes = stated["air"], stated["uncertainty"], list(stated["probes"].values())
    (change_k,) = {_change_k(probe) for probe in probes}
    return {
        "calibration": {
            "wavelength_ppm": dice.error(known["wavelength_ppm"]),
            "pressure_pa": dice.sensor(air["pressure_pa"]),
            "humidity_pct": dice.sensor(air["humidity_pct"]),
            "probes_k": {probe["channel"]: dice.sensor(probe) for probe in (air["temperature_c"], *probes)},
            "misalignment_mrad": 1e3 * math.asin(dice.error({"limit": known["beam_offset_mm"]}) / length_mm),
        },
        "dead_path_mm": nominal.dead_path_mm + dice.error(known["dead_path_mm"]),
        "loop": [
            member.model_dump() | {"alpha_ppm_k": dice.alpha(part)}
            # Without the member that shifts the loop to `at_mm`, since the measurand counts from 0.
            for member, part in zip(nominal.loop, stated["loop"], strict=False)
        ],
        "stage": {"alpha_ppm_k": dice.alpha(stated["scale"])} if "scale" in stated else {},
        # A change is the difference of two readings.
        "scanner": {"noise_k": change_k / math.sqrt(2)},
        # The file states turbulence and noise for a whole window, so they are drawn for each window.
        "weather": {"turbulence_ppm": 0.0},
        "tracker": {"noise_nm": 0.0},
        "laser": {
            "noise_nm": 0.0,
            "cyclic_first_nm": known.get("cyclic_nm", {}).get("limit", 0.0),
            "cyclic_second_nm": 0.0,
        },
    }


def _change_k(probe: Table) -> float:
    u: float = probe.get("change_uncertainty", probe["uncertainty"])["u"]
    return u
