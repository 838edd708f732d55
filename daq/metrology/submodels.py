"""The links of the vectorial model's chain. Any function of a `Touch` can take the place of one.

A length along a beam is negative on an axis whose beam shortens as the coordinate rises.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from daq.metrology.air import EQUATIONS, Equation
from daq.metrology.compensation import REFERENCE_C
from daq.metrology.uncertainty import Input
from daq.metrology.vectorial import Quantities, Quantity, Touch, Vector

Lengths = tuple[float, float, float]


def _vector(values: Iterable[Any]) -> Vector:
    x, y, z = values
    return x, y, z


@dataclass(frozen=True)
class Abbe:
    """Eq. 6: the guides' tilt × the probe's offset from where the beams meet."""

    tilt_urad: Quantities
    offset_mm: Quantities

    def __call__(self, touch: Touch) -> Vector:
        (a, b, c), (x, y, z) = touch.vector(self.tilt_urad), touch.vector(self.offset_mm)
        return b * z - c * y, c * x - a * z, a * y - b * x


@dataclass(frozen=True)
class Cosine:
    """Eq. 7. Both lengths start at the interferometer's diaphragm; the mirror's is for the coordinate 0."""

    tilt_urad: Quantities
    probe_mm: Lengths
    mirror_mm: Lengths

    def __call__(self, touch: Touch) -> Vector:
        x, y, z = (angle * angle for angle in touch.vector(self.tilt_urad))
        axes = zip(self.probe_mm, self.mirror_mm, touch.spot.at_mm, (y + z, x + z, x + y), strict=True)
        return _vector(1e-6 * (probe + mirror + at) / 2 * square for probe, mirror, at, square in axes)


@dataclass(frozen=True)
class Mirror:
    """What is unknown of each mirror's form. The nearer the beam's two spots on it, the more of that cancels."""

    flatness_nm: Quantities
    correlation_length_mm: float = 0.0

    def __call__(self, touch: Touch) -> Vector:
        moved = [b - a for a, b in zip(touch.spot.at_mm, touch.other.at_mm, strict=True)]
        apart_mm = (math.hypot(*moved[:axis], *moved[axis + 1 :]) for axis in range(3))
        return _vector(map(touch.of, map(self._at, self.flatness_nm, apart_mm)))

    def _at(self, form: Quantity, apart_mm: float) -> Quantity:
        length_mm = self.correlation_length_mm
        alike = math.exp(-apart_mm / length_mm) if length_mm else float(apart_mm == 0)
        return replace(form, correlation=form.correlation + (1 - form.correlation) * alike)


@dataclass(frozen=True)
class FramePart:
    length_mm: Lengths
    alpha_ppm_per_k: Quantity
    temperature_c: Quantity


@dataclass(frozen=True)
class Frame:
    """Eqs. 8 and 9, less the lengths at 20 °C, which are the same at both touches."""

    parts: tuple[FramePart, ...]

    def __call__(self, touch: Touch) -> Vector:
        grown = [
            (part.length_mm, touch.of(part.alpha_ppm_per_k) * (touch.of(part.temperature_c) - REFERENCE_C))
            for part in self.parts
        ]
        return _vector(sum(length_mm[axis] * ppm for length_mm, ppm in grown) for axis in range(3))


@dataclass(frozen=True)
class Air:
    """One set of sensors for all beams. The indicated points are already compensated with their values."""

    temperature_c: Quantity
    pressure_pa: Quantity
    humidity_pct: Quantity
    equation_ppm: Quantity
    equation: Equation = "ciddor"
    wavelength_nm: float = 632.991

    def error_ppm(self, touch: Touch) -> Any:
        sensors, index = (self.temperature_c, self.pressure_pa, self.humidity_pct), EQUATIONS[self.equation]
        believed, true = (
            index(*_vector(map(read, sensors)), self.wavelength_nm, 450.0)
            for read in (touch.nominal, touch.of)
        )
        return 1e6 * (believed / (true + 1e-6 * touch.of(self.equation_ppm)) - 1)


@dataclass(frozen=True)
class Interferometer:
    """Eqs. 10 and 11, with one laser for all axes. `air` is None in a vacuum."""

    wavelength_ppm: Quantity
    interpolation_nm: Quantities
    dead_path_mm: Lengths = (0.0, 0.0, 0.0)
    """The measuring path less the reference path, at the coordinate 0."""
    air: Air | None = None

    def __call__(self, touch: Touch) -> Vector:
        ppm = touch.of(self.wavelength_ppm) + (self.air.error_ppm(touch) if self.air else 0.0)
        axes = zip(self.dead_path_mm, touch.spot.at_mm, touch.vector(self.interpolation_nm), strict=True)
        return _vector((dead + at) * ppm + interpolation for dead, at, interpolation in axes)


@dataclass(frozen=True)
class Probe:
    """An error of the tip's radius acts along each surface's normal, so it counts twice across a part."""

    repeatability_nm: Quantities
    radius_nm: Quantity | None = None

    def __call__(self, touch: Touch) -> Vector:
        scatter = touch.vector(self.repeatability_nm)
        if self.radius_nm is None:
            return scatter
        if touch.spot.normal is None:
            raise ValueError(f"the probe's radius needs the normal of point {touch.spot.name!r}")
        radius = touch.of(self.radius_nm)
        return _vector(one - radius * out for one, out in zip(scatter, touch.spot.normal, strict=True))


@dataclass(frozen=True)
class Shift:
    """Eq. 5: how far the object moved on its mirror between the touches."""

    shift_nm: Quantities

    def __call__(self, touch: Touch) -> Vector:
        return _vector(-one * touch.second for one in touch.vector(self.shift_nm))


@dataclass(frozen=True)
class Plain:
    """Any other effect, as an error of each coordinate and an error of scale that all axes share."""

    error_nm: Quantities | None = None
    scale_ppm: Quantity | None = None

    def __call__(self, touch: Touch) -> Vector:
        errors = touch.vector(self.error_nm) if self.error_nm else (0.0, 0.0, 0.0)
        ppm = touch.of(self.scale_ppm) if self.scale_ppm else 0.0
        return _vector(error + at * ppm for error, at in zip(errors, touch.spot.at_mm, strict=True))


def coordinates(touch: Touch) -> Vector:
    """The uncertainties that come with measured coordinates, taken as independent."""
    spot = touch.spot
    inputs = (Input(f"points.{spot.name}.{axis}", u) for axis, u in zip("xyz", spot.u_nm, strict=True))
    return _vector(touch.of(Quantity(one)) for one in inputs)
