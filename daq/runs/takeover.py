"""What a starting service takes over from the one before it. Nothing here moves the stage.

The start waits only for a bounded amount of reading. The rest is done beside the running service.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from daq.alarms import Alarm, Alarms, Effect
from daq.errors import DmiError
from daq.runs.catch_up import CatchUp
from daq.runs.conductor import Conductor
from daq.runs.logbook import Logbook
from daq.runs.recovery import Interrupted
from daq.store import progress
from daq.store.database import Database, DatabaseError, Malformed
from daq.store.queries import LIVE, Archive
from daq.store.writer import Writer
from daq.tasks import running

Step = Callable[[], Awaitable[object]]
_RETRY_S = 1.0

_log = logging.getLogger("dmi")


class Takeover:
    def __init__(
        self, database: Database, writer: Writer, logbook: Logbook, conductor: Conductor, alarms: Alarms
    ) -> None:
        self.settled = asyncio.Event()
        """Set when the service need wait no longer."""
        self.online = asyncio.Event()
        """For the service to set. Long reading would slow its last steps, and waits for this."""
        self._archive = Archive(database)
        self._writer = writer
        self._logbook = logbook
        self._conductor = conductor
        self._alarms = alarms
        self._last: CatchUp | None = None

    async def run(self, rig: str, recall: Step) -> None:
        await self._patiently(recall, "the remembered commands cannot be read")
        await self._patiently(partial(self._find_last, rig), "the last run cannot be taken over")
        last_id = self._last.run.run_id if self._last else None
        async with running(self._close_others(rig, last_id)) as others:
            await self._read_last()
            await asyncio.wait(others)

    async def _find_last(self, rig: str) -> None:
        run = await asyncio.to_thread(progress.last_run, self._archive, rig)
        if run is None or run.boot_id == self._logbook.boot_id:
            return
        if run.outcome is not None:
            stored = await asyncio.to_thread(self._archive.result, run.run_id, LIVE)
            self._conductor.publish_earlier(stored["document"])
        if run.outcome in (None, "interrupted"):
            self._last = CatchUp(self._archive, self._logbook, run)
            self._conductor.offer(Interrupted(run, self._last))

    async def _read_last(self) -> None:
        if last := self._last:
            await self._load_checkpoint(last)
            failure = f"run {last.run.run_id} cannot be taken over"
            if alarm := await self._patiently(partial(self._read, last), failure):
                last.fail(alarm)
                self._conductor.withdraw_offer()
        self._last = None
        self.settled.set()

    async def _read(self, last: CatchUp) -> None:
        """A long run that already has its result is read only when somebody resumes it."""
        if not await asyncio.to_thread(last.is_short):
            self.settled.set()
            await (last.wanted if last.run.outcome else self.online).wait()
            _log.info("reading run %s back from the database", last.run.run_id)
        await last.finish(self._conductor.publish_earlier)

    async def _close_others(self, rig: str, last_id: str | None) -> None:
        """A run stays open behind a later one if that began while the database was away, or while it was read."""

        async def close_all() -> None:
            for run_id in await asyncio.to_thread(progress.left_open, self._archive, rig):
                if run_id != last_id:
                    await self._patiently(partial(self._close, run_id), f"run {run_id} cannot be closed")

        await self.online.wait()
        await self._patiently(close_all, "the earlier runs cannot be listed")

    async def _close(self, run_id: str) -> None:
        run = await asyncio.to_thread(self._archive.run, run_id)
        if run.boot_id != self._logbook.boot_id:
            await self._load_checkpoint(catch_up := CatchUp(self._archive, self._logbook, run))
            await catch_up.finish(lambda _: None)

    async def _load_checkpoint(self, catch_up: CatchUp) -> None:
        failure = f"run {catch_up.run.run_id} is read from its start, since its checkpoint cannot be used"
        await self._patiently(catch_up.load_checkpoint, failure)

    async def _patiently(self, step: Step, failure: str) -> Alarm | None:
        """Repeats a step while the database is away. Whatever else goes wrong is named, and the service goes on."""
        while True:
            # Reading needs the database itself, with all that the spool held.
            if not self._writer.reachable:
                await self._writer.barrier()
            try:
                if self._writer.reachable:
                    await step()
                    return None
            except Exception as error:
                if isinstance(error, Malformed) or not isinstance(error, DatabaseError):
                    message = f"{failure}: {error if isinstance(error, DmiError) else repr(error)}"
                    self._alarms.emit("alarm", "record_damaged", message)
                    return Alarm("record_damaged", "storage", message, Effect.FAIL)
                _log.warning("earlier runs cannot be read yet: %s", error)
            self.settled.set()
            await asyncio.sleep(_RETRY_S)
