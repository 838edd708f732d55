"""What was done to the rig in one trial, and what was heard from it. Times are the world's."""

from dataclasses import dataclass, field

from benchmarks.campaign.scenario import Mishap
from daq.mqtt.messages import Point, Result


@dataclass(frozen=True)
class Permit:
    """A `start`, `resume` or `home` that was not refused."""

    sent_s: float
    answered_s: float
    homes: bool = False


@dataclass(frozen=True)
class Halt:
    """Something after which the stage must wait for a new command."""

    time_s: float
    cause: str
    final: bool = False
    """The run is known to stand still, so this also ends a permit whose answer has not arrived yet."""


@dataclass(frozen=True)
class Strike:
    time_s: float
    mishap: Mishap


@dataclass
class Diary:
    run_id: str | None = None
    strikes: list[Strike] = field(default_factory=list)
    permits: list[Permit] = field(default_factory=list)
    halts: list[Halt] = field(default_factory=list)
    announced: list[Point] = field(default_factory=list)
    result: Result | None = None
    complaints: list[str] = field(default_factory=list)
    """The service hung, or ended in a way that nobody caused."""
