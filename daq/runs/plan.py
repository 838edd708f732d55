"""What the plans of all kinds of test share. A plan file and the `plan` of `cmd/start` hold the same keys."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from daq.analysis.points import Direction
from daq.config.rig import Average, Defaults, Dwell, Overrun, Rig, Speed
from daq.config.section import Positive, Section
from daq.config.text import Text
from daq.errors import InputError
from daq.runs.states import Refused

MAX_CYCLES = 200
DECIMALS = 7
"""Of a position in mm that a plan works out."""

Position = Annotated[float, Field(ge=-1e5, le=1e5)]
Span = tuple[float, float]


@dataclass(frozen=True)
class InForm:
    """Annotates a key that the console's form is to show in a special way."""

    hidden: bool = False
    unconnected_only: bool = False
    minutes: bool = False
    """The key is in seconds, and is typed in minutes."""
    instead_of: tuple[str, ...] = ()
    """The keys that are left out when this one is filled in."""


class Leg(NamedTuple):
    """One part of the program of a machine with no connection."""

    action: Literal["datum", "move", "hold", "comment"]
    place_mm: float = 0.0
    direction: Direction = "up"
    text: str = ""


def run_up_mm(target_mm: float, direction: Direction, overrun_mm: float) -> float:
    """Where an approach to the target in this direction begins."""
    return round(target_mm + (-overrun_mm if direction == "up" else overrun_mm), 9)


class Plan(Section):
    """A setting that is None comes from the rig's `[defaults]`."""

    needs_connection: ClassVar[bool] = True
    """If false, the kind also has a procedure for a stage with no connection, and `legs` gives its program."""
    room_advice: ClassVar[str] = ""
    """What to do about a plan that leaves the travel, where a shorter overrun is not the cure."""

    kind: str
    speed_mm_s: Speed | None = None
    overrun_mm: Overrun | None = None
    dwell_s: Dwell | None = None
    average_s: Average | None = None
    steady_nm: Positive | None = Field(None, title="Steady within")
    trigger: Annotated[Literal["laser", "operator"] | None, InForm(unconnected_only=True)] = Field(
        None,
        title="Points taken by",
        description="What takes each point on a stage with no connection; by default the laser",
    )
    stage_name: Text = Field("", title="Stage")
    stage_serial: Text = Field("", title="Serial number")
    operator: Text = ""
    customer: Text = ""
    customer_city: Text = Field("", title="Customer's city")
    note: Text = ""

    @classmethod
    @abstractmethod
    def example(cls, low_mm: float, high_mm: float) -> dict[str, Any]:
        """The keys of a usual plan between these positions, with which the console's form begins."""

    @classmethod
    def fitted(cls, example: dict[str, Any], rig: Rig) -> dict[str, Any]:
        """The example, changed where this rig would refuse it."""
        return example

    @property
    @abstractmethod
    def targets(self) -> list[float]:
        """The positions at which it measures, in mm and in rising order."""

    @abstractmethod
    def points_total(self, settings: Defaults) -> int:
        """How many points, windows or records it takes."""

    @abstractmethod
    def expected_s(self, settings: Defaults) -> float:
        """About how long it takes."""

    def expected_on(self, rig: Rig) -> float:
        """The same in seconds, with any time that this rig adds."""
        return self.expected_s(self.settings(rig.defaults))

    def reach_mm(self, settings: Defaults) -> Span:
        """The lowest and the highest position that it may take the stage to."""
        return run_up_mm(self.targets[0], "up", settings.overrun_mm), self.targets[-1]

    def require_suitable(self, rig: Rig) -> None:
        """Raise `Refused` if the rig file alone shows that this plan cannot be run."""
        if rig.stage.connected and self.trigger:
            raise Refused("bad_plan", 'trigger: it is for a stage with no connection, driver = "none"')
        if self.needs_connection and not rig.stage.connected:
            raise Refused("no_connection", f"a {self.kind} test needs a connection to the stage")

    def require_storable(self, settings: Defaults) -> None:
        """Raise `Refused` if a new run of it would store an absurd amount. A run that has begun is not asked."""

    def legs(self, settings: Defaults, from_step: int) -> Iterator[Leg]:
        """The machine's program from this step on. Unless a kind says more, it goes to the first target."""
        require_start(from_step, [0])
        yield Leg("datum", self.targets[0])

    def settings(self, defaults: Defaults) -> Defaults:
        own = {key: value for key in Defaults.model_fields if (value := getattr(self, key)) is not None}
        return defaults.model_copy(update=own)

    def resolved(self, defaults: Defaults) -> dict[str, Any]:
        """The plan with nothing left to a default, as it is stored."""
        return self.model_dump(exclude_none=True) | self.settings(defaults).model_dump()


def require_start(from_step: int, starts: list[int]) -> None:
    """Refuse to begin a machine's program anywhere but at one of these steps."""
    if from_step not in starts:
        listed = ", ".join(map(str, starts[:8])) + (", ..." if len(starts) > 8 else "")
        raise InputError(f"--from-step: a run of this plan goes on only from step {listed}")
