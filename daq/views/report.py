"""What a view is made from: a result, and whatever else is known of its run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from daq.analysis.doubt_list import as_judged_today
from daq.analysis.iso230_2 import Point
from daq.config.lab import Lab
from daq.results.run import RunRecord
from daq.views.thinning import Pair


@dataclass(frozen=True)
class Report:
    result: Mapping[str, Any]
    """The result document. For a file it holds only the source, the outcome and the evaluation."""
    points: Sequence[Point]
    environment: Mapping[str, Sequence[Pair]] = field(default_factory=dict)
    """(Seconds from the start, value) under a key that ends in its unit. Long logs come thinned."""
    events: Sequence[Mapping[str, Any]] = ()
    """Each has a time, a code, a severity and a message."""
    rig: Mapping[str, Any] | None = None
    traces: Mapping[str, Sequence[Pair]] = field(default_factory=dict)
    """What was measured against time, in the same form."""
    breaks_s: Sequence[Pair] = ()
    """The start and end of each gap in the traces, after which the laser was zeroed again."""
    lab: Lab = field(default_factory=Lab)
    digest: str = ""
    """SHA-256, in hexadecimal, of a run's raw data or of the file of points."""
    calibration_due: Mapping[str, str] = field(default_factory=dict)
    """Days, under an instrument's name or a sensor's place in the rig file."""

    @cached_property
    def judged(self) -> Mapping[str, Any]:
        """The result, with doubts even if it was stored without."""
        return as_judged_today(self.result)

    @cached_property
    def run(self) -> RunRecord:
        return RunRecord.model_validate(self.judged)

    @property
    def simulated(self) -> bool:
        return any((self.run.simulated, self.run.simulation, (self.rig or {}).get("simulated")))
