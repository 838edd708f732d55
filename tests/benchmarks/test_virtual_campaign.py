"""The campaign on the virtual clock: what it draws, its truth, and its kills."""

from dataclasses import replace
from itertools import product

import pytest

from benchmarks.campaign.rigs import KINDS, LASERS, STAGES, draw_virtual_trial
from benchmarks.campaign.scenario import Mishap, Setting, Trial
from benchmarks.campaign.truth import parameters_of
from benchmarks.campaign.virtual import run_trial
from daq.analysis.points import Point
from drivers.registry import driver_names

PLAN = {"targets_mm": [1.0, 2.0], "cycles": 2, "directions": "up", "sequence": "standard", "overrun_mm": 0.2}
TRIAL = Trial(0, Setting("sqlite", "umd1-60", 0, "binary-stream", limits="default", pace="slow"), PLAN, ())


def test_every_laser_meets_every_stage():
    assert set(LASERS) == set(driver_names("laser"))
    assert set(STAGES) >= set(driver_names("stage"))
    trials = [draw_virtual_trial(0, number) for number in range(len(LASERS) * len(STAGES))]
    assert {(one.setting.laser, one.setting.stage) for one in trials} == set(product(LASERS, STAGES))
    assert {(mishap.kind, mishap.subject) for one in trials for mishap in one.mishaps} <= set(KINDS)
    assert draw_virtual_trial(0, 5) == trials[5] != draw_virtual_trial(1, 5)


def test_the_truth_of_a_test_worked_by_hand():
    """Each pair of repeats is 2 nm apart, so s is √2."""
    means = {(0, "up"): 0, (0, "down"): 4, (1, "up"): 10, (1, "down"): 20}
    points = [
        Point(at, cycle, way, nm + 2 * cycle - 3) for (at, way), nm in means.items() for cycle in (1, 2)
    ]
    spread = 4 * 2**0.5
    assert parameters_of(points, [one.deviation_nm for one in points]) == pytest.approx(
        {"E_up_nm": 10, "E_down_nm": 16, "E_nm": 20, "M_nm": 13, "B_nm": 10}
        | {"R_up_nm": spread, "R_down_nm": spread, "A_up_nm": 10 + spread, "A_down_nm": 16 + spread}
    )


def test_a_killed_service_closes_nothing_and_the_trial_replays_exactly():
    trial = replace(TRIAL, mishaps=(Mishap("kill", "service", after_s=1.0),))
    verdict = run_trial(trial)
    assert (verdict.violations, verdict.outcome, verdict.resumes) == ([], "completed", 1)
    assert "shut down" not in verdict.log
    assert 0 < verdict.kill_losses_s[0] < 0.5
    assert run_trial(trial) == verdict


def test_a_slow_polled_board_can_be_simulated_and_its_unflagged_slip_is_doubted():
    setting = replace(TRIAL.setting, laser="attocube-ids")
    verdict = run_trial(replace(TRIAL, setting=setting, mishaps=(Mishap("slip", "laser", 1.0, value=1),)))
    assert (verdict.violations, verdict.outcome) == ([], "completed")
    assert verdict.errors_nm["doubted"]


def test_a_tracker_that_rests_at_the_zero_of_a_umd2_315_is_named_with_its_cure():
    """That firmware's counters start 100 cycles from zero in the simulator."""
    setting = replace(TRIAL.setting, laser="umd", firmware="umd2-315", refractometer=True)
    mishaps = (
        Mishap("board_reset", "laser", 0.5),
        Mishap("slip", "laser", 0.3, value=-100, channel="tracker"),
    )
    verdict = run_trial(replace(TRIAL, setting=setting, mishaps=mishaps))
    assert (
        "not_ready: refractometer: the board sees the beam, but keeps calling its count unsure" in verdict.log
    )
    assert (verdict.violations, verdict.outcome) == ([], "completed")
