"""A real driver, connected to its simulator."""

import asyncio
import time
import warnings
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from daq.acquisition.claim import StageClaim
from daq.contract.case import Case, Limit
from daq.contract.world import ideal
from drivers.errors import InstrumentError
from drivers.registry import load_driver
from drivers.roles import Identity
from simulators.bench import Bench, Fault

T = TypeVar("T")

PATIENT_S = 10.0
HASTY_S = 0.3


async def eventually(attempt: Callable[[], Awaitable[T | None]]) -> T:
    """The first true result, for as long as a loaded machine may need."""
    deadline = time.monotonic() + 30
    while not (result := await attempt()):
        assert time.monotonic() < deadline, f"waited 30 s in vain for {attempt.__qualname__}"
        await asyncio.sleep(0.005)
    return result


class Rig:
    identity: Identity

    def __init__(self, case: Case, bench: Bench, timeout_s: float) -> None:
        self.case, self.bench, self.world = case, bench, bench.world
        self.instrument = case.device.name
        self.began_s = bench.now()
        """A world time before the connection."""
        kind: Any = load_driver(case.role, case.driver)
        settings = kind.Settings(**{"address": self._address(), "timeout_s": timeout_s, **case.settings})
        self.driver: Any = kind(settings, *([case.wanted] if case.wanted else []))
        # A case's settings may give the address of a real stage.
        is_stage = case.role == "stage"
        self.claim = (
            StageClaim(self.driver, settings, "the contract suite", warnings.warn) if is_stage else None
        )

    def _address(self) -> str:
        if not self.case.visa:
            return self.bench.address(self.instrument)
        if self.bench.devices:
            return f"ASRL{self.bench.devices[self.instrument]}::INSTR"
        return f"TCPIP::{self.bench.host}::{self.bench.ports[self.instrument]}::SOCKET"

    def has(self, limit: Limit) -> bool:
        return limit in self.case.limits

    def inject(self, kind: str, **details: Any) -> None:
        self.bench.inject(Fault.model_validate({"kind": kind, "instrument": self.instrument, **details}))

    async def reconnect(self) -> Identity:
        async def connection() -> Any:
            await self.driver.close()
            try:
                return await self.driver.connect()
            except InstrumentError:
                return None

        return await eventually(connection)

    async def use(self) -> Any:
        return await (self.driver.status() if self.case.role == "stage" else self.driver.read())

    async def use_until_error(self) -> None:
        async def an_error() -> None:
            await self.use()

        await eventually(an_error)


@asynccontextmanager
async def connected(case: Case, timeout_s: float = PATIENT_S, **changes: Any) -> AsyncIterator[Rig]:
    """On the case's first link. `changes` are tables of a world file."""
    world = {**case.world, **{key: case.world.get(key, {}) | table for key, table in changes.items()}}
    with Bench(ideal(**world), pty=case.links[0] == "pty", models={case.device.name: case.device}) as bench:
        rig = Rig(case, bench, timeout_s)
        try:
            if rig.claim:
                await rig.claim.take()
            rig.identity = await (rig.reconnect() if timeout_s < PATIENT_S else rig.driver.connect())
            yield rig
        finally:
            await rig.driver.close()
            if rig.claim:
                await rig.claim.release()
