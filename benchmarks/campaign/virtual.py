# mypy: allow-untyped-calls
"""A trial on the virtual clock: the service is a task, which can be ended or killed as a process is."""

import asyncio
import contextvars
import gc
import io
import logging
import multiprocessing
import signal
import tempfile
import traceback
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.campaign.evidence import gather
from benchmarks.campaign.installation import Installation
from benchmarks.campaign.judge import Verdict, judge
from benchmarks.campaign.play import operating, play
from benchmarks.campaign.rigs import draw_virtual_trial, rig_and_world
from benchmarks.campaign.scenario import Trial
from daq.config.rig import Rig
from daq.config.site import Site
from daq.errors import DmiError
from daq.mqtt import link
from daq.mqtt.memory import MemoryBroker
from daq.service import serving
from daq.simulation import run_virtually, simulating
from daq.store import writer
from daq.tasks import race
from simulators.virtual.loop import WINDOWS_STEP_S
from tests.support.lab import external, make_site, skip_migration

_RESTART_S = 1.0
_START_ATTEMPTS = 30


@dataclass
class _Life:
    """One start of the service, with what the operating system would close for it."""

    cuts: list[Callable[[], None]] = field(default_factory=list)
    killed: bool = False
    told_to_end: asyncio.Event = field(default_factory=asyncio.Event)


_life: contextvars.ContextVar[_Life | None] = contextvars.ContextVar("life", default=None)


class Service:
    """A kill cuts all its connections at once, and puts the database's files back as they were at that moment."""

    def __init__(self, rig: Rig, site: Site, folder: Path, log: io.StringIO) -> None:
        self.status: int | None = None
        self._rig, self._site, self._folder, self._log = rig, site, folder, log
        self._life = _Life()
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """It refuses to start while an instrument or the broker is away, so it is tried again."""
        for _ in range(_START_ATTEMPTS):
            await asyncio.sleep(_RESTART_S)
            self.status, self._life, ready = None, _Life(), asyncio.Event()
            self._task = asyncio.create_task(self._serve(ready))
            await race(ready.wait(), asyncio.wait([self._task]))
            if ready.is_set():
                return
        raise RuntimeError(f"the service does not start: {self._log.getvalue()[-500:]}")

    async def end(self, number: signal.Signals) -> int | None:
        assert self._task
        files, logged = self._kill() if number == signal.SIGKILL else None, self._log.tell()
        self._life.told_to_end.set()
        await self._task
        if files is not None:
            for path in self._folder.iterdir():
                path.unlink()
            for path, data in files.items():
                path.write_bytes(data)
            self._log.truncate(self._log.seek(logged))
            self.status = -number
        return self.status

    def new_log(self) -> str:
        return self._log.getvalue()

    def _kill(self) -> dict[Path, bytes]:
        self._life.killed = True
        for cut in self._life.cuts:
            cut()
        return {path: path.read_bytes() for path in self._folder.iterdir() if not path.name.endswith("-shm")}

    async def _serve(self, ready: asyncio.Event) -> None:
        _life.set(life := self._life)
        try:
            async with serving(self._rig, self._site) as service:
                ready.set()
                await race(life.told_to_end.wait(), service.until_failure())
        except Exception as error:
            logging.getLogger("dmi").error("%s", error, exc_info=not isinstance(error, DmiError))
            self.status = 1
        else:
            self.status = 0


@dataclass
class Servers:
    broker: MemoryBroker
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def restart(self, name: str, away_s: float) -> None:
        async with self._turn:
            self.broker.stop()
            await asyncio.sleep(away_s)
            self.broker.start()


def _drop(broker: MemoryBroker, session: Any) -> None:
    others = [one for one in broker.sessions if one is not session]
    if len(others) < len(broker.sessions):
        broker.sessions = others
        session.lost.set()
        if will := session.will:
            broker.publish(link.Incoming(will.topic, will.payload, will.retain))


def _cut_when_killed(broker: MemoryBroker) -> None:
    """Each connection that a service opens from now on ends with a kill, and a killed one opens none."""
    network: Any = asyncio.get_running_loop().network  # type: ignore[attr-defined]
    brokers: Any = link.network
    to_instrument, to_broker = network.connect, brokers.connect

    def own(cut: Callable[[], None]) -> None:
        if life := _life.get():
            life.cuts.append(cut)
            if life.killed:
                cut()

    async def connect(*arguments: Any) -> Any:
        if (life := _life.get()) and life.killed:
            raise ConnectionRefusedError
        transport, protocol = await to_instrument(*arguments)
        own(transport.close)
        return transport, protocol

    @asynccontextmanager
    async def session(*arguments: Any, **keys: Any) -> AsyncIterator[Any]:
        if (life := _life.get()) and life.killed:
            raise link.BrokerError("the service was killed")
        async with to_broker(*arguments, **keys) as opened:
            own(lambda: _drop(broker, opened))
            yield opened

    network.connect, brokers.connect = connect, session


@contextmanager
def _logging() -> Iterator[io.StringIO]:
    handler, root = logging.StreamHandler(text := io.StringIO()), logging.getLogger()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    root.addHandler(handler)
    level = (own := logging.getLogger("dmi")).level
    own.setLevel(logging.INFO)
    try:
        yield text
    finally:
        root.removeHandler(handler)
        own.setLevel(level)


@asynccontextmanager
async def installed(trial: Trial, folder: Path) -> AsyncIterator[Installation]:
    broker = link.network.start_broker()  # type: ignore[attr-defined]
    _cut_when_killed(broker)
    skip_migration(site := make_site(folder, mqtt=external(broker) | {"position_hz": 1}))
    with _logging() as log, simulating(*rig_and_world(trial.setting, "rig")) as (rig, bench):
        await (service := Service(rig, site, folder, log)).start()
        try:
            yield Installation(rig, site, bench, Servers(broker), service)
        finally:
            await service.end(signal.SIGTERM)


async def _judged(trial: Trial, folder: Path) -> Verdict:
    async with installed(trial, folder) as lab, operating(lab) as operator:
        return judge(gather(lab, trial, await play(lab, operator, trial)))


def run_trial(trial: Trial) -> Verdict:
    step_s = WINDOWS_STEP_S if trial.setting.clock == "coarse" else 0.0
    with tempfile.TemporaryDirectory(prefix="dmi-campaign-") as folder:
        try:
            return run_virtually(_judged(trial, Path(folder)), trial.setting.world_seed, step_s=step_s)
        except Exception:
            # A trial that could not be judged has not passed, and the others are still wanted.
            return Verdict(trial, [("service", traceback.format_exc())])


def run_virtual_trials(seed: int, numbers: Sequence[int], jobs: int) -> Iterator[Verdict]:
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), gc.set_threshold, (50_000,)) as pool:
        try:
            yield from pool.map(partial(_run_drawn, seed), numbers)
        finally:
            pool.shutdown(cancel_futures=True)


def _run_drawn(seed: int, number: int) -> Verdict:
    """Unless a kill may come, raw samples are committed only with the next point, which saves time."""
    trial = draw_virtual_trial(seed, number)
    killed = any(mishap.kind == "kill" for mishap in trial.mishaps)
    with patch.object(writer, "GATHER_S", writer.GATHER_S if killed else 5.0):
        return run_trial(trial)
