# mypy: allow-untyped-calls
"""A rig as a lab installs it: a broker, a database, instruments, and a `dmi serve` process that they outlive."""

import asyncio
import signal
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pytest

from benchmarks.campaign.rigs import rig_and_world
from benchmarks.campaign.scenario import Setting
from daq.config.rig import Rig
from daq.config.site import Site
from daq.simulation import simulating
from simulators.bench import Bench
from tests.support.lab import external, make_site
from tests.support.processes import DMI, environment, write_rig
from tests.support.servers import Mosquitto, Postgres, program

_START_ATTEMPTS = 10


class Servers:
    def __init__(self, stack: ExitStack, database: str) -> None:
        self.broker: Mosquitto = stack.enter_context(Mosquitto())
        self.postgres: Postgres | None = stack.enter_context(Postgres()) if database == "postgresql" else None
        self._turns = {"broker": asyncio.Lock(), "postgresql": asyncio.Lock()}

    async def restart(self, name: str, away_s: float) -> None:
        server = self.broker if name == "broker" else self.postgres
        assert server is not None
        async with self._turns[name]:
            await asyncio.to_thread(server.stop)
            await asyncio.sleep(away_s)
            await asyncio.to_thread(server.start)


class Service:
    """The process, and what systemd would do for it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._log = folder / "stderr.log"
        self._read = 0
        self._process: asyncio.subprocess.Process | None = None

    @property
    def status(self) -> int | None:
        return self._process.returncode if self._process else None

    async def start(self) -> None:
        """It refuses to start while an instrument or the broker is away, so it is tried again."""
        for _ in range(_START_ATTEMPTS):
            with self._log.open("a") as log:
                self._process = process = await asyncio.create_subprocess_exec(
                    *DMI,
                    "serve",
                    cwd=self._folder,
                    env=environment(),
                    stdout=asyncio.subprocess.PIPE,
                    stderr=log,
                )
            assert process.stdout
            async for line in process.stdout:
                if b"is ready" in line:
                    return
            await process.wait()
        raise RuntimeError(f"the service does not start: {self._log.read_text()[-500:]}")

    async def end(self, number: signal.Signals) -> int | None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.send_signal(number)
            await self._process.wait()
        return self.status

    def new_log(self) -> str:
        text = self._log.read_text()
        new, self._read = text[self._read :], len(text)
        return new


class Restarts(Protocol):
    async def restart(self, name: str, away_s: float) -> None: ...


class Process(Protocol):
    @property
    def status(self) -> int | None: ...

    async def start(self) -> None: ...

    async def end(self, number: signal.Signals) -> int | None: ...

    def new_log(self) -> str: ...


@dataclass
class Installation:
    rig: Rig
    site: Site
    bench: Bench
    servers: Restarts
    service: Process
    moves_judged: int = 0


@contextmanager
def open_servers(setting: Setting) -> Iterator[Servers]:
    with ExitStack() as stack:
        yield Servers(stack, setting.database)


@asynccontextmanager
async def installed(servers: Servers, setting: Setting, name: str) -> AsyncIterator[Installation]:
    """Each has a rig name of its own, so that it hears nothing that an earlier one left on the broker."""
    rig, world = rig_and_world(setting, name)
    database = {"url": servers.postgres.new_database()} if servers.postgres else {}
    tables = {"mqtt": external(servers.broker), "database": database}
    with tempfile.TemporaryDirectory(prefix="dmi-campaign-") as path, simulating(rig, world) as (rig, bench):
        write_rig(folder := Path(path), rig, **tables)
        service = Service(folder)
        try:
            await service.start()
            yield Installation(rig, make_site(folder, **tables), bench, servers, service)
        finally:
            await service.end(signal.SIGKILL)


def missing_program() -> str | None:
    for name in ("mosquitto", "postgres"):
        try:
            program(name)
        except (FileNotFoundError, pytest.skip.Exception):
            return name
    return None
