"""Opens SQLite or PostgreSQL, brings it to the current schema, and applies writes to it."""

import json
import os
import re
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError
from daq.store.applying import apply, tally_plain_insert
from daq.store.as_it_is import read_as_it_is
from daq.store.checksums import json_text
from daq.store.damage import Damaged as Damaged
from daq.store.records import Write
from daq.store.schema import REVISION
from daq.store.tallies import Tallies

SYNCHRONOUS = "FULL"
"""SQLite waits for the disk at each commit. The virtual clock, which has no power cuts, turns that off."""
_LOCK_WAIT_S = 10
_POSTGRESQL_OPTIONS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 15_000,
    "client_encoding": "utf8",
}
_BAD_SCHEMA = re.compile("no such (table|column)|has no column|unsupported file format|ON CONFLICT clause")
CURE = (
    ". Stop the service, and move the file away with its -wal and -shm files. "
    "Then put a backup in its place, or start the service to begin a new database"
)
_ALEMBIC = threading.Lock()
"""Alembic keeps its context in a global."""
_EARLIER = {f"{number:04}" for number in range(1, int(REVISION))}


class DatabaseError(DmiError):
    """The database cannot be reached or used just now."""


class Malformed(DatabaseError):
    """The database has met damage in its own structure."""


class Database:
    def __init__(self, settings: DatabaseSettings) -> None:
        self.settings = settings
        url = _url(settings)
        self.path = Path(str(url.database)) if url.get_backend_name() == "sqlite" else None
        self.name = str(self.path or f"{url.database} on {url.host or 'this computer'}")
        """For messages: it holds no password."""
        options = (
            {"timeout": _LOCK_WAIT_S}
            if self.path
            else {k: v for k, v in _POSTGRESQL_OPTIONS.items() if k not in url.query}
        )
        self.engine = sa.create_engine(
            url,
            connect_args=options,
            hide_parameters=True,
            pool_pre_ping=self.path is None,
            json_serializer=json_text,
            json_deserializer=self._from_json,
        )
        self._end_stand_ins: Callable[[], None] | None = None
        self.tallies = Tallies()
        self.gave_unchecked = False
        """Whether a row without a checksum has been read."""
        sa.event.listen(self.engine, "after_execute", tally_plain_insert)
        sa.event.listen(self.engine, "connect", self._set_up)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        """One short transaction."""
        with self.plain_errors(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, UnicodeDecodeError) as error:
            # SQLite's complaint about a damaged schema quotes it, and may then be no text itself.
            origin = getattr(error, "orig", None) or error
            cause = ascii(text)[1:-1] if not (text := " ".join(str(origin).split())).isprintable() else text
            if _is_malformed(origin):
                cure = CURE if self.path else ""
                raise Malformed(f"database {self.name} is damaged: {cause}{cure}") from origin
            raise DatabaseError(f"database {self.name}: {cause}") from origin

    def prepare(self, create: bool) -> None:
        """A database of a newer version, or of another program, is refused untouched.

        Without `create`, an earlier schema is read as it is, since a backup is the way back from an upgrade.
        """
        if self.path and not self.path.exists():
            if not create:
                raise InputError(f"there is no database at {self.path}; name one with --rig or --database")
            self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path and not create:
            self._open_without_log(self.path)
        with self.connect() as connection:
            if (found := _revision(connection)) == REVISION:
                return
            if found is None and not create:
                raise InputError(f"database {self.name} holds no dmi-daq tables")
            if create or found not in _EARLIER:
                self._migrate(connection, found)
                return
        with self.plain_errors():
            self._end_stand_ins = read_as_it_is(self.engine)

    def upgrade(self) -> None:
        """Before writing to a database that is being read as it is."""
        if not self._end_stand_ins:
            return
        self._end_stand_ins()
        try:
            self.prepare(create=True)
        except DatabaseError as error:
            self.prepare(create=False)
            if _is_read_only(error):
                raise DmiError(
                    f"database {self.name} can only be read here; work on a copy that can be written to"
                ) from None
            raise
        self._end_stand_ins = None

    def let_readers_in(self) -> None:
        """A restored copy of an SQLite file is in a mode in which any long read locks the writer out."""
        with self.connect() as connection:
            _use_wal(connection)

    def write(self, batch: Sequence[Write]) -> None:
        self.upgrade()
        with self.tallies.added_to(batch) as whole, self.connect() as connection:
            apply(connection, whole)

    def _set_up(self, link: Any, _record: Any) -> None:
        if self.path:
            # Or one damaged letter would fail the query that its row is in.
            link.text_factory = partial(str, encoding="utf-8", errors="replace")
            link.execute(f"PRAGMA synchronous = {SYNCHRONOUS}")
        else:
            # A server may be set to round the numbers that it sends, which would then fail their checksums.
            link.execute("SET extra_float_digits = 3")
            link.commit()

    def _open_without_log(self, path: Path) -> None:
        """SQLite reads only with a log beside the file. Where it cannot make one, nobody has the file open."""
        try:
            with self.connect() as connection:
                connection.exec_driver_sql("PRAGMA schema_version")
        except DatabaseError as error:
            if not _is_read_only(error) or not os.access(path, os.R_OK):
                raise
            if (log := Path(f"{path}-wal")).exists() and log.stat().st_size:
                cure = f"it was not closed, so copy it and {log.name} to a folder that can be written to"
                raise DatabaseError(f"{error}; {cure}") from error.__cause__
            # An authority must be empty, so a Windows share goes into the path.
            uri = re.sub("^file://(?!/)", "file:////", path.as_uri()) + "?immutable=1"
            self.engine.dispose()
            sa.event.listen(
                self.engine, "do_connect", lambda *_: sqlite3.connect(uri, uri=True, check_same_thread=False)
            )

    def _from_json(self, text: str | bytes) -> Any:
        try:
            return json.loads(text)
        except (ValueError, TypeError):
            raise Malformed(f"database {self.name}: a stored record is damaged") from None

    def _migrate(self, connection: sa.Connection, found: str | None) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        config = Config(attributes={"connection": connection})
        config.set_main_option(
            "script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%")
        )
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if found is not None and found not in known:
            raise DmiError(
                f"database {self.name} has schema {found}, from a newer version of dmi-daq than this one "
                f"(schema {REVISION}). It was left untouched; upgrade dmi-daq."
            )
        # Several rigs may start on one empty database at the same moment.
        if self.path:
            _use_wal(connection)
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key("migration"))))
        with _ALEMBIC:
            command.upgrade(config, "head")


