"""Reads an earlier service's run back from its checkpoint on, and closes it if that service died."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from daq.alarms import Alarm, Trouble
from daq.runs.checkpoint import Summary
from daq.runs.evaluator import CaptureEvaluator
from daq.runs.logbook import CRASH, CRASH_SEQ, Logbook, added_points
from daq.runs.recording import History
from daq.store import progress
from daq.store.queries import Archive
from daq.store.records import Run

SHORT_ROWS, _SHORT_SAMPLES = 2000, 2_000_000
"""Up to so much is read while the service starts."""
SLICE_ROWS, SAVED_EVERY = 100, 100
"""The rows that are read at a go, and the slices between two checkpoints."""
_REST_S = 0.003


class CatchUp:
    def __init__(self, archive: Archive, logbook: Logbook, run: Run) -> None:
        self.run = run
        self.history: History | None = None
        """There once the run has been read and closed."""
        self.wanted = asyncio.Event()
        self._archive = archive
        self._logbook = logbook
        self._checkpoint: dict[str, Any] | None = None
        self._over = asyncio.Event()
        self._failure: Alarm | None = None

    async def load_checkpoint(self) -> None:
        """If it raises an error, the run is read without."""
        state = await asyncio.to_thread(progress.checkpoint, self._archive, self.run.run_id)
        await asyncio.to_thread(Summary.restored, self.run, state)
        self._checkpoint = state

    def is_short(self) -> bool:
        """It reads the database, but only so far as to tell."""
        summary, archive, run = Summary.restored(self.run, self._checkpoint), self._archive, self.run
        rows = progress.backlog(archive, run, summary.seq, _after(summary), SHORT_ROWS + 1)
        if isinstance(summary.evaluator, CaptureEvaluator):
            samples, readings, _ = archive.extent(run.run_id)
            return rows + readings <= SHORT_ROWS and samples <= _SHORT_SAMPLES
        return rows <= SHORT_ROWS

    async def finish(self, on_result: Callable[[dict[str, Any]], None]) -> None:
        """`on_result` gets the result of a run that it has closed. After an error it can be called again."""
        summary = await self._read()
        extent = await asyncio.to_thread(self._archive.extent, self.run.run_id)
        if self.run.outcome is None:
            # A service that died while it closed the run may have stored the event, and no more.
            if (summary.seq or 0) < CRASH_SEQ:
                self._logbook.note_crash(summary, summary.history(*extent).time_s)
            history = summary.history(*extent)
            ending: dict[str, Any] = {"outcome": "interrupted", "reason": CRASH}
            ending["ended_at"] = self.run.time(history.time_s)
            document = await self._logbook.close_run(self.run, history, **ending)
            await self._logbook.durable()
            self.run = replace(self.run, **ending)
            on_result(document)
        self.history = summary.history(*extent)
        self._over.set()

    def fail(self, alarm: Alarm) -> None:
        self._failure = alarm
        self._over.set()

    async def until_read(self) -> None:
        self.wanted.set()
        await self._over.wait()
        if self._failure:
            raise Trouble(self._failure)

    async def _read(self) -> Summary:
        summary = await asyncio.to_thread(Summary.restored, self.run, self._checkpoint)
        rows, slices = self._rows(summary), 0
        while True:
            if await asyncio.to_thread(lambda: sum(1 for _ in islice(rows, SLICE_ROWS))) < SLICE_ROWS:
                break
            slices += 1
            if slices % SAVED_EVERY == 0:
                self._checkpoint = self._logbook.save(summary)
            if slices * SLICE_ROWS > SHORT_ROWS:
                await self._rest()
        if slices * SLICE_ROWS >= SHORT_ROWS:
            self._checkpoint = self._logbook.save(summary)
        return summary

    @staticmethod
    async def _rest() -> None:
        """A thread that computes holds Python's lock, so the event loop gets about a third of the time to itself."""
        await asyncio.sleep(_REST_S)

    def _rows(self, summary: Summary) -> Iterator[object]:
        """Adds each row to the summary as it passes."""
        archive, run, latest = self._archive, self.run, summary.seq
        for boot_id, seq, event in progress.events_after(archive, run, summary.seq):
            summary.add_event(event)
            latest = seq if boot_id == run.boot_id else latest
            # Read from the start, the events are of use to a checkpoint only once all are in.
            summary.seq = None if summary.seq is None else latest
            yield event
        summary.seq = -1 if latest is None else latest
        # A capture may be millions of samples, so it fills a slice by itself.
        weight = SLICE_ROWS if isinstance(summary.evaluator, CaptureEvaluator) else 1
        for point in added_points(
            archive, summary, progress.points_after(archive, run.run_id, _after(summary))
        ):
            yield from repeat(point, weight)


def _after(summary: Summary) -> int | None:
    return None if summary.last_point is None else summary.last_point.first_sample
