"""Files that are deleted, restored, damaged or hanging under the service."""

import asyncio
import json
import math
import random
import sqlite3
import threading
from contextlib import closing

import psycopg
import pytest

from daq.alarms import Alarms
from daq.clock import Clock
from daq.config.site import DatabaseSettings
from daq.mqtt.messages import Point, Result
from daq.simulation import simulating
from daq.store.database import Database
from daq.store.records import Write
from daq.store.spool import Spool
from daq.store.spool_lines import packed, unpacked
from daq.store.writer import Writer
from tests.support.lab import make_rig, make_site, make_world, on_its_way, open_lab, refusal, serve, until
from tests.support.stalls import CRAWL, calm_lab, crawling_rig

SHORT = {"targets_mm": [1, 2], "cycles": 1}


def trend(seq, **readings):
    return Write(
        "trend", {"boot_id": "b", "seq": seq, "rig": "rig", "time": Clock().utc(), "readings": readings}
    )


def change(path, statement, *values):
    with closing(sqlite3.connect(path)) as link, link:
        return link.execute(statement, values).fetchall()


@pytest.mark.parametrize("name", ["dmi.db", "dmi.db-wal"])
async def test_nothing_is_announced_as_stored_in_a_deleted_file(tmp_path, name):
    async with open_lab(tmp_path) as lab:
        await lab.start(after_points=1)
        (tmp_path / name).unlink()
        announced = len(lab.heard.of(Point))
        assert "deleted" in (await lab.heard.event("storage_failed")).message
        await lab.heard.state("idle")
        assert (await refusal(lab.client.start(SHORT)))[0] == "storage_failed"
        assert (len(lab.heard.of(Point)), lab.heard.of(Result)) == (announced, [])


async def test_a_file_that_mislays_a_new_run_says_what_to_do_and_takes_no_more(tmp_path):
    async with open_lab(tmp_path) as lab:
        run_id = await lab.start(after_points=1, **SHORT)
        change(tmp_path / "dmi.db", "DELETE FROM datums")
        message = (await lab.heard.event("storage_failed")).message
        assert (run_id in message, "move the file away" in message) == (True, True)
        await lab.heard.state("idle")
        assert (await refusal(lab.client.start(SHORT)))[0] == "storage_failed"


async def test_after_the_documented_restore_a_long_read_does_not_fail_a_run(tmp_path):
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, make_site(tmp_path), bench):
            change(tmp_path / "dmi.db", "VACUUM INTO ?", str(tmp_path / "restored.db"))
        async with serve(rig, make_site(tmp_path, database={"url": "restored.db"}), bench) as lab:
            with closing(sqlite3.connect(tmp_path / "restored.db")) as reader:
                assert reader.execute("PRAGMA journal_mode").fetchone() == ("wal",)
                reader.executescript("BEGIN; SELECT count(*) FROM runs")
                assert (await lab.client.run(SHORT)).outcome == "completed"


async def test_a_damaged_last_result_is_named_and_the_service_starts(tmp_path):
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, make_site(tmp_path), bench) as lab:
            await lab.client.run(SHORT)
        change(tmp_path / "dmi.db", "UPDATE results SET document = 'X' || substr(document, 2)")
        async with serve(rig, make_site(tmp_path), bench) as lab:
            assert (await lab.client.run(SHORT)).outcome == "completed"
    assert ("record_damaged",) in change(tmp_path / "dmi.db", "SELECT code FROM events")


