"""A multi-axis set-up in TOML, and the points between which it measures distances."""

import math
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daq.config.section import Section, Size
from daq.config.uncertainty import Spread
from daq.metrology.air import ACCEPTED, Equation
from daq.metrology.vectorial import Quantities, Quantity, Spot

Number = Annotated[float, Field(ge=-1e6, le=1e6)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
MOST_DISTANCES = 1000


class Fixed(Spread):
    """A quantity whose error is the same at both touches."""

    value: Number = 0.0

    @model_validator(mode="after")
    def _has_no_dof(self) -> Self:
        if self.dof:
            raise ValueError("dof: the vectorial model has none; widen u by Student's factor instead")
        return self

    def as_quantity(self, name: str) -> Quantity:
        return Quantity(self.as_input(name, self.value), self.value)


class Varying(Fixed):
    """A quantity that may be otherwise at the second touch."""

    second_value: Number | None = None
    correlation: float = Field(0.0, ge=-1, le=1)

    def as_quantity(self, name: str) -> Quantity:
        return Quantity(self.as_input(name, self.value), self.value, self.second_value, self.correlation)


def _for_each_axis(data: object) -> object:
    return data if isinstance(data, list) else [data] * 3


def _one_or_each(data: object) -> object:
    return [data] * 3 if isinstance(data, int | float) else data


def _with_z(values: list[float]) -> list[float]:
    return [*values, 0.0][:3]


def _valued(one: Fixed) -> Fixed:
    if "value" not in one.model_fields_set:
        raise ValueError("give its value as well, as in { value = 20.1, u = 0.01 }")
    return one


_THREE = Field(min_length=3, max_length=3)
FixedAxes = Annotated[list[Fixed], _THREE, BeforeValidator(_for_each_axis)]
VaryingAxes = Annotated[list[Varying], _THREE, BeforeValidator(_for_each_axis)]
Lengths = Annotated[list[Number], _THREE]
Reading = Annotated[Varying, AfterValidator(_valued)]


def quantities(name: str, stated: list[Fixed] | list[Varying]) -> Quantities:
    x, y, z = (one.as_quantity(f"{name}.{axis}") for one, axis in zip(stated, "xyz", strict=True))
    return x, y, z


def triple(values: list[float]) -> tuple[float, float, float]:
    x, y, z = values
    return x, y, z


class Guides(Section):
    tilt_urad: VaryingAxes


class Abbe(Section):
    offset_mm: FixedAxes


class Cosine(Section):
    probe_mm: Lengths
    mirror_mm: Lengths


class Mirror(Section):
    flatness_nm: VaryingAxes
    correlation_length_mm: Size = 0.0


class FramePart(Section):
    name: Name
    length_mm: Lengths
    alpha_ppm_per_k: Annotated[Fixed, AfterValidator(_valued)]
    temperature_c: Reading


class Air(Section):
    temperature_c: Reading
    pressure_pa: Reading
    humidity_pct: Reading
    equation_ppm: Fixed = Fixed(u=0.0115)
    equation: Equation = "ciddor"
    wavelength_nm: float = Field(632.991, ge=300, le=1700)

    @model_validator(mode="after")
    def _is_air(self) -> Self:
        for key in ("temperature_c", "pressure_pa", "humidity_pct"):
            (low, high), reading = ACCEPTED[key], getattr(self, key)
            if any(
                not low <= one <= high for one in (reading.value, reading.second_value) if one is not None
            ):
                raise ValueError(f"{key}: it is outside {low:g} to {high:g}")
        return self


class Interferometer(Section):
    wavelength_ppm: Fixed
    interpolation_nm: VaryingAxes
    dead_path_mm: Lengths
    vacuum: Literal[True] | None = None
    air: Air | None = None

    @model_validator(mode="after")
    def _has_a_medium(self) -> Self:
        if bool(self.vacuum) == bool(self.air):
            raise ValueError("give either [interferometer.air] or vacuum = true")
        return self


class Probe(Section):
    repeatability_nm: VaryingAxes
    radius_nm: Fixed | None = None


class Object(Section):
    shift_nm: FixedAxes


class Axes(Section):
    squareness_urad: FixedAxes


class Term(Section):
    name: Name
    error_nm: VaryingAxes | None = None
    scale_ppm: Fixed | None = None
    replaces: Literal["abbe", "cosine", "mirror", "frame", "interferometer", "probe"] | None = None

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if not (self.error_nm or self.scale_ppm):
            raise ValueError("give error_nm, scale_ppm or both")
        return self


class Point(Section):
    at_mm: Annotated[list[Number], Field(min_length=2, max_length=3), AfterValidator(_with_z)]
    u_nm: Annotated[
        list[Size], Field(min_length=2, max_length=3), BeforeValidator(_one_or_each), AfterValidator(_with_z)
    ] = [0.0] * 3
    normal: Lengths | None = None

    @model_validator(mode="after")
    def _normal_points(self) -> Self:
        if self.normal and not math.hypot(*self.normal):
            raise ValueError("normal: it has no direction")
        return self

    def as_spot(self, name: str) -> Spot:
        normal = triple([one / math.hypot(*self.normal) for one in self.normal]) if self.normal else None
        return Spot(name, triple(self.at_mm), triple(self.u_nm), normal)


class Description(Section):
    """A submodel that is None has not been evaluated."""

    distances: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    points: dict[Name, Point] = {}
    guides: Guides | None = None
    abbe: Abbe | None = None
    cosine: Cosine | None = None
    mirror: Mirror | None = None
    frame: list[FramePart] = Field([], max_length=50)
    interferometer: Interferometer | None = None
    probe: Probe | None = None
    object: Object | None = None
    axes: Axes | None = None
    terms: list[Term] = Field([], max_length=50)

    @property
    def pairs(self) -> list[tuple[Spot, Spot]]:
        """By default every two points."""
        spots = {name: point.as_spot(name) for name, point in self.points.items()}
        return [(spots[a], spots[b]) for a, b in self.distances or combinations(spots, 2)]

    @model_validator(mode="after")
    def _submodels_agree(self) -> Self:
        if bool(self.abbe or self.cosine) != bool(self.guides):
            raise ValueError("the tilts in [guides] act through [abbe] and [cosine]; give them together")
        for term in self.terms:
            if term.replaces and getattr(self, term.replaces):
                raise ValueError(f"terms: {term.name!r} replaces {term.replaces}, so remove that table")
        for key, names in (
            ("frame", [one.name for one in self.frame]),
            ("terms", [one.name for one in self.terms]),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{key}: two are named {twice[0]!r}")
        return self

    @model_validator(mode="after")
    def _distances_exist(self) -> Self:
        if len(self.points) < 2:
            raise ValueError("points: a distance needs at least two")
        if unknown := {name for pair in self.distances for name in pair} - self.points.keys():
            raise ValueError(f"distances: there is no point {min(unknown)!r}")
        if (len(self.distances) or math.comb(len(self.points), 2)) > MOST_DISTANCES:
            raise ValueError(f"there are more than {MOST_DISTANCES} distances; name those that you need")
        for pair in self.pairs:
            if math.dist(pair[0].at_mm, pair[1].at_mm) < 1e-9:
                raise ValueError(f"the points {pair[0].name!r} and {pair[1].name!r} are at the same place")
            if self.probe and self.probe.radius_nm and (bare := [one.name for one in pair if not one.normal]):
                raise ValueError(f"probe.radius_nm: it needs the normal of point {bare[0]!r}")
        return self
