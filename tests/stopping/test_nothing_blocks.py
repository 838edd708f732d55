"""Nothing that can block runs on the loop that stops the stage."""

import asyncio
import importlib
import json
import logging
import os
import socket
import sqlite3
import ssl
import subprocess
import sys
import threading
import time
import warnings
from contextlib import ExitStack, closing, nullcontext

import pytest

from daq.cli.actions import serve
from daq.cli.terminal.log import logging_to_stderr
from daq.mqtt.client import Refused
from daq.mqtt.messages import Event, State
from daq.simulation import rewired, run_virtually, simulating
from simulators.bench import Bench, Fault
from tests.stopping.spy import REPORT, ROOT, spying
from tests.support.lab import external, listening, make_site, on_its_way, open_lab, until
from tests.support.processes import environment, write_rig
from tests.support.publisher import publishing
from tests.support.stalls import calm_world, crawling_rig, resuming

SHORT_RUN = {"targets_mm": [0.02, 0.04], "cycles": 1, "overrun_mm": 0.02}
OTHER_KINDS = [
    {"kind": "drift", "position_mm": 0.1, "duration_s": 600},
    {"kind": "jitter", "position_mm": 0.1, "duration_s": 60},
    {"kind": "settle", "position_mm": 0.1, "step_mm": 0.1, "band_nm": 20, "repeats": 50},
    {"kind": "step", "position_mm": 0.1, "steps_nm": [100], "steps": 100},
    {"kind": "sweep", "start_mm": 0.1, "end_mm": 0.3, "speed_mm_s": 0.003, "run_up_mm": 0.005},
]


async def leave_an_interrupted_run(folder):
    async with open_lab(folder) as lab:
        await lab.start(after_points=1)


def on_every_kind_of_link(bench, broker, password):
    room = {"driver": "mqtt", "username": "rig", "password_file": str(password), "period_s": 0.2}
    room |= {"address": "mqtt://localhost", "channels": {"co2": {"topic": "lab/co2", "unit": "ppm"}}}
    rig = crawling_rig(
        instruments={"room": room}, air={"co2_ppm": {"value": None, "instrument": "room", "channel": "co2"}}
    )
    addresses = {
        "laser": bench.address("laser"),
        "stage": f"tcp://localhost:{bench.ports['stage']}",
        "weather": bench.address("weather"),
        "scanner": f"TCPIP::127.0.0.1::{bench.ports['scanner']}::SOCKET",
        "room": f"mqtt://localhost:{broker.port}",
    }
    return rewired(rig, addresses)


async def until_taken(command):
    while True:
        try:
            return await command()
        except Refused as refusal:
            if refusal.code not in ("not_ready", "busy"):
                raise
        await asyncio.sleep(0.05)


async def work_through_troubles(rig, site, bench, broker):
    async with listening(rig.name, site.mqtt) as (client, heard):
        await until(lambda: heard.of(State) and heard.of(State)[-1].resumable_run_id)
        with pytest.raises(Refused, match="changed"):
            await until_taken(client.resume)
        for name in ("laser", "stage", "weather", "scanner"):
            bench.inject(Fault(kind="disconnect", instrument=name, duration_s=0.05))
        await until(lambda: sum(event.code == "alarm_cleared" for event in heard.of(Event)) >= 4)
    await asyncio.to_thread(broker.stop)
    await asyncio.to_thread(broker.start)


async def run_every_kind(rig, site, bench):
    async with listening(rig.name, site.mqtt) as (client, heard), resuming(rig.name, site.mqtt):
        await heard.state("idle")
        await heard.calm("samples_lost")
        result = await client.result(await until_taken(lambda: client.start(SHORT_RUN)))
        assert result.outcome == "completed"
        for plan in OTHER_KINDS:
            run_id = await until_taken(lambda plan=plan: client.start(plan))
            await client.abort()
            await client.result(run_id)
            await heard.state("idle")
        await until_taken(lambda: client.command("move", target_mm=40, speed_mm_s=0.3))
        await on_its_way(bench, 40)


@pytest.fixture
def used_folder(tmp_path):
    run_virtually(leave_an_interrupted_run(tmp_path))
    return tmp_path


