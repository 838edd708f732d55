import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators import carriage
from simulators.axis import Refused
from simulators.spec import Fault, WorldSpec
from simulators.world import World
from tests.simulators.ideal import ideal

NM = 1e-6


def test_a_move_is_a_trapezoid():
    world = World(ideal())
    move = world.axis.start_move(1, 40, 200)
    assert (move.start_s, move.target_mm, move.kind) == (1, 40, "move")
    assert move.end_s == pytest.approx(1 + 40 / 200 + 200 / 4000 + 0.01)
    assert world.true_position_mm(np.array([0.5, 1.13, 1.14, 2])) == pytest.approx([0, 20, 22, 40], abs=1e-9)
    assert [world.is_moving(t) for t in (0.99, 1.1, 1.27)] == [False, True, False]
    assert world.true_mean_mm(1.1, 1.16) == pytest.approx(20)


def test_a_stop_brakes_in_the_shortest_distance():
    world = World(ideal())
    world.axis.start_move(0, 50, 200)
    world.axis.stop(0.1)
    status = world.axis.status(1)
    assert status.position_mm == pytest.approx(20) == status.target_mm
    assert status.on_target
    assert [(move.stopped, move.end_s) for move in world.moves] == [(True, pytest.approx(0.16))]


_GAPS = st.floats(0, 0.03) | st.floats(0, 0.3)
_ORDERS = st.none() | st.tuples(st.floats(-2, 52) | st.floats(0, 0.01), st.floats(0.1, 200))


@given(st.lists(st.tuples(_GAPS, _ORDERS), min_size=1, max_size=6))
def test_any_orders_give_smooth_motion_within_the_limits(orders):
    world, t = World(ideal()), 0.0
    for gap_s, order in orders:
        t += gap_s
        world.axis.stop(t) if order is None else world.axis.start_move(t, *order)
    x = world.true_position_mm(np.arange(-0.01, t + 0.5, 0.001))
    assert -2 - NM <= x.min() <= x.max() <= 52 + NM
    for order, most in enumerate([200, 4000, 2 * 4000 / 0.01], 1):
        assert np.abs(np.diff(x, order)).max() <= most * 0.001**order + 1e-9
    if orders[-1][1]:
        assert world.true_position_mm(t + 1000) == orders[-1][1][0]


def test_ringing_is_below_a_nanometre_after_30_ms():
    world = World(ideal(stage={"ringing_nm": 50}))
    end_s = world.axis.start_move(0, 5, 100).end_s
    error = np.abs(world.true_position_mm(end_s + np.arange(0, 0.2, 1e-4)) - 5)
    assert error.max() == pytest.approx(50 * NM, rel=0.01)
    assert error[300:].max() < NM
    assert [world.axis.status(end_s + wait_s).on_target for wait_s in (0.001, 0.02)] == [False, True]


def test_scale_error_and_reversal():
    world = World(ideal(stage={"scale_error_ppm": 4, "reversal_nm": 40}))
    errors = []
    for t, target in enumerate([10, 20, 10, 10 + 10 * NM]):
        world.axis.start_move(t, target, 100)
        errors.append((world.true_position_mm(t + 0.9) - target) / NM)
    assert errors == pytest.approx([20, 60, 60, 50], abs=1e-3)  # The last step is lost in the play.


def test_the_default_stage_is_about_as_good_as_the_papers():
    figures = []
    for seed in range(8):
        world, errors = World(WorldSpec(seed=seed)), []
        for t, target in enumerate([-1, *range(0, 51, 5), 51, *range(50, -1, -5)] * 5):
            world.axis.start_move(t, target, 100)
            errors.append((world.true_mean_mm(t + 0.8, t + 0.85) - target) / NM)
        errors = np.reshape(errors, (5, 24))
        up, down = errors[:, 1:12], errors[:, :12:-1]
        spread = np.maximum(up.std(axis=0, ddof=1), down.std(axis=0, ddof=1))
        figures.append([np.ptp(errors) / 2, 2 * spread.max(), np.mean(down - up)])
    accuracy, repeatability, reversal = np.transpose(figures)
    assert 80 < accuracy.min() <= accuracy.max() < 270
    assert repeatability.mean() == pytest.approx(25, abs=5)
    assert reversal == pytest.approx(40, abs=6)


@pytest.mark.parametrize(
    ("stage", "order", "reason"),
    [
        ({"homed": False}, (1, 1), "not_homed"),
        ({"servo_on": False}, (1, 1), "servo_off"),
        ({}, (52.001, 1), "out_of_travel"),
        ({}, (float("nan"), 1), "out_of_travel"),
        ({}, (1, 201), "bad_speed"),
        ({}, (1, 0), "bad_speed"),
    ],
)
def test_a_refused_move_moves_nothing(stage, order, reason):
    world = World(ideal(stage=stage))
    with pytest.raises(Refused, match=reason):
        world.axis.start_move(0, *order)
    assert (world.moves, world.true_position_mm(9.0)) == ([], 0)


@pytest.mark.parametrize("kind", ["following_error", "limit_switch", "external_stop", "stall"])
def test_a_scheduled_fault_ends_the_move_at_its_own_time(kind):
    world = World(ideal(faults=[Fault(kind=kind, at_s=2)]))
    world.axis.start_move(0, 50, 10)
    assert world.true_position_mm(np.array([1.0, 9.0])) == pytest.approx([9.9, 20])
    assert world.axis.take_trips(9) == [kind]
    assert world.axis.status(9).servo_on == (kind != "following_error")


def test_old_motion_is_forgotten_and_never_guessed(monkeypatch):
    monkeypatch.setattr(carriage, "HISTORY", 10)
    world = World(ideal())
    for t in range(40):
        world.axis.start_move(t, t, 100)
    assert world.true_position_mm(np.arange(30, 40) + 0.5) == pytest.approx(range(30, 40))
    with pytest.raises(ValueError, match="forgotten"):
        world.true_position_mm(5.5)
