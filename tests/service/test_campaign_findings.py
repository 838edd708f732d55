"""Faults that the fault campaign found."""

import asyncio
import itertools
import random
import re

import numpy as np
import pytest

from daq.acquisition.continuity import Continuity, slips
from daq.config.site import MqttSettings
from daq.mqtt.link import BrokerError, Outgoing, open_link
from daq.runs.measuring import Measuring
from daq.simulation import errors_nm
from drivers.roles import BeamFault, CountBlock
from simulators.spec import Fault, WorldSpec
from simulators.world import World
from tests.support.lab import RIGHT_NM, make_rig, make_world, open_lab

CYCLE = 256


def simulated_moves(rate_hz, number, **stage):
    """The counts of each, at the built-in rig's speed."""
    world, rng = World(WorldSpec(stage=stage)), random.Random(0)
    for start_s in range(1, number + 1):
        move = world.axis.start_move(start_s, rng.uniform(0, 4), speed_mm_s=100)
        times = np.arange(start_s - 0.04 - rng.random() / rate_hz, move.end_s + 0.04, 1 / rate_hz)
        yield np.rint(world.phase_cycles(1, times) * CYCLE).astype(np.int64)


def cleared_before_a_break(counts, rate_hz):
    """The number of the last sample that was cleared, or None if there was no break."""
    continuity, last = Continuity(0.4), 0
    for first in range(0, len(counts), 13):
        block = CountBlock(first, rate_hz, CYCLE, counts[None, first : first + 13], (BeamFault.NONE,), 0.0)
        parts, found = continuity.feed(block)
        if found:
            return last
        last = max([last, *(part.first + part.counts.shape[1] - 1 for part in parts)])
    return None


@pytest.mark.parametrize(("rate_hz", "may_pass"), [(1000.0, 0), (610.35, 0.11)], ids=["1kHz", "610Hz"])
@pytest.mark.parametrize("slip", [-1, 1, 2])
def test_a_cycle_that_is_lost_while_the_acceleration_changes_is_found(rate_hz, may_pass, slip):
    """On a board that is fine in motion. At 610 Hz there are too few samples between the corners of these moves."""
    passed = []
    for counts in simulated_moves(rate_hz, 4):
        for at in range(20, len(counts) - 20):
            last = cleared_before_a_break(counts + slip * CYCLE * (np.arange(len(counts)) >= at), rate_hz)
            assert last is None or last < at
            passed.append(last is None)
    assert np.mean(passed) <= may_pass


@pytest.mark.parametrize("rate_hz", [1000.0, 610.35])
@pytest.mark.parametrize("smoothing_s", [1e-4, 0.005, 0.01])
def test_the_corners_of_an_honest_move_are_not_taken_for_a_lost_cycle(rate_hz, smoothing_s):
    for counts in simulated_moves(rate_hz, 100, smoothing_s=smoothing_s):
        assert cleared_before_a_break(counts, rate_hz) is None


def inject_at_move(lab, number, after_s=0.3, **fault):
    """0.3 s after that move has ended."""
    axis = lab.bench.world.axis
    start_move = axis.start_move

    def striking(time_s, *arguments):
        move = start_move(time_s, *arguments)
        if len(axis.moves) == number:
            lab.bench.world.inject(Fault(at_s=move.end_s + after_s, **fault), time_s)
        return move

    axis.start_move = striking


@pytest.mark.parametrize("move", [3, 6], ids=["datum", "point"])
@pytest.mark.parametrize("retries", [0, 5], ids=["kept", "taken again"])
async def test_a_room_that_changes_between_two_readings_marks_the_points_that_it_spoils(
    tmp_path, move, retries
):
    """The step comes inside a window, long before the next reading is due."""
    slow = {"period_s": 30.0, "max_age_s": 100.0}
    rig = make_rig(
        instruments={"weather": slow, "scanner": slow},
        limits={"refractometer_ppm": 100.0, "retries": retries},
    )
    world = make_world(rig, quick=False, bodies={"stage": {"lag_s": 0.05}})
    async with open_lab(tmp_path, rig, world) as lab:
        inject_at_move(lab, move, kind="room_step", value=0.1)
        plan = {"targets_mm": [1, 2], "cycles": 1, "directions": "up", "average_s": 1.0, "steady_nm": 400.0}
        result = await lab.client.run(plan)
        with lab.archive() as archive:
            points = archive.points(result.run_id)
            errors = errors_nm(lab.bench, archive, archive.run(result.run_id), points)
    spoilt = [abs(error) > RIGHT_NM for error in errors]
    assert spoilt == [move == 3 and not retries, not retries]
    assert ["room_changing" in point.alarms for point in points] == spoilt
    assert [alarm["code"] for alarm in result.alarms] == ["room_changing"] * any(spoilt)
    for point, error in zip(points, errors, strict=True):
        assert move == 3 or abs(error) < RIGHT_NM + point.conditions.get("shift_nm", 0)


