"""The plan of a drift test."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from daq.config.rig import Defaults, Rig
from daq.runs.plan import InForm, Plan, Position
from daq.runs.states import Refused

MAX_DAYS = 31
MAX_WINDOWS = 12_000_000
"""Room for the longest test at two positions, in windows of half a second."""


class DriftPlan(Plan):
    """Stand at one position, or at two in turn, and average the reading in consecutive windows."""

    needs_connection = False

    kind: Literal["drift"]
    position_mm: Position
    duration_s: Annotated[float, InForm(minutes=True)] = Field(ge=1, le=MAX_DAYS * 86_400)
    other_position_mm: Position | None = Field(
        None, description="Then stand as long here: the travel's other end"
    )
    exercise_s: Annotated[float | None, InForm(minutes=True)] = Field(
        None, ge=1, le=86_400, description="Before each rest, move to and fro between the two positions"
    )

    @classmethod
    def example(cls, low_mm: float, high_mm: float) -> dict[str, Any]:
        return {"position_mm": (low_mm + high_mm) / 2, "duration_s": 3600}

    @property
    def positions_mm(self) -> list[float]:
        """In the order in which they are taken."""
        return [mm for mm in (self.position_mm, self.other_position_mm) if mm is not None]

    @property
    def targets(self) -> list[float]:
        return sorted(self.positions_mm)

    def windows_at_each(self, settings: Defaults) -> int:
        return max(2, round(self.duration_s / settings.average_s))

    def points_total(self, settings: Defaults) -> int:
        return self.windows_at_each(settings) * len(self.positions_mm)

    def expected_s(self, settings: Defaults) -> float:
        return self.points_total(settings) * settings.average_s + (self.exercise_s or 0) * len(
            self.positions_mm
        )

    def require_suitable(self, rig: Rig) -> None:
        super().require_suitable(rig)
        if self.other_position_mm is not None and not rig.stage.connected:
            raise Refused("no_connection", "other_position_mm: it needs a connection to the stage")

    def require_storable(self, settings: Defaults) -> None:
        if (total := self.points_total(settings)) > MAX_WINDOWS:
            least_s = math.ceil(1000 * self.duration_s * len(self.positions_mm) / MAX_WINDOWS) / 1000
            raise Refused(
                "bad_plan",
                f"plan: that makes {total} windows, and the most is {MAX_WINDOWS}; "
                f"shorten duration_s, or raise average_s to {least_s:g} or more",
            )

    @model_validator(mode="after")
    def _positions_are_two(self) -> Self:
        if self.other_position_mm == self.position_mm:
            raise ValueError("other_position_mm: it is the same as position_mm")
        if self.exercise_s and self.other_position_mm is None:
            raise ValueError(
                "exercise_s: the stage is exercised between two positions, so give other_position_mm"
            )
        return self
