"""The stage is stopped although the event loop is blocked. The simulators have a thread of their own, and judge."""

import asyncio
import threading
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

from daq.acquisition import watchdog
from daq.acquisition.axis import Axis
from daq.acquisition.supervisor import Supervisor
from daq.alarms import Alarms, Effect, Trouble
from daq.cli.actions.check import check_rig
from daq.clock import Clock
from daq.config.rig import Stage
from daq.contract.rig import connected
from daq.contract.stage import CRAWL_MM_S, stop_with_the_loop_blocked, until_moving
from daq.mqtt.messages import Point
from daq.simulation import simulating
from daq.tasks import running
from drivers.errors import LinkError
from drivers.stages.pi_gcs import PiGcs
from tests.drivers.test_contract_stage import CASES
from tests.support.lab import PATIENCE_S, make_site, on_its_way, open_lab, patient_rig, until
from tests.support.stalls import calm_world, resuming

pytestmark = pytest.mark.real_time
PI = CASES["pi-gcs"]
LIMIT_S = 0.1


def blocked_until(condition, meanwhile=lambda: time.sleep(0.01)):
    end_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < end_s
        meanwhile()


@dataclass
class Watched:
    rig: object
    axis: Axis
    alarms: Alarms
    events: list

    def move(self, target_mm, speed_mm_s=CRAWL_MM_S):
        self.axis.armed = True
        return asyncio.create_task(self.axis.move_to(target_mm, speed_mm_s))

    def stands(self):
        return not self.rig.bench.is_moving()

    def codes(self):
        return [event.code for event in self.events]


@asynccontextmanager
async def watched(case=PI, limit_s=LIMIT_S):
    """A stage as the service keeps it, without the laser."""
    async with connected(case) as rig:
        alarms, events, section = Alarms(Clock()), [], Stage(driver=case.driver)
        alarms.on_event.append(events.append)
        axis = Axis(section, rig.driver, alarms)
        supervisor = Supervisor("stage", section, rig.driver, alarms, Effect.PAUSE)
        await axis.refresh()
        with axis.watched(limit_s):
            async with running(supervisor.keep(axis.follow)):
                yield Watched(rig, axis, alarms, events)


@pytest.fixture
def stalls_count(monkeypatch):
    """A busy computer could trip so short a limit by itself. So the watchdog's time runs only while this is set."""
    counting, lap_s = threading.Event(), watchdog._RunningTime.lap_s
    monkeypatch.setattr(watchdog._RunningTime, "lap_s", lambda self: lap_s(self) * counting.is_set())
    return counting


@pytest.fixture
def stall(stalls_count):
    def stall_until(condition, **how):
        stalls_count.set()
        blocked_until(condition, **how)
        stalls_count.clear()

    return stall_until


def looks(count, monkeypatch):
    """A condition that holds once the watchdog has looked so many more times."""
    seen, lap_s = [], watchdog._RunningTime.lap_s
    monkeypatch.setattr(watchdog._RunningTime, "lap_s", lambda self: seen.append(1) or lap_s(self))
    return lambda: len(seen) >= count


async def trouble_of(task):
    with pytest.raises(Trouble) as caught:
        await task
    return caught.value.alarm


EVERY_STAGE = {name: replace(case, links=case.links[-1:]) for name, case in CASES.items()}
NEVER_HOMED = replace(
    CASES["epics-motor"], settings={"record": "lab:m1"}, world={"epics": {"reports_homed": False}}
)


@pytest.mark.parametrize("case", EVERY_STAGE.values(), ids=EVERY_STAGE)
async def test_each_stage_is_stopped_in_a_stall_and_can_then_be_moved_again(case, stall):
    async with watched(case) as one:
        move = one.move(50)
        await until_moving(one.rig)
        stall(one.stands)
        alarm = await trouble_of(move)
        assert (alarm.code, alarm.effect) == ("service_stalled", Effect.PAUSE)
        assert "blocked_until (test_watchdog.py:" in alarm.message
        await one.axis.stop()
        await one.axis.confirm_stop()
        assert (one.codes(), one.alarms.active) == (["service_stalled", "alarm_cleared"], [])
        assert [move.stopped for move in one.rig.bench.moves()] == [True]
        await one.move(1, 100)
        assert one.rig.world.true_position_mm(one.rig.bench.now()) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("size", [1, 1_000_000], ids=["spinning", "in-calls-that-keep-the-lock"])
