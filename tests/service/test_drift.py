"""The drift test, and drift correction in a positioning test."""

import tomllib

import numpy as np
import pytest

from daq.files.toml_text import toml_table
from daq.mqtt.messages import Point
from daq.runs.reprocess import reprocess
from tests.support.lab import PLAN, RIGHT_NM, make_rig, make_world, open_lab, rig_data

DRIFT = {"kind": "drift", "position_mm": 50.0, "duration_s": 3.0, "average_s": 0.05}


async def test_a_drift_test_sees_what_the_world_did_and_becomes_the_rigs_eve(lab):
    result = await lab.client.run(DRIFT)
    drift, points, world = result.drift, lab.heard.of(Point), lab.bench.world
    assert (result.outcome, drift["windows"], drift["stretches"]) == ("completed", 60, 1)
    times_s = np.array([lab.bench.time_of(point.time.timestamp()) for point in points])
    paths_mm = [world.optical_path_mm(time_s + np.linspace(0, 0.05, 100)).mean() for time_s in times_s]
    assert drift["uncompensated_range_nm"] == pytest.approx(np.ptp(paths_mm) * 1e6, abs=4)
    assert drift["range_nm"] < RIGHT_NM < drift["uncompensated_range_nm"] / 4
    assert [row["tau_s"] for row in drift["allan"]][:3] == pytest.approx(
        [0.05, 0.1, 0.2], abs=2 / 610
    )  # whole samples
    assert not [move for move in lab.bench.moves() if move.start_s > times_s[0]]

    table = tomllib.loads(toml_table("[uncertainty.drift_test]", drift["drift_test"]))
    run_id = (await lab.client.run(PLAN | {"cycles": 3, "average_s": 0.1})).run_id
    with lab.archive() as archive:
        assert reprocess(archive, result.run_id)["drift"] == drift
        budget = reprocess(archive, run_id, make_rig(scale=None, **table))["uncertainty"]
    assert budget["drift_test"]["run_id"] == result.run_id
    assert budget["U_R_up_nm"] > 2 * 4 * drift["range_nm"] / 12**0.5 / 2**0.5
    assert {"drift_test_short", "drift_test_other_settings"} <= {one["code"] for one in budget["warnings"]}


async def test_a_broken_beam_begins_a_new_stretch(lab):
    run_id = await lab.client.start(DRIFT | {"duration_s": 2.0})
    await lab.heard.points(8)
    lab.inject("beam_break", at_sample=lab.bench.next_sample() + 40, duration_s=0.05)
    await lab.heard.state("paused")
    await lab.resume()
    result = await lab.client.result(run_id)
    assert (result.drift["windows"], result.drift["stretches"]) == (40, 2)
    assert result.drift["duration_s"] < 2
    assert [departure.code for departure in result.departures] == ["broken"]
    assert lab.worst_error_nm(run_id) < RIGHT_NM


async def test_metal_that_lags_its_probe_is_followed_and_replayed(tmp_path):
    stage, sled = rig_data()["loop"]
    rig = make_rig(loop=[stage | {"lag_s": 0.5}, sled], scale={"lag_s": 0.5})
    async with open_lab(tmp_path, rig, make_world(rig, weather={"swing_k": 0.3})) as lab:
        run_id = await lab.start(targets_mm=[40, 50], cycles=1)
        await lab.completes_right(run_id, points=4)
        assert "lag_settling" in lab.heard.codes()
        with lab.archive() as archive:
            reprocess(archive, run_id)
            assert archive.points(run_id, 2) == archive.points(run_id, 1)
            now = archive.points(run_id)[-1].conditions["now"]
    assert now["stage_c"] - now["stage_c@0.5s"] == pytest.approx(0.5 * 4 * 0.3 / 80, rel=0.1)


@pytest.mark.parametrize("sequence", ["standard", "step"])
async def test_drift_correction_removes_growth_that_the_rig_does_not_know_of(tmp_path, sequence):
    world = make_world(stage={"scatter_nm": 0, "jitter_nm": 0})
    async with open_lab(tmp_path, make_rig(loop=[]), world) as lab:
        run_id = await lab.start(targets_mm=[1, 3], cycles=3, sequence=sequence, drift_correction=True)
        result = await lab.client.result(run_id)
        assert len(lab.heard.of(Point)) == 12
    assert {(target["n_up"], target["n_down"]) for target in result.targets} == {(3, 3)}
    assert result.drift_corrected["iso230_2"]["R_up_nm"] < RIGHT_NM < result.iso230_2["R_up_nm"]
    assert result.drift_corrected["iso230_2"]["B_nm"] == pytest.approx(world.stage.reversal_nm, abs=4)
    assert "hides the stage's own drift" in result.drift_corrected["note"]


async def test_a_result_has_its_budget_from_the_measured_conditions_and_a_verdict(lab):
    limits = {"E_nm": 5000, "B_nm": 10}
    result = await lab.client.run({"targets_mm": [0, 50], "cycles": 3, "specification": limits})
    times_s = [lab.bench.time_of(point.time.timestamp()) for point in lab.heard.of(Point)]
    swing_k = float(np.ptp(lab.bench.world.surface_c("stage", np.array(times_s))))
    lines = {line["key"]: line["u_nm"] for line in result.uncertainty["contributions"]}
    assert lines["loop[1].alpha_uncertainty"] == pytest.approx(95 * 0.02 * 23.6 / 12**0.5 * swing_k, rel=0.3)
    low, high = result.uncertainty["monte_carlo"]["intervals"]["E_nm"]
    assert low < result.iso230_2["E_nm"] < high
    assert (high - low) / 2 == pytest.approx(result.uncertainty["U_E_nm"], rel=0.25)
    decisions = {key: one["decision"] for key, one in result.verdict["parameters"].items()}
    assert (result.verdict["decision"], decisions) == ("fail", {"E_nm": "pass", "B_nm": "fail"})

    run_id = await lab.start(after_points=19, cycles=50, specification={"E_nm": 5000})
    await lab.client.abort()
    assert (await lab.client.result(run_id)).verdict["decision"] == "undecided"
