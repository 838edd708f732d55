"""`dmi serve` on the megasample rig, with its console open in Chromium and an operator who notes what comes when."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import psutil
from playwright.async_api import async_playwright

from benchmarks.speed import megasample
from benchmarks.speed.recorded import RATE_HZ
from daq.config.rig import STAGE, Rig
from daq.config.site import Site
from daq.mqtt.client import Client
from daq.mqtt.messages import Event, Position
from daq.simulation import rewired, world_for
from daq.tasks import running
from tests.support.lab import external, make_rig, make_site
from tests.support.processes import DMI, environment, write_rig
from tests.support.servers import Mosquitto, Postgres, free_port, program

DATABASES = ("SQLite", "PostgreSQL")
"""SQLite goes with the embedded broker, as on one computer; PostgreSQL with Mosquitto, as in a lab."""
_STOP = b"\x18"


@dataclass
class Lab:
    site: Site
    folder: Path
    service: psutil.Process
    client: Client = field(init=False)
    positions: list[tuple[int, float]] = field(default_factory=list)
    """The `sample` of each position message, and when it came."""
    events: list[Event] = field(default_factory=list)
    stops_s: list[float] = field(default_factory=list)
    """When each stop reached the controller's port."""
    log: megasample.Log = field(init=False)
    """There once the lab has closed."""

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.service.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024e-6

    async def listen(self) -> None:
        with self.client.feed() as feed:
            async for message in feed:
                if isinstance(message, Position):
                    self.positions.append((message.sample, time.monotonic()))
                elif isinstance(message, Event):
                    self.events.append(message)


def _rig() -> Rig:
    laser = {"driver": "binary-stream", "rate_hz": RATE_HZ, "latency_s": megasample.LATENCY_S}
    second = {"axis": 3, "fold": 2, "dead_path_mm": 40.0, "follows_stage": True}
    return make_rig(laser=laser, axes={"second": second})


@asynccontextmanager
async def _tapped(address: str, stops_s: list[float]) -> AsyncIterator[str]:
    """A relay in front of the controller, so that a busy simulator does not put off the time of a stop."""

    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, noting: bool) -> None:
        with suppress(ConnectionError):
            while data := await reader.read(4096):
                if noting and _STOP in data:
                    stops_s.append(time.monotonic())
                writer.write(data)
        writer.close()

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", urlsplit(address).port)
        await asyncio.gather(carry(reader, far_writer, True), carry(far_reader, writer, False))

    async with await asyncio.start_server(attend, "127.0.0.1", 0) as server:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@asynccontextmanager
async def _serving(folder: Path) -> AsyncIterator[psutil.Process]:
    with (path := folder / "service.log").open("w") as log:
        variables = environment(DMI_CONSOLE__ENABLED="true")
        process = await asyncio.create_subprocess_exec(
            *DMI, "serve", "rig.toml", cwd=folder, env=variables, stdout=asyncio.subprocess.PIPE, stderr=log
        )
    try:
        while b"Console at" not in (line := await process.stdout.readline()):
            if not line:
                raise RuntimeError(f"the service did not start: {path.read_text()}")
        yield psutil.Process(process.pid)
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


@asynccontextmanager
async def _console_open(port: int) -> AsyncIterator[None]:
    async with async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=program("chromium"))
        page = await browser.new_page()
        await page.goto(f"http://127.0.0.1:{port}/")
        await page.wait_for_load_state("networkidle")
        yield
        await browser.close()


def site_tables(stack: AsyncExitStack, database: str) -> dict[str, dict[str, object]]:
    """Starts the servers that go with a database."""
    tables: dict[str, dict[str, object]] = {"mqtt": {"port": free_port()}, "console": {"port": free_port()}}
    if database == "PostgreSQL":
        tables["mqtt"] = external(stack.enter_context(Mosquitto()))
        tables["database"] = {"url": stack.enter_context(Postgres()).new_database()}
    return tables


@asynccontextmanager
async def open_lab(folder: Path, tables: dict[str, dict[str, object]]) -> AsyncIterator[Lab]:
    rig, site, stops_s = _rig(), make_site(folder, **tables), []
    models = {name: one.driver for name, one in {STAGE: rig.stage, **rig.instruments}.items()}
    folder.mkdir(parents=True, exist_ok=True)
    with megasample.simulators(world_for(rig), models) as simulators:
        async with AsyncExitStack() as stack:
            tap = await stack.enter_async_context(_tapped(simulators.addresses[STAGE], stops_s))
            write_rig(folder, rewired(rig, simulators.addresses | {STAGE: tap}), **tables)
            lab = Lab(site, folder, await stack.enter_async_context(_serving(folder)), stops_s=stops_s)
            await stack.enter_async_context(_console_open(site.console.port))
            lab.client = await stack.enter_async_context(Client(rig.name, site.mqtt, timeout_s=60))
            await stack.enter_async_context(running(lab.listen()))
            await lab.client.latest(Position)
            yield lab
        lab.log = simulators.end()
