"""A local queue in front of a database server. Every write passes through it, so an outage changes nothing.

A file whose structure is damaged is set aside, and what can be read of it goes on in a new one.
"""

import itertools
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from daq.store.database import DatabaseError
from daq.store.records import Write
from daq.store.spool_lines import packed, unpacked

T = TypeVar("T")

_FORMAT = 2
_SHIPMENT_BYTES = 4_000_000
_TABLES = f"""PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS batches (id INTEGER PRIMARY KEY AUTOINCREMENT, writes BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS reached (name TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS damaged (record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS shipped (id INTEGER NOT NULL);
PRAGMA user_version = {_FORMAT};"""
_BATCHES = "SELECT id, coalesce(CAST(writes AS BLOB), x'') FROM batches"
_NEWEST = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'batches'"
_SIZE = "SELECT coalesce(sum(length(writes)), 0) FROM batches"
_FAILURES = (sqlite3.Error, UnicodeDecodeError)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
_MOST_SKIPPED = 1000
"""After so many unreadable batches in a row, the rest of a damaged file is given up."""


class _OutOfOrder(sqlite3.DatabaseError):
    """Batches are numbered without a gap, so one has moved or vanished."""


class Spool:
    """Batches in an SQLite file, oldest first. Any thread may call it."""

    def __init__(self, path: Path, on_damage: Callable[[str], None] = lambda _: None) -> None:
        self.size = 0
        self._path, self._fresh = path, path.with_name(f"{path.name}.new")
        self._on_damage = on_damage
        self._lock = threading.Lock()
        self._mark = 0
        if self._fresh.exists() and not path.exists():
            self._fresh.replace(path)
        try:
            self._link = _connect(path)
        except sqlite3.Error as error:
            raise DatabaseError(f"spool {path}: {error}") from error
        try:
            self._do(self._open)
        except DatabaseError:
            self._link.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._link.close()

    def append(self, batch: Sequence[Write]) -> None:
        payload = packed(batch)

        def insert(link: sqlite3.Connection) -> None:
            link.execute("INSERT INTO batches (writes) VALUES (?)", (payload,))
            link.commit()
            self.size += len(payload)

        self._do(insert)

    def oldest(self) -> tuple[int, list[Write], list[bytes]]:
        """The mark with which to drop some of the oldest writes, those writes, and the damaged ones among them."""
        mark, payloads = self._do(self._oldest)
        found = [unpacked(payload) for payload in payloads]
        return mark, [one for whole, _ in found for one in whole], [one for _, bad in found for one in bad]

    def drop(self, mark: int, damaged: Sequence[bytes] = ()) -> None:
        def delete(link: sqlite3.Connection) -> None:
            link.executemany("INSERT INTO damaged VALUES (?)", [(line,) for line in damaged])
            (size,) = link.execute(f"{_SIZE} WHERE id <= ?", (mark,)).fetchone()
            link.execute("DELETE FROM batches WHERE id <= ?", (mark,))
            link.execute("REPLACE INTO shipped (rowid, id) VALUES (1, ?)", (mark,))
            link.commit()
            self.size -= size

        self._do(delete)

    def note_reached(self, name: str) -> None:
        self._do(lambda link: link.execute("INSERT OR IGNORE INTO reached VALUES (?)", (name,)))

    def has_reached(self, name: str) -> bool:
        """A spool that was set aside has been in use, whether or not it can still tell for what."""
        query = "SELECT 1 FROM reached WHERE name IN (?, '')"
        return self._do(lambda link: link.execute(query, (name,)).fetchone()) is not None

    def _open(self, link: sqlite3.Connection) -> None:
        if link.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
            raise DatabaseError(
                f"spool {self._path} was written by a newer version of dmi-daq; upgrade dmi-daq. "
                "If none has run here, the file is damaged: move it away to start with an empty spool"
            )
        new = not link.execute("SELECT 1 FROM sqlite_master").fetchall()
        link.executescript(_TABLES)
        if new:
            link.execute("INSERT INTO shipped VALUES (0)")
        (self.size,) = link.execute(_SIZE).fetchone()

    def _oldest(self, link: sqlite3.Connection) -> tuple[int, list[bytes]]:
        (last,) = link.execute("SELECT max(id) FROM shipped").fetchone()
        size, payloads = 0, list[bytes]()
        with closing(link.execute(f"{_BATCHES} ORDER BY id")) as rows:
            for number, payload in rows:
                if not isinstance(number, int) or last not in (None, number - 1):
                    raise _OutOfOrder("a batch is missing or out of its place")
                last, size = number, size + len(payload)
                payloads.append(payload)
                if size >= _SHIPMENT_BYTES:
                    break
        # An earlier version did not note what it had shipped, so of its empty spool nothing is known.
        if size < _SHIPMENT_BYTES and last not in (None, link.execute(_NEWEST).fetchone()[0]):
            raise _OutOfOrder("its newest batch is missing")
        if not payloads:
            self.size = 0
            return 0, []
        self._mark = last
        return last, payloads

    def _do(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """One transaction. If it meets damage, it is done again on a new file."""
        with self._lock:
            try:
                try:
                    with self._link:
                        return work(self._link)
                except _FAILURES as error:
                    if not self._is_damage(error):
                        raise
                    self._renew(ascii(str(error))[1:-1])
                with self._link:
                    return work(self._link)
            except (*_FAILURES, OSError) as error:
                raise DatabaseError(f"spool {self._path}: {error}") from error

    def _is_damage(self, error: Exception) -> bool:
        code = getattr(error, "sqlite_errorcode", None)
        if code == sqlite3.SQLITE_READONLY:  # a bit in the header says so
            return os.access(self._path, os.W_OK)
        return not isinstance(error, sqlite3.ProgrammingError) if code is None else code & 0xFF in _DAMAGE

    def _renew(self, cause: str) -> None:
        """Numbers go on after the last mark, so that a shipment under way drops none of the new file's batches."""
        self._fresh.unlink(missing_ok=True)
        with closing(_connect(self._fresh)) as fresh:
            fresh.executescript(_TABLES)
            with fresh:
                fresh.execute("INSERT INTO sqlite_sequence VALUES ('batches', ?)", (self._mark,))
                fresh.execute("INSERT INTO shipped VALUES (?)", (self._mark,))
                fresh.execute("INSERT INTO reached VALUES ('')")
                fresh.executemany("INSERT INTO batches (writes) VALUES (?)", _readable(self._link))
        names = (self._path.with_name(f"{self._path.name}.damaged-{k}") for k in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        self._link.close()
        try:
            for end in ("-shm", "-wal", ""):
                with suppress(FileNotFoundError):
                    Path(f"{self._path}{end}").replace(f"{aside}{end}")
            self._fresh.replace(self._path)
        finally:
            self._link = _connect(self._path)
        self._open(self._link)
        self._on_damage(
            f"the spool was damaged ({cause}) and is kept as {aside}; what could be read of it is sent on, "
            "and `dmi database check` then lists the records that a run lacks"
        )


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, check_same_thread=False)


def _readable(link: sqlite3.Connection) -> Iterator[tuple[bytes]]:
    """In the order of the file, which a damaged number does not change."""
    last = None
    with suppress(*_FAILURES):
        link.execute("PRAGMA writable_schema = ON")  # SQLite then overlooks damage in the head of the file
        for number, payload in link.execute(_BATCHES):
            last = number
            yield (payload,)
        return
    for query in ("SELECT max(id) FROM shipped", "SELECT min(id) - 1 FROM batches"):
        with suppress(*_FAILURES):
            last = link.execute(query).fetchone()[0] if last is None else last
    number, skipped = last if isinstance(last, int) else 0, 0
    while skipped < _MOST_SKIPPED:
        number, skipped = number + 1, skipped + 1
        with suppress(*_FAILURES, OverflowError):
            for _, payload in link.execute(f"{_BATCHES} WHERE id = ?", (number,)).fetchall():
                skipped = 0
                yield (payload,)
