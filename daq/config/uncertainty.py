"""What `rig.toml` says of how well things are known."""

import math
from dataclasses import replace
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daq.config.section import Positive, Section, Size
from daq.metrology.contributions import Line
from daq.metrology.uncertainty import LIMIT_PER_U, Distribution, Input


def _iso_date(text: str) -> str:
    try:
        return date.fromisoformat(text[:10]).isoformat()
    except ValueError:
        raise ValueError("write a date as 2026-12-31") from None


Day = Annotated[
    str,
    BeforeValidator(lambda day: day.isoformat() if isinstance(day, date) else day),
    AfterValidator(_iso_date),
]
"""A date, with or without quotes. It is kept as text so that it can be stored."""


class Spread(Section):
    """An uncertainty as a data sheet or a certificate gives it."""

    limit: Size | None = None
    range: Size | None = None
    u: Size | None = None
    U: Size | None = None
    k: float | None = Field(None, ge=1, le=20)
    distribution: Distribution | None = None
    dof: float | None = Field(None, ge=1)
    percent: bool = False

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_number(cls, data: object) -> object:
        if isinstance(data, int | float):
            if data == 0:
                return {"u": 0.0}
            raise ValueError(
                "say what the number is: { limit = x }, { range = x }, { u = x } or { U = x, k = 2 }"
            )
        return data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(size is not None for size in (self.limit, self.range, self.u, self.U)) != 1:
            raise ValueError("give one of limit, range, u, or U with k")
        if (self.U is None) != (self.k is None):
            raise ValueError("U and k go together")
        if self.distribution == "normal" and self.u is None and self.U is None:
            raise ValueError("a normal distribution has no limit; give u, or U with k")
        return self

    def as_input(self, name: str, value: float = 0.0, shared: str | None = None) -> Input:
        """`value` is what a percentage refers to."""
        limit = self.limit if self.range is None else self.range / 2
        distribution = self.distribution or ("normal" if limit is None else "rectangular")
        u = limit / LIMIT_PER_U[distribution] if limit else (self.u or self.U or 0.0) / (self.k or 1.0)
        return Input(
            name, u * (abs(value) / 100 if self.percent else 1), distribution, self.dof or math.inf, shared
        )


def _absolute(spread: Spread) -> Spread:
    if spread.percent:
        raise ValueError("percent is for a sensor or an expansion coefficient; give this in the key's unit")
    return spread


Absolute = Annotated[Spread, AfterValidator(_absolute)]


PER_MM_AS_NM = ("ppm", "nm/mm", "µm/m", "μm/m", "um/m")
"""Times a length in mm, these give nm."""


class BudgetLine(Spread):
    """A row of a table of contributions. In a rig's budget, times its sensitivity it is in nm."""

    name: str = Field(min_length=1, max_length=200)
    unit: str = Field("", max_length=20)
    sensitivity: float = Field(1.0, ge=-1e12, le=1e12)
    per_mm: bool = False
    readings: int = Field(1, ge=1)
    """How many independent readings are averaged."""
    group: Literal["added", "setup", "eve"] = "added"

    @model_validator(mode="after")
    def _fits_a_budget(self) -> Self:
        if self.percent:
            raise ValueError("a line has no value for a percentage to refer to; use its sensitivity")
        if self.per_mm and self.group == "eve":
            raise ValueError("a line of the group eve varies from point to point, and cannot be per_mm")
        return self

    def as_line(self) -> Line:
        one = self.as_input(self.name)
        return Line(
            replace(one, u=one.u / math.sqrt(self.readings)), self.sensitivity, self.per_mm, self.unit
        )


class DriftTest(Section):
    """A measured E_VE. `dmi analyze` prints this table for a drift test."""

    range_nm: Positive
    run_id: str | None = Field(None, max_length=200)
    date: Day
    duration_s: Positive
    position_mm: float
    other_position_mm: float | None = None
    exercise_s: Positive | None = None
    average_s: Positive | None = None
    swing_k: Size | None = None
    settings: str | None = Field(None, max_length=64)
    valid_days: Positive = 90.0

    @property
    def span_mm(self) -> tuple[float, float]:
        """The part of the travel that it has seen."""
        other_mm = self.position_mm if self.other_position_mm is None else self.other_position_mm
        return min(self.position_mm, other_mm), max(self.position_mm, other_mm)


class Expected(Section):
    """The test and the weather that `dmi budget` assumes."""

    start_mm: float | None = None
    end_mm: float | None = None
    cycles: int = Field(5, ge=1)
    temperature_c: float = Field(20.0, ge=-40, le=100)
    pressure_pa: float = Field(101_325.0, ge=10_000, le=140_000)
    humidity_pct: float = Field(50.0, ge=0, le=100)
    swing_k: float | None = Field(None, ge=0, le=50)
    swing_period_s: Positive = 1200.0
    swing_pa: float = Field(100.0, ge=0, le=10_000)


class Uncertainty(Section):
    """A term that is None has not been evaluated."""

    wavelength_ppm: Absolute | None = None
    equation_ppm: Absolute | None = None
    refractometer_ppm: Absolute | None = None
    dead_path_mm: Absolute | None = None
    resolution_nm: Absolute | None = None
    cyclic_nm: Absolute | None = None
    turbulence_nm: Absolute | None = None
    expansion_ppm: Absolute | None = None
    expansion_change_ppm: Absolute | None = None
    air_gradient_k: Absolute | None = None
    air_gradient_change_k: Absolute | None = None
    metal_gradient_k: Absolute | None = None
    metal_gradient_change_k: Absolute | None = None
    beam_offset_mm: Size | None = None
    aligned_over_mm: Positive | None = None
    abbe_offset_mm: Size | None = None
    angle_um_per_m: Size | None = None
    known_offset_mm: Size | None = None
    angle_scatter_um_per_m: Absolute | None = None
    lines: list[BudgetLine] = Field([], max_length=200)
    drift_test: DriftTest | None = None
    expected: Expected = Expected()

    @model_validator(mode="after")
    def _abbe_is_whole(self) -> Self:
        if (self.abbe_offset_mm is None) != (self.angle_um_per_m is None):
            raise ValueError("abbe_offset_mm and angle_um_per_m go together")
        return self

    @model_validator(mode="after")
    def _lines_are_sound(self) -> Self:
        names = [line.name for line in self.lines]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"lines: two are named {twice[0]!r}")
        for line in self.lines:
            if abs(line.sensitivity) == 1 and line.unit not in (
                "",
                "nm",
                *(PER_MM_AS_NM if line.per_mm else ()),
            ):
                cure = "per_mm = true" if line.unit in PER_MM_AS_NM else "a sensitivity that turns it into nm"
                raise ValueError(f"lines: {line.name!r} is in {line.unit}, and needs {cure}")
        return self
