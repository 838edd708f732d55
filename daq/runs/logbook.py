"""What the service stores of itself: runs opening and closing, checkpoints, events, commands and the trend."""

import asyncio
import itertools
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from daq import __version__
from daq.acquisition.station import Station
from daq.alarms import Alarms, Event
from daq.clock import Clock
from daq.config.rig import Rig
from daq.errors import DmiError
from daq.ids import short_id
from daq.kinds import kind_named
from daq.runs.capture import MARK
from daq.runs.checkpoint import Summary
from daq.runs.evaluator import CaptureEvaluator, CompactEvaluator
from daq.runs.recording import History, Recording
from daq.runs.replay import captures
from daq.runs.result import result_document
from daq.store.damage import Damaged
from daq.store.database import DatabaseError
from daq.store.queries import LIVE, Archive
from daq.store.records import MeasuredPoint, Run, Write
from daq.store.writer import Writer

CHECKPOINT_ROWS = 500
"""The points and events between two checkpoints of a live run."""
CRASH = {"code": "service_died", "message": "the service ended without closing the run"}
CRASH_SEQ = 2**62
"""The event of a crash is numbered from here, as the last of the service that died. Stored twice, it is there once."""


class Logbook:
    def __init__(self, rig: Rig, boot_id: str, clock: Clock, alarms: Alarms, writer: Writer) -> None:
        self.boot_id = boot_id
        self._rig = rig
        self._clock = clock
        self._writer = writer
        self._seq = itertools.count()
        self._live: Summary | None = None
        self._unsaved = 0
        alarms.on_event.append(self._note_event)

    @property
    def run_id(self) -> str | None:
        """The run with which events are kept."""
        return self._live.run.run_id if self._live else None

    def leave_run(self) -> None:
        self._live = None

    def note_point(self) -> None:
        if self._live and isinstance(self._live.evaluator, CompactEvaluator):
            self._count_row(self._live)

    def note_crash(self, summary: Summary, time_s: float) -> None:
        run = summary.run
        event = Event(
            run.time(time_s), "warning", "run_interrupted", CRASH["message"], {"cause": CRASH["code"]}
        )
        summary.seq = CRASH_SEQ + zlib.crc32(run.run_id.encode())
        summary.add_event(event)
        self._put("events", boot_id=run.boot_id, seq=summary.seq, run_id=run.run_id, **vars(event))

    def note_command(self, **columns: Any) -> None:
        self._put("commands", time=self._clock.utc(), **columns)

    def save(self, summary: Summary) -> dict[str, Any]:
        """The checkpoint is queued behind all that it sums up, so it is never stored before that."""
        self._writer.put(
            Write("checkpoints", {"run_id": summary.run.run_id, "state": (state := summary.state())})
        )
        return state

    def note_trend(self, readings: Mapping[str, Any]) -> None:
        self._put("trend", time=self._clock.utc(), readings=dict(readings))

    def durable(self) -> asyncio.Future[None]:
        return self._writer.barrier()

    def open_run(self, plan: dict[str, Any], station: Station) -> Recording:
        self._clock.sync()
        started_at = self._clock.utc()
        run = Run(
            run_id=f"{started_at:%Y%m%d-%H%M%S}-{short_id()}",
            rig=self._rig.name,
            kind=plan["kind"],
            boot_id=self.boot_id,
            started_at=started_at,
            simulated=self._rig.simulated,
            software_version=__version__,
            plan=plan,
            config=station.rig.model_dump(exclude_none=True),
            instruments=station.identities(),
        )
        self._writer.put(Write("runs", vars(run)))
        return self._record(run, History(kind_named(run.kind).evaluator()), station)

    def reopen_run(self, run: Run, history: History, station: Station) -> Recording:
        """The run's time goes on from the wall clock, but never backwards."""
        self._clock.sync()
        now = max(self._clock.utc(), (run.ended_at or run.time(history.time_s)) + timedelta(seconds=1))
        self._clock.set(now)
        run = self._update(run, boot_id=self.boot_id, ended_at=None, outcome=None, reason=None)
        recording = self._record(run, history, station)
        assert self._live
        self.save(self._live)
        return recording

    async def close_run(self, run: Run, history: History, **ending: Any) -> dict[str, Any]:
        """Queue the run's ending and its result together, and return the result."""
        rig = Rig.model_validate(run.config)
        document = await asyncio.to_thread(result_document, replace(run, **ending), rig, LIVE, history)
        row = {"run_id": run.run_id, "revision": LIVE, "created_at": self._clock.utc(), "config": run.config}
        self._writer.put(Write("results", {**row, "document": document}))
        self._update(run, **ending)
        return document

    def _record(self, run: Run, history: History, station: Station) -> Recording:
        station.laser.losses.announce()  # while they cannot be taken for the run's
        self._live, self._unsaved = Summary(run, history), 0
        self._live.seq = next(self._seq)
        return Recording(run, history, station, self._writer, self._clock.monotonic_s(run.started_at))

    def _note_event(self, event: Event) -> None:
        seq = self._put("events", run_id=self.run_id, **{**vars(event), "data": dict(event.data)})
        if self._live:
            self._live.add_event(event)
            self._live.seq = seq
            self._count_row(self._live)

    def _count_row(self, live: Summary) -> None:
        self._unsaved = (self._unsaved + 1) % CHECKPOINT_ROWS
        if not self._unsaved:
            self.save(live)

    def _update(self, run: Run, **changes: Any) -> Run:
        self._writer.put(Write("runs", {"run_id": run.run_id, **changes}, update=True))
        return replace(run, **changes)

    def _put(self, table: str, **row: Any) -> int:
        row = {"boot_id": self.boot_id, "seq": next(self._seq), "rig": self._rig.name, **row}
        self._writer.put(Write(table, row))
        return int(row["seq"])


def stored_history(
    archive: Archive, run: Run, points: Iterable[MeasuredPoint] | None = None, rig: Rig | None = None
) -> History:
    """From all the run's rows, and no checkpoint. With the live points and rig, unless others are given."""
    summary, extent = Summary(run), archive.extent(run.run_id)
    for event in archive.events(run.run_id):
        summary.add_event(event)
    points = archive.each_point(run.run_id, closures=True) if points is None else points
    for _ in added_points(archive, summary, points, rig):
        pass
    return summary.history(*extent)


def added_points(
    archive: Archive, summary: Summary, points: Iterable[MeasuredPoint], rig: Rig | None = None
) -> Iterator[MeasuredPoint]:
    """Gives each point to the summary's evaluator, and yields it."""
    evaluator, run = summary.evaluator, summary.run
    capture_at = None
    for point in points:
        if not isinstance(evaluator, CaptureEvaluator):
            evaluator.add(point)
        elif MARK in point.conditions:
            capture_at = capture_at or captures(archive, run.run_id, rig or Rig.model_validate(run.config))
            try:
                capture = capture_at(point)
            except (Damaged, DatabaseError):
                raise
            except DmiError:
                # Storage lost some of its samples. The service must still start, and a resumed run takes it again.
                pass
            else:
                evaluator.add_capture(capture)
        summary.last_point = point
        yield point
