"""A run's running summary. It is stored now and then, so that a restart reads only what came after it."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import TypeAdapter

from daq import __version__
from daq.acquisition.losses import samples_lost
from daq.alarms import Event
from daq.kinds import kind_named
from daq.runs.evaluator import CompactEvaluator
from daq.runs.recording import History
from daq.store.records import MeasuredPoint, Run

_KEPT_EVENTS = 1000
"""As in a live run."""
_FORM = f"{__version__}/1"
"""Another version may evaluate in another way, so it reads the points again."""


class Summary:
    def __init__(self, run: Run, history: History | None = None) -> None:
        history = history or History(kind_named(run.kind).evaluator())
        self.run = run
        self.evaluator = history.evaluator
        self.events = list(history.events)
        self.lost_samples = history.lost_samples
        self.time_s = history.time_s
        self.seq: int | None = None
        """It holds the events of the run's latest service up to this number, and all of the services before."""
        self.last_point: MeasuredPoint | None = None

    @classmethod
    def restored(cls, run: Run, state: Mapping[str, Any] | None) -> Self:
        """With as much of a checkpoint as holds for the run as it is now."""
        summary = cls(run)
        if state is None or state.get("form") != _FORM:
            return summary
        if state["boot_id"] == run.boot_id and state["seq"] is not None:
            summary.events = TypeAdapter(list[Event]).validate_python(state["events"])
            summary.lost_samples, summary.time_s = state["lost_samples"], state["time_s"]
            summary.seq = state["seq"]
        if isinstance(summary.evaluator, CompactEvaluator) and state["last_point"]:
            summary.last_point = MeasuredPoint(**state["last_point"])
            summary.evaluator.restore(state["evaluator"], summary.last_point)
        return summary

    def state(self) -> dict[str, Any]:
        compact = self.evaluator if isinstance(self.evaluator, CompactEvaluator) else None
        return {
            "form": _FORM,
            "boot_id": self.run.boot_id,
            "seq": self.seq,
            "events": [
                {"time": one.time.isoformat(), "level": one.level, "code": one.code, "message": one.message}
                for one in self.events
            ],
            "lost_samples": self.lost_samples,
            "time_s": self.time_s,
            "last_point": compact and compact.last and vars(compact.last),
            "evaluator": compact and compact.state(),
        }

    def add_event(self, event: Event) -> None:
        if event.level == "info":
            return
        self.lost_samples += samples_lost(event)
        self.time_s = max(self.time_s, (event.time - self.run.started_at).total_seconds())
        if event.code != "window_retried" and len(self.events) < _KEPT_EVENTS:
            self.events.append(event)

    def history(self, sample: int, state: int, time_s: float) -> History:
        """Takes where the raw data ends. Points go further if storage had to drop samples."""
        if point := self.last_point:
            sample, time_s = max(sample, point.first_sample + point.samples), max(time_s, point.time_s)
        return History(
            self.evaluator, self.events, sample, state, max(time_s, self.time_s), self.lost_samples
        )
