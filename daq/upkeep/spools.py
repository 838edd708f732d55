"""What waits in the spools of this computer, and so is in no backup of the server."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from daq.config.site import DatabaseSettings
from daq.store.space import connect

PATIENCE_S = 3.0
"""Beside a run a spool is seldom empty, but nothing stays in it this long."""
_ADVICE = (
    "Do not delete it: run that rig's service until `database_lost` has cleared, and back up again. "
    "Until then, keep a copy of the spool and its -wal file, made while the service is stopped."
)


def unshipped(settings: DatabaseSettings) -> list[str]:
    """A warning for each spool that does not send what it holds now."""
    deadline_s = time.monotonic() + PATIENCE_S
    spools = sorted(settings.path(settings.spool_dir).glob("spool-*.db"))
    return [warning for path in spools if (warning := _warning(path, deadline_s))]


def _warning(path: Path, deadline_s: float) -> str | None:
    try:
        with closing(connect(path)) as link:
            (newest,) = link.execute("SELECT max(id) FROM batches").fetchone()
            query = "SELECT count(*) FROM batches WHERE id <= ?"
            while link.execute(query, (newest,)).fetchone()[0]:
                if time.monotonic() >= deadline_s:
                    return (
                        f"{path} holds data that has not reached the server, so no backup has it. {_ADVICE}"
                    )
                time.sleep(0.05)
    except sqlite3.Error as error:
        return f"{path} cannot be read ({error}), and may hold data that no backup has. {_ADVICE}"
    return None
