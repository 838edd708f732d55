"""A copy of the database as it was at one moment. It gets its name only once it is whole and checked."""

import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError
from daq.store.database import Database, DatabaseError
from daq.store.space import RESERVE_BYTES
from daq.upkeep.check import Findings, check
from daq.upkeep.sizes import used_and_reusable

_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")
_MARGIN_BYTES = 5 * RESERVE_BYTES
"""Beyond `min_free_mb`, for what a run writes meanwhile."""
_STEPS_BETWEEN_LOOKS = 1000


@dataclass(frozen=True)
class Backup:
    path: Path
    """If damage was found, not the name that was asked for."""
    size_bytes: int
    findings: Findings


def back_up(database: Database, path: Path, overwrite: bool = False) -> Backup:
    """It opens the database, and changes no record in it."""
    _require_usable(database, path, overwrite)
    database.prepare(create=False)
    part = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        _remove(part)
        findings = (_copy_file if database.path else _dump_server)(database, part)
        if not findings.ok:  # so that it neither passes for a good backup nor replaces one
            path = path.with_name(f"{path.name}.damaged")
        _sync(part)
        size = part.stat().st_size
        _name(part, path, overwrite)
    except OSError as error:
        raise DmiError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        _remove(part)
    return Backup(path, size, findings)


def _require_usable(database: Database, path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: give the name of an ordinary file")
    own = [database.path.resolve()] if database.path else []
    own += database.settings.path(database.settings.spool_dir).resolve().glob("spool-*.db")
    if path.resolve() in {Path(f"{file}{end}") for file in own for end in ("", *_SQLITE_COMPANIONS)}:
        raise InputError(f"{path}: this file is part of the database itself")
    if path.exists() and not overwrite:
        raise _already_there(path)
    for log in (Path(f"{path}-wal"), Path(f"{path}-journal")):
        if log.exists():  # SQLite would take it for the backup's own, and apply it
            raise InputError(
                f"{path}: {log.name} shows that a database of this name is in use; choose another"
            )


def _already_there(path: Path) -> InputError:
    return InputError(f"{path} is already there; choose another name, or add --overwrite")


def _copy_file(database: Database, part: Path) -> Findings:
    assert database.path
    # A restored file is in a mode in which this long read would keep a service from writing.
    with suppress(DatabaseError):
        database.let_readers_in()
    require_room = _room_guard(database, part)
    require_room(used_and_reusable(database)[0])
    shortages: list[DmiError] = []

    def must_stop() -> bool:
        try:
            require_room(0)
        except DmiError as error:
            shortages.append(error)
        return bool(shortages)

    with database.connect() as connection:
        link: Any = connection.connection.driver_connection
        link.set_progress_handler(must_stop, _STEPS_BETWEEN_LOOKS)
        try:
            link.execute("VACUUM INTO ?", (str(part.absolute()),))
        except sqlite3.Error as error:
            raise (shortages[0] if shortages else _not_copied(database, part, error)) from None
        finally:
            link.set_progress_handler(None, 0)
    return _checked(database.settings.model_copy(update={"url": SecretStr(str(part.absolute()))}))


def _not_copied(database: Database, part: Path, error: sqlite3.Error) -> BaseException:
    code = error.sqlite_errorcode & 0xFF
    if code == sqlite3.SQLITE_INTERRUPT:  # Ctrl-C came in the progress handler, and SQLite swallowed it
        return KeyboardInterrupt()
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_CONSTRAINT):
        cure = "run `dmi database check`; to keep it as it is, stop the service and copy the file"
        return DmiError(f"database {database.name} is too damaged to be copied: {error}; {cure}")
    return DmiError(f"database {database.name} cannot be copied to {part.absolute().parent}: {error}")


def _dump_server(database: Database, part: Path) -> Findings:
    """Checksums cannot be read in a dump, so they are read on the server."""
    from daq.upkeep.pg_dump import dump

    require_room = _room_guard(database, part)
    dump(database, part, lambda: require_room(0))
    return _checked(database.settings)


def _checked(settings: DatabaseSettings) -> Findings:
    with closing(Database(settings)) as database:
        return check(database)


def _room_guard(database: Database, part: Path) -> Callable[[int], None]:
    """A backup must not end a run by filling the disk that the service writes to."""
    settings = database.settings
    home = database.path.resolve().parent if database.path else settings.path(settings.spool_dir)
    shared = home.is_dir() and home.stat().st_dev == part.parent.stat().st_dev
    kept = settings.min_free_mb * 1e6 + _MARGIN_BYTES if shared else 0

    def require_room(size: int) -> None:
        if (free := shutil.disk_usage(part.parent).free) < size + kept:
            needs = [f"the backup needs {f'{size / 1e6:.0f} MB' if size else 'more'}"]
            needs += [f"{kept / 1e6:.0f} MB must stay free for the service"] if kept else []
            raise DmiError(f"{part.parent} has {free / 1e6:.0f} MB free, and {', and '.join(needs)}")

    return require_room


def _name(part: Path, path: Path, overwrite: bool) -> None:
    """A link, unlike a rename, fails if somebody has taken the name meanwhile."""
    if not overwrite:
        try:
            os.link(part, path)
        except OSError:  # the name is taken, or the file system has no links
            if os.path.lexists(path):
                raise _already_there(path) from None
            part.rename(path)
    else:
        part.replace(path)
    with suppress(OSError):  # Windows and some network drives cannot sync a folder
        _sync(path.parent, os.O_RDONLY)


def _sync(path: Path, mode: int = os.O_RDWR) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove(part: Path) -> None:
    for end in ("", *_SQLITE_COMPANIONS):
        with suppress(OSError):
            Path(f"{part}{end}").unlink()
