"""Where the writer's batches become durable: in an SQLite file, or in the spool on their way to a server."""

import asyncio
import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa
from filelock import FileLock, Timeout

from daq.errors import DmiError, RigInUse
from daq.store.applying import apply_what_fits
from daq.store.database import CURE, Database, DatabaseError, lock_key
from daq.store.inspection import reads_back
from daq.store.records import Write
from daq.store.space import Space
from daq.store.spool import Spool
from daq.store.spool_lines import line
from daq.store.worker import Worker
from drivers.links.deadline import Deadline

Notify = Callable[[str, str | None], None]
"""Takes a trouble's code with its message, or with None when it is over. Called from any thread."""

_PATIENCE_S = 2.0
_RETRY_S = 0.5


class Sink(Protocol):
    space: Space
    reachable: bool
    """Whether readers of the database see all that was written."""

    def start(self) -> None:
        """This and `stop` are called on the event loop, and the rest in the writer's thread."""

    async def stop(self) -> None: ...

    def write(self, batch: Sequence[Write]) -> None: ...

    def settled(self) -> bool:
        """Whether what was written is visible to readers, or has been waited for long enough."""

    def shortage(self) -> str | None:
        """Why no more raw data should be written, other than a full disk."""

    def close(self) -> None: ...


def open_sink(database: Database, rig: str, notify: Notify) -> Sink:
    try:
        return (
            FileSink(database, database.path, rig, notify)
            if database.path
            else ServerSink(database, rig, notify)
        )
    except OSError as error:
        raise DmiError(f"database {database.name}: cannot use {error.filename}: {error.strerror}") from None


def _lock(stack: ExitStack, stem: Path, rig: str) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(FileLock(f"{stem}.lock", timeout=0, thread_local=False))
    except Timeout:
        raise RigInUse(rig, f"it holds {stem}.lock") from None


class FileSink:
    reachable = True

    def __init__(self, database: Database, path: Path, rig: str, notify: Notify) -> None:
        self._database = database
        self._notify = notify
        stem = path.with_name(f"{path.name}-{rig}")
        with ExitStack() as stack:
            _lock(stack, stem, rig)
            database.prepare(create=True)
            database.let_readers_in()
            # This connection keeps the log in place, which the last one to close would remove.
            stack.enter_context(database.engine.connect()).exec_driver_sql(
                "SELECT 1 FROM runs LIMIT 1"
            ).close()
            self._files = {file: file.stat() for file in (path, Path(f"{path}-wal")) if file.exists()}
            self.space = Space(Path(f"{stem}.reserve"), database.settings.min_free_mb)
            stack.callback(self.space.release)
            self._stack = stack.pop_all()

    def start(self) -> None:
        """Nothing runs beside the writer."""

    async def stop(self) -> None:
        """Nothing runs beside the writer."""

    def write(self, batch: Sequence[Write]) -> None:
        """A file that was deleted or replaced still takes writes, which nobody can ever read."""
        self._database.write(batch)
        for file, opened in self._files.items():
            if not (file.exists() and os.path.samestat(file.stat(), opened)):
                raise DatabaseError(f"{file} was deleted, moved or replaced under the service; restart it")
        for run_id in {write.row["run_id"] for write in batch if write.table == "runs"}:
            if not reads_back(self._database, run_id):
                what = f"database {self._database.name} is damaged: run {run_id} cannot be read back whole"
                self._notify("storage_failed", what + CURE)

    def settled(self) -> bool:
        return True

    def shortage(self) -> str | None:
        return None

    def close(self) -> None:
        self._stack.close()


