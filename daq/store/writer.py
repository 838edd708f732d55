"""The one thread that writes. Nothing that calls it ever waits for the disk unless it asks to."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from daq.alarms import Alarm, Alarms, Effect
from daq.store import codec
from daq.store.database import Database, DatabaseError, is_disk_full
from daq.store.records import Write
from daq.store.sinks import Sink, open_sink

GATHER_S = 0.1
"""How long writes wait for company, unless someone is waiting for them."""
QUEUE_BYTES = 64_000_000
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
        self._changed = threading.Condition()
        self._queue: list[Write] = []
        self._queued_bytes = 0
        self._barriers: list[asyncio.Future[None]] = []
        self._closing = self._short = False
        self._sink: Sink
        self._thread = threading.Thread(target=self._work, name="dmi-writer", daemon=True)

    async def open(self) -> None:
        self._sink = await asyncio.to_thread(open_sink, self._database, self._rig, self._notify)
        self._thread.start()

    async def close(self) -> None:
        """Write what is left, and end the thread."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        await asyncio.to_thread(self._thread.join)

    @property
    def reachable(self) -> bool:
        return self._sink.reachable

    def put(self, write: Write) -> bool:
        """Queue a write. Returns False if there was no room for it."""
        size, bulk = _size(write), write.table in _BULK
        with self._changed:
            if (bulk and self._short) or self._queued_bytes + size > QUEUE_BYTES * (1 if bulk else 1.5):
                return False
            self._queue.append(write)
            self._queued_bytes += size
        return True

    def barrier(self) -> asyncio.Future[None]:
        """Done when all that was put so far is durable. While storage fails it stays pending."""
        future = self._loop.create_future()
        with self._changed:
            self._barriers.append(future)
            self._changed.notify()
        return future

    def _work(self) -> None:
        try:
            while not self._closing or self._queue or self._barriers:
                self._check_space()
                with self._changed:
                    self._changed.wait_for(lambda: self._barriers or self._closing, GATHER_S)
                    batch, barriers = self._queue, self._barriers
                    self._queue, self._barriers = [], []
                if batch and not self._commit(batch):
                    return
                if barriers:
                    self._sink.settle()
                    self._call(_resolve, barriers)
        except Exception as error:
            _log.exception("the database writer failed")
            self._notify("storage_failed", f"the database writer failed: {error!r}; restart the service")
        finally:
            self._sink.close()

    def _commit(self, batch: list[Write]) -> bool:
        """Try until it works, or until the service ends."""
        encoded, failures = [_encoded(write) for write in batch], 0
        while True:
            try:
                self._sink.write(encoded)
                break
            except DatabaseError as error:
                failures += 1
                if full := is_disk_full(error):
                    self._sink.space.release()
                    self._short = True
                self._notify("disk_full" if full else "storage_failed", str(error))
                if self._closing and failures > 1:
                    _log.error("%d rows could not be stored: %s", len(batch), error)
                    return False
                time.sleep(min(GATHER_S * failures, 1.0))
        if failures:
            self._notify("storage_failed", None)
        with self._changed:
            self._queued_bytes -= sum(map(_size, batch))
        return True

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
            effect = Effect.NONE if code == "database_lost" else Effect.FAIL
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
