"""The database's size and the days left."""

import asyncio
import shutil
import threading

import pytest

from daq.cli.terminal.storage import describe_storage
from daq.upkeep import growth
from daq.upkeep.growth import PERIOD_S, Growth, StorageGauge
from tests.support.lab import until
from tests.upkeep.stock import add_run, new_database, sql

DAY_S = 86_400


def grown(*stretches):
    """Each is its hours, its bytes a second and its run."""
    watched, time_s, used = Growth(), 0, 10**12
    for hours, rate, run_id in stretches:
        watched.add(time_s, used, run_id)
        for _ in range(hours * 6):
            time_s, used = time_s + 600, used + 600 * rate
            watched.add(time_s, used, run_id)
    return watched


def words(figures):
    sizes = {"size_bytes": 2.5e9, "reusable_bytes": 0, "free_bytes": 8.64e9, "age_s": 0}
    return "\n".join(describe_storage(sizes | figures))


def test_the_days_left_come_at_the_mean_rate_and_at_that_of_the_latest_run():
    figures = grown((1, 40_000, "a"), (21, 0, None), (2, 100_000, "b")).figures(room=8.64e9)
    assert figures == {
        "watched_s": DAY_S,
        "running_s": 3 * 3600,
        "bytes_per_day": 864e6,
        "days_left": 10,
        "run_bytes_per_day": 8.64e9,
        "run_days_left": 1,
    }
    assert words(figures) == (
        "database: 2.5 GB; 8.64 GB free on its disk\n"
        "  about 10 days left at 864 MB a day, as over the last 24 h, 3 h of it in runs\n"
        "  about 24 h left at 8.64 GB a day, if it measured without a break as in the latest run"
    )


def test_pruning_and_what_is_over_a_week_old_do_not_enter_the_rate():
    figures = grown((24, 5000, "a"), (100, 10, None), (1, -(10**6), None), (100, 10, None)).figures(1e12)
    assert (figures["bytes_per_day"], figures["watched_s"]) == (10 * DAY_S, 7 * DAY_S)


def test_what_is_not_known_is_said():
    (young := Growth()).add(0, 0, None)
    young.add(10, 4096, None)
    assert "not known until" in words(young.figures(1e9))
    idle = grown((1, 50, None))
    assert "with no run\n  a run makes it grow much faster" in words(idle.figures(1e9))
    assert "no time left" in words(idle.figures(-1))
    assert "no growth" in words(grown((1, 0, None)).figures(1e9))
    assert "measured 5 min ago" in words(idle.figures(1e9) | {"age_s": 300})
    unseen = words(idle.figures(None) | {"free_bytes": None})
    assert ("disk cannot be seen" in unseen, "growing by 4.32 MB a day" in unseen) == (True, True)


async def test_the_gauge_tells_when_a_real_disk_will_be_full(small_disk):
    with new_database(small_disk / "dmi.db", min_free_mb=10) as database:
        add_run(database, "pruned", blocks=500)
        sql(database, "DELETE FROM blocks")
        gauge = StorageGauge(database, lambda: "a")
        async with gauge.measuring():
            await asyncio.sleep(PERIOD_S / 2)
            before = gauge.figures
            for k in range(6):
                add_run(database, str(k), blocks=50)
                await asyncio.sleep(PERIOD_S)
        figures = gauge.figures
        sql(database, "PRAGMA wal_checkpoint")
        assert figures["size_bytes"] == sum(
            path.stat().st_size for path in small_disk.glob("dmi.db*") if "shm" not in path.name
        )
        taken = before["reusable_bytes"] - figures["reusable_bytes"]
        assert 300 * 4000 < taken < 300 * 5000
        room = figures["free_bytes"] + figures["reusable_bytes"] - 10e6
        assert figures["run_days_left"] == pytest.approx(room / (taken / 60) / DAY_S, abs=1e-4)


@pytest.mark.real_time
async def test_a_hanging_disk_holds_nothing_up_and_a_failing_one_is_named(sqlite, monkeypatch):
    hanging, back = threading.Event(), threading.Event()

    def hang(_):
        hanging.set()
        back.wait()
        raise OSError("the disk is gone")

    monkeypatch.setattr(shutil, "disk_usage", hang)
    monkeypatch.setattr(growth, "_PATIENCE_S", 0)
    gauge = StorageGauge(sqlite, lambda: None)
    async with gauge.measuring():
        await until(hanging.is_set)
    back.set()
    assert words(await until(lambda: gauge.figures)) == "database: its size is not known: the disk is gone"


@pytest.mark.real_time
async def test_a_server_tells_its_size_and_no_free_space(server):
    gauge = StorageGauge(server, lambda: None)
    async with gauge.measuring():
        figures = await until(lambda: gauge.figures)
    assert (figures["size_bytes"] > 1e6, figures["free_bytes"], figures["days_left"]) == (True, None, None)
