"""The points of one run that count, as they stand after every repeat."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from daq.analysis.iso230_2 import Direction
from daq.mqtt.messages import Event, Point
from daq.reports.thinning import Thinned
from daq.store.queries import LIVE, Archive
from daq.store.records import DEVIATION_KINDS


class Mark(NamedTuple):
    time: datetime
    target_mm: float
    cycle: int
    direction: Direction
    deviation_nm: float


@dataclass
class Trace:
    """A message may be heard twice, or after the database has given its point. Neither changes anything."""

    run_id: str
    kind: str
    plan: Mapping[str, Any] = field(default_factory=dict)
    """Empty until the run has been read from the database."""
    marks: dict[int, Mark] = field(default_factory=dict)
    """By step. A drift test may last a month, so it fills `log` instead."""
    log: Thinned = field(default_factory=Thinned)
    breaks_s: list[float] = field(default_factory=list)
    """Where a drift test paused, and so went on from a new zero."""
    last: Mark | None = None
    changes: int = 0

    @property
    def drift(self) -> bool:
        return self.kind == "drift"

    @property
    def has_deviations(self) -> bool:
        return self.kind in DEVIATION_KINDS

    def hear(self, message: Point | Event) -> None:
        if message.run_id != self.run_id:
            return
        if isinstance(message, Point):
            if not message.superseded:
                self.add(message.step, message.time_s, _mark(message, message.time))
        elif message.code == "cycle_repeated":
            self._set_aside(getattr(message, "first_step", 0), message.time)

    def add(self, step: int, time_s: float, mark: Mark) -> None:
        if not self.has_deviations or (self.last and mark.time <= self.last.time):
            return
        if self.drift:
            if self.last and mark.cycle != self.last.cycle:
                self.breaks_s.append(time_s)
            self.log.add(time_s, mark.deviation_nm)
        else:
            if self.marks and step <= next(reversed(self.marks)):
                self._set_aside(step, mark.time)
            self.marks[step] = mark
        self.last = mark
        self.changes += 1

    def _set_aside(self, first_step: int, time: datetime) -> None:
        self.marks = {step: one for step, one in self.marks.items() if step < first_step or one.time >= time}
        self.changes += 1


def stored_trace(archive: Archive, run_id: str, revision: int = LIVE) -> Trace:
    run = archive.run(run_id)
    trace = Trace(run_id, run.kind, run.plan)
    for point in archive.each_point(run_id, revision):
        if point.counts:
            trace.add(point.step, point.time_s, _mark(point, run.time(point.time_s)))
    return trace


def _mark(point: Any, time: datetime) -> Mark:
    # Messages give their times to the millisecond.
    time = time.replace(microsecond=time.microsecond // 1000 * 1000)
    return Mark(time, point.target_mm, point.cycle, point.direction, point.deviation_nm)
