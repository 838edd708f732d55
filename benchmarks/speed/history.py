"""Multiplies the rows of a short, real drift test into a month of it, in a database that has seen much use."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from daq.store.checksums import UNCHECKED

_COPIES = "WITH RECURSIVE copies(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM copies WHERE k < :copies)"


def multiply(path: Path, points: int, others: int) -> int:
    """Returns the number of points. It also makes about `others` events and commands, and a twentieth as many runs.

    The rows are left as the release would have stored them, without checksums and without a checkpoint.
    Raw samples are not multiplied: those that there are move to the end, with the last copy of the points.
    """
    with closing(sqlite3.connect(path)) as link, link:
        link.execute("PRAGMA synchronous = OFF")
        for table in ("tallies", "checkpoints"):
            link.execute(f"DELETE FROM {table}")
        for table in ("runs", "blocks", "readings", "datums", "points", "events", "commands"):
            link.execute(f"UPDATE {table} SET checksum = {UNCHECKED}")
        real, samples, seconds = link.execute(
            "SELECT count(*), max(first_sample + samples) - min(first_sample), sum(duration_s) FROM points"
        ).fetchone()
        copies = points // real - 1
        _copy(
            link,
            "points",
            copies,
            first_sample=f"first_sample + k * {samples}",
            time_s=f"time_s + k * {seconds}",
            step=f"step + k * {real}",
            deviation_nm=f"deviation_nm + k * 20.0 / {copies}",  # a drift, so that every copy counts
        )
        link.execute(
            "UPDATE blocks SET first_sample = first_sample + ?, time_s = time_s + ?",
            (copies * samples, copies * seconds),
        )
        _copy(link, "events", others // _count(link, "events"), seq="seq + k * 1000")
        _copy(link, "commands", others // _count(link, "commands"), seq="seq + k * 1000", **_other_commands())
        earlier = {
            "number": "-k",
            "run_id": "'earlier-' || k",
            "outcome": "'completed'",
            "ended_at": "started_at",
        }
        _copy(link, "runs", others // 20, **earlier)
        _date_back(link, timedelta(seconds=copies * seconds))
        return _count(link, "points")


def _other_commands() -> dict[str, str]:
    """Each has an id and a time of its own, and every other one is a refusal."""
    return {
        "reply": "json_set(reply, '$.id', 'copy-' || k || '-' || seq)",
        "time": "strftime('%Y-%m-%d %H:%M:%f', time, -k || ' seconds')",
        "accepted": "k % 2",
    }


def _copy(link: sqlite3.Connection, table: str, copies: int, **changes: str) -> None:
    columns = [f'"{row[1]}"' for row in link.execute(f"PRAGMA table_info({table})")]
    values = [changes.get(column.strip('"'), column) for column in columns]
    link.execute(f"CREATE TEMP TABLE originals AS SELECT * FROM {table}")
    link.execute(
        f"{_COPIES} INSERT INTO {table} ({', '.join(columns)}) "
        f"SELECT {', '.join(values)} FROM copies CROSS JOIN originals",
        {"copies": copies},
    )
    link.execute("DROP TABLE originals")


def _count(link: sqlite3.Connection, table: str) -> int:
    return int(link.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


def _date_back(link: sqlite3.Connection, span: timedelta) -> None:
    link.create_function(
        "back", 1, lambda time: f"{datetime.fromisoformat(time) - span:%Y-%m-%d %H:%M:%S.%f}"
    )
    for table, column in (("runs", "started_at"), ("events", "time"), ("commands", "time")):
        link.execute(f"UPDATE {table} SET {column} = back({column})")


def expected(path: Path) -> tuple[int, float]:
    """The windows and the largest range of a stretch, as the database itself works them out."""
    query = "SELECT count(*) AS n, max(deviation_nm) - min(deviation_nm) AS nm FROM points GROUP BY cycle"
    with closing(sqlite3.connect(path)) as link:
        windows, range_nm = link.execute(f"SELECT sum(n), max(nm) FROM ({query})").fetchone()
    return windows, range_nm
