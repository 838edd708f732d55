"""When the storage threads take their steps."""

import asyncio
import math
import time
from contextlib import closing
from unittest.mock import Mock

import psycopg
import pytest

from daq.alarms import Alarms
from daq.clock import Clock
from daq.config.site import DatabaseSettings
from daq.store.database import Database
from daq.store.records import Write
from daq.store.spool import Spool
from daq.store.worker import Worker
from daq.store.writer import Writer
from tests.support.lab import until


async def test_a_step_comes_after_its_wait_or_when_woken_even_during_the_step_before():
    began_s, times, waits = time.monotonic(), [], iter([1, math.inf, 50, None])

    def step():
        times.append(time.monotonic() - began_s)
        if len(times) == 3:
            worker.wake()
        return next(waits)

    worker = Worker("test", step)
    await asyncio.sleep(10)
    worker.wake()
    await worker.ended.wait()
    assert times == pytest.approx([0, 1, 10, 10], abs=0.001)


@pytest.mark.real_time
async def test_a_server_that_hangs_holds_up_no_write_for_long_and_catches_up(postgres, tmp_path):
    url, alarms, codes = postgres.new_database(), Alarms(Clock()), []
    alarms.on_event.append(lambda event: codes.append(event.code))
    database = Database(DatabaseSettings(url=url, folder=tmp_path, min_free_mb=1))
    writer = Writer(database, "rig", alarms)
    await writer.open()
    await until(lambda: writer.reachable)
    codes.clear()
    row = {"boot_id": "boot", "seq": 0, "rig": "rig", "time": Clock().utc(), "readings": {}}
    with psycopg.connect(url) as rival:
        rival.execute("LOCK TABLE trend")
        writer.put(Write("trend", row))
        await writer.barrier()
        assert (writer.reachable, codes) == (False, ["database_lost"])
        rival.commit()
        await until(lambda: writer.reachable)
        assert rival.execute("SELECT count(*) FROM trend").fetchone() == (1,)
    await writer.close()
    database.close()


@pytest.mark.real_time
@pytest.mark.parametrize("error", [SystemExit, StopIteration, MemoryError])
async def test_whatever_ends_the_writer_is_an_alarm(tmp_path, monkeypatch, error):
    alarms = Alarms(Clock())
    with closing(Database(DatabaseSettings(folder=tmp_path, min_free_mb=1))) as database:
        await (writer := Writer(database, "rig", alarms)).open()
        monkeypatch.setattr(writer, "_take", Mock(side_effect=error))
        (alarm,) = await until(lambda: alarms.active)
        await writer.close()
    assert (alarm.code, error.__name__ in alarm.message) == ("storage_failed", True)


@pytest.mark.real_time
async def test_whatever_ends_the_shipper_is_an_alarm(postgres, tmp_path, monkeypatch):
    alarms = Alarms(Clock())
    monkeypatch.setattr(Spool, "oldest", Mock(side_effect=SystemExit))
    settings = DatabaseSettings(url=postgres.new_database(), folder=tmp_path, min_free_mb=1)
    with closing(Database(settings)) as database:
        await (writer := Writer(database, "rig", alarms)).open()
        (alarm,) = await until(lambda: alarms.active)
        await writer.close()
    assert (alarm.code, "restarted" in alarm.message, writer.reachable) == ("database_lost", True, False)
