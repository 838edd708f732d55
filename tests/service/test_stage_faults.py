import pytest

from daq.mqtt.messages import Point
from tests.support.lab import PLAN, SLOW, make_world, on_its_way, open_lab, refusal


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("following_error", "following_error"),
        ("limit_switch", "limit_switch"),
        ("external_stop", "stopped_elsewhere"),
        ("stall", "not_arrived"),
    ],
)
async def test_a_stage_fault_holds_until_reset(lab, kind, code):
    run_id = await lab.start(after_points=1, **SLOW)
    await on_its_way(lab.bench, 40)
    lab.inject(kind, duration_s=0.01)
    result = await lab.client.result(run_id)
    assert (result.outcome, result.reason.code) == ("failed", code)
    assert (await lab.heard.state("fault")).reason.code == code
    assert len(lab.heard.of(Point)) == 1
    moves = lab.bench.moves()
    for command in (lab.client.start(PLAN), lab.client.move(3), lab.client.home(), lab.client.resume()):
        assert (await refusal(command))[0] == "in_fault"
    await lab.client.reset()
    assert (lab.bench.moves(), lab.bench.is_moving()) == (moves, False)
    await lab.completes_right(await lab.client.start(PLAN | {"cycles": 1}), points=6)


async def test_a_false_idle_is_not_taken_for_arrival(lab):
    run_id = await lab.start(after_points=1, **SLOW | {"speed_mm_s": 25.0, "directions": "up"})
    await on_its_way(lab.bench, 40)
    lab.inject("false_idle", duration_s=0.8)
    await lab.completes_right(run_id, points=2)
    assert abs(lab.heard.of(Point)[-1].deviation_nm) < 1000


async def test_laser_and_controller_that_part_ways_stop_the_move(tmp_path):
    """5 % passes the first small move, as a slipping coupling would."""
    async with open_lab(tmp_path, world=make_world(stage={"scale_error_ppm": -50_000})) as lab:
        result = await lab.client.result(await lab.start(**SLOW))
        assert (result.outcome, result.reason.code) == ("failed", "laser_stage_disagree")
        assert lab.bench.moves()[-1].stopped
        await lab.heard.state("fault")
