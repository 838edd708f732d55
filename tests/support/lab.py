"""The real service on a simulated rig, with an operator's client beside it. It runs on either clock."""

import asyncio
import tempfile
import tomllib
from contextlib import asynccontextmanager, closing, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from daq.config.examples import SIMULATED_RIG
from daq.config.load import rig_from
from daq.config.site import site_from
from daq.mqtt.client import Client, Refused
from daq.mqtt.messages import Event, Point, State
from daq.service import serving
from daq.simulation import errors_nm, merged, simulating, world_for
from daq.store.database import Database
from daq.store.queries import open_archive
from daq.tasks import running
from simulators.spec import Fault, WorldSpec, quickened
from simulators.virtual.loop import VirtualLoop

PLAN = {"targets_mm": [1.0, 2.3, 4.0], "cycles": 2}
SLOW = {"targets_mm": [1, 40], "cycles": 1, "speed_mm_s": 4.0}
RIGHT_NM = 10
"""How near the truth every point must be."""
PATIENCE_S = 60
_SECOND_OF_WEATHER_NM = 31
_AFTER_A_STALL = ("reading_stale", "service_stalled")


def can_stall():
    """In real time a busy computer can hold everything up. On the virtual clock only the test can."""
    return not isinstance(asyncio._get_running_loop(), VirtualLoop)


def rig_data(**changes):
    """The built-in rig. A table or key that is set to None is left out."""

    def pruned(data):
        return {k: pruned(v) if isinstance(v, dict) else v for k, v in data.items() if v is not None}

    return pruned(merged(tomllib.loads(SIMULATED_RIG.read_text(encoding="utf-8")), changes))


def make_rig(**changes):
    return rig_from(rig_data(**changes), "rig.toml")


def patient_rig(**changes):
    """For real time: no stall of the computer can pass for a silent instrument. Use it with `quick=False`."""
    waits = {"timeout_s": PATIENCE_S}
    sensors = dict.fromkeys(("weather", "scanner"), waits | {"max_age_s": 2 * PATIENCE_S})
    return make_rig(**merged({"laser": waits, "stage": waits, "instruments": sensors}, changes))


def make_world(rig=None, quick=True, **changes):
    """With `quick`, weather in which a lapse of the compensation shows within a second or two."""
    spec = world_for(rig or make_rig())
    return WorldSpec.model_validate(merged((quickened(spec) if quick else spec).model_dump(), changes))


def make_site(folder, **changes):
    tables = merged({"mqtt": {"port": 0}, "database": {"min_free_mb": 1}}, changes)
    return site_from(tables, "rig.toml", folder, {})


def external(broker):
    return {"embedded": False, "port": broker.port}


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (found := condition()):
            await asyncio.sleep(0.01)
    return found


async def on_its_way(bench, target_mm):
    await until(lambda: bench.is_moving() and bench.moves()[-1].target_mm == target_mm)


async def refusal(call):
    with pytest.raises(Refused) as caught:
        await call
    return caught.value.code, str(caught.value)


class Listener:
    """Keeps all that a client hears."""

    def __init__(self, client):
        self.heard = []
        self._client = client

    async def listen(self):
        with self._client.feed(retained=True) as feed:
            async for message in feed:
                self.heard.append(message)

    def of(self, kind):
        return [message for message in self.heard if type(message) is kind]

    def codes(self):
        return [event.code for event in self.of(Event)]

    async def event(self, code):
        return await until(lambda: next((event for event in self.of(Event) if event.code == code), None))

    async def points(self, count):
        await until(lambda: len(self.of(Point)) >= count)

    async def state(self, name):
        return await until(lambda: (states := self.of(State)) and states[-1].state == name and states[-1])

    async def calm(self, *but):
        await until(lambda: not {alarm.code for alarm in self.of(State)[-1].alarms} - set(but))


@asynccontextmanager
async def listening(name, mqtt):
    async with Client(name, mqtt, timeout_s=PATIENCE_S) as client:
        listener = Listener(client)
        task = asyncio.create_task(listener.listen())
        await asyncio.sleep(0)
        try:
            yield client, listener
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


@dataclass
class Lab:
    rig: object
    site: object
    bench: object
    service: object
    client: Client
    heard: Listener

    def inject(self, kind, at_sample=None, **keys):
        """At once, at the world time `at_s`, or on a sample, counted as `bench.next_sample()` counts."""
        if at_sample is not None:
            keys["at_s"] = self.bench.time_of_sample(at_sample)
        self.bench.inject(Fault(kind=kind, **keys))

    def archive(self):
        return open_archive(self.site.database)

    def worst_error_nm(self, run_id):
        return worst_error_nm(self.bench, self.site, run_id)

    async def start(self, after_points=0, **plan):
        run_id = await self.client.start(PLAN | plan)
        async with self._excusing_stalls():
            await self.heard.points(after_points)
        return run_id

    async def resume(self, home=False):
        await resume_when_ready(self.client, home)

    def _excusing_stalls(self):
        return running(self._resume_after_stalls()) if can_stall() else nullcontext()

    async def _resume_after_stalls(self):
        """A stall of the whole computer makes the readings stale, and rightly pauses the run."""
        while True:
            await asyncio.sleep(1)
            state = self.heard.of(State)[-1]
            if state.state == "paused" and state.reason and state.reason.code in _AFTER_A_STALL:
                with suppress(Refused):
                    await self.client.resume()

    async def completes_right(self, run_id, points=12):
        async with self._excusing_stalls():
            result = await self.client.result(run_id)
        assert result.outcome == "completed", result.reason
        with self.archive() as archive:
            kept = [point.step for point in archive.points(run_id) if not point.superseded]
        assert kept == list(range(points))
        assert self.worst_error_nm(run_id) < RIGHT_NM
        return result


async def resume_when_ready(client, home=False):
    """With `home`, a controller that has lost its reference is homed first."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            try:
                return await client.resume()
            except Refused as refusal:
                if home and refusal.code == "not_homed":
                    await client.home()
                elif refusal.code not in ("not_ready", "busy"):
                    raise
            await asyncio.sleep(0.05)


def worst_error_nm(bench, site, run_id):
    """Of every stored point, those that were set aside included.

    In real time, a stall in quickened weather marks a point `room_changing`, and it may be off by a second of it.
    """
    with open_archive(site.database) as archive:
        points = archive.points(run_id)
        errors = errors_nm(bench, archive, archive.run(run_id), points)
    excuse_nm = _SECOND_OF_WEATHER_NM if can_stall() else 0
    allowed = [excuse_nm * ("room_changing" in point.alarms) for point in points]
    return max((abs(error) - extra for error, extra in zip(errors, allowed, strict=True)), default=0.0)


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Database(make_site(Path(folder)).database)) as database:
            database.prepare(create=True)
        return database.path.read_bytes()


def skip_migration(site):
    with closing(Database(site.database)) as database:
        if database.path and database.path.parent.is_dir() and not database.path.exists():
            database.path.write_bytes(_empty_database())


@asynccontextmanager
async def serve(rig, site, bench):
    """Enter it again with the same arguments to restart the service in the same world."""
    if not can_stall():
        skip_migration(site)
    async with serving(rig, site) as service, listening(rig.name, service.mqtt) as (client, listener):
        await until(lambda: listener.of(State))
        yield Lab(rig, site, bench, service, client, listener)


@asynccontextmanager
async def open_lab(folder, rig=None, world=None, **site):
    rig = rig or make_rig()
    with simulating(rig, world or make_world(rig)) as (rig, bench):
        async with serve(rig, make_site(folder, **site), bench) as lab:
            yield lab
