"""A run's readings as the checks need them, and what an error in them would do to each parameter."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from daq.analysis.doubt import PARAMETERS
from daq.analysis.iso230_2_trials import parameters_of_trials
from daq.analysis.points import Point, target_key
from daq.analysis.repeats import Floats, Repeats
from daq.budget.scene import measured_moments
from daq.config.rig import Rig
from daq.metrology.air import EQUATIONS
from daq.store.records import MeasuredPoint

_NUMBERS_AT_ONCE = 500_000


class Evidence:
    def __init__(
        self, rig: Rig, readings: Sequence[MeasuredPoint], values_nm: Mapping[str, float | None]
    ) -> None:
        """`readings` are the points and the returns to the datum, in their order in time."""
        self.rig, self.readings = rig, readings
        self.keys = [key for key in PARAMETERS if values_nm[key] is not None]
        self.places = [(target_key(one.target_mm), one.direction) for one in readings]
        self.moments = measured_moments(
            [one.target_mm for one in readings], [one.conditions for one in readings]
        )
        self.deviations_nm = self.column("deviation_nm")
        self.joins = [i for i, (a, b) in enumerate(pairwise(readings), 1) if a.datum != b.datum]
        """The first reading under each later datum."""
        plain = Repeats(self.places, self.deviations_nm)
        self.repeats = plain.without(*map(plain.step, self.joins))
        self._counted = np.array([one.counts for one in readings])
        self.points = [Point(p.target_mm, p.cycle, p.direction, p.deviation_nm) for p in readings if p.counts]
        self._values_nm = {key: values_nm[key] or 0.0 for key in self.keys}

    def column(self, name: str) -> Floats:
        return np.array([getattr(one, name) for one in self.readings], np.float64)

    def index(self, when: Literal["now", "datum"], equation: str | None = None) -> Floats:
        """By the rig's equation or another, at each reading or at its datum."""
        values, rig = getattr(self.moments, when), self.rig
        t, p, humidity = (values[f"air_{name}"] for name in ("temperature_c", "pressure_pa", "humidity_pct"))
        return np.asarray(
            EQUATIONS[equation or rig.air.equation](
                t, p, humidity, rig.laser.wavelength_nm, values["air_co2_ppm"]
            )
        )

    def carries(self, alarm: str) -> bool:
        return any(alarm in one.alarms for one in self.readings if one.counts)

    def sizes_nm(self, errors_nm: Sequence[Floats]) -> dict[str, float]:
        """The most by which each parameter changes when any one of these errors is taken off the readings."""
        sizes = dict.fromkeys(self.keys, 0.0)
        at_once = max(1, _NUMBERS_AT_ONCE // len(self.readings))
        for first in range(0, len(errors_nm), at_once):
            rows = self.deviations_nm - np.array(errors_nm[first : first + at_once])
            found = parameters_of_trials(self.points, rows[:, self._counted])
            for key in self.keys:
                sizes[key] = max(sizes[key], float(np.abs(found[key] - self._values_nm[key]).max()))
        return sizes

    def bounds_nm(self, limits_nm: Floats) -> dict[str, float]:
        """The same where each reading may be off by up to its limit, either way."""
        by_place: dict[object, list[float]] = {}
        for place, nm, counted in zip(self.places, limits_nm.tolist(), self._counted, strict=True):
            by_place.setdefault(place, []).extend([nm] if counted else [])
        groups = [group for group in by_place.values() if group]
        mean = max(math.fsum(group) / len(group) for group in groups)
        s = max(math.hypot(*group) / math.sqrt(max(1, len(group) - 1)) for group in groups)
        of_means = {key: 0 if key.startswith("R_") and key != "R_nm" else 2 * mean for key in self.keys}
        return {key: of_means[key] + (4 * s if key[0] in "AR" else 0.0) for key in self.keys}
