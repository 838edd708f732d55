"""Everything that one run leaves in the database, written as it happens."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from daq.acquisition.compensator import Reading
from daq.acquisition.lag import in_ticks
from daq.acquisition.losses import IN_STORAGE, Losses, samples_lost
from daq.acquisition.samples import Flag, Samples, Window
from daq.acquisition.station import Station
from daq.alarms import Event
from daq.metrology.compensation import Correction
from daq.runs.evaluator import Evaluator
from daq.runs.sample_times import SampleTimes
from daq.store.queries import LIVE
from daq.store.records import MeasuredPoint, Run, Span, Write
from daq.store.writer import Writer

BLOCK_S = 0.2
"""With the writer's delay, this bounds the raw samples that a crash can lose."""
BLOCK_SAMPLES = 250_000
"""A faster board gets shorter blocks, so that neither storing nor reading one takes much memory."""
_KEPT_EVENTS = 1000


@dataclass(frozen=True)
class History:
    """What a run has stored so far."""

    evaluator: Evaluator
    events: Sequence[Event] = ()
    sample: int = 0
    state: int = 0
    time_s: float = 0.0
    lost_samples: int = 0


class Recording:
    """Numbers samples, states and seconds from the start of the run, through any restart of the service."""

    def __init__(self, run: Run, history: History, station: Station, writer: Writer, origin_s: float) -> None:
        """`origin_s` is the run's start on the monotonic clock."""
        self.run = run
        self.evaluator = history.evaluator
        self.on_stored: Callable[[MeasuredPoint], None] = lambda _: None
        self.events = list(history.events)
        """The alarms and interruptions, for the result."""
        self.lost_samples = history.lost_samples
        self.datum_s = 0.0
        """When the laser was last zeroed."""
        self._dropped = Losses(station.alarms, IN_STORAGE)
        self._station = station
        self._writer = writer
        self._sample_shift = history.sample - station.laser.next_sample
        # A block that was stored just before a crash may name a state whose reading was not.
        self._state_shift = history.state + 1000 * bool(history.sample) - station.compensator.state
        self._origin_s = in_ticks(origin_s)
        self._pending: list[Samples] = []
        self._times = SampleTimes()
        self._hooks: list[tuple[list[Any], Callable[..., None]]] = [
            (station.laser.on_samples, self._take_samples),
            (station.laser.on_datum, self._take_datum),
            (station.environment.on_reading, self._take_reading),
            (station.alarms.on_event, self._take_event),
        ]
        for listeners, listener in self._hooks:
            listeners.append(listener)

    def close(self) -> None:
        self._flush()
        self._dropped.announce()
        self._station.laser.losses.announce()
        for listeners, listener in self._hooks:
            listeners.remove(listener)

    def time_s(self, monotonic_s: float | None = None) -> float:
        return (time.monotonic() if monotonic_s is None else monotonic_s) - self._origin_s

    def sample(self, number: int) -> int:
        return number + self._sample_shift

    def add_point(self, point: MeasuredPoint) -> asyncio.Future[None]:
        """Done when the point and the samples that it came from are durable."""
        self._flush()
        self.evaluator.add(point)
        self._put("points", revision=LIVE, **vars(point))
        stored = self._writer.barrier()
        stored.add_done_callback(lambda _: self.on_stored(point))
        return stored

    def durable(self) -> asyncio.Future[None]:
        return self._writer.barrier()

    def supersede(self, point: MeasuredPoint) -> None:
        """Set aside a point that is about to be measured again."""
        self.evaluator.add(replace(point, superseded=True))
        key = {"run_id": self.run.run_id, "revision": LIVE, "first_sample": point.first_sample}
        self._writer.put(Write("points", {**key, "superseded": True}, update=True))

    def _take_samples(self, samples: Samples) -> None:
        if self._pending and not _continues(self._pending[-1], samples):
            self._flush()
        self._pending.append(samples)
        first = self._pending[0]
        if (
            samples.end_s - first.time_s >= BLOCK_S
            or samples.first + len(samples) - first.first >= BLOCK_SAMPLES
        ):
            self._flush()

    def _flush(self) -> None:
        if not (parts := self._pending):
            return
        self._pending, first, total = [], parts[0], sum(map(len, parts))
        ends_mm = [mm for part in parts for mm in _extremes_mm(part)]
        time_s, rate_hz = self.time_s(first.time_s), first.rate_hz
        if not self._station.laser.polled:
            time_s, rate_hz = self._times.of(first.first, total, time_s, rate_hz)
        stored = self._put(
            "blocks",
            first_sample=self.sample(first.first),
            samples=total,
            time_s=time_s,
            rate_hz=rate_hz,
            counts_per_cycle=first.counts_per_cycle,
            spans=self._spans(parts),
            counts=[part.counts for part in parts],
            min_mm=min(ends_mm, default=None),
            max_mm=max(ends_mm, default=None),
        )
        self._dropped.count(0 if stored else total)

    def _spans(self, parts: Sequence[Samples]) -> list[Span]:
        spans: list[Span] = []
        for part in parts:
            state, flags = part.state + self._state_shift, int(part.flags)
            if spans and (spans[-1].state, spans[-1].flags) == (state, flags):
                spans[-1] = spans[-1]._replace(samples=spans[-1].samples + len(part))
            elif part.correction is None:
                spans.append(Span(len(part), state, flags, None, None))
            else:
                line = _line(part.correction, int(part.counts[0, 0]), part.counts_per_cycle)
                further = [_line(one, int(row[0]), part.counts_per_cycle) for one, row in part.further_rows()]
                spans.append(Span(len(part), state, flags, *line, part.cyclic, further))
        return spans

    def _take_reading(self, reading: Reading, values: Mapping[str, float | None]) -> None:
        self._put(
            "readings",
            state=self._state(),
            time_s=self.time_s(in_ticks(reading.time_s)),
            instrument=reading.instrument,
            raw=dict(reading.raw),
            calibrated=dict(values),
        )

    def _take_datum(self, snapshot: dict[str, Any], window: Window) -> None:
        lags = {
            key: {**lag, "time_s": lag["time_s"] and self.time_s(lag["time_s"])}
            for key, lag in snapshot["lags"].items()
        }
        snapshot = {**snapshot, "lags": lags, "duration_s": window.duration_s}
        self.datum_s = self.time_s(window.start_s)
        self._put("datums", state=self._state(), time_s=self.datum_s, snapshot=snapshot)

    def _take_event(self, event: Event) -> None:
        self.lost_samples += samples_lost(event)
        if event.level != "info" and event.code != "window_retried" and len(self.events) < _KEPT_EVENTS:
            self.events.append(event)

    def _state(self) -> int:
        return self._station.compensator.state + self._state_shift

    def _put(self, table: str, **row: Any) -> bool:
        return self._writer.put(Write(table, {"run_id": self.run.run_id, **row}))


def _line(correction: Correction, count: int, per_cycle: int) -> tuple[float, float]:
    """The position of a count, and what each further count adds."""
    return correction.at(count / per_cycle).position_mm, correction.mm_per_cycle / per_cycle


def _continues(last: Samples, following: Samples) -> bool:
    same = (last.rate_hz, last.counts_per_cycle) == (following.rate_hz, following.counts_per_cycle)
    return same and following.first == last.first + len(last)


def _extremes_mm(part: Samples) -> list[float]:
    if part.correction is None or part.flags != Flag.NONE:
        return []
    counts = (int(part.counts[0].min()), int(part.counts[0].max()))
    return [part.correction.at(part.cycles_of(count)).position_mm for count in counts]
