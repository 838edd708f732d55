"""Where the writer's batches become durable: in an SQLite file, or in the spool on their way to a server."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa
from filelock import FileLock, Timeout

from daq.errors import DmiError, RigInUse
from daq.store.database import Database, DatabaseError, apply, lock_key
from daq.store.records import Write
from daq.store.space import Space
from daq.store.spool import Spool

Notify = Callable[[str, str | None], None]
"""Takes a trouble's code with its message, or with None when it is over. Called from any thread."""

_PATIENCE_S = 2.0
_RETRY_S = 0.5


class Sink(Protocol):
    space: Space
    reachable: bool
    """Whether readers of the database see all that was written."""

    def write(self, batch: Sequence[Write]) -> None: ...

    def settle(self) -> None:
        """Give what was written a moment to become visible to readers."""

    def shortage(self) -> str | None:
        """Why no more raw data should be written, other than a full disk."""

    def close(self) -> None: ...


def open_sink(database: Database, rig: str, notify: Notify) -> Sink:
    try:
        return FileSink(database, database.path, rig) if database.path else ServerSink(database, rig, notify)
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

    def __init__(self, database: Database, path: Path, rig: str) -> None:
        self._database = database
        stem = path.with_name(f"{path.name}-{rig}")
        with ExitStack() as stack:
            _lock(stack, stem, rig)
            database.prepare(create=True)
            self.space = Space(Path(f"{stem}.reserve"), database.settings.min_free_mb)
            stack.callback(self.space.release)
            self._stack = stack.pop_all()

    def write(self, batch: Sequence[Write]) -> None:
        self._database.write(batch)

    def settle(self) -> None:
        """A committed write is visible at once."""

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
        self._changed = threading.Condition()
        self._closing = self.reachable = False
        self._connection: sa.Connection | None = None
        stem = database.settings.path(database.settings.spool_dir) / f"spool-{rig}"
        with ExitStack() as stack:
            _lock(stack, stem, rig)
            self._spool = Spool(Path(f"{stem}.db"))
            stack.callback(self._spool.close)
            self.space = Space(Path(f"{stem}.reserve"), database.settings.min_free_mb)
            stack.callback(self.space.release)
            self._first_contact()
            self._stack = stack.pop_all()
        self._thread = threading.Thread(target=self._carry, name="dmi-spool", daemon=True)
        self._thread.start()

    def write(self, batch: Sequence[Write]) -> None:
        self._spool.append(batch)
        with self._changed:
            self._changed.notify_all()

    def settle(self) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: not (self.reachable and self._spool.size), _PATIENCE_S):
                self._lost(f"database {self._database.name} does not keep up")

    def shortage(self) -> str | None:
        limit_mb = self._database.settings.spool_mb
        full = self._spool.size > limit_mb * 1e6
        return f"the spool has reached its {limit_mb:g} MB while the database is away" if full else None

    def close(self) -> None:
        self.settle()
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join(_PATIENCE_S)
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

    def _carry(self) -> None:
        while not self._closing:
            try:
                self._ship()
            except DmiError as error:
                self._disconnect()
                with self._changed:
                    self._lost(str(error))
                    self._changed.wait_for(lambda: self._closing, _RETRY_S)
        self._disconnect()

    def _ship(self) -> None:
        if self._connection is None:
            self._connect()
        mark, batch = self._spool.oldest()
        if batch and self._connection:
            with self._database.plain_errors(), self._connection.begin():
                apply(self._connection, batch)
            self._spool.drop(mark)
        with self._changed:
            if not self._spool.size and not self.reachable:
                self.reachable = True
                self._notify("database_lost", None)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._closing or self._spool.size)

    def _lost(self, cause: str) -> None:
        with self._changed:
            self.reachable = False
            self._notify("database_lost", f"{cause}; data is kept in the local spool")
            self._changed.notify_all()
