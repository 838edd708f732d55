"""What an operator asks for. A plan file and the `plan` of `cmd/start` hold the same keys."""

import random
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from daq.config.rig import Average, Defaults, Dwell, Overrun, Speed
from daq.config.section import Positive, Section
from daq.config.text import Text
from daq.errors import InputError
from daq.files.toml import validate
from daq.runs.applied_table import AppliedTable

MAX_TARGETS, MAX_CYCLES, MAX_POINTS = 2000, 200, 50_000
MAX_DAYS = 31
_DECIMALS = 7


Position = Annotated[float, Field(ge=-1e5, le=1e5)]


class BasePlan(Section):
    """A setting that is None comes from the rig's `[defaults]`."""

    speed_mm_s: Speed | None = None
    overrun_mm: Overrun | None = None
    dwell_s: Dwell | None = None
    average_s: Average | None = None
    steady_nm: Positive | None = None
    trigger: Literal["laser", "operator"] | None = Field(
        None, description="What takes each point on a stage with no connection; by default the laser"
    )
    operator: Text = ""
    note: Text = ""
    stage_name: Text = ""
    stage_serial: Text = ""
    customer: Text = ""
    customer_city: Text = ""

    def settings(self, defaults: Defaults) -> Defaults:
        own = {key: value for key in Defaults.model_fields if (value := getattr(self, key)) is not None}
        return defaults.model_copy(update=own)

    def resolved(self, defaults: Defaults) -> dict[str, Any]:
        """The plan with nothing left to a default, as it is stored."""
        return self.model_dump(exclude_none=True) | self.settings(defaults).model_dump()


class Specification(Section):
    """The most that each parameter may be. They are full widths, so a data sheet's ±25 nm is 50."""

    A_nm: Positive | None = None
    A_up_nm: Positive | None = None
    A_down_nm: Positive | None = None
    E_nm: Positive | None = None
    E_up_nm: Positive | None = None
    E_down_nm: Positive | None = None
    M_nm: Positive | None = None
    R_nm: Positive | None = None
    R_up_nm: Positive | None = None
    R_down_nm: Positive | None = None
    B_nm: Positive | None = None
    guard_band: float = Field(1.0, ge=0, le=10, description="In multiples of U; 0 is simple acceptance")

    @property
    def limits_nm(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"guard_band"})

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.limits_nm:
            raise ValueError("give at least one limit, such as A_nm")
        return self


class PositioningPlan(BasePlan):
    kind: Literal["iso230-2"] = "iso230-2"
    targets_mm: Annotated[list[Position], Field(min_length=1, max_length=MAX_TARGETS)] | None = None
    start_mm: Position | None = None
    end_mm: Position | None = None
    points: int | None = Field(None, ge=2, le=MAX_TARGETS)
    spacing: Literal["even", "uneven"] = "even"
    seed: int = Field(0, ge=0, le=2**32)
    cycles: int = Field(5, ge=1, le=MAX_CYCLES)
    sequence: Literal["standard", "step"] = "standard"
    directions: Literal["both", "up", "down"] = "both"
    warmup_cycles: int = Field(0, ge=0, le=1000)
    drift_correction: bool = False
    table: AppliedTable | None = None
    specification: Specification | None = None

    @property
    def targets(self) -> list[float]:
        """In rising order."""
        if self.start_mm is None or self.end_mm is None or self.points is None:
            return sorted(float(target) for target in self.targets_mm or ())
        pitch_mm, draw = (self.end_mm - self.start_mm) / (self.points - 1), random.Random(self.seed)
        # Targets off the even pitch keep a periodic error from hiding between them.
        uneven = self.spacing == "uneven"
        scatter, decimals = 0.3 * uneven, 4 if uneven and abs(pitch_mm) >= 0.1 else _DECIMALS
        inner = (
            self.start_mm + pitch_mm * (i + draw.uniform(-scatter, scatter))
            for i in range(1, self.points - 1)
        )
        return sorted(
            [float(self.start_mm), *(round(target, decimals) for target in inner), float(self.end_mm)]
        )

    def resolved(self, defaults: Defaults) -> dict[str, Any]:
        spread = ("start_mm", "end_mm", "points", "spacing", "seed")
        kept = {key: value for key, value in super().resolved(defaults).items() if key not in spread}
        return kept | {"targets_mm": self.targets}

    @model_validator(mode="after")
    def _targets_are_usable(self) -> Self:
        spread = [value is not None for value in (self.start_mm, self.end_mm, self.points)]
        if spread != [self.targets_mm is None] * 3:
            raise ValueError("give either targets_mm, or all of start_mm, end_mm and points")
        if self.targets_mm and self.spacing != "even":
            raise ValueError("spacing goes with start_mm, end_mm and points, not with targets_mm")
        targets = self.targets
        for lower, upper in pairwise(targets):
            if upper - lower < 10**-_DECIMALS:
                raise ValueError(
                    f"{'targets_mm' if self.targets_mm else 'end_mm'}: target {lower:g} mm comes twice"
                )
        if (total := len(targets) * self.cycles * (2 if self.directions == "both" else 1)) > MAX_POINTS:
            raise ValueError(f"cycles: that makes {total} points, and the most is {MAX_POINTS}")
        if self.table:
            self.table.require_order(targets)
        return self