@pytest.mark.real_time
async def test_a_broker_that_dies_as_a_message_is_queued_leaves_no_watch_on_the_closed_socket(mosquitto):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    async with open_link(MqttSettings(port=mosquitto.port), lambda _: None) as link:
        await link.publish(Outgoing("any", {}))
        # The next turn of the loop queues the message, and then reads the end of the connection.
        sending = asyncio.create_task(link.publish(Outgoing("any", {})))
        mosquitto.stop()
        with pytest.raises(BrokerError):
            await link.until_lost()
        sending.cancel()
        await asyncio.gather(sending, return_exceptions=True)
    assert errors == []


@pytest.mark.parametrize(("rate_hz", "smoothing_s"), [(1000.0, 1e-4), (1000.0, 2e-3), (610.35, 1e-4)])
def test_two_sharp_corners_close_together_are_no_slip(rate_hz, smoothing_s):
    """At 100 mm/s and 4000 mm/s², a move of 2.7 to 2.95 mm cruises for two to four samples."""
    world, rng = World(WorldSpec(stage={"smoothing_s": smoothing_s})), random.Random(0)
    for number in range(1, 61):
        move = world.axis.start_move(number, number % 2 * rng.uniform(2.7, 2.95), speed_mm_s=100)
        times = np.arange(number - 0.02 - rng.random() / rate_hz, move.end_s + 0.02, 1 / rate_hz)
        assert not slips(np.rint(world.phase_cycles(1, times) * CYCLE).astype(np.int64), CYCLE, 0.4)


@pytest.mark.parametrize("window", [1, 3], ids=["datum", "point"])
async def test_samples_that_come_late_are_not_given_the_air_of_their_arrival(tmp_path, monkeypatch, window):
    """The board's line stalls for 0.6 s just after a window, while the pressure changes by 47 Pa a second."""
    rig = make_rig(refractometer=None, defaults={"average_s": 0.01})
    average, windows = Measuring.average, itertools.count(1)

    async def stalling(measuring, *arguments):
        if next(windows) == window:
            lab.inject("late_reply", instrument="laser", duration_s=0.6)
        return await average(measuring, *arguments)

    monkeypatch.setattr(Measuring, "average", stalling)
    async with open_lab(tmp_path, rig, make_world(rig, stage={"start_mm": 44})) as lab:
        await asyncio.sleep(4)
        result = await lab.client.run({"targets_mm": [45, 46], "cycles": 1})
        assert lab.worst_error_nm(result.run_id) < 5
    assert "room_changing" not in {alarm["code"] for alarm in result.alarms}


@pytest.mark.parametrize("moves", [[3], [6], [3, 6]], ids=["datum", "point", "both"])
async def test_the_lags_of_a_datum_and_of_a_point_count_together(tmp_path, moves):
    """7.5 mK on 95 mm of aluminium is 17 nm, and either alone may lag by 20."""
    slow = {"period_s": 30.0, "max_age_s": 100.0}
    rig = make_rig(instruments={"weather": slow, "scanner": slow}, limits={"retries": 0})
    async with open_lab(
        tmp_path, rig, make_world(rig, quick=False, bodies={"stage": {"lag_s": 0.05}})
    ) as lab:
        for move in moves:
            inject_at_move(lab, move, kind="room_step", value=0.0075)
        plan = {"targets_mm": [1, 2], "cycles": 1, "directions": "up", "average_s": 1.0, "steady_nm": 400.0}
        result = await lab.client.run(plan)
    assert [alarm["code"] for alarm in result.alarms] == ["room_changing"] * (len(moves) - 1)


@pytest.mark.parametrize("move", [3, 5, 6], ids=["datum", "first point", "last point"])
async def test_a_step_of_pressure_that_the_station_shows_late_is_doubted(tmp_path, move):
    """200 Pa is 0.53 ppm, and so 43 nm in 81 mm of air. The station shows a new value once a second."""
    rig = make_rig(refractometer=None, uncertainty={"refractometer_ppm": None})
    world = make_world(rig, quick=False, stage={"start_mm": 39}, station={"update_s": 1.0})
    async with open_lab(tmp_path, rig, world) as lab:
        inject_at_move(lab, move, 0.0, kind="room_step", channel="pressure", value=200)
        result = await lab.client.run(
            {"targets_mm": [40, 41], "cycles": 1, "directions": "up", "average_s": 0.1}
        )
        worst_nm = lab.worst_error_nm(result.run_id)
    (doubt,) = [one for one in result.model_dump()["doubts"] if one["code"] == "air_changed_suddenly"]
    assert RIGHT_NM < worst_nm < float(re.search(r"up to (\d+) nm", doubt["message"])[1]) < 50
