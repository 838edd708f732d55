"""The kinds of test. Each is a plan, a procedure that measures it and a tally that evaluates it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from daq.config.rig import Defaults
from daq.runs.drift import DriftTest, drift_reach_mm
from daq.runs.drift_tally import DriftTally
from daq.runs.measuring import Measuring
from daq.runs.positioning import Positioning
from daq.runs.positioning_tally import PositioningTally
from daq.runs.program import expand
from daq.runs.recording import Recording, Tally
from daq.store.records import MeasuredPoint


class Procedure(Protocol):
    """Its coroutines may be cancelled at any moment and called again; it goes on from what has been recorded."""

    def progress(self) -> dict[str, Any]: ...

    async def prepare(self, announce: Callable[[str], None]) -> None: ...

    async def perform(self) -> None: ...


@dataclass(frozen=True)
class Kind:
    reach_mm: Callable[[Any, Defaults], tuple[float, float]]
    """The lowest and highest position that a plan may take the stage to."""
    procedure: Callable[[Any, Measuring, Recording], Procedure]
    tally: Callable[[], Tally]


KINDS = {
    "iso230-2": Kind(lambda plan, defaults: expand(plan, defaults).reach_mm, Positioning, PositioningTally),
    "drift": Kind(drift_reach_mm, DriftTest, DriftTally),
}


def tally_of(kind: str, points: Iterable[MeasuredPoint] = ()) -> Tally:
    tally = KINDS[kind].tally()
    for point in points:
        tally.add(point)
    return tally
