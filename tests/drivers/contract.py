"""What the contract suites share: a real driver on a simulated bench, and what every role must do."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import pytest

from drivers.errors import InstrumentError, LinkError
from drivers.registry import driver_names, load_driver
from simulators.bench import Bench, Fault
from tests.simulators.ideal import ideal

PATIENT_S = 10
HASTY_S = 0.3


@dataclass(frozen=True)
class Case:
    role: str
    driver: str
    instrument: str
    world: dict = field(default_factory=dict)
    wanted: tuple = ()
    """The axes or channels to ask for."""
    visa: bool = False


def on_each_link(cases):
    """A fixture's parameters. Every driver of the role must have a case."""
    role = next(iter(cases.values())).role
    assert {case.driver for case in cases.values()} == set(driver_names(role))
    return [
        pytest.param((case, link), id=f"{name}-{link}")
        for name, case in cases.items()
        for link in ("tcp", "pty")
    ]


def case_address(case, bench):
    if not case.visa:
        return bench.address(case.instrument)
    if bench.devices:
        return f"ASRL{bench.devices[case.instrument]}::INSTR"
    return f"TCPIP::{bench.host}::{bench.ports[case.instrument]}::SOCKET"


async def eventually(attempt):
    """The first true result, for as long as a loaded machine may need."""
    deadline = time.monotonic() + 30
    while not (result := await attempt()):
        assert time.monotonic() < deadline
        await asyncio.sleep(0.005)
    return result


class Rig:
    def __init__(self, case, bench, timeout_s):
        self.case, self.bench, self.world = case, bench, bench.world
        kind = load_driver(case.role, case.driver)
        settings = kind.Settings(address=case_address(case, bench), timeout_s=timeout_s)
        self.driver = kind(settings, *([case.wanted] if case.wanted else []))
        self.identity = None

    def inject(self, kind, **details):
        self.bench.inject(Fault(kind=kind, instrument=self.case.instrument, **details))

    async def reconnect(self):
        async def attempt():
            await self.driver.close()
            try:
                return await self.driver.connect()
            except InstrumentError:
                return None

        return await eventually(attempt)

    async def use(self):
        return await (self.driver.status() if self.case.role == "stage" else self.driver.read())

    async def use_until_error(self):
        async def never():
            await self.use()

        await eventually(never)


@asynccontextmanager
async def connected(setup, timeout_s=PATIENT_S, **changes):
    case, link = setup
    world = case.world | {key: case.world.get(key, {}) | table for key, table in changes.items()}
    with Bench(ideal(**world), pty=link == "pty", only=[case.instrument]) as bench:
        rig = Rig(case, bench, timeout_s)
        try:
            rig.identity = await (rig.reconnect() if timeout_s < PATIENT_S else rig.driver.connect())
            yield rig
        finally:
            await rig.driver.close()


class EveryRole:
    @pytest.mark.parametrize("kind", ["silence", "garbage", "late_reply"])
    async def test_a_failed_line_is_a_named_error(self, setup, kind):
        async with connected(setup, HASTY_S) as rig:
            rig.inject(kind, duration_s=1e3)
            with pytest.raises(InstrumentError):
                await rig.use_until_error()

    async def test_it_comes_back_after_unplugging_and_another_unit_shows(self, setup):
        async with connected(setup) as rig:
            for kind, same in [("disconnect", True), ("swapped_identity", False)]:
                rig.inject(kind, duration_s=0.05)
                with pytest.raises(LinkError):
                    await rig.use_until_error()
                assert (await rig.reconnect() == rig.identity) == same
                assert await rig.use()
            assert rig.bench.moves() == []
