"""What the service stores of itself: runs opening and closing, events, commands and the idle trend."""

import asyncio
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from daq import __version__
from daq.acquisition.losses import samples_lost
from daq.acquisition.station import Station
from daq.alarms import Alarms, Event
from daq.clock import Clock
from daq.config.rig import Rig
from daq.errors import DmiError
from daq.ids import short_id
from daq.kinds import kind_named
from daq.runs.capture import MARK
from daq.runs.evaluator import CaptureEvaluator, Evaluator
from daq.runs.recording import History, Recording
from daq.runs.replay import captures
from daq.runs.result import result_document
from daq.store.queries import LIVE, Archive
from daq.store.records import MeasuredPoint, Run, Write
from daq.store.writer import Writer


class Logbook:
    def __init__(self, rig: Rig, boot_id: str, clock: Clock, alarms: Alarms, writer: Writer) -> None:
        self.boot_id = boot_id
        self.run_id: str | None = None
        """The run with which events are kept."""
        self._rig = rig
        self._clock = clock
        self._writer = writer
        self._seq = itertools.count()
        alarms.on_event.append(lambda event: self.note(event, self.run_id))

    def note(self, event: Event, run_id: str | None) -> None:
        self._put("events", run_id=run_id, **{**vars(event), "data": dict(event.data)})

    def note_command(self, name: str, reply: Mapping[str, Any]) -> None:
        self._put("commands", time=self._clock.utc(), name=name, reply=dict(reply))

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
        return self._record(run, history, station)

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
        self.run_id = run.run_id
        return Recording(run, history, station, self._writer, self._clock.monotonic_s(run.started_at))

    def _update(self, run: Run, **changes: Any) -> Run:
        self._writer.put(Write("runs", {"run_id": run.run_id, **changes}, update=True))
        return replace(run, **changes)

    def _put(self, table: str, **row: Any) -> None:
        self._writer.put(
            Write(table, {"boot_id": self.boot_id, "seq": next(self._seq), "rig": self._rig.name, **row})
        )


def stored_history(
    archive: Archive, run: Run, points: Iterable[MeasuredPoint] | None = None, rig: Rig | None = None
) -> History:
    """With the live points and rig, unless others are given."""
    sample, state, time_s = archive.extent(run.run_id)
    events = [event for event in archive.events(run.run_id) if event.level != "info"]
    time_s = max([time_s, *((event.time - run.started_at).total_seconds() for event in events)])
    return History(
        _evaluator(
            archive, run, archive.each_point(run.run_id, closures=True) if points is None else points, rig
        ),
        events,
        sample,
        state,
        time_s,
        sum(map(samples_lost, events)),
    )


def _evaluator(archive: Archive, run: Run, points: Iterable[MeasuredPoint], rig: Rig | None) -> Evaluator:
    evaluator = kind_named(run.kind).evaluator()
    if not isinstance(evaluator, CaptureEvaluator):
        for point in points:
            evaluator.add(point)
        return evaluator
    capture_at = captures(archive, run.run_id, rig or Rig.model_validate(run.config))
    for point in points:
        if MARK in point.conditions:
            try:
                capture = capture_at(point)
            except DmiError:
                # Storage lost some of its samples. The service must still start, and a resumed run takes it again.
                continue
            evaluator.add_capture(capture)
    return evaluator
