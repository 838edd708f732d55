"""A local queue in front of a database server. Every write passes through it, so an outage changes nothing."""

import base64
import json
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.store.database import DatabaseError
from daq.store.records import Write

_FORMAT = 2
"""A batch has a line for each write: its CRC-32 in hexadecimal, and its JSON. In format 1 it was one JSON list."""
_SHIPMENT_BYTES = 4_000_000


class Spool:
    """Batches in an SQLite file, oldest first. Any thread may call it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        with self._plain_errors():
            self._link = sqlite3.connect(path, check_same_thread=False)
            if self._link.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
                self._link.close()
                raise DatabaseError(f"spool {path} was written by a newer version of dmi-daq")
            self._link.executescript(
                f"""PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
                CREATE TABLE IF NOT EXISTS batches (id INTEGER PRIMARY KEY AUTOINCREMENT, writes BLOB NOT NULL);
                CREATE TABLE IF NOT EXISTS reached (name TEXT PRIMARY KEY);
                CREATE TABLE IF NOT EXISTS damaged (record BLOB NOT NULL);
                PRAGMA user_version = {_FORMAT};"""
            )
            self.size: int = self._link.execute(
                "SELECT coalesce(sum(length(writes)), 0) FROM batches"
            ).fetchone()[0]

    def close(self) -> None:
        with self._lock:
            self._link.close()

    def append(self, batch: Sequence[Write]) -> None:
        payload = b"\n".join(map(_line, batch))
        with self._transaction() as link:
            link.execute("INSERT INTO batches (writes) VALUES (?)", (payload,))
            link.commit()
            self.size += len(payload)

    def oldest(self) -> tuple[int, list[Write], list[bytes]]:
        """The mark with which to drop some of the oldest writes, those writes, and the damaged ones among them."""
        mark, size, writes, damaged = 0, 0, list[Write](), list[bytes]()
        with self._transaction() as link:
            rows = link.execute("SELECT id, CAST(writes AS BLOB) FROM batches ORDER BY id")
            while size < _SHIPMENT_BYTES and (row := rows.fetchone()):
                mark, size = row[0], size + len(row[1])
                for line in row[1].split(b"\n"):
                    writes += (found := _writes(line))
                    damaged += [] if found else [line]
            rows.close()
        return mark, writes, damaged

    def drop(self, mark: int, damaged: Sequence[bytes] = ()) -> None:
        with self._transaction() as link:
            link.executemany("INSERT INTO damaged VALUES (?)", [(line,) for line in damaged])
            size = link.execute("SELECT sum(length(writes)) FROM batches WHERE id <= ?", (mark,)).fetchone()[
                0
            ]
            link.execute("DELETE FROM batches WHERE id <= ?", (mark,))
            link.commit()
            self.size -= size or 0

    def note_reached(self, name: str) -> None:
        with self._transaction() as link:
            link.execute("INSERT OR IGNORE INTO reached VALUES (?)", (name,))

    def has_reached(self, name: str) -> bool:
        with self._transaction() as link:
            return link.execute("SELECT 1 FROM reached WHERE name = ?", (name,)).fetchone() is not None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._plain_errors(), self._link:
            yield self._link

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            broken = getattr(error, "sqlite_errorcode", None) in (
                sqlite3.SQLITE_CORRUPT,
                sqlite3.SQLITE_NOTADB,
            )
            cure = "; move the file away to start with an empty spool" if broken else ""
            raise DatabaseError(f"spool {self._path}: {error}{cure}") from error


def _line(write: Write) -> bytes:
    text = json.dumps([write.table, write.update, dict(write.row)], default=_pack).encode()
    return b"%08x%s" % (zlib.crc32(text), text)


def _writes(line: bytes) -> list[Write]:
    """Empty if the line is damaged."""
    old = line.startswith(b"[[")
    if not old and line[:8] != b"%08x" % zlib.crc32(line[8:]):
        return []
    try:
        records = json.loads(line if old else b"[%s]" % line[8:], object_hook=_unpack)
        return [Write(table, row, update) for table, update, row in records]
    except (ValueError, TypeError):
        return []


def _pack(value: datetime | bytes) -> dict[str, str]:
    if isinstance(value, datetime):
        return {"$time": value.isoformat()}
    return {"$bytes": base64.b64encode(value).decode()}


def _unpack(value: dict[str, Any]) -> Any:
    if value.keys() == {"$time"}:
        return datetime.fromisoformat(value["$time"])
    return base64.b64decode(value["$bytes"]) if value.keys() == {"$bytes"} else value