def lock_key(name: str) -> int:
    return zlib.crc32(b"dmi-daq") << 31 ^ zlib.crc32(name.encode())


def is_disk_full(error: BaseException) -> bool:
    cause = error.__cause__ or error
    return getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL


def _use_wal(connection: sa.Connection) -> None:
    """For this one statement SQLite does not wait for another writer, so the waiting is done here."""
    deadline_s = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except sa.exc.OperationalError as error:
            busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            if not busy or time.monotonic() > deadline_s:
                raise
        time.sleep(0.02)


def _is_read_only(error: DatabaseError) -> bool:
    code, state = (getattr(error.__cause__, name, 0) for name in ("sqlite_errorcode", "sqlstate"))
    return code & 0xFF in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN) or state in ("25006", "42501")


def _is_malformed(error: BaseException) -> bool:
    if isinstance(error, sqlite3.Error):
        codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG)
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in codes or bool(_BAD_SCHEMA.search(str(error)))
    # The driver raises a DataError of its own, which has no state, for a time that Python cannot hold.
    state = getattr(error, "sqlstate", None)
    own = type(error).__name__ == "DataError" and state is None
    return own or state in ("XX001", "XX002") or isinstance(error, UnicodeDecodeError)


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    query = "SELECT version_num FROM alembic_version"
    if connection.dialect.name == "sqlite":
        # The index holds a second copy, so one flipped bit does not pass for another schema.
        if connection.exec_driver_sql(f"{query} WHERE version_num = '{REVISION}'").scalar():
            return REVISION
        query += " NOT INDEXED"
    return connection.exec_driver_sql(query).scalar()


def _url(settings: DatabaseSettings) -> sa.URL:
    text = settings.url.get_secret_value()
    try:
        url = sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("database.url: write sqlite:///FILE or postgresql://USER@HOST/DATABASE") from None
    if url.get_backend_name() == "sqlite":
        if not url.database or url.database == ":memory:":
            raise InputError("database.url: SQLite needs a file, as in sqlite:///dmi.db")
        return url.set(drivername="sqlite", database=str(settings.path(url.database).absolute()))
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError("database.url: only sqlite and postgresql are supported")
    if "@" in (url.host or ""):
        raise InputError("database.url: write an @ in the password as %40, or use password_file")
    return url.set(drivername="postgresql+psycopg", password=settings.secret() or url.password)
