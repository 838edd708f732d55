"""Each test runs on SQLite and on PostgreSQL, with the writer's real threads."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from daq.alarms import Alarms
from daq.clock import Clock
from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError, RigInUse
from daq.store import schema, sinks
from daq.store.database import Database
from daq.store.queries import Archive, open_archive
from daq.store.records import Run, Span, Write
from daq.store.writer import Writer
from tests.support.lab import make_site

pytestmark = pytest.mark.real_time

NOON = datetime(2026, 10, 25, 12, 0, 0, 123456, timezone(timedelta(hours=2)))
TEXT = "'); DROP TABLE runs; -- 干涉仪 %s :x"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    url = "dmi.db" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    opened = Database(DatabaseSettings(url=url, folder=tmp_path, min_free_mb=1))
    yield opened
    opened.close()


@pytest.fixture
async def writer(database, monkeypatch):
    monkeypatch.setattr(
        sinks, "_PATIENCE_S", 600
    )  # or a barrier passes with a slow server's rows in the spool
    opened = Writer(database, "rig", Alarms(Clock()))
    await opened.open()
    yield opened
    await opened.close()


def a_run(run_id="r1", started_at=NOON):
    return Run(run_id, "rig", "iso230-2", "boot", started_at, True, "1", {"note": TEXT}, {}, {})


def a_block(first, counts):
    row = {"run_id": "r1", "first_sample": first, "samples": counts.shape[1], "time_s": first / 1e3}
    row |= {"rate_hz": 1e3, "counts_per_cycle": 2**17, "min_mm": None, "max_mm": None}
    return Write("blocks", row | {"spans": [Span(counts.shape[1], 1, 0, 0.1, 1e-9)], "counts": [counts]})


def test_the_migrations_give_the_schema(database):
    database.prepare(create=True)
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


async def test_rows_come_back_as_they_went_in_and_only_once(database, writer):
    counts = np.random.default_rng(0).integers(-(2**62), 2**62, (2, 4000))
    event = {
        "boot_id": "b",
        "seq": 0,
        "rig": "rig",
        "run_id": "r1",
        "time": NOON,
        "level": "alarm",
        "code": "x",
    }
    for _ in range(2):
        writer.put(Write("runs", vars(a_run())))
        writer.put(Write("events", event | {"message": f"{TEXT}\0\udc80", "data": {"text": "\0"}}))
        for first in range(0, 4000, 100):
            writer.put(a_block(2**40 + first, counts[:, first : first + 100]))
        await writer.barrier()
    archive = Archive(database)
    assert archive.runs() == [a_run()]
    assert archive.runs()[0].started_at.tzinfo == UTC
    assert [event.message for event in archive.events("r1")] == [f"{TEXT}\ufffd?"]
    assert np.array_equal(np.hstack([block.counts for block in archive.blocks("r1")]), counts)
    assert [block.first_sample - 2**40 for block in archive.blocks("r1", 2**40 + 150, 2**40 + 300)] == [
        100,
        200,
    ]


async def test_runs_keep_their_order_when_the_clock_goes_back(database, writer):
    for run in (a_run("b"), a_run("a", NOON - timedelta(hours=1))):
        writer.put(Write("runs", vars(run)))
    await writer.barrier()
    assert [run.run_id for run in Archive(database).runs()] == ["a", "b"]


async def test_a_reader_in_mid_read_does_not_hold_up_the_writer(database, writer):
    for first in range(40):
        writer.put(a_block(first, np.zeros((1, 1), np.int64)))
    await writer.barrier()
    reading = Archive(database).blocks("r1")
    next(reading)
    writer.put(a_block(40, np.zeros((1, 1), np.int64)))
    await writer.barrier()
    if database.path:
        with database.connect() as connection:
            assert connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one() == (0, 0, 0)
    assert len(list(reading)) == 40


async def test_a_waiter_that_is_cancelled_loses_no_write_and_leaves_no_lock(database, writer):
    writer.put(Write("runs", vars(a_run())))
    writer.barrier().cancel()
    await writer.close()
    database.write([Write("runs", vars(a_run("r2")))])
    assert len(Archive(database).runs()) == 2


async def test_one_writer_for_each_rig(database, writer, tmp_path):
    elsewhere = Database(database.settings.model_copy(update={"spool_dir": tmp_path / "other"}))
    with pytest.raises(RigInUse):
        await Writer(elsewhere, "rig", Alarms(Clock())).open()
    other = Writer(elsewhere, "other", Alarms(Clock()))
    await other.open()
    await other.close()
    elsewhere.close()


async def test_rigs_that_start_together_on_an_empty_database(database):
    databases = [Database(database.settings) for _ in range(4)]
    await asyncio.gather(*(asyncio.to_thread(one.prepare, True) for one in databases))
    for one in databases:
        assert Archive(one).runs() == []
        one.close()


@pytest.mark.parametrize(
    "step", [lambda one: one.prepare(True), Database.let_readers_in], ids=["new", "restored"]
)
def test_a_rig_waits_for_another_that_is_writing_to_a_file_not_yet_in_wal_mode(tmp_path, step):
    """SQLite refuses the change of mode at once. The other lets go only after that refusal."""
    with closing(Database(make_site(tmp_path).database)) as database:
        with closing(sqlite3.connect(database.path, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            sa.event.listen(database.engine, "handle_error", lambda _: other.rollback())
            step(database)
            assert not other.in_transaction
        with database.connect() as connection:
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_database_from_a_newer_version_is_refused_untouched(database):
    database.prepare(create=True)
    with database.connect() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    database.close()
    before = database.path and database.path.read_bytes()
    for create in (True, False):
        with pytest.raises(DmiError, match=r"schema 9999.*untouched"):
            database.prepare(create)
    with database.connect() as connection:
        assert connection.scalar(sa.text("SELECT version_num FROM alembic_version")) == "9999"
    database.close()
    assert before == (database.path and database.path.read_bytes())


def test_a_reader_creates_nothing(database):
    with (
        pytest.raises(InputError, match=r"no database at|no dmi-daq tables"),
        open_archive(database.settings),
    ):
        pass
    assert not (database.path and database.path.exists())


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (path := tmp_path / "dmi.db").write_text("notes " * 100)
    with pytest.raises(DmiError, match="not a database"), open_archive(DatabaseSettings(url=str(path))):
        pass
    assert path.read_text() == "notes " * 100
