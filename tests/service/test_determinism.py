"""On the virtual clock a seed fixes every byte that the service stores."""

import asyncio
import hashlib
import json
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from daq.mqtt.messages import Point, State
from daq.simulation import run_virtually, simulating
from simulators.virtual.loop import WINDOWS_STEP_S
from tests.support.lab import external, listening, make_rig, make_site, make_world, open_lab, serve


async def faulted_trial(folder, seed):
    async with open_lab(folder, world=make_world(seed=seed)) as lab:
        run_id = await lab.start(after_points=2)
        lab.inject("beam_break", at_sample=lab.bench.next_sample() + 40, duration_s=0.01)
        assert (await lab.heard.state("paused")).reason.code == "beam_lost"
        await lab.resume()
        await lab.heard.points(len(lab.heard.of(Point)) + 2)
        lab.inject("disconnect", instrument="stage", duration_s=0.3)
        assert (await lab.heard.state("paused")).reason.code == "instrument_lost"
        await lab.resume()
        await lab.heard.points(len(lab.heard.of(Point)) + 1)
        await lab.client.pause()
        await lab.heard.state("paused")
        await lab.resume()
        await lab.completes_right(run_id)


def stored(folder, seed):
    """A digest of each table's rows as SQLite holds them, and of the whole file."""
    folder.mkdir()
    run_virtually(faulted_trial(folder, seed), seed)
    with closing(sqlite3.connect(folder / "dmi.db")) as link:
        names = [name for (name,) in link.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        tables = {name: link.execute(f"SELECT * FROM {name}").fetchall() for name in names}
    for name in ("checkpoints", "holds", "prunings"):  # a short run leaves these empty
        del tables[name]
    assert all(tables.values())
    contents = {name: repr(rows).encode() for name, rows in tables.items()}
    contents["the file"] = (folder / "dmi.db").read_bytes()
    return {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("trial") / "first", 7)


def test_a_faulted_trial_stores_the_same_bytes_again(first, tmp_path):
    assert stored(tmp_path / "again", 7) == first


def test_and_in_another_process_whose_sets_have_another_order(first, tmp_path):
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    command = [sys.executable, "-m", "tests.service.test_determinism", tmp_path / "other"]
    root, environment = Path(__file__).parents[2], os.environ | {"PYTHONHASHSEED": hash_seed}
    assert json.loads(subprocess.check_output(command, cwd=root, env=environment)) == first


def test_another_seed_changes_every_table_of_data(first, tmp_path):
    other = stored(tmp_path / "other", 8)
    assert {name for name in first if first[name] == other[name]} == {"alembic_version"}


@pytest.mark.virtual_clock(step_s=WINDOWS_STEP_S)
async def test_a_run_is_right_on_windows_clock_and_through_a_stall(lab):
    run_id = await lab.start(after_points=3)
    time.sleep(0.5)
    assert (await lab.completes_right(run_id)).interruptions == []


async def test_a_run_goes_on_after_a_restart_of_the_service(tmp_path):
    site = make_site(tmp_path)
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, site, bench) as lab:
            run_id = await lab.start(after_points=7)
        await asyncio.sleep(3600)
        async with serve(rig, site, bench) as lab:
            assert await lab.client.resume(run_id) == run_id
            await lab.completes_right(run_id)


async def test_a_run_outlives_a_broker_in_memory(tmp_path, memory_broker):
    async with open_lab(tmp_path, mqtt=external(memory_broker)) as lab:
        run_id = await lab.start(after_points=2)
        memory_broker.stop()
        await asyncio.sleep(1)
        memory_broker.start()
        async with listening("sim", lab.service.mqtt) as (client, _):
            await client.latest(State)
            result = await client.result(run_id)
    assert (result.outcome, [alarm["code"] for alarm in result.alarms]) == ("completed", ["broker_lost"])


if __name__ == "__main__":
    print(json.dumps(stored(Path(sys.argv[1]), 7)))
