"""False passes that the whole service must not give, and the drift test that sees both ends."""

import tomllib

import numpy as np
import pytest

from benchmarks.verdicts.labs import PHASEMETER, draw_case
from benchmarks.verdicts.running import Mishaps, measure
from benchmarks.verdicts.scoring import Judged, Outcome, missed_goals, summarise, try_case
from daq.analysis.thermal import Unidentified
from daq.cli.commands.identify import as_toml
from daq.kinds.drift.identification import identification
from daq.runs.reprocess import reprocess
from tests.support.lab import PLAN, make_rig, make_world, open_lab, refusal, rig_data
from tests.support.made_runs import codes, decision

TEST = {"targets_mm": [1.0, 1.4, 2.1, 2.5, 3.0], "overrun_mm": 0.2}
CALM = {"period_s": 1.0, "max_age_s": 15.0}


def calm_rig(**changes):
    return make_rig(instruments={"weather": CALM, "scanner": CALM}, refractometer=None, **changes)


def test_a_creeping_stage_does_not_pass_after_a_beam_break():
    rig = calm_rig(laser=PHASEMETER)
    world, plan = (
        make_world(rig, quick=False, stage={"creep_nm": 3}),
        TEST | {"specification": {"R_up_nm": 180}},
    )
    measured = measure(rig, world, plan, Mishaps(breaks_s=[6.0], away_s=0.1))
    result = measured.result
    assert result["iso230_2"]["R_up_nm"] < 170 < 190 < measured.truth["R_up"]
    assert (codes(result), decision(result, "R_up_nm")) == (["two_datums"], "undecided")
    assert result["iso230_2"]["R_up_nm"] + result["uncertainty"]["U_R_up_nm"] > measured.truth["R_up"]


def test_a_cycle_lost_at_a_corner_of_a_step_cycle_shows_on_closing():
    rig = calm_rig()
    plan = TEST | {"sequence": "step", "cycles": 2, "specification": {"E_nm": 15_000}}
    measured = measure(rig, make_world(rig, quick=False), plan, Mishaps(slips=[(23, 1)]))
    result = measured.result
    assert (result["alarms"], abs(result["iso230_2"]["E_nm"] - measured.truth["E"]) > 200) == ([], True)
    assert (codes(result), result["verdict"]["decision"]) == (["count_slipped"], "undecided")


async def test_the_closures_are_stored_and_reprocessed_but_are_no_points(lab):
    result = await lab.client.run(PLAN | {"sequence": "step", "cycles": 1})
    with lab.archive() as archive:
        again = reprocess(archive, result.run_id)
        assert [point.step for point in archive.points(result.run_id)] == list(range(6))
        closures = [one for one in archive.each_point(result.run_id, 2, closures=True) if one.reference]
    assert [(one.step, one.target_mm, one.direction) for one in closures] == [
        (i, 1.0, "up") for i in (1, 3, 5)
    ]
    assert (again["doubts"], again["uncertainty"]) == (result.doubts, result.uncertainty)


def test_a_noisy_air_probe_costs_a_few_windows_and_not_the_verdict():
    air = {"instrument": "weather", "channel": "temperature", "thermistor": None}
    loop = [rig_data()["loop"][0] | {"probe": "air"}]
    rig = calm_rig(laser=PHASEMETER, air={"temperature_c": air}, loop=loop, scale={"probe": "air"})
    world = make_world(rig, quick=False, station={"temperature_noise_k": 0.003, "update_s": 0.05})
    limits = {"A_nm": 15_000, "accept_short_test": True}
    measured = measure(rig, world, TEST | {"cycles": 2, "specification": limits})
    assert sum(bool(point.alarms) for point in measured.points) <= 1
    assert measured.result["verdict"]["decision"] == "pass"
    jitter = measure(rig, world, {"kind": "jitter", "position_mm": 1.0, "duration_s": 3}).result
    drift = measure(
        rig, world, {"kind": "drift", "position_mm": 1.0, "duration_s": 5, "average_s": 0.2}
    ).result
    assert "compensation_steps" in codes(jitter)
    assert "compensation_adds" in codes(drift)


