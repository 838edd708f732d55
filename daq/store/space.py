"""Watches the disk, and keeps a little of it back so that a run can still be closed when it fills.

Space that is given back to a full disk goes to whichever program asks first. So the first reserve is never given back:
it is a tail of zeros on SQLite's write-ahead log, into which commits go on when no file can grow. The second is a
file, which is deleted once a write has failed all the same, as on a file system that copies what it overwrites.
"""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

RESERVE_BYTES = 4_000_000
_ADVICE = "free some space, or see what `dmi database prune` would remove"
_STEP_BYTES = 1_000_000
_UNUSED = bytes(16_384)
"""No stretch of a log that is in use looks like this, since each page in it follows its number."""


class Space:
    def __init__(self, reserve: Path, min_free_mb: float) -> None:
        self._reserve = reserve
        self._database = _database_of(reserve)
        self._min_free = min_free_mb * 1e6
        self._held = self._short = False
        spool = self._database is not None and self._database.name == f"{reserve.stem}.db"
        self.advice = "delete other files there, but never the spool" if spool else _ADVICE

    def shortage(self) -> str | None:
        """What is wrong, if anything. It also makes up the reserves."""
        self._lengthen_log()
        free = shutil.disk_usage(self._reserve.parent).free
        if not self._held and free > 2 * RESERVE_BYTES:
            self._take_reserve()
            free -= RESERVE_BYTES
        needed = self._min_free + (RESERVE_BYTES if self._short else 0)
        pruned = free <= needed and free + self._reusable() > needed
        # However much room the file has, SQLite needs some on the disk to empty its log.
        self._short = not (self._held and (free > needed or (pruned and free > RESERVE_BYTES)))
        if not self._short:
            return None
        advice = "the database has room, but 15 MB must be free beside it" if pruned else self.advice
        folder = self._reserve.parent.name or "the data folder"
        return f"the disk of {folder} is full: {free / 1e6:.0f} MB are left; {advice}"

    def release(self) -> None:
        self._delete_reserve()
        self._lengthen_log()

    def _take_reserve(self) -> None:
        try:
            self._reserve.write_bytes(bytes(RESERVE_BYTES))
            self._held = True
        except OSError:
            self._delete_reserve()

    def _delete_reserve(self) -> None:
        self._held = False
        with suppress(OSError):  # Windows does not delete a file that another program has open
            self._reserve.unlink()

    def _reusable(self) -> int:
        """The room that pruning has left inside the file. It is filled before the file grows."""
        if self._database:
            with suppress(sqlite3.Error), closing(connect(self._database, "ro")) as link:
                query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
                return int(link.execute(query).fetchone()[0])
        return 0

    def _lengthen_log(self) -> None:
        """SQLite ignores what follows the last commit in its log, and keeps no lock on that file."""
        if self._database is None:
            return
        log = Path(f"{self._database}-wal")
        with suppress(OSError, sqlite3.Error):
            if not (lacking := _lacking_bytes(log)):
                return
            with closing(connect(self._database, timeout_s=0)) as link:
                link.execute("BEGIN IMMEDIATE")  # so that nobody else writes to the log meanwhile
                with log.open("r+b", buffering=0) as file:
                    file.seek(0, os.SEEK_END)
                    file.write(bytes(lacking + _STEP_BYTES))


def connect(path: Path, mode: str = "rw", timeout_s: float = 10) -> sqlite3.Connection:
    """To an SQLite file, which this never creates."""
    # SQLite takes a Windows share only as a path, behind an empty host.
    address = path.absolute().as_uri().removeprefix("file://")
    address = address if address.startswith("/") else f"//{address}"
    return sqlite3.connect(f"file://{address}?mode={mode}", timeout_s, uri=True, isolation_level=None)


def _lacking_bytes(log: Path) -> int:
    """By how much the log's tail of zeros falls short of the reserve, to the next step."""
    with log.open("rb", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        for tail in range(RESERVE_BYTES, 0, -_STEP_BYTES):
            file.seek(max(size - tail, 0))
            if size >= tail and file.read(len(_UNUSED)) == _UNUSED:
                return RESERVE_BYTES - tail
    return RESERVE_BYTES


def _database_of(reserve: Path) -> Path | None:
    """`spool-RIG.reserve` belongs to `spool-RIG.db`, and `FILE-RIG.reserve` to `FILE`, which is open."""
    parts = reserve.stem.split("-")
    names = (f"{reserve.stem}.db", *("-".join(parts[:count]) for count in range(len(parts) - 1, 0, -1)))
    files = ((reserve.parent / name).resolve() for name in names)
    return next((file for file in files if Path(f"{file}-wal").exists()), None)
