"""The one thread that writes. Nothing that calls it ever waits for the disk unless it asks to."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from daq.alarms import Alarm, Alarms, Effect
from daq.store import codec
from daq.store.database import Database, DatabaseError, is_disk_full
from daq.store.records import Write
from daq.store.sinks import Sink, open_sink
from daq.store.worker import Worker
from daq.tasks import to_its_end

GATHER_S = 0.1
"""How long writes wait for company, unless someone is waiting for them."""
QUEUE_BYTES = 64_000_000
_LOOK_S = 0.005
_ROW_BYTES = 1000
_BULK = {"blocks", "readings", "trend"}
"""What is given up when storage runs short, so that points, events and the result still fit."""
_SUBJECT = "storage"

_log = logging.getLogger("dmi")


class Writer:
    def __init__(self, database: Database, rig: str, alarms: Alarms) -> None:
        self._database = database
        self._rig = rig
        self._alarms = alarms
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._queue: list[Write] = []
        self._queued_bytes = 0
        self._barriers: list[asyncio.Future[None]] = []
        self._closing = self._short = False
        self._sink: Sink
        self._worker: Worker
        # Only the thread touches the rest: what it has taken from the queue and not yet finished with.
        self._batch: list[Write] = []
        self._batch_bytes = self._failures = 0
        self._waiting: list[asyncio.Future[None]] = []

    async def open(self) -> None:
        self._sink = await asyncio.to_thread(open_sink, self._database, self._rig, self._notify)
        self._sink.start()
        self._worker = Worker("dmi-writer", self._step, self._failed)

    async def close(self) -> None:
        """Write what is left, and end the thread."""
        if not self._closing:
            self.barrier()
            self._closing = True
            await to_its_end(self._close())

    async def _close(self) -> None:
        await self._worker.ended.wait()
        await self._sink.stop()
        await asyncio.to_thread(self._sink.close)

    @property
    def reachable(self) -> bool:
        return self._sink.reachable

    def put(self, write: Write) -> bool:
        """Queue a write. Returns False if there was no room for it."""
        size, bulk = _size(write), write.table in _BULK
        with self._lock:
            if (bulk and self._short) or self._queued_bytes + size > QUEUE_BYTES * (1 if bulk else 1.5):
                return False
            self._queue.append(write)
            self._queued_bytes += size
        return True

    def barrier(self) -> asyncio.Future[None]:
        """Done when all that was put so far is durable. While storage fails it stays pending."""
        future = self._loop.create_future()
        with self._lock:
            self._barriers.append(future)
        self._worker.wake()
        return future

    def _failed(self, error: BaseException) -> None:
        self._notify("storage_failed", f"the database writer failed: {error!r}; restart the service")

    def _step(self) -> float | None:
        """A batch is tried until it is stored, or until the service ends. Returns when to go on."""
        if not self._batch and not self._waiting:
            self._check_space()
            self._take()
        if self._batch and (error := self._commit()):
            if self._closing and self._failures > 1:
                _log.error("%d rows could not be stored: %s", len(self._batch), error)
                return None
            return min(GATHER_S * self._failures, 1.0)
        if self._waiting:
            if not self._sink.settled():
                return _LOOK_S
            self._call(_resolve, self._waiting)
            self._waiting = []
        with self._lock:
            if self._barriers or (self._closing and self._queue):
                return 0.0
            return None if self._closing else GATHER_S

    def _take(self) -> None:
        with self._lock:
            batch, self._waiting = self._queue, self._barriers
            self._queue, self._barriers = [], []
        self._batch, self._batch_bytes = [_encoded(write) for write in batch], sum(map(_size, batch))

    def _commit(self) -> DatabaseError | None:
        try:
            self._sink.write(self._batch)
        except DatabaseError as error:
            self._failures += 1
            if full := is_disk_full(error):
                self._sink.space.release()
                self._short = True
            message = f"{error}; {self._sink.space.advice}" if full else str(error)
            self._notify("disk_full" if full else "storage_failed", message)
            return error
        if self._failures:
            self._notify("storage_failed", None)
        self._batch, self._failures = [], 0
        with self._lock:
            self._queued_bytes -= self._batch_bytes
        return None

    def _check_space(self) -> None:
        shortages = {"disk_full": self._sink.space.shortage(), "spool_full": self._sink.shortage()}
        short = any(shortages.values())
        if short or self._short:
            for code, message in shortages.items():
                self._notify(code, message)
        self._short = short

    def _notify(self, code: str, message: str | None) -> None:
        if message is None:
            self._call(self._alarms.clear, code, _SUBJECT)
        else:
            effect = Effect.NONE if code in ("database_lost", "spool_damaged") else Effect.FAIL
            self._call(self._alarms.set, Alarm(code, _SUBJECT, message, effect))

    def _call(self, function: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function, *arguments)


def _size(write: Write) -> int:
    return _ROW_BYTES + sum(int(part.nbytes) for part in write.row.get("counts", ()))


def _encoded(write: Write) -> Write:
    """A block is queued as a list of arrays, so that joining and compressing it stay off the event loop."""
    if write.table != "blocks":
        return write
    return replace(write, row={**write.row, "counts": codec.encode(*write.row["counts"])})


def _resolve(barriers: list[asyncio.Future[None]]) -> None:
    for future in barriers:
        if not future.done():
            future.set_result(None)