class ServerSink:
    """The writer only ever waits for the local disk. A second thread carries the spool to the server."""

    def __init__(self, database: Database, rig: str, notify: Notify) -> None:
        self._database = database
        self._rig = rig
        self._notify = notify
        self._lock = threading.RLock()
        self._shipper: Worker
        self._patience: Deadline | None = None
        self._retry_s = 0.0
        self._closing = self.reachable = False
        self._connection: sa.Connection | None = None
        stem = database.settings.path(database.settings.spool_dir) / f"spool-{rig}"
        with ExitStack() as stack:
            _lock(stack, stem, rig)
            self._spool = Spool(Path(f"{stem}.db"), partial(notify, "spool_damaged"))
            stack.callback(self._spool.close)
            self.space = Space(Path(f"{stem}.reserve"), database.settings.min_free_mb)
            stack.callback(self.space.release)
            self._first_contact()
            self._stack = stack.pop_all()

    def start(self) -> None:
        self._shipper = Worker("dmi-spool", self._carry, self._failed)

    async def stop(self) -> None:
        self._closing = True
        self._shipper.wake()
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                await self._shipper.ended.wait()

    def write(self, batch: Sequence[Write]) -> None:
        with self._database.tallies.added_to(batch) as whole:
            self._spool.append(whole)
        self._shipper.wake()

    def settled(self) -> bool:
        with self._lock:
            if self.reachable and self._spool.size:
                self._patience = self._patience or Deadline(_PATIENCE_S)
                if not self._patience.expired():
                    return False
                self._lost(f"database {self._database.name} does not keep up")
            self._patience = None
            return True

    def shortage(self) -> str | None:
        limit_mb = self._database.settings.spool_mb
        full = self._spool.size > limit_mb * 1e6
        return f"the spool has reached its {limit_mb:g} MB while the database is away" if full else None

    def close(self) -> None:
        if self._shipper.ended.is_set():
            self._disconnect()  # a shipper that failed has not
        self._stack.close()

    def _first_contact(self) -> None:
        """A server that this rig never reached is more likely misspelt than away, so that is an error."""
        try:
            if not self._connect():
                self._disconnect()
                raise RigInUse(self._rig, f"it is connected to database {self._database.name}")
        except DatabaseError as error:
            if not self._spool.has_reached(self._database.name):
                raise
            self._lost(str(error))
        else:
            self._spool.note_reached(self._database.name)
            self.reachable = not self._spool.size

    def _connect(self) -> bool:
        """Returns whether the rig's lock was free. After an outage our own dead session may still hold it."""
        self._database.prepare(create=True)
        with self._database.plain_errors():
            self._connection = connection = self._database.engine.connect()
            with connection.begin():
                # So that the server frees the lock within a minute if this computer loses power.
                connection.exec_driver_sql("SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5")
                return bool(
                    connection.scalar(sa.select(sa.func.pg_try_advisory_lock(lock_key(f"rig/{self._rig}"))))
                )

    def _disconnect(self) -> None:
        if connection := self._connection:
            self._connection = None
            with suppress(sa.exc.SQLAlchemyError):
                connection.invalidate()
                connection.close()

    def _carry(self) -> float | None:
        if self._closing:
            self._disconnect()
            return None
        if (wait_s := self._retry_s - time.monotonic()) > 0:
            return wait_s
        try:
            self._ship()
        except Exception as error:
            self._disconnect()
            self._lost(str(error) if isinstance(error, DmiError) else f"the spool cannot be sent: {error!r}")
            self._retry_s = time.monotonic() + _RETRY_S
            return _RETRY_S
        return 0.0 if self._spool.size else math.inf

    def _ship(self) -> None:
        if self._connection is None:
            self._connect()
        mark, batch, damaged = self._spool.oldest()
        if mark and self._connection:
            with self._database.plain_errors():
                damaged += map(line, apply_what_fits(self._connection, batch))
            self._spool.drop(mark, damaged)
            if damaged:
                self._notify(
                    "spool_damaged",
                    f"damaged records in the spool could not be sent to the database ({len(damaged)} just now); "
                    "they are kept in its table `damaged`, and `dmi database check` lists those that a run lacks",
                )
        with self._lock:
            if not self._spool.size and not self.reachable:
                self.reachable = True
                self._notify("database_lost", None)

    def _failed(self, error: BaseException) -> None:
        self._lost(f"the spool is no longer sent, until the service is restarted: {error!r}")

    def _lost(self, cause: str) -> None:
        with self._lock:
            self.reachable = False
            self._notify("database_lost", f"{cause}; data is kept in the local spool")
