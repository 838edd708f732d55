"""The base of each kind's evaluation: it is given a run's points one by one, and makes the result."""

from abc import ABC, abstractmethod
from typing import Any

from daq.config.rig import Rig
from daq.results.run import Result
from daq.runs.capture import Capture
from daq.store.records import MeasuredPoint, Run


class Evaluator(ABC):
    """It gets the same points live, after a crash and in `dmi reprocess`."""

    @abstractmethod
    def add(self, point: MeasuredPoint) -> None: ...

    @abstractmethod
    def evaluate(self, run: Run, rig: Rig) -> Result:
        """Of the points so far, however few. It is called off the service's event loop."""


class CompactEvaluator(Evaluator):
    """For a test of very many points. Its state is small and is stored as it goes, so a restart need not read them."""

    last: MeasuredPoint | None = None
    """The point that was added last. Points are never set aside."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """A copy of all that it holds but `last`, as JSON. It is called on the service's event loop."""

    @abstractmethod
    def restore(self, state: dict[str, Any], last: MeasuredPoint) -> None:
        """From then on it must give the very same numbers as the evaluator that the state came from."""


class CaptureEvaluator(Evaluator):
    """For a test that looks at single samples."""

    def add(self, point: MeasuredPoint) -> None:
        """A capture's point only marks its samples."""

    @abstractmethod
    def add_capture(self, capture: Capture) -> None:
        """Called off the service's event loop. Where there are many, keep their figures and not their samples."""
