"""A local queue in front of a database server. Every write passes through it, so an outage changes nothing."""

import base64
import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.store.database import DatabaseError
from daq.store.records import Write

_FORMAT = 1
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
                PRAGMA user_version = {_FORMAT};"""
            )
            self.size: int = self._link.execute(
                "SELECT coalesce(sum(length(writes)), 0) FROM batches"
            ).fetchone()[0]

    def close(self) -> None:
        with self._lock:
            self._link.close()

    def append(self, batch: Sequence[Write]) -> None:
        payload = json.dumps([[w.table, w.update, dict(w.row)] for w in batch], default=_pack).encode()
        with self._transaction() as link:
            link.execute("INSERT INTO batches (writes) VALUES (?)", (payload,))
            link.commit()
            self.size += len(payload)

    def oldest(self) -> tuple[int, list[Write]]:
        """Some of the oldest writes, and the mark with which to drop them."""
        mark, size, writes = 0, 0, list[Write]()
        with self._transaction() as link:
            rows = link.execute("SELECT id, writes FROM batches ORDER BY id")
            while size < _SHIPMENT_BYTES and (row := rows.fetchone()):
                mark, size = row[0], size + len(row[1])
                writes += [
                    Write(table, data, update)
                    for table, update, data in json.loads(row[1], object_hook=_unpack)
                ]
            rows.close()
        return mark, writes

    def drop(self, mark: int) -> None:
        with self._transaction() as link:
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
            raise DatabaseError(f"spool {self._path}: {error}") from error


def _pack(value: datetime | bytes) -> dict[str, str]:
    if isinstance(value, datetime):
        return {"$time": value.isoformat()}
    return {"$bytes": base64.b64encode(value).decode()}


def _unpack(value: dict[str, Any]) -> Any:
    if value.keys() == {"$time"}:
        return datetime.fromisoformat(value["$time"])
    return base64.b64decode(value["$bytes"]) if value.keys() == {"$bytes"} else value