def test_a_flipped_bit_in_the_spool_costs_its_record_and_never_changes_one(tmp_path):
    rng, writes = random.Random(0), [trend(seq, nm=seq + 0.5) for seq in range(5)]
    with closing(Spool(tmp_path / "spool.db")) as spool:
        spool.append(writes)
        ((whole,),) = change(tmp_path / "spool.db", "SELECT writes FROM batches")
        assert spool.oldest()[1:] == (writes, [])
        for _ in range(100):
            flipped = bytearray(whole)
            flipped[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
            change(tmp_path / "spool.db", "UPDATE batches SET writes = ?", bytes(flipped))
            _, kept, damaged = spool.oldest()
            assert (all(one in writes for one in kept), 3 <= len(kept) < 5, bool(damaged)) == (
                True,
                True,
                True,
            )


def test_a_spool_of_the_first_format_is_read_and_its_rows_get_no_checksum(tmp_path):
    change(
        path := tmp_path / "spool.db",
        "CREATE TABLE batches (id INTEGER PRIMARY KEY AUTOINCREMENT, writes BLOB)",
    )
    change(
        path,
        "INSERT INTO batches VALUES (7, ?)",
        json.dumps([["blocks", False, {"counts": {"$bytes": "AAE="}}]]).encode(),
    )
    change(path, "PRAGMA user_version = 1")
    with closing(Spool(path, pytest.fail)) as spool:
        assert spool.oldest() == (7, [Write("blocks", {"counts": b"\0\1", "checksum": -1})], [])


@pytest.mark.parametrize(
    ("harm", "left"),
    [
        ("DELETE FROM batches WHERE id = 1", [1, 2]),
        ("DELETE FROM batches WHERE id = 2", [0, 2]),
        ("DELETE FROM batches WHERE id = 3", [0, 1]),
        ("UPDATE batches SET id = 67 WHERE id = 3", [0, 1, 2]),
        ("cut in half", []),
    ],
)
def test_a_spool_with_a_damaged_structure_is_set_aside_and_goes_on(tmp_path, harm, left):
    path, alarms = tmp_path / "spool.db", []
    with closing(Spool(path)) as spool:
        for seq in range(3):
            spool.append([trend(seq)])
    if left:
        change(path, harm)
    else:
        path.write_bytes(path.read_bytes()[:9000])
    with closing(Spool(path, alarms.append)) as spool:
        mark, writes, _ = spool.oldest()
        spool.append([trend(9)])
        spool.drop(mark)
        assert [write.row["seq"] for write in writes + spool.oldest()[1]] == [*left, 9]
    assert ["spool.db.damaged-1" in alarm for alarm in alarms] == [True]
    assert (tmp_path / "spool.db.damaged-1").exists()


def test_no_flip_in_the_spool_loses_an_update():
    update = Write("points", {"run_id": "r", "superseded": True}, update=True)
    whole = packed([update])
    for at in range(len(whole)):
        assert update in unpacked(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])[0]


@pytest.mark.real_time
async def test_the_rest_of_a_damaged_spool_reaches_the_server_and_can_be_queried(postgres, tmp_path):
    url, alarms, path = postgres.new_database(), Alarms(Clock()), tmp_path / "spool-rig.db"
    with closing(Spool(path)) as spool:
        spool.append([trend(0, id="a\0b", path="c:\\u0000"), trend(1, id="lost"), trend(2, id="c")])
        spool.append([trend(3, id=math.nan), Write("trenf", {}), trend(None), trend(4, id="d")])
    ((whole,), _) = change(path, "SELECT writes FROM batches")
    change(path, "UPDATE batches SET writes = ? WHERE id = 1", whole.replace(b"lost", b"last"))
    with closing(Database(DatabaseSettings(url=url, folder=tmp_path, min_free_mb=1))) as database:
        await (writer := Writer(database, "rig", alarms)).open()
        await until(lambda: writer.reachable and alarms.active)
        await writer.close()
    assert [(one.code, one.effect) for one in alarms.active] == [("spool_damaged", 0)]
    with await asyncio.to_thread(psycopg.connect, url) as link:
        rows = link.execute("SELECT readings->>'id', readings->>'path' FROM trend ORDER BY seq").fetchall()
    assert rows == [("a\ufffdb", "c:\\u0000"), ("c", None), ("d", None)]
    kept = change(path, "SELECT record FROM damaged")
    assert (b"last" in kept[0][0], len(kept)) == (True, 4)


@pytest.mark.real_time
async def test_an_abort_stops_the_stage_while_the_disk_hangs(tmp_path, monkeypatch):
    hanging, back, write = threading.Event(), threading.Event(), Database.write

    def hang(database, batch):
        hanging.set()
        back.wait()
        write(database, batch)

    async with calm_lab(tmp_path, crawling_rig()) as lab:
        run_id = await lab.client.start(CRAWL)
        await on_its_way(lab.bench, 40)
        monkeypatch.setattr(Database, "write", hang)
        try:
            await until(hanging.is_set)
            await lab.client.abort()
            await until(lambda: lab.bench.moves()[-1].stopped)
        finally:
            back.set()
        assert (await lab.client.result(run_id)).outcome == "aborted"
