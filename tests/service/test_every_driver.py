"""A whole run on each driver, through the faults that any instrument of its role can have."""

from contextlib import asynccontextmanager

import pytest

from daq.mqtt.messages import Position
from daq.simulation import rewired
from drivers.registry import driver_names
from simulators.bench import Bench
from tests.service.driver_cases import CASES, NO_SIMULATOR
from tests.support.lab import SLOW, make_rig, make_site, make_world, on_its_way, serve, until


@asynccontextmanager
async def lab_with(case, folder):
    rig = make_rig(**case.rig)
    models = {
        name: one.driver for name, one in {"laser": rig.laser, "stage": rig.stage, **rig.instruments}.items()
    }
    with Bench(make_world(rig, **case.world), models=models, pty=[case.instrument] * case.serial) as bench:
        rig = rewired(rig, {name: bench.address(name) for name in models})
        async with serve(rig, make_site(folder), bench) as lab:
            yield lab


def test_no_driver_is_left_out():
    assert {
        name for role in ("laser", "sensor", "stage") for name in driver_names(role)
    } <= CASES.keys() | NO_SIMULATOR


@pytest.mark.parametrize("name", CASES)
async def test_a_run_recovers_the_truth_through_a_fault(tmp_path, name):
    case = CASES[name]
    async with lab_with(case, tmp_path) as lab:
        if not (await lab.client.latest(Position)).homed:
            await lab.client.home()
        run_id = await lab.start(after_points=2, cycles=1)
        if case.instrument == "laser":
            lab.inject("beam_break", duration_s=0.2)
        else:
            lab.inject("silence", instrument=case.instrument, duration_s=2.5)
        await lab.heard.state("paused")
        await lab.resume(home=True)
        await lab.completes_right(run_id, points=6)
        if case.instrument == "stage":
            await stops_when_told_and_faults_when_struck(lab, case)


async def stops_when_told_and_faults_when_struck(lab, case):
    for fault in (None, *case.faults):
        run_id = await lab.client.start(SLOW | {"speed_mm_s": 10.0})
        await on_its_way(lab.bench, 40)
        if fault:
            lab.inject(fault, duration_s=0.01)
        else:
            await lab.client.abort()
        assert (await lab.client.result(run_id)).outcome == ("failed" if fault else "aborted")
        await until(lambda: not lab.bench.is_moving())
        assert lab.bench.moves()[-1].stopped
    await lab.heard.state("fault" if case.faults else "idle")
