"""What every stage driver must do. The simulated mechanics are the judge, not the driver's own report."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from daq.contract.case import Case, Limit
from daq.contract.rig import HASTY_S, Rig, connected, eventually
from daq.contract.suite import Contract
from drivers.errors import CommandRefused, InstrumentError
from drivers.roles import StageFault, StageStatus, StopsFromThread

CRAWL_MM_S = 0.05
"""So slow that only a stop can end the motion while a test lasts."""
_USUAL_FAULTS = {
    "following_error": StageFault.FOLLOWING_ERROR,
    "limit_switch": StageFault.LIMIT_SWITCH,
    "external_stop": StageFault.STOPPED_ELSEWHERE,
}


async def at_rest(rig: Rig) -> StageStatus:
    async def idle() -> StageStatus | None:
        status: StageStatus = await rig.driver.status()
        return status if not status.moving and (status.on_target or not status.enabled) else None

    return await eventually(idle)


async def until_moving(rig: Rig) -> None:
    """A controller may accept a move a moment before it starts it."""

    async def motion() -> bool:
        return rig.bench.is_moving()

    await eventually(motion)


async def assert_motion_ends(rig: Rig) -> None:
    async def standstill() -> bool:
        return not rig.bench.is_moving()

    await eventually(standstill)
    now = rig.bench.now()
    assert rig.world.true_position_mm(now + 1e4) == rig.world.true_position_mm(now)
    assert all(move.stopped for move in rig.bench.moves())


async def assert_moves_to(rig: Rig, target_mm: float) -> None:
    await rig.driver.start_move(target_mm, 100)
    status = await at_rest(rig)
    target = pytest.approx(target_mm, rel=0, abs=rig.case.resolution)
    assert status.position_mm == target
    assert status.fault is None
    assert rig.world.true_position_mm(rig.bench.now()) == target


def stops_from_thread(rig: Rig) -> bool:
    """The ability is optional, so a driver without it has nothing to prove."""
    return isinstance(rig.driver, StopsFromThread)


def stop_with_the_loop_blocked(rig: Rig) -> None:
    """Twice from another thread, as the service does. It does not return before the stage stands."""
    with ThreadPoolExecutor(1) as thread:
        for _ in range(2):
            thread.submit(rig.driver.stop_from_thread).result()
    deadline = time.monotonic() + 30
    while rig.bench.is_moving():
        assert time.monotonic() < deadline, "the stage moves on after stop_from_thread"
        time.sleep(0.005)


async def recover_from_the_stall(rig: Rig) -> StageStatus:
    await rig.reconnect()
    await rig.driver.stop()
    await assert_motion_ends(rig)
    return await at_rest(rig)


class StageContract(Contract):
    """`Case.shows` has the keys `following_error`, `limit_switch` and `external_stop`."""

    async def test_from_cold_it_is_enabled_homed_and_moved_only_when_told(self, on_each_link: Case) -> None:
        servo_on = Limit.ALWAYS_ENABLED in on_each_link.limits
        async with connected(
            on_each_link, stage={"homed": False, "servo_on": servo_on, "start_mm": 3}
        ) as rig:
            status = await rig.driver.status()
            assert (status.homed, status.enabled, status.moving) == (False, servo_on, False)
            travel = pytest.approx(rig.world.spec.stage.travel_mm, rel=0, abs=rig.case.resolution)
            assert await rig.driver.travel_mm() == travel
            await rig.driver.enable()
            with pytest.raises(CommandRefused):
                await rig.driver.start_move(1, 10)
            assert rig.bench.moves() == []
            await rig.driver.start_home()
            assert (await at_rest(rig)).homed
            await assert_moves_to(rig, max(0.000012, 12 * rig.case.resolution))
            assert [move.kind for move in rig.bench.moves()] == ["home", "move"]

    async def test_an_impossible_move_is_refused_and_leaves_no_fault(self, case: Case) -> None:
        async with connected(case) as rig:
            beyond_mm = rig.world.spec.stage.travel_mm[1] + 1
            for order in [(beyond_mm, 10), (10, 500), (float("nan"), 10), (10, 0)]:
                with pytest.raises(CommandRefused):
                    await rig.driver.start_move(*order)
                assert (rig.bench.moves(), (await rig.driver.status()).fault) == ([], None), order

    @pytest.mark.parametrize("homing", [False, True])
    async def test_stop_ends_the_motion(self, case: Case, homing: bool) -> None:
        async with connected(case, stage={"start_mm": 40, "home_speed_mm_s": CRAWL_MM_S}) as rig:
            await (rig.driver.start_home() if homing else rig.driver.start_move(0, CRAWL_MM_S))
            assert (await rig.driver.status()).moving
            await until_moving(rig)
            if homing and rig.has(Limit.NO_STOP_WHILE_HOMING):
                with suppress(CommandRefused):
                    await rig.driver.stop()
                assert (await rig.driver.status()).moving
                assert rig.bench.is_moving()
                assert any("homing" in sentence.lower() for sentence in rig.driver.limits)
                return
            await rig.driver.stop()
            await assert_motion_ends(rig)
            status = await at_rest(rig)
            homed = not homing and not rig.has(Limit.LOSES_REFERENCE_ON_STOP)
            assert (status.homed, status.fault) == (homed, None)
            assert 35 < rig.world.true_position_mm(rig.bench.now()) <= 40
            assert 35 < status.position_mm <= 40

    async def test_stop_ends_the_motion_when_the_controller_no_longer_answers(self, case: Case) -> None:
        async with connected(case, HASTY_S) as rig:
            rig.world.axis.start_move(rig.bench.now(), 50, CRAWL_MM_S)
            rig.inject("silence", duration_s=1e3)
            with pytest.raises(InstrumentError):
                await rig.driver.status()
            with suppress(InstrumentError):
                await rig.driver.stop()
            await assert_motion_ends(rig)

    @pytest.mark.parametrize("head_start_s", [0, 0.001, 0.01])
    async def test_a_move_that_races_a_stop_does_not_survive_it(
        self, case: Case, head_start_s: float
    ) -> None:
        async with connected(case) as rig:
            move = asyncio.ensure_future(rig.driver.start_move(50, CRAWL_MM_S))
            await asyncio.sleep(head_start_s)
            await rig.driver.stop()
            with suppress(CommandRefused):
                await move
            await assert_motion_ends(rig)

    @pytest.mark.parametrize("homing", [False, True])
    async def test_a_stop_from_a_thread_needs_no_event_loop(self, in_real_time: Case, homing: bool) -> None:
        async with connected(in_real_time, stage={"start_mm": 40, "home_speed_mm_s": CRAWL_MM_S}) as rig:
            if not stops_from_thread(rig) or (homing and rig.has(Limit.NO_STOP_WHILE_HOMING)):
                return
            await (rig.driver.start_home() if homing else rig.driver.start_move(0, CRAWL_MM_S))
            await until_moving(rig)
            question = asyncio.ensure_future(rig.driver.status())
            await asyncio.sleep(0)
            stop_with_the_loop_blocked(rig)
            with suppress(InstrumentError):
                await question
            status = await recover_from_the_stall(rig)
            assert status.fault is None
            assert not (homing and status.homed)
            true_mm = rig.world.true_position_mm(rig.bench.now())
            assert homing or status.position_mm == pytest.approx(
                true_mm, rel=0, abs=rig.case.resolution + 1e-6
            )

    async def test_a_move_that_waits_out_a_stall_never_goes_out(self, in_real_time: Case) -> None:
        async with connected(in_real_time) as rig:
            if not stops_from_thread(rig):
                return
            move = asyncio.ensure_future(rig.driver.start_move(50, CRAWL_MM_S))
            stop_with_the_loop_blocked(rig)
            with pytest.raises(InstrumentError):
                await move
            assert (await recover_from_the_stall(rig)).fault is None
            assert rig.bench.moves() == []

    async def test_it_tells_whether_its_reference_outlived_the_connection(self, case: Case) -> None:
        async with connected(case) as rig:
            if not (await rig.driver.status()).homed:
                await rig.driver.start_home()
            assert (await at_rest(rig)).homed
            await rig.reconnect()
            assert (await rig.driver.status()).homed != rig.has(Limit.LOSES_REFERENCE_ON_RECONNECTION)

    @pytest.mark.parametrize("kind", _USUAL_FAULTS)
    async def test_a_fault_is_kept_and_bars_motion_until_cleared(self, case: Case, kind: str) -> None:
        fault = case.shows.get(kind, _USUAL_FAULTS[kind])
        async with connected(case) as rig:
            await rig.driver.start_move(50, CRAWL_MM_S)
            await until_moving(rig)
            rig.inject(kind, duration_s=0)
            await assert_motion_ends(rig)
            assert [(await rig.driver.status()).fault for _ in range(2)] == [fault, fault]
            if fault is None:
                assert (await at_rest(rig)).position_mm < 5
                return
            with pytest.raises(CommandRefused):
                await rig.driver.start_move(1, 100)
            await rig.driver.clear_fault()
            status = await rig.driver.status()
            enabled = kind != "following_error" or rig.has(Limit.ALWAYS_ENABLED)
            assert (status.fault, status.enabled) == (None, enabled)
            await rig.driver.enable()
            if rig.has(Limit.LOSES_REFERENCE_ON_FAULT) and not status.homed:
                await rig.driver.start_home()
                await at_rest(rig)
            await assert_moves_to(rig, 1)

    @pytest.mark.parametrize("kind", ["false_idle", "stall"])
    async def test_an_idle_in_the_wrong_place_shows_in_the_position(self, case: Case, kind: str) -> None:
        async with connected(case) as rig:
            await rig.driver.start_move(50, CRAWL_MM_S)
            await until_moving(rig)
            rig.inject(kind, duration_s=1e3)
            assert (await at_rest(rig)).position_mm < 5
            assert rig.bench.is_moving() == (kind == "false_idle")
