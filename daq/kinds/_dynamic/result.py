"""What the evaluations of the jitter, settle and step tests share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from daq.analysis.doubt import Doubt
from daq.analysis.thinning import extremes
from daq.config.rig import Rig
from daq.results.run import Record, Remark, Trace
from daq.runs.capture import BOARD_SHARE, Capture, coarse_departure, doubts_about
from daq.runs.evaluator import CaptureEvaluator

BASIS = "The method follows one public implementation of ASME B5.64-2022, not the text of the standard."
NO_RECORDS = [Remark(code="no_records", message="Too little was measured to evaluate.")]
FEWEST_SAMPLES, SHORTEST_S, OVERSAMPLING = 101, 0.25, 20

R = TypeVar("R")
Departures = Iterator[tuple[str, str]]
"""The code and the message of each."""


class Figures(Record):
    position_mm: float | None
    """None in the result of a file."""
    basis: str


def trace(values_nm: NDArray[np.float64], rate_hz: float, origin_s: float = 0.0) -> Trace:
    kept = extremes(values_nm)
    return Trace.of(kept / rate_hz - origin_s, values_nm[kept])


class DynamicEvaluator(CaptureEvaluator, Generic[R]):
    def __init__(self) -> None:
        self.records: dict[int, R] = {}
        """What is kept of each capture, by its step."""
        self._coarse: dict[int, Remark] = {}
        self._jumped: dict[int, Doubt] = {}
        self._alarms: set[str] = set()

    def add_capture(self, capture: Capture) -> None:
        self._coarse.pop(capture.point.step, None)
        self._jumped.pop(capture.point.step, None)
        self._alarms.update(capture.point.alarms)
        self.records[capture.point.step] = self.reduced(capture)

    @abstractmethod
    def reduced(self, capture: Capture) -> R: ...

    def in_order(self) -> list[R]:
        return [self.records[step] for step in sorted(self.records)]

    def must_resolve(self, capture: Capture, nm: float, error_nm: float, figures: str) -> None:
        """Note it if the board's error, or the compensation's steps, are large beside what these figures resolve."""
        if error_nm > BOARD_SHARE * nm:
            self._coarse[capture.point.step] = coarse_departure(error_nm, figures)
        if capture.largest_jump_nm > nm / 2:
            message = (
                f"New sensor readings moved the position in steps of up to {capture.largest_jump_nm:.1f} nm, which "
                f"enter {figures}. To leave them out, reprocess with typed-in values for those sensors."
            )
            self._jumped[capture.point.step] = Doubt("compensation_steps", message)

    def remarks(self, own: Departures, rig: Rig) -> dict[str, Any]:
        """The `departures` and `doubts` of the result."""
        departures = [
            *list(self._coarse.values())[:1],
            *(Remark(code=code, message=text) for code, text in own),
        ]
        doubts = [*doubts_about(departures, self._alarms, rig), *list(self._jumped.values())[:1]]
        return {"departures": departures, "doubts": doubts}
