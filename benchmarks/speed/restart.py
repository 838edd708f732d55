"""Kills a real `dmi serve` in a drift test of 31 days' worth of points, and times each start that follows."""

import asyncio
import re
import statistics
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.speed import history
from benchmarks.speed.figure import Figure
from daq.config.site import Site
from daq.mqtt.client import BrokerError, Client
from daq.mqtt.messages import Point, Result, State, Status
from daq.simulation import simulating
from tests.support.lab import make_site, make_world, patient_rig, resume_when_ready
from tests.support.processes import DMI, environment, write_rig
from tests.support.servers import free_port

AVERAGE_S, DAYS, READY_S = 0.5, 31, 3.0
_REAL, _LEFT = 12, 30
"""The points that are measured before they are multiplied, and those left to measure after that."""


@dataclass
class _Started:
    process: asyncio.subprocess.Process
    client: Client
    began_s: float
    ready_s: float
    """From starting the process until it is online and has answered an abort."""
    processor_s: float
    """Used until then. Other work on the computer hardly changes it."""

    def peak_mb(self) -> float:
        return (
            int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0])
            * 1024e-6
        )

    async def points(self, count: int) -> None:
        with self.client.feed() as feed:
            for _ in range(count):
                await feed.next(Point)

    async def aborts_ms(self, most: int) -> list[float]:
        """The time to each answer, for as long as a result is being worked out."""
        found: list[float] = []
        while len(found) < most and (await self.client.latest(State)).result_due:
            began_s = time.perf_counter()
            await self.client.abort()
            found.append(1000 * (time.perf_counter() - began_s))
            await asyncio.sleep(0.03)
        return found


@asynccontextmanager
async def _until_killed(folder: Path, site: Site) -> AsyncIterator[_Started]:
    # The first start compiles the bytecode, as an installer does.
    variables = environment(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=str(folder / "bytecode"))
    began_s = time.perf_counter()
    with (path := folder / "service.log").open("a") as log:
        process = await asyncio.create_subprocess_exec(
            *DMI, "serve", "rig.toml", cwd=folder, env=variables, stdout=log, stderr=log
        )
    try:
        while process.returncode is None:
            with suppress(BrokerError):
                async with Client("sim", site.mqtt, timeout_s=60):
                    break
            await asyncio.sleep(0.05)
        else:
            raise RuntimeError(f"the service did not start: {path.read_text()}")
        async with Client("sim", site.mqtt, timeout_s=60) as client:
            await client.latest(Status)
            await client.abort()
            ready_s = time.perf_counter() - began_s
            yield _Started(
                process, client, began_s, ready_s, sum(psutil.Process(process.pid).cpu_times()[:2])
            )
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def _check(result: Result, outcome: str, crashes: int, path: Path) -> None:
    windows, range_nm = await asyncio.to_thread(history.expected, path)
    drift, codes = result.drift or {}, [one["code"] for one in result.interruptions]
    found = (result.outcome, codes.count("run_interrupted"), drift.get("windows"), drift.get("range_nm"))
    if found != (wanted := (outcome, crashes, windows, range_nm)):
        raise AssertionError(f"the result has {found}, and the stored points give {wanted}")


async def measure(folder: Path, quick: bool = False) -> list[Figure]:
    folder, tables = folder.absolute(), {"mqtt": {"port": free_port()}}
    site, path, rig = make_site(folder, **tables), folder / "dmi.db", patient_rig()
    duration_s, others = (86_400, 10_000) if quick else (DAYS * 86_400, 200_000)
    plan = {"kind": "drift", "position_mm": 5.0, "duration_s": duration_s, "average_s": AVERAGE_S}
    with simulating(rig, make_world(rig, quick=False)) as (rig, _):
        write_rig(folder, rig, **tables)
        async with _until_killed(folder, site):
            pass
        async with _until_killed(folder, site) as empty:
            run_id = await empty.client.start(plan)
            await empty.points(_REAL)
        points = await asyncio.to_thread(
            history.multiply, path, round(duration_s / AVERAGE_S) - _LEFT, others
        )
        print(f"The run has {points:,} points, in {path.stat().st_size / 1e9:.1f} GB", file=sys.stderr)

        async with _until_killed(folder, site) as first:
            aborts_ms = await first.aborts_ms(20 if quick else 200)
            if not (await first.client.latest(State)).result_due:
                raise AssertionError("it had caught up before it could be killed")
        async with _until_killed(folder, site) as again:
            result = await again.client.result(run_id)
            caught_up_s, peak_mb = time.perf_counter() - again.began_s, again.peak_mb()
            await _check(result, "interrupted", 1, path)
            await resume_when_ready(again.client)
            await again.points(_REAL)

        async with _until_killed(folder, site) as killed:
            result = await killed.client.result(run_id)
            result_s = time.perf_counter() - killed.began_s
            await _check(result, "interrupted", 2, path)
        async with _until_killed(folder, site) as later:
            await resume_when_ready(later.client)
            await _check(await later.client.result(run_id), "completed", 2, path)
    return [
        Figure("Points stored", points, ""),
        Figure("Ready, with an empty database", empty.ready_s, "s"),
        Figure("Its processor time", empty.processor_s, "s"),
        Figure("Ready after a kill", killed.ready_s, "s", at_most=READY_S),
        Figure("Its processor time", killed.processor_s, "s"),
        Figure("The interrupted run's result", result_s, "s", at_most=READY_S),
        Figure("Ready at a later start", later.ready_s, "s", at_most=READY_S),
        Figure("With no checkpoint: ready after a kill", first.ready_s, "s", at_most=READY_S),
        Figure("Ready after a kill while it catches up", again.ready_s, "s", at_most=READY_S),
        Figure("Caught up", caught_up_s, "s"),
        Figure("Answer to an abort meanwhile: median", statistics.median(aborts_ms), "ms"),
        Figure("Its worst", max(aborts_ms), "ms"),
        Figure("Peak memory meanwhile", peak_mb, "MB", at_most=200),
    ]
