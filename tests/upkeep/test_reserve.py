"""A disk that another program fills, and goes on filling."""

import asyncio
import random
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest

from daq.mqtt.messages import Point
from daq.store.space import RESERVE_BYTES, Space
from tests.support.lab import PATIENCE_S
from tests.support.stalls import calm_lab
from tests.upkeep.stock import dmi, new_database


def fill(folder, leaving=0):
    with suppress(OSError), (folder / "other").open("ab", buffering=0) as file:
        file.write(bytes(max(shutil.disk_usage(folder).free - leaving, 0)))


@pytest.mark.parametrize(
    ("spooled", "warned"),
    [(False, True), (False, False), pytest.param(True, False, marks=pytest.mark.real_time)],
    ids=["after-the-alarm", "at-once", "spool"],
)
async def test_a_run_gets_its_result_though_a_filler_takes_every_byte_that_comes_free(
    small_disk, spooled, warned, request, monkeypatch
):
    database = {"url": request.getfixturevalue("postgres").new_database()} if spooled else {}
    unlink = Path.unlink
    async with calm_lab(small_disk, database=database | {"min_free_mb": 20}) as lab:
        run_id = await lab.start(after_points=1, cycles=200)
        monkeypatch.setattr(Path, "unlink", lambda *path: unlink(*path) or fill(small_disk))
        if warned:
            fill(small_disk, leaving=10_000_000)
            await lab.heard.event("disk_full")
        fill(small_disk)
        async with asyncio.timeout(PATIENCE_S):
            result = await lab.client.result(run_id)
        assert shutil.disk_usage(small_disk).free == 0
        assert (result.outcome, result.reason.code) == ("failed", "disk_full")
        assert ("never the spool" if spooled else "dmi database prune") in result.reason.message
        with lab.archive() as archive:
            assert archive.result(run_id, 1)["document"]["outcome"] == "failed"
            assert len(archive.points(run_id)) == len(lab.heard.of(Point))


def test_pruning_on_a_disk_with_no_byte_left_says_what_to_do(small_disk):
    with new_database(small_disk / "dmi.db"):
        pass
    fill(small_disk)
    assert "first free 15 MB" in dmi("database", "prune", cwd=small_disk, status=1).stderr


def logged(path):
    link = sqlite3.connect(path, isolation_level=None)
    link.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; CREATE TABLE t (data BLOB)")
    return closing(link)


def test_the_reserve_moves_on_while_a_long_reader_makes_the_log_grow_and_a_crash_loses_nothing(
    small_disk, tmp_path
):
    rng, rows, path = random.Random(1), [], small_disk / "a-b.db"
    with logged(path) as link, closing(sqlite3.connect(path)) as reader:
        reader.executescript("BEGIN; SELECT count(*) FROM t")
        space = Space(small_disk / "a-b.db-rig-2.reserve", min_free_mb=1)
        for _ in range(30):
            rows.append((rng.choice([rng.randbytes, bytes])(rng.randrange(600_000)),))
            link.execute("INSERT INTO t VALUES (?)", rows[-1])
            assert space.shortage() is None
        fill(small_disk)
        rows.append((rng.randbytes(RESERVE_BYTES * 9 // 10),))
        link.execute("INSERT INTO t VALUES (?)", rows[-1])
        for name in ("a-b.db", "a-b.db-wal"):
            shutil.copy(small_disk / name, tmp_path)
    with closing(sqlite3.connect(tmp_path / "a-b.db")) as recovered:
        assert recovered.execute("SELECT data FROM t").fetchall() == rows


def test_the_reserve_file_outlasts_the_alarm_and_room_inside_the_database_clears_it(small_disk):
    with logged(small_disk / "dmi.db") as link:
        space = Space(reserve := small_disk / "dmi.db-rig.reserve", min_free_mb=8)
        for _ in range(12):
            link.execute("INSERT INTO t VALUES (zeroblob(1000000))")
        assert space.shortage() is None
        fill(small_disk, leaving=6_000_000)
        assert "is full: 6 MB are left" in space.shortage()
        assert reserve.stat().st_size == RESERVE_BYTES
        link.executescript("PRAGMA secure_delete = OFF; DELETE FROM t")
        assert space.shortage() is None
        fill(small_disk)
        assert "must be free beside it" in space.shortage()
