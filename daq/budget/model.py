"""What the rig would read wrong, given the errors of its inputs. It runs the service's own compensation."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from daq.acquisition.compensator import setup_of
from daq.acquisition.lag import probe_of
from daq.budget.drift_test import standing
from daq.budget.scene import Moment, Scene, Values, rates_of
from daq.config.rig import Rig
from daq.metrology.air import EQUATIONS
from daq.metrology.compensation import NM_PER_MM, Conditions, Correction, Datum, Setup, correction

Errors = Mapping[str, Any]
_NONE: Errors = defaultdict(float)
_AT_EACH_POINT = ("resolution_nm", "cyclic_nm", "turbulence_nm", "eve")
_AIR_C = "air_temperature_c"


def metal_name(key: str) -> str:
    """Of a probe's error where it stands for metal. The air's thermometer may do so besides its own work."""
    return f"{key}.metal" if key == _AIR_C else key


def error_names(key: str) -> set[str]:
    """All the names under which the error of one sensor acts."""
    return {key, metal_name(key)}


class ErrorModel:
    """Called with the errors by their terms' names, it gives the error of the reading in nm."""

    def __init__(
        self,
        rig: Rig,
        moment: Moment,
        length_mm: float,
        rates: Values,
        seen_mm: tuple[float, float] | None = None,
    ) -> None:
        """`seen_mm` is the part of the travel whose drift a test has measured."""
        self._rig = rig
        self._setup = setup_of(rig)
        self._moment = moment
        self._length_mm = length_mm
        self._rates = rates
        self._seen_mm = seen_mm or (self._setup.at_mm, self._setup.at_mm)
        self._tracker_cycles = 0.0
        if tracker := self._setup.tracker:
            change = self._index(moment.now, _NONE) - self._index(moment.datum, _NONE)
            self._tracker_cycles = change * tracker.length_mm / tracker.optics.mm_per_cycle
        self.nominal = nominal = self._correction(_NONE)
        self._cycles = (moment.position_mm - nominal.at(0.0).position_mm) / nominal.mm_per_cycle
        self._nominal_mm = nominal.at(self._cycles).position_mm

    @classmethod
    def of_points(cls, rig: Rig, scene: Scene, moments: Moment) -> "ErrorModel":
        return cls(rig, moments, scene.length_mm, rates_of(rig, moments.now), standing(rig, scene).seen_mm)

    def __call__(self, errors: Errors) -> Any:
        moment, stated = self._moment, self._rig.uncertainty
        moved_mm = moment.position_mm - moment.datum_mm
        error_nm = (self._correction(errors).at(self._cycles).position_mm - self._nominal_mm) * NM_PER_MM
        error_nm = error_nm + moved_mm * (
            errors["expansion_ppm"] - errors["cosine"] * self._worst_cosine_ppm()
        )
        if self._length_mm:
            # The stage is taken to turn evenly along its travel.
            turned = (errors["pitch"] + errors["yaw"]) * (stated.angle_um_per_m or 0.0)
            turned = turned + errors["known_offset"] * (stated.known_offset_mm or 0.0)
            error_nm = error_nm + turned * moved_mm / self._length_mm
        error_nm = error_nm + errors["angle_scatter_um_per_m"] * (stated.known_offset_mm or 0.0)
        error_nm = error_nm + self._scale_drift_nm(errors) + self._added_nm(errors, moved_mm)
        return error_nm + sum(errors[name] for name in _AT_EACH_POINT)

    def shift_nm(self, values: Values) -> float:
        """How far the position moves if these were the sensors' values, with the index from the equation."""
        setup, datum = replace(self._setup, tracker=None), self.nominal.datum
        moved = correction(setup, datum, Conditions(self._index(values, _NONE), values)).at(self._cycles)
        return float(moved.position_mm - self._nominal_mm) * NM_PER_MM

    def _added_nm(self, errors: Errors, moved_mm: Any) -> Any:
        """A constant line is the uncertainty of a length, to which each of its two ends gives half the variance."""
        total: Any = 0.0
        for number, line in enumerate(self._rig.uncertainty.lines, 1):
            reach = moved_mm if line.per_mm else 1.0 if line.group == "eve" else math.sqrt(0.5)
            total = total + line.sensitivity * reach * errors[f"lines[{number}]"]
        return total

    def _worst_cosine_ppm(self) -> float:
        """Eqs. 17 and 18."""
        stated = self._rig.uncertainty
        over_mm = stated.aligned_over_mm or self._length_mm
        sine = min(1.0, (stated.beam_offset_mm or 0.0) / over_mm) if over_mm else 0.0
        return 1e6 * (1 - math.sqrt(1 - sine**2))

    def _scale_drift_nm(self, errors: Errors) -> Any:
        """The scale's growth between here and where the loop's figures, or the drift test, hold."""
        moment = self._moment
        seen_mm = np.clip(moment.position_mm, *self._seen_mm)
        lever_mm = moment.position_mm - (seen_mm if np.ndim(seen_mm) else float(seen_mm))
        if (key := self._setup.scale_sensor) is None:
            return errors["expansion_change_ppm"] * lever_mm
        return -errors["scale.alpha_drift"] * lever_mm * (moment.now[key] - moment.datum[key])

    def _correction(self, errors: Errors) -> Correction:
        moment, cycles = self._moment, self._tracker_cycles
        then, now = self._air(moment.datum, errors, False), self._air(moment.now, errors, True)
        index = self._index(now, errors)
        # A refractometer does not stand in the beam either.
        unseen = self._index(now | {_AIR_C: now[_AIR_C] + errors["air_gradient_change_k"]}, errors) - index
        if tracker := self._setup.tracker:
            off = unseen + 1e-6 * errors["refractometer_ppm"]
            cycles = cycles + off * tracker.length_mm / tracker.optics.mm_per_cycle
        at_datum = Conditions(self._index(then, errors), then | self._metal(moment.datum, errors, False))
        later = Conditions(index + unseen, now | self._metal(moment.now, errors, True), cycles)
        return correction(self._believed(errors), Datum(moment.datum_mm, 0.0, at_datum), later)

    def _believed(self, errors: Errors) -> Setup:
        setup = self._setup
        wavelength_nm = setup.optics.wavelength_nm * (1 + 1e-6 * errors["wavelength_ppm"])
        return replace(
            setup,
            optics=replace(setup.optics, wavelength_nm=wavelength_nm),
            dead_path_mm=setup.dead_path_mm + errors["dead_path_mm"],
            loop=tuple(
                replace(member, alpha_per_k=member.alpha_per_k + 1e-6 * errors[f"loop[{number}].alpha"])
                for number, member in enumerate(setup.loop, 1)
            ),
            scale_alpha_per_k=setup.scale_alpha_per_k + 1e-6 * errors["scale.alpha"],
            scale_compressibility_per_pa=setup.scale_compressibility_per_pa
            + 1e-8 * errors["scale.compressibility"],
        )

    def _air(self, values: Values, errors: Errors, changed: bool) -> dict[str, Any]:
        read = {
            key: value + errors[key] + (errors[f"{key}.change"] if changed else 0.0)
            for key, value in values.items()
        }
        return read | {_AIR_C: read[_AIR_C] + errors["air_gradient_k"]}

    def _metal(self, values: Values, errors: Errors, changed: bool) -> dict[str, Any]:
        setup, read = self._setup, {}
        parts = {f"loop[{number}]": member.sensor for number, member in enumerate(setup.loop, 1)}
        for place, key in (parts | ({"scale": setup.scale_sensor} if setup.scale_sensor else {})).items():
            name = metal_name(probe_of(key))
            if key not in read:
                read[key] = values[key] + errors[name] + errors["metal_gradient_k"]
                if changed:
                    read[key] = read[key] + errors[f"{name}.change"] + errors[f"{name}.gradient"]
            if changed and key in self._rates:
                read[key] = read[key] - self._rates[key] * errors[f"{place}.lag"]
        return read

    def _index(self, values: Values, errors: Errors) -> Any:
        t, p, humidity = (values[f"air_{name}"] for name in ("temperature_c", "pressure_pa", "humidity_pct"))
        index = EQUATIONS[self._rig.air.equation](
            t, p, humidity, self._rig.laser.wavelength_nm, values["air_co2_ppm"]
        )
        return index + 1e-6 * errors["equation_ppm"]
