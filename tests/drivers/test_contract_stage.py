"""What every stage driver must do. The simulated mechanics are the judge, not the driver's own report."""

import asyncio
from contextlib import suppress

import pytest

from drivers.errors import CommandRefused, InstrumentError
from drivers.roles import StageFault
from tests.drivers.contract import HASTY_S, Case, EveryRole, connected, eventually, on_each_link

CASES = {
    "pi-gcs": Case("stage", "pi-gcs", "stage"),
}
CRAWL_MM_S = 0.05
"""So slow that only a stop can end the motion while a test lasts."""


@pytest.fixture(params=on_each_link(CASES))
def setup(request):
    return request.param


async def at_rest(rig):
    async def idle():
        status = await rig.driver.status()
        return not status.moving and (status.on_target or not status.enabled) and status

    return await eventually(idle)


async def assert_motion_ends(rig):
    async def still():
        return not rig.bench.is_moving()

    await eventually(still)
    now = rig.bench.now()
    assert rig.world.true_position_mm(now + 1e4) == rig.world.true_position_mm(now)
    assert all(move.stopped for move in rig.bench.moves())


class TestStage(EveryRole):
    async def test_from_cold_it_is_enabled_homed_and_moved_only_when_told(self, setup):
        async with connected(setup, stage={"homed": False, "servo_on": False, "start_mm": 3}) as rig:
            status = await rig.driver.status()
            assert (status.homed, status.enabled, status.moving) == (False, False, False)
            assert await rig.driver.travel_mm() == (-2, 52)
            await rig.driver.enable()
            with pytest.raises(CommandRefused):
                await rig.driver.start_move(1, 10)
            assert rig.bench.moves() == []
            await rig.driver.start_home()
            assert (await at_rest(rig)).homed
            await rig.driver.start_move(0.000012, 100)
            status = await at_rest(rig)
            assert status.position_mm == rig.world.true_position_mm(rig.bench.now()) == 0.000012
            assert ([move.kind for move in rig.bench.moves()], status.fault) == (["home", "move"], None)

    @pytest.mark.parametrize("order", [(53, 10), (10, 500), (float("nan"), 10), (10, 0)])
    async def test_an_impossible_move_is_refused_and_leaves_no_fault(self, setup, order):
        async with connected(setup) as rig:
            with pytest.raises(CommandRefused):
                await rig.driver.start_move(*order)
            assert (rig.bench.moves(), (await rig.driver.status()).fault) == ([], None)

    @pytest.mark.parametrize("homing", [False, True])
    async def test_stop_ends_the_motion(self, setup, homing):
        async with connected(setup, stage={"start_mm": 40, "home_speed_mm_s": CRAWL_MM_S}) as rig:
            await (rig.driver.start_home() if homing else rig.driver.start_move(0, CRAWL_MM_S))
            assert (await rig.driver.status()).moving
            assert rig.bench.is_moving()
            await rig.driver.stop()
            await assert_motion_ends(rig)
            status = await at_rest(rig)
            assert 35 < status.position_mm <= 40
            assert (status.homed, status.fault) == (not homing, None)

    async def test_stop_ends_the_motion_when_the_controller_no_longer_answers(self, setup):
        async with connected(setup, HASTY_S) as rig:
            rig.world.axis.start_move(rig.bench.now(), 50, CRAWL_MM_S)
            rig.inject("silence", duration_s=1e3)
            with pytest.raises(InstrumentError):
                await rig.driver.status()
            with suppress(InstrumentError):
                await rig.driver.stop()
            await assert_motion_ends(rig)

    @pytest.mark.parametrize("head_start_s", [0, 0.001, 0.01])
    async def test_a_move_that_races_a_stop_does_not_survive_it(self, setup, head_start_s):
        async with connected(setup) as rig:
            move = asyncio.ensure_future(rig.driver.start_move(50, CRAWL_MM_S))
            await asyncio.sleep(head_start_s)
            await rig.driver.stop()
            with suppress(CommandRefused):
                await move
            await assert_motion_ends(rig)

    @pytest.mark.parametrize(
        ("kind", "fault"),
        [
            ("following_error", StageFault.FOLLOWING_ERROR),
            ("limit_switch", StageFault.LIMIT_SWITCH),
            ("external_stop", StageFault.STOPPED_ELSEWHERE),
        ],
    )
    async def test_a_fault_is_kept_and_bars_motion_until_cleared(self, setup, kind, fault):
        async with connected(setup) as rig:
            await rig.driver.start_move(50, CRAWL_MM_S)
            rig.inject(kind, duration_s=0)
            await assert_motion_ends(rig)
            assert [(await rig.driver.status()).fault for _ in range(2)] == [fault, fault]
            with pytest.raises(CommandRefused):
                await rig.driver.start_move(1, 100)
            await rig.driver.clear_fault()
            status = await rig.driver.status()
            assert (status.fault, status.enabled) == (None, kind != "following_error")
            await rig.driver.enable()
            await rig.driver.start_move(1, 100)
            assert (await at_rest(rig)).position_mm == 1

    @pytest.mark.parametrize("kind", ["false_idle", "stall"])
    async def test_an_idle_in_the_wrong_place_shows_in_the_position(self, setup, kind):
        async with connected(setup) as rig:
            await rig.driver.start_move(50, CRAWL_MM_S)
            rig.inject(kind, duration_s=1e3)
            assert (await at_rest(rig)).position_mm < 5
            assert rig.bench.is_moving() == (kind == "false_idle")