async def test_a_loop_that_computes_is_stalled_too(stall, size):
    async with watched() as one:
        move = one.move(50)
        await until_moving(one.rig)
        stall(one.stands, meanwhile=lambda: sum(range(size)))
        assert (await trouble_of(move)).code == "service_stalled"


async def test_a_stall_between_an_abort_and_its_stop_is_covered(stall):
    async with watched() as one:
        move = one.move(50)
        await until_moving(one.rig)
        one.axis.release()
        move.cancel()
        await asyncio.wait([move])
        await one.axis.next_poll()
        stall(one.stands)
        assert one.rig.bench.moves()[-1].stopped


async def test_a_stall_inside_the_driver_lets_no_move_out_afterwards(stall, monkeypatch):
    async with watched() as one:
        link = one.rig.driver._dialogue.link
        send = link.send

        def stall_before_the_move(data):
            if data.startswith(b"MOV"):
                stall(lambda: link._seized)
            send(data)

        monkeypatch.setattr(link, "send", stall_before_the_move)
        assert (await trouble_of(one.move(50))).code == "service_stalled"
        await one.axis.confirm_stop()
        assert one.rig.bench.moves() == []


async def test_a_stop_that_overtook_its_move_is_followed_by_another(stall, monkeypatch):
    calls, stop = [], PiGcs.stop_from_thread
    monkeypatch.setattr(PiGcs, "stop_from_thread", lambda self: stop(self) if calls else calls.append(1))
    async with watched() as one:
        move = one.move(50)
        await until_moving(one.rig)
        stall(lambda: (found := one.axis._watchdog.stall) and found.dealt_with)
        assert one.rig.driver._dialogue.link._seized
        await trouble_of(move)


async def test_a_record_that_moved_only_during_the_stall_has_not_lost_its_position(stall, monkeypatch):
    """Its controller never says homed, so a jump across a reconnection is otherwise a fault."""
    async with watched(NEVER_HOMED) as one:
        fields = one.rig.driver._session.fields
        write = fields.write

        def stall_after_the_move(name, value):
            write(name, value)
            if name == "VAL":
                blocked_until(lambda: one.rig.world.true_position_mm(one.rig.bench.now()) > 0.01)
                stall(one.stands)

        monkeypatch.setattr(fields, "write", stall_after_the_move)
        await trouble_of(one.move(50))
        await one.axis.confirm_stop()
        assert one.codes() == ["service_stalled", "alarm_cleared"]


async def test_an_a3200_is_stopped_whichever_task_is_selected():
    async with connected(CASES["aerotech-a3200"]) as rig:
        await rig.driver.start_move(50, CRAWL_MM_S)
        await until_moving(rig)
        rig.driver._dialogue.link.send(b"~TASK 2\n")  # As if the line that left it had been dropped.
        stop_with_the_loop_blocked(rig)
        assert rig.bench.moves()[-1].stopped


async def test_an_arrival_that_was_read_before_the_stall_does_not_count(stall):
    async with watched() as one:

        def stall_on_arrival(poll):
            if one.axis.at_rest(poll.status) and poll.status.position_mm > 0.5 and not one.events:
                stall(lambda: one.axis._watchdog.stall)

        one.axis.on_poll.append(stall_on_arrival)
        assert (await trouble_of(one.move(1, 100))).code == "service_stalled"


@pytest.mark.parametrize("before", ["an arrival", "a stop", "another program's move"])
async def test_a_stall_while_we_do_not_move_the_stage_sends_nothing(stall, before, monkeypatch):
    async with watched() as one:
        if before == "an arrival":
            await one.move(1, 100)
        elif before == "a stop":
            move = one.move(50)
            await until_moving(one.rig)
            move.cancel()
            await one.axis.stop()
            await one.axis.confirm_stop()
        else:
            one.rig.world.axis.start_move(one.rig.bench.now(), 50, CRAWL_MM_S)
        await one.axis.next_poll()
        stall(looks(8, monkeypatch))
        await one.axis.next_poll()
        assert one.codes() == []
        assert one.stands() == (before != "another program's move")


