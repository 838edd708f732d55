"""The plan of a positioning test."""

import random
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from daq.analysis.points import Direction
from daq.config.rig import Defaults, Rig
from daq.config.section import Positive, Section
from daq.kinds.positioning.applied_table import AppliedTable
from daq.kinds.positioning.steps import expand
from daq.runs.plan import DECIMALS, MAX_CYCLES, InForm, Leg, Plan, Position, Span
from daq.runs.states import Refused
from daq.runs.unconnected import route

MAX_TARGETS, MAX_POINTS = 2000, 50_000
_SPREAD = ("start_mm", "end_mm", "points", "spacing", "seed")
_Targets = Annotated[list[Position], Field(min_length=1, max_length=MAX_TARGETS)]


class Specification(Section):
    """The most that each parameter may be. They are full widths, so a data sheet's ±25 nm is 50."""

    A_nm: Positive | None = Field(None, title="A at most")
    A_up_nm: Positive | None = Field(None, title="A↑ at most")
    A_down_nm: Positive | None = Field(None, title="A↓ at most")
    E_nm: Positive | None = Field(None, title="E at most")
    E_up_nm: Positive | None = Field(None, title="E↑ at most")
    E_down_nm: Positive | None = Field(None, title="E↓ at most")
    M_nm: Positive | None = Field(None, title="M at most")
    R_nm: Positive | None = Field(None, title="R at most")
    R_up_nm: Positive | None = Field(None, title="R↑ at most")
    R_down_nm: Positive | None = Field(None, title="R↓ at most")
    B_nm: Positive | None = Field(None, title="B at most")
    guard_band: float = Field(
        1.0, ge=0, le=10, title="Guard band, × U", description="In multiples of U; 0 is simple acceptance"
    )
    accept_short_test: bool = Field(
        False,
        title="Judge A and R even on a short test",
        description="One with fewer targets or cycles than the standard asks for",
    )

    @property
    def limits_nm(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"guard_band", "accept_short_test"})

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.limits_nm:
            raise ValueError("give at least one limit, such as A_nm")
        return self


class PositioningPlan(Plan):
    """Approach each target several times from both sides."""

    needs_connection = False

    kind: Literal["iso230-2"] = "iso230-2"
    start_mm: Position | None = Field(None, title="From")
    end_mm: Position | None = Field(None, title="To")
    points: int | None = Field(None, ge=2, le=MAX_TARGETS, title="Targets")
    spacing: Literal["even", "uneven"] = "even"
    seed: Annotated[int, InForm(hidden=True)] = Field(0, ge=0, le=2**32)
    cycles: int = Field(5, ge=1, le=MAX_CYCLES)
    warmup_cycles: int = Field(0, ge=0, le=1000, title="Warm-up cycles")
    directions: Literal["both", "up", "down"] = "both"
    sequence: Literal["standard", "step"] = "standard"
    targets_mm: Annotated[_Targets | None, InForm(instead_of=_SPREAD)] = Field(None, title="Target list")
    drift_correction: bool = Field(False, title="Return to the datum after each pass, and correct for drift")
    table: Annotated[AppliedTable | None, InForm(hidden=True)] = None
    specification: Specification | None = Field(None, title="Specification, for a verdict")

    @classmethod
    def example(cls, low_mm: float, high_mm: float) -> dict[str, Any]:
        return {"start_mm": low_mm, "end_mm": high_mm, "points": 11, "spacing": "uneven"}

    @property
    def targets(self) -> list[float]:
        """In rising order."""
        if self.start_mm is None or self.end_mm is None or self.points is None:
            return sorted(float(target) for target in self.targets_mm or ())
        pitch_mm, draw = (self.end_mm - self.start_mm) / (self.points - 1), random.Random(self.seed)
        # Targets off the even pitch keep a periodic error from hiding between them.
        uneven = self.spacing == "uneven"
        scatter, decimals = 0.3 * uneven, 4 if uneven and abs(pitch_mm) >= 0.1 else DECIMALS
        inner = (
            self.start_mm + pitch_mm * (i + draw.uniform(-scatter, scatter))
            for i in range(1, self.points - 1)
        )
        return sorted(
            [float(self.start_mm), *(round(target, decimals) for target in inner), float(self.end_mm)]
        )

    @property
    def ways(self) -> tuple[Direction, ...]:
        return ("up", "down") if self.directions == "both" else (self.directions,)

    def points_total(self, settings: Defaults) -> int:
        return len(self.targets) * self.cycles * len(self.ways)

    def expected_s(self, settings: Defaults) -> float:
        return expand(self, settings).duration_s()

    def expected_on(self, rig: Rig) -> float:
        settings = self.settings(rig.defaults)
        if rig.stage.connected:
            return self.expected_s(settings)
        longer_s = route.hold_s(rig, settings) - settings.dwell_s - settings.average_s
        program = expand(self, settings, closes=False)
        return program.duration_s() + len(program.steps) * longer_s

    @classmethod
    def fitted(cls, example: dict[str, Any], rig: Rig) -> dict[str, Any]:
        """A machine's program has few decimals, and a target with more is refused."""
        if rig.stage.connected or "start_mm" not in example:
            return example
        targets_mm = cls.model_construct(**example).targets
        return example | {"targets_mm": [round(mm, rig.stage.machine.decimals) for mm in targets_mm]}

    def reach_mm(self, settings: Defaults) -> Span:
        return expand(self, settings).reach_mm

    def require_suitable(self, rig: Rig) -> None:
        """A correction must be one that we command, and that the check of laser against controller lets pass."""
        super().require_suitable(rig)
        if self.table is None:
            return
        if not rig.stage.connected:
            reason = "dmi-daq does not command this stage; load a file from `dmi table` into its controller"
            raise Refused("bad_plan", f"table: {reason}")
        program = expand(self, rig.defaults)
        for step in program.steps:
            allowed_um = rig.limits.allowed_um(step.target_mm - program.datum.target_mm)
            if (size_um := abs(step.correction_mm) * 1e3) > allowed_um:
                raise Refused(
                    "bad_plan",
                    f"table: it corrects {step.target_mm:g} mm by {size_um:g} µm, and limits.agreement_um and "
                    f"limits.agreement_ppm allow {allowed_um:g} µm there",
                )

    def legs(self, settings: Defaults, from_step: int) -> Iterator[Leg]:
        return expand(self, settings).legs(from_step)

    def resolved(self, defaults: Defaults) -> dict[str, Any]:
        kept = {key: value for key, value in super().resolved(defaults).items() if key not in _SPREAD}
        if self.specification and not self.specification.accept_short_test:
            del kept["specification"]["accept_short_test"]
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
            if upper - lower < 10**-DECIMALS:
                raise ValueError(
                    f"{'targets_mm' if self.targets_mm else 'end_mm'}: target {lower:g} mm comes twice"
                )
        if (total := len(targets) * self.cycles * len(self.ways)) > MAX_POINTS:
            raise ValueError(f"cycles: that makes {total} points, and the most is {MAX_POINTS}")
        if self.table:
            self.table.require_order(targets)
        return self
