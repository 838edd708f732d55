"""The live service on a computer that cannot keep up: first its processor, then its disk."""

import asyncio
import sqlite3
from contextlib import AsyncExitStack, closing
from pathlib import Path

from benchmarks.speed.audit import audit
from benchmarks.speed.figure import Figure
from benchmarks.speed.lab import Lab, open_lab, site_tables
from daq.acquisition.losses import AT_THE_BOARD, IN_STORAGE
from daq.mqtt.messages import Point, Position

_STARVED_S, _LOCKED_S, _CALM_S = 8, 6.0, 3.0


async def _overwhelm(lab: Lab) -> None:
    for _ in range(_STARVED_S):
        lab.service.suspend()
        try:
            await asyncio.sleep(0.95)
        finally:
            lab.service.resume()
        await asyncio.sleep(0.05)
    await asyncio.sleep(_CALM_S)
    with closing(sqlite3.connect(lab.folder / "dmi.db", timeout=30)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        await asyncio.sleep(_LOCKED_S)
    await asyncio.sleep(_CALM_S)


async def measure(folder: Path, rounds: int = 3) -> list[Figure]:
    async with AsyncExitStack() as servers, open_lab(folder, site_tables(servers, "SQLite")) as lab:
        near = (await lab.client.latest(Position)).sample
        run_id = await lab.client.start({"kind": "drift", "position_mm": 10, "duration_s": 3600})
        await lab.client.latest(Point)
        peaks_mb = []
        for _ in range(rounds):
            await _overwhelm(lab)
            peaks_mb.append(lab.peak_mb())
        await lab.client.abort()
        result = await lab.client.result(run_id)
    found = audit(lab, run_id, near)
    board, storage = (
        sum(event.samples for event in lab.events if (event.code, event.run_id) == (code, run_id))
        for code in (AT_THE_BOARD, IN_STORAGE)
    )
    miscounted = max(abs(told - found.missing) for told in (board + storage, result.lost_samples))
    return [
        Figure("Announced as lost before the service", board, "samples", at_least=1),
        Figure("Announced as dropped by storage", storage, "samples", at_least=1),
        Figure("Stored gaps less the announced count", miscounted, "samples", at_most=0),
        Figure("Peak memory of the service", peaks_mb[-1], "MB"),
        Figure("Its growth after the first round", 100 * (peaks_mb[-1] / peaks_mb[0] - 1), "%", at_most=10),
    ]