async def test_a_computer_that_was_suspended_in_mid_move_goes_on(monkeypatch):
    """The watchdog finds an hour gone at each look, and the loop has not yet answered."""
    hours = iter(range(0, 1 << 40, 3600))
    clock = SimpleNamespace(monotonic=lambda: next(hours), process_time=time.process_time)
    monkeypatch.setattr(watchdog, "time", clock)
    async with watched(limit_s=600) as one:
        move = one.move(50)
        await until_moving(one.rig)
        blocked_until(looks(4, monkeypatch))
        await one.axis.next_poll()
        assert (one.codes(), one.stands()) == ([], False)
        move.cancel()


def test_time_in_which_the_process_computed_counts_in_full(monkeypatch):
    """As when one call keeps Python's lock for 3 s on a shared processor, and the computer is then suspended."""
    clock = SimpleNamespace(monotonic=iter([0, 3, 63]).__next__, process_time=iter([0, 1, 1]).__next__)
    monkeypatch.setattr(watchdog, "time", clock)
    running_time = watchdog._RunningTime()
    assert [running_time.lap_s(), running_time.lap_s()] == [3, 0.1]


async def test_a_stop_that_fails_is_told_and_is_sent_when_the_loop_wakes(stall, monkeypatch):
    def fail(self):
        raise LinkError("the port takes no bytes")

    monkeypatch.setattr(PiGcs, "stop_from_thread", fail)
    async with watched() as one:
        move = one.move(50)
        await until_moving(one.rig)
        stall(lambda: (found := one.axis._watchdog.stall) and found.dealt_with)
        assert "could not send the stop: the port takes no bytes" in (await trouble_of(move)).message
        await until(one.stands)


async def test_a_driver_without_the_ability_moves_as_before_and_a_check_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr("drivers.stages.pi_gcs.PiGcs", type("Old", (PiGcs,), {"stop_from_thread": None}))
    async with watched() as one:
        await one.move(1, 100)
        assert one.codes() == []
    with simulating(patient_rig(), calm_world()) as (rig, _):
        found = await check_rig(rig, make_site(tmp_path))
    assert "while the service is stalled" in found["instruments"]["stage"]["limits"][-1]


async def test_a_watchdog_that_dies_bars_further_runs(monkeypatch):
    monkeypatch.setattr(watchdog._RunningTime, "lap_s", lambda self: 1 / 0)
    async with watched() as one:
        (alarm,) = await until(lambda: one.alarms.active)
        assert (alarm.code, alarm.effect) == ("watchdog_failed", Effect.FAIL)
        assert "ZeroDivisionError" in alarm.message


async def test_a_run_pauses_in_a_stall_takes_no_point_from_that_move_and_is_resumed(tmp_path, stall):
    rig = patient_rig(stage={"check_move_mm": 0.02}, limits={"stall_s": LIMIT_S})
    plan = {"targets_mm": [0.02, 0.04], "cycles": 1, "overrun_mm": 0.02}
    async with open_lab(tmp_path, rig, calm_world(rig)) as lab:
        driver = lab.service._station.drivers.stage
        start_move = driver.start_move
        driver.start_move = lambda mm, speed: start_move(mm, 1e-4 if mm == 0.04 else speed)
        async with resuming(rig.name, lab.service.mqtt):
            run_id = await lab.client.start(plan)
            await on_its_way(lab.bench, 0.04)
        stall(lambda: not lab.bench.is_moving())
        state = await lab.heard.state("paused")
        assert state.reason.code == "service_stalled"
        assert "a watchdog" in state.reason.message
        assert [point.target_mm for point in lab.heard.of(Point)] == [0.02]
        assert not {"instrument_lost", "stop_unconfirmed"} & set(lab.heard.codes())
        driver.start_move = start_move
        await lab.resume()
        async with resuming(rig.name, lab.service.mqtt):
            result = await lab.completes_right(run_id, points=4)
    assert "service_stalled" in [alarm["code"] for alarm in result.alarms]