@pytest.fixture(scope="module")
def both_ends():
    """The metal is 20 % from what the file says, and lags its probe by a second."""
    stage, sled = rig_data()["loop"]
    true = make_rig(loop=[stage | {"lag_s": 1.0}, sled], scale={"lag_s": 1.0})
    weather = {"swing_k": 0.1, "swing_pa": 0, "swing_period_s": 6, "swing_shape": "sine"}
    world = make_world(true, weather=weather, stage={"alpha_ppm_k": 12.0})
    rig = make_rig(laser=PHASEMETER, loop=[stage | {"alpha_ppm_per_k": 19.0}, sled], scale={"lag_s": 0.9})
    plan = {"kind": "drift", "position_mm": 0.0, "other_position_mm": 50.0, "duration_s": 18, "exercise_s": 1}
    return rig, measure(rig, world, plan | {"average_s": 0.05})


def test_a_drift_test_at_both_ends_identifies_the_scale_apart_from_the_loop(both_ends):
    rig, measured = both_ends
    tables = tomllib.loads(as_toml(identification(measured.run, rig, measured.points)))
    fitted = make_rig(**tables | {"scale": tables["scale"] | {"alpha_uncertainty": None}})
    assert (fitted.loop[0].alpha_ppm_per_k, fitted.scale.alpha_ppm_per_k) == pytest.approx(
        (23.6, 12.0), rel=0.08
    )
    assert (fitted.scale.lag_s, fitted.scale.identified_from) == (
        pytest.approx(1.0, abs=0.3),
        measured.run.run_id,
    )
    table = measured.result["drift"]["drift_test"]
    assert (table["position_mm"], table["other_position_mm"], table["exercise_s"]) == (0, 50, 1)
    assert (table["duration_s"], measured.result["departures"]) == (pytest.approx(18), [])


def test_a_fit_away_from_the_stated_position_is_flagged_and_an_absurd_coefficient_refused(both_ends):
    rig, measured = both_ends
    run = type(measured.run)(**vars(measured.run) | {"plan": {"position_mm": 50.0, "average_s": 0.05}})
    points = [point for point in measured.points if point.target_mm == 50]
    assert "absorbs the error of the scale" in " ".join(identification(run, rig, points)["notes"])
    tiny = rig.model_copy(update={"loop": [rig.loop[0].model_copy(update={"length_mm": 0.95})]})
    with pytest.raises(Unidentified, match=r"unphysical.*ppm/K"):
        identification(run, tiny, points)


async def test_an_exercised_stage_moves_before_each_rest_and_only_within_its_positions(tmp_path):
    plan = {"kind": "drift", "position_mm": 9.0, "other_position_mm": 2.0, "duration_s": 1, "exercise_s": 1}
    async with open_lab(tmp_path, calm_rig(laser=PHASEMETER), make_world(calm_rig(), quick=False)) as lab:
        assert "other_position_mm" in (await refusal(lab.client.start(plan | {"other_position_mm": None})))[1]
        assert (await refusal(lab.client.start(plan | {"other_position_mm": 60})))[0] == "out_of_travel"
        await lab.client.run(plan)
        targets = [move.target_mm for move in lab.bench.moves()][1:]
    assert (set(targets), targets[:3], targets[-2:]) == ({1, 2, 8, 9}, [2, 9, 2], [1, 2])
    assert targets[targets.index(8) + 1 :][:3] == [9, 2, 9]


def test_a_stage_of_the_campaign_is_measured_and_judged():
    case = draw_case(np.random.default_rng(5))
    quick = {"speed_mm_s": 50.0, "dwell_s": 0.1, "average_s": 0.05, "sequence": "standard"}
    world = case.world | {"faults": [], "laser": case.world["laser"] | {"burst_s": 0.1}}
    outcome = try_case(0, type(case)(case.rig, world, case.plan | quick))
    assert all(one.held and not one.wrong for one in outcome.parameters.values())
    assert list(outcome.parameters) == ["A", "E", "M", "R", "B"]


def test_the_campaign_counts_a_false_pass_and_an_interval_that_misses():
    wrong = Judged(true=120, limit=100, value=50, U=10, formula=10, decision="pass")
    missed = missed_goals(summarise([Outcome(0, "none", "pass", [], dict.fromkeys("AEMRB", wrong))]))
    assert {"bad_stages_passed", "R bad_passed", "R held"} <= set(missed)