class DriftPlan(BasePlan):
    kind: Literal["drift"]
    position_mm: Position
    duration_s: float = Field(ge=1, le=MAX_DAYS * 86_400)


class SweepPlan(BasePlan):
    kind: Literal["sweep"]
    start_mm: Position
    end_mm: Position
    speed_mm_s: Speed
    run_up_mm: Overrun | None = Field(None, description="At either end; by default half a second's travel")
    speed_window_s: float = Field(0.01, ge=1e-6, le=10, description="The speed is averaged over this")

    @property
    def ends_mm(self) -> tuple[float, float]:
        """Where the move begins and ends."""
        beyond_mm = self._run_up_mm if self.end_mm > self.start_mm else -self._run_up_mm
        return round(self.start_mm - beyond_mm, _DECIMALS), round(self.end_mm + beyond_mm, _DECIMALS)

    @property
    def moving_s(self) -> float:
        return abs(self.ends_mm[1] - self.ends_mm[0]) / self.speed_mm_s

    @property
    def _run_up_mm(self) -> float:
        return self.run_up_mm or min(max(0.5 * self.speed_mm_s, 0.001), 1000.0)

    def resolved(self, defaults: Defaults) -> dict[str, Any]:
        kept = {key: value for key, value in super().resolved(defaults).items() if key != "overrun_mm"}
        return kept | {"run_up_mm": self._run_up_mm}

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if abs(self.end_mm - self.start_mm) < 10**-_DECIMALS:
            raise ValueError("end_mm: it must differ from start_mm")
        if self.overrun_mm is not None:
            raise ValueError("overrun_mm: a sweep takes run_up_mm instead")
        return self


class JitterPlan(BasePlan):
    kind: Literal["jitter"]
    position_mm: Position
    duration_s: float = Field(10.0, ge=0.05, le=3600)
    remove: Literal["offset", "line"] = "offset"
    highest_hz: Positive | None = Field(None, description="The highest frequency of interest")

    @property
    def targets(self) -> list[float]:
        return [self.position_mm]

    @property
    def records(self) -> int:
        return 1


class SettlePlan(BasePlan):
    kind: Literal["settle"]
    position_mm: Position
    step_mm: Position
    band_nm: Positive
    criterion: Literal["peak", "mean", "deviation"] = "peak"
    window_s: float = Field(0.005, gt=0, le=10)
    record_s: float = Field(1.0, ge=0.05, le=600, description="After the controller says that it has arrived")
    repeats: int = Field(5, ge=1, le=MAX_CYCLES)

    @property
    def targets(self) -> list[float]:
        return sorted([self.position_mm, self.position_mm + self.step_mm])

    @property
    def records(self) -> int:
        return self.repeats

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if abs(self.step_mm) * 1e6 <= 2 * self.band_nm:
            raise ValueError("step_mm: the move must be longer than twice band_nm")
        if self.window_s > self.record_s / 4:
            raise ValueError("window_s: it may be at most a quarter of record_s")
        return self


class StepPlan(BasePlan):
    kind: Literal["step"]
    position_mm: Position
    steps_nm: list[Annotated[float, Field(ge=0.1, le=1e7)]] = Field(min_length=1, max_length=12)
    steps: int = Field(10, ge=2, le=100, description="Each way, for each size")

    @property
    def targets(self) -> list[float]:
        return [self.position_mm, self.position_mm + self.steps * max(self.steps_nm) / 1e6]

    @property
    def records(self) -> int:
        return len(self.steps_nm)

    @model_validator(mode="after")
    def _sizes_differ(self) -> Self:
        if len(set(self.steps_nm)) < len(self.steps_nm):
            raise ValueError("steps_nm: a size comes twice")
        return self


DynamicPlan = JitterPlan | SettlePlan | StepPlan
Plan = PositioningPlan | DriftPlan | DynamicPlan | SweepPlan
PLANS: dict[str, type[Plan]] = {
    "iso230-2": PositioningPlan,
    "drift": DriftPlan,
    "jitter": JitterPlan,
    "settle": SettlePlan,
    "step": StepPlan,
    "sweep": SweepPlan,
}


def plan_from(data: object, source: str) -> Plan:
    kind = data.get("kind", "iso230-2") if isinstance(data, dict) else "iso230-2"
    if not isinstance(kind, str) or kind not in PLANS:
        raise InputError(f"{source}: kind: choose from {', '.join(PLANS)}")
    return validate(PLANS[kind], data, source)