@pytest.mark.real_time
async def test_no_call_on_the_loop_can_block_in_a_whole_service(used_folder, mosquitto):
    """A new interpreter, so that late imports show. It reconnects to all, makes a run, and starts each other kind."""
    (password := used_folder / "password").write_text("word")
    mqtt = external(mosquitto) | {"host": "localhost", "username": "rig", "password_file": "password"}
    site, co2 = make_site(used_folder, mqtt=mqtt), {"lab/co2": "450"}
    with ExitStack() as stack:
        bench = stack.enter_context(Bench(calm_world(), pty=["weather"]))
        rig = on_every_kind_of_link(bench, mosquitto, password)
        write_rig(used_folder, rig, mqtt=mqtt)
        command = [sys.executable, "-m", "tests.stopping.spy", "serve", "--trace", "links.trace"]
        log = stack.enter_context((used_folder / "log").open("w"))
        how = {
            "cwd": used_folder,
            "env": environment(PYTHONPATH=ROOT),
            "stdout": subprocess.PIPE,
            "stderr": log,
        }
        async with publishing(mosquitto, co2):
            process = stack.enter_context(subprocess.Popen(command, **how))
            stack.callback(process.kill)
            assert b"is ready" in await asyncio.to_thread(process.stdout.readline), log.name
        await work_through_troubles(rig, site, bench, mosquitto)
        async with publishing(mosquitto, co2):
            await run_every_kind(rig, site, bench)
            process.terminate()
            assert await asyncio.to_thread(process.wait) == 0
        assert bench.moves()[-1].stopped
    report = json.loads((used_folder / REPORT).read_text())
    reached = {"Supervisor._reconnect", "Subscription.__init__", "open_link", "Axis.stop", "Tap.note"}
    assert reached <= set(report["called"])
    found = report["found"].items()
    assert list(found) == []


def test_the_spy_sees_each_kind_of_blocking_call(tmp_path, monkeypatch):
    (tmp_path / "imported_late.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    (thread := threading.Thread()).start()
    near, far = socket.socketpair()
    with near, far, (tmp_path / "file").open("w") as file, closing(sqlite3.connect(":memory:")) as database:
        calls = {
            "import": lambda: importlib.import_module("imported_late"),
            "open": lambda: (tmp_path / "file").read_bytes(),
            "stat": lambda: tmp_path.exists(),
            "print": lambda: file.write("text"),
            "pipe": lambda: os.write(near.fileno(), b"x"),
            "socket": lambda: near.sendall(b"x"),
            "look-up": lambda: socket.getaddrinfo("localhost", None),
            "certificates": lambda: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_default_verify_paths(),
            "database": lambda: database.execute("SELECT 1"),
            "sleep": lambda: time.sleep(0),
            "join": lambda: thread.join(),
            "wait": lambda: threading.Event().wait(0),
        }
        for name, call in calls.items():
            with spying() as spy:
                call()
            assert spy.found, name
        near.setblocking(False)
        with spying() as spy:
            near.send(b"x")
        assert not spy.found
    del sys.modules["imported_late"]


def test_warnings_and_tracebacks_reach_the_log_without_a_look_at_the_disk(capfd):
    with warnings.catch_warnings(action="always"), logging_to_stderr(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(logging.getLogger(), "handlers", logging.getLogger().handlers[-1:])  # without pytest's
        with spying() as spy:
            warnings.warn("overflow", RuntimeWarning, stacklevel=1)
            try:
                raise ValueError("the effect") from KeyError("the cause")
            except ValueError:
                logging.getLogger("dmi").exception("a procedure failed")
    assert spy.found == {}
    said = capfd.readouterr().err
    for words in (
        "RuntimeWarning: overflow",
        "KeyError: 'the cause'",
        "ValueError: the effect",
        "in test_warnings",
    ):
        assert words in said


async def test_at_the_end_the_stage_is_stopped_before_the_console_is_waited_for(tmp_path, monkeypatch):
    ended, moving_then = asyncio.Event(), []

    async def console(name, site):
        try:
            async with listening(name, site.mqtt) as (client, _):
                await client.command("move", target_mm=40, speed_mm_s=0.3)
                await on_its_way(bench, 40)
            ended.set()
            await asyncio.Event().wait()
        finally:
            moving_then.append(bench.is_moving())

    monkeypatch.setattr("daq.console.processes.supervisor.keep_console", console)
    monkeypatch.setattr(serve, "signalled", lambda *_: nullcontext(ended))
    monkeypatch.setattr(sys, "setswitchinterval", lambda _: None)
    monkeypatch.setattr(serve.gc, "freeze", lambda: None)
    with simulating(crawling_rig(), calm_world()) as (rig, bench):
        await serve.serve_until_signal(rig, make_site(tmp_path))
    assert moving_then == [False]
