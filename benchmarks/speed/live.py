"""The live service under three axes at 1 MS/s: loss, processor, memory, disk, and how late a position or a stop is."""

import asyncio
import random
import subprocess
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.speed.audit import Audit, audit
from benchmarks.speed.figure import Figure
from benchmarks.speed.host import stolen_s
from benchmarks.speed.lab import Lab, open_lab, site_tables
from benchmarks.speed.megasample import PACKET
from benchmarks.speed.recorded import RATE_HZ
from daq.mqtt.messages import Position, Result, State
from daq.tasks import running
from tests.support.processes import DMI, environment

_PLAN = {"targets_mm": [0, 12.1, 24.7, 38.2, 50], "speed_mm_s": 10.0, "dwell_s": 0.1, "average_s": 0.2}
_CYCLE_S = 15.0
"""A cycle of that plan takes a little longer. The stage moves for two thirds of it."""
_CREEPING = {"targets_mm": [10, 50], "cycles": 1, "speed_mm_s": 0.25}


@dataclass
class _Run:
    result: Result
    near: int
    share_of_core: float
    share_stolen: float
    peak_mb: float
    positions: list[tuple[int, float]]


async def _run(lab: Lab, seconds: float) -> _Run:
    heard, began_s, spent_s = len(lab.positions), time.monotonic(), sum(lab.service.cpu_times()[:2])
    near, stolen_before_s = (await lab.client.latest(Position)).sample, stolen_s()
    run_id = await lab.client.start(_PLAN | {"cycles": max(1, round(seconds / _CYCLE_S))})
    with lab.client.feed() as feed:
        state = await feed.next(State, lambda state: state.state not in ("preparing", "running"))
    if state.state != "idle":
        raise RuntimeError(f"the run is {state.state}: {state.reason}")
    result = await lab.client.result(run_id)
    taken_s = time.monotonic() - began_s
    share = (sum(lab.service.cpu_times()[:2]) - spent_s) / taken_s
    return _Run(
        result, near, share, (stolen_s() - stolen_before_s) / taken_s, lab.peak_mb(), lab.positions[heard:]
    )


async def _render_reports(lab: Lab, run_id: str) -> None:
    while True:
        command = (*DMI, "report", run_id, "--rig", "rig.toml", "-o", f"report-{time.monotonic_ns()}.pdf")
        process = await asyncio.create_subprocess_exec(
            *command, cwd=lab.folder, env=environment(), stdout=subprocess.DEVNULL
        )
        try:
            if await process.wait():
                raise RuntimeError("the report failed")
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()


async def _stop_delay_s(lab: Lab, chance: random.Random) -> float:
    """Of an abort at a random moment of a run's first move."""
    with lab.client.feed() as feed:
        run_id = await lab.client.start(_CREEPING)
        async with asyncio.timeout(60):
            await feed.next(Position, lambda position: bool(position.moving))
    await asyncio.sleep(chance.uniform(0, 0.2))
    earlier, published_s = len(lab.stops_s), time.monotonic()
    await lab.client.abort()
    if (outcome := (await lab.client.result(run_id)).outcome) != "aborted":
        raise RuntimeError(f"a run that was aborted ended as {outcome}")
    return lab.stops_s[earlier] - published_s


def _delays(name: str, seconds: list[float], limit_ms: float) -> list[Figure]:
    median, p99, worst = 1e3 * np.quantile(seconds, [0.5, 0.99, 1], method="higher")
    return [
        Figure(f"{name}, p99 of {len(seconds)}", p99, "ms", at_most=limit_ms),
        Figure(f"{name}, median", median, "ms"),
        Figure(f"{name}, worst", worst, "ms"),
    ]


def _figures(lab: Lab, run: _Run, found: Audit, short_mb: float) -> list[Figure]:
    # The service numbers the board's first sample 1, and `sample` is the one after the position's own.
    ages_s = [heard_s - lab.log.sent_s[(sample - 2) // PACKET] for sample, heard_s in run.positions]
    return [
        Figure("Length of the run", found.stored / RATE_HZ, "s"),
        Figure("Time that the machine's host took away", 100 * run.share_stolen, "%"),
        Figure("Samples lost", max(found.missing, run.result.lost_samples), "", at_most=0),
        Figure("Worst sample against the true position", found.worst_nm, "nm", at_most=20),
        Figure("Processor time of the service", 100 * run.share_of_core, "% of a core", at_most=50),
        Figure("Peak memory of the service", run.peak_mb, "MB", at_most=200),
        Figure(
            "Peak memory beside a run a tenth as long", 100 * abs(run.peak_mb / short_mb - 1), "%", at_most=10
        ),
        Figure("Disk", found.bytes_per_sample, "bytes a sample", at_most=1),
        *_delays("Sample to position message", ages_s, 50),
    ]


async def measure(folder: Path, database: str, seconds: float = 600, aborts: int = 200) -> list[Figure]:
    """Each of the two runs has a fresh service and a fresh database."""
    async with AsyncExitStack() as servers:
        async with open_lab(folder / "short", site_tables(servers, database)) as lab:
            short, chance = await _run(lab, seconds / 10), random.Random(0)
            async with running(_render_reports(lab, short.result.run_id)):
                stops_s = [await _stop_delay_s(lab, chance) for _ in range(aborts)]
        audit(lab, short.result.run_id, short.near)
    async with AsyncExitStack() as servers:
        async with open_lab(folder / "long", site_tables(servers, database)) as lab:
            run = await _run(lab, seconds)
        figures = _figures(lab, run, audit(lab, run.result.run_id, run.near), short.peak_mb)
    return [*figures, *_delays("Abort to stop while a report renders", stops_s, 20)]
