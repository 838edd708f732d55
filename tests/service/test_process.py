"""`dmi serve` as a process that is ended, killed and started again."""

import asyncio
import fcntl
import json
import os
import signal
import socket
import sqlite3
import subprocess
import termios
import time
from contextlib import ExitStack, asynccontextmanager, closing

import psutil
import pytest

from daq.mqtt.messages import Point, Position, Result, State, Status
from daq.simulation import simulating
from daq.store.queries import open_archive
from tests.support.lab import (
    PLAN,
    RIGHT_NM,
    external,
    listening,
    make_site,
    on_its_way,
    resume_when_ready,
    until,
    worst_error_nm,
)
from tests.support.processes import DMI, dmi, environment, started, write_rig
from tests.support.stalls import CRAWL, calm_world, crawling_rig, resuming

pytestmark = [pytest.mark.real_time, pytest.mark.timeout(300)]


class Installation:
    """A rig file whose simulators live in the test, and so outlive the service."""

    def __init__(self, stack, folder, name="sim", seed=0, **tables):
        self.rig, self.bench = stack.enter_context(simulating(crawling_rig(name=name), calm_world(seed=seed)))
        self.folder, self.tables, self.site, self._stack = folder, tables, make_site(folder, **tables), stack
        folder.mkdir(exist_ok=True)
        write_rig(folder, self.rig, **tables)

    async def serve(self, **variables):
        return await asyncio.to_thread(
            self._stack.enter_context, started("serve", cwd=self.folder, **variables)
        )

    @asynccontextmanager
    async def listening(self):
        async with listening(self.rig.name, self.site.mqtt) as both, resuming(self.rig.name, self.site.mqtt):
            yield both

    def stored_points(self, run_id):
        with open_archive(self.site.database) as archive:
            return archive.points(run_id)


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def home(stack, tmp_path, mosquitto):
    return Installation(stack, tmp_path, mqtt=external(mosquitto))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_a_signal_stops_the_stage_flushes_and_says_offline(home, number):
    process = await home.serve()
    async with home.listening() as (client, heard):
        run_id = await client.start(CRAWL)
        await on_its_way(home.bench, 40)
        process.send_signal(number)
        assert await asyncio.to_thread(process.wait) == 0
        assert home.bench.moves()[-1].stopped
        await until(lambda: not heard.of(Status)[-1].online)
        assert heard.of(Result)[-1].outcome == "interrupted"
    with open_archive(home.site.database) as archive:
        run, last = archive.run(run_id), list(archive.blocks(run_id))[-1]
    assert (run.outcome, run.reason["code"]) == ("interrupted", "shutdown")
    assert home.bench.time_of(run.time(last.times_s()[-1]).timestamp()) > home.bench.moves()[-1].start_s - 0.1
    assert "Traceback" not in (home.folder / "stderr.log").read_text()


@pytest.mark.parametrize("server", [False, True], ids=["sqlite", "postgresql"])
async def test_after_kill_9_the_run_is_whole_still_and_resumable(stack, tmp_path, mosquitto, server, request):
    database = {"url": request.getfixturevalue("postgres").new_database()} if server else {}
    home = Installation(stack, tmp_path, mqtt=external(mosquitto), database=database)
    process = await home.serve()
    async with home.listening() as (client, heard):
        start = {"id": "once", "plan": PLAN | {"cycles": 3}}
        run_id = (await client.command("start", **start)).run_id
        await until(lambda: any(point.step >= 7 for point in heard.of(Point)))
        process.kill()
        await until(lambda: not heard.of(Status)[-1].online)
        announced, moves = heard.of(Point), len(home.bench.moves())

        await home.serve()
        await until(lambda: heard.of(Status)[-1].online and heard.of(Result))
        await until(lambda: heard.of(State)[-1].resumable_run_id)
        assert (heard.of(Result)[-1].outcome, heard.of(State)[-1].resumable_run_id) == ("interrupted", run_id)
        assert (await client.command("start", **start)).run_id == run_id
        positions = len(heard.of(Position))
        await until(lambda: len(heard.of(Position)) > positions + 5)
        assert len(home.bench.moves()) == moves
        stored = home.stored_points(run_id)
        assert [p.deviation_nm for p in stored[: len(announced)]] == [p.deviation_nm for p in announced]

        await resume_when_ready(client)
        result = await client.result(run_id)
    assert result.outcome == "completed"
    codes = [one["code"] for one in result.interruptions]
    assert codes.count("run_interrupted") == 1
    in_mid_cycle = sum(not point.superseded for point in stored) % 6
    assert "cycle_repeated" in codes or not in_mid_cycle
    assert {(target["n_up"], target["n_down"]) for target in result.targets} == {(3, 3)}
    assert worst_error_nm(home.bench, home.site, run_id) < RIGHT_NM
    again = await asyncio.to_thread(dmi, "reprocess", run_id, "--json", cwd=tmp_path, fresh=not server)
    assert json.loads(again.stdout)["targets"] == result.targets


