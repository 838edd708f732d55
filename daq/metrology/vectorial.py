"""The distance between two touches in a multi-axis set-up, after Füßl, Jäger, Grünwald and Schmidt.

Each touch closes a chain of vectors. The distance is the difference of the two chains (their Eqs. 4 and 5), turned
into orthogonal coordinates (Eqs. 13 to 15). The same arithmetic takes floats, arrays and uncertain numbers.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daq.metrology.compensation import NM_PER_MM
from daq.metrology.uncertainty import Input

Vector = tuple[Any, Any, Any]
AXES = "axes"
_SECOND = " at the second touch"


@dataclass(frozen=True)
class Quantity:
    """Submodels that use a quantity of the same name share it."""

    input: Input
    value: float = 0.0
    second_value: float | None = None
    """At the second touch, if it is known to differ."""
    correlation: float = 1.0
    """Between its errors at the two touches."""


Quantities = tuple[Quantity, Quantity, Quantity]


@dataclass(frozen=True)
class Spot:
    """A touched point, as the machine indicated it."""

    name: str
    at_mm: tuple[float, float, float]
    u_nm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Of its coordinates, beside what the submodels add."""
    normal: tuple[float, float, float] | None = None
    """The unit vector out of the surface."""


@dataclass(frozen=True)
class Touch:
    spot: Spot
    other: Spot
    second: bool
    errors: Mapping[str, Any]
    used: dict[str, Quantity]

    def nominal(self, quantity: Quantity) -> float:
        return quantity.value if quantity.second_value is None or not self.second else quantity.second_value

    def of(self, quantity: Quantity) -> Any:
        """Its value at this touch. The second error is made of the first and of an independent one."""
        name, r = quantity.input.name, quantity.correlation
        if self.used.setdefault(name, quantity) != quantity:
            raise ValueError(f"two different quantities are both named {name!r}")
        error = self.errors[name]
        if self.second and r != 1:
            error = r * error + math.sqrt(1 - r * r) * self.errors[name + _SECOND]
        return self.nominal(quantity) + error

    def vector(self, quantities: Quantities) -> Vector:
        x, y, z = map(self.of, quantities)
        return x, y, z


Submodel = Callable[[Touch], Vector]
"""Gives what must be added to the indicated point, in nm."""


@dataclass(frozen=True)
class Machine:
    submodels: Mapping[str, Submodel] = field(default_factory=dict)
    squareness_urad: Quantities | None = None
    """The departures from orthogonality φx (y with z), φy (x with z) and φz (x with y)."""


@dataclass(frozen=True)
class Distance:
    """Called with the errors by name, it gives the distance less the indicated one, in nm."""

    machine: Machine
    first: Spot
    second: Spot

    @property
    def indicated_mm(self) -> float:
        return math.dist(self.first.at_mm, self.second.at_mm)

    def __call__(self, errors: Mapping[str, Any], used: dict[str, Quantity] | None = None) -> Any:
        used = {} if used is None else used
        a, b = (
            Touch(self.first, self.second, False, errors, used),
            Touch(self.second, self.first, True, errors, used),
        )
        vector = [(end - start) * NM_PER_MM for start, end in zip(a.spot.at_mm, b.spot.at_mm, strict=True)]
        for submodel in self.machine.submodels.values():
            vector = [
                one + (at_b - at_a) for one, at_a, at_b in zip(vector, submodel(a), submodel(b), strict=True)
            ]
        x, y, z = vector
        if self.machine.squareness_urad:
            x, y, z = orthogonal((x, y, z), a.vector(self.machine.squareness_urad))
        return (x * x + y * y + z * z) ** 0.5 - self.indicated_mm * NM_PER_MM

    def inputs(self) -> dict[Input, Quantity]:
        """The independent errors that it depends on, each with the quantity that it belongs to."""
        used: dict[str, Quantity] = {}
        self(defaultdict(float), used)
        first = {quantity.input: quantity for quantity in used.values()}
        changing = (quantity for quantity in used.values() if abs(quantity.correlation) < 1)
        return first | {replace(one.input, name=one.input.name + _SECOND): one for one in changing}

    def parts(self) -> dict[str, "Distance"]:
        """The same distance with one submodel at a time."""
        machines = {name: Machine({name: submodel}) for name, submodel in self.machine.submodels.items()}
        if self.machine.squareness_urad:
            machines[AXES] = Machine({}, self.machine.squareness_urad)
        return {name: replace(self, machine=machine) for name, machine in machines.items()}


def orthogonal(vector: Vector, squareness_urad: Vector) -> Vector:
    """Eq. 14."""
    (x, y, z), (about_x, about_y, about_z) = vector, (1e-6 * angle for angle in squareness_urad)
    tan_x, tan_y = _apply("tan", about_x), _apply("tan", about_y)
    upright = z / (tan_x * tan_x + tan_y * tan_y + 1) ** 0.5
    return (
        x - _apply("sin", about_z) * y + tan_y * upright,
        _apply("cos", about_z) * y - tan_x * upright,
        upright,
    )


def _apply(function: str, angle: Any) -> Any:
    import GTC

    return getattr(np if isinstance(angle, np.ndarray) else GTC, function)(angle)