async def test_raw_samples_are_durable_without_waiting_for_a_point(home):
    process = await home.serve()
    async with home.listening() as (client, _):
        run_id = await client.start(CRAWL)
        await on_its_way(home.bench, 40)
        moved_s = home.bench.moves()[-1].start_s
        with open_archive(home.site.database) as archive:
            run = archive.run(run_id)
            while home.bench.time_of(run.time(archive.extent(run_id)[2]).timestamp()) < moved_s + 1:
                await asyncio.sleep(0.05)
        process.kill()
        await asyncio.to_thread(process.wait)
    with closing(sqlite3.connect(home.folder / "dmi.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    result = json.loads((await asyncio.to_thread(dmi, "analyze", run_id, "--json", cwd=home.folder)).stdout)
    assert result["targets"][0]["n_up"] == 1


async def test_a_second_process_of_the_same_name_is_refused(home, stack, tmp_path):
    """That a run takes no harm from it is in test_restarts.py."""
    first = await home.serve()
    rival = Installation(stack, tmp_path / "rival", **home.tables)
    for folder in (home.folder, rival.folder):
        assert "rig_in_use" in (await asyncio.to_thread(dmi, "serve", cwd=folder, status=1)).stderr
    assert first.poll() is None


async def test_two_rigs_share_a_broker_and_a_database_while_a_third_process_reads(
    stack, tmp_path, mosquitto, postgres
):
    shared = {"mqtt": external(mosquitto), "database": {"url": postgres.new_database()}}
    a, b = (Installation(stack, tmp_path / name, name, seed, **shared) for seed, name in enumerate("ab"))
    await asyncio.gather(a.serve(), b.serve())

    async def read(*arguments):
        done = await asyncio.to_thread(dmi, *arguments, "--json", "--database", shared["database"]["url"])
        return json.loads(done.stdout)

    def all_stored(home, heard, run_id):
        return len(home.stored_points(run_id)) == len(heard.of(Point))

    async with a.listening() as (client_a, heard_a), b.listening() as (client_b, heard_b):
        ids = [await client.start(PLAN | {"cycles": 200}) for client in (client_a, client_b)]
        for heard in (heard_a, heard_b):
            await until(lambda heard=heard: any(point.cycle == 2 for point in heard.of(Point)))
        await until(lambda: any(point.cycle == 2 for point in a.stored_points(ids[0])))
        assert {(run["rig"], run["outcome"]) for run in await read("runs")} == {("a", None), ("b", None)}
        assert (await read("analyze", ids[0]))["iso230_2"]["E_nm"] > 0
        for home, client, heard, run_id in zip(
            (a, b), (client_a, client_b), (heard_a, heard_b), ids, strict=True
        ):
            await heard.state("running")
            await client.abort()
            await client.result(run_id)
            assert {point.run_id for point in heard.of(Point)} == {run_id}
            await until(lambda one=(home, heard, run_id): all_stored(*one))
            assert worst_error_nm(home.bench, home.site, run_id) < RIGHT_NM


def test_it_listens_on_loopback_only_and_keeps_systemd_told(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0dmi-test-{time.time_ns()}")
        variables = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(), "DMI_MQTT__PORT": "0"}
        with started("serve", "--simulate", cwd=tmp_path, **variables) as process:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
            listeners = [c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"]
            assert len(listeners) >= 5
            assert set(listeners) == {"127.0.0.1"}
            while systemd.recv(99) != b"READY=1":
                pass
            assert systemd.recv(99) == b"WATCHDOG=1"
            process.terminate()
            while systemd.recv(99) != b"STOPPING=1":
                pass
            assert process.wait() == 0


@pytest.mark.parametrize("reader", ["terminal", "pipe"])
async def test_an_abort_stops_the_stage_while_nobody_takes_the_output(home, stack, reader):
    near, far = os.openpty() if reader == "terminal" else os.pipe()
    stack.callback(os.close, near)
    stack.callback(os.close, far)
    if reader == "terminal":
        termios.tcflow(far, termios.TCOOFF)  # what Ctrl-S does
    else:
        os.write(far, bytes(fcntl.fcntl(far, fcntl.F_GETPIPE_SZ)))
    how = {
        "cwd": home.folder,
        "env": environment(),
        "stdin": subprocess.DEVNULL,
        "stdout": far,
        "stderr": far,
    }
    process = stack.enter_context(await asyncio.to_thread(subprocess.Popen, [*DMI, "serve"], **how))
    stack.callback(process.kill)
    async with home.listening() as (client, heard):
        await heard.state("idle")
        await client.start(CRAWL)
        await on_its_way(home.bench, 40)
        await client.abort()
        await until(lambda: home.bench.moves()[-1].stopped)
    process.terminate()
    assert await asyncio.to_thread(process.wait) == 0
