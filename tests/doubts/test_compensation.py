"""A compensation that is wrong or late, and inputs that physics contradicts, against a planted truth."""

import numpy as np
import pytest

from daq.config.plausibility import suspects
from tests.support.made_runs import codes, decision, doubt, filled_rig, made_run, outside, swinging

WARMING = swinging("stage_c", 0.03)
WEATHER = swinging("air_pressure_pa", 60)
EVERY = range(51)


@pytest.mark.parametrize(
    ("mistake", "room", "named"),
    [
        ("loop[1].sign=-1", WARMING, "loop"),
        ("loop[1].sign=-1", lambda i: {"stage_c": 0.001 * i}, "loop|thermal"),
        ("scale.alpha_ppm_per_k=70", WARMING, "scale"),
        ("geometry.dead_path_mm=300", WEATHER, "dead path"),
    ],
)
def test_readings_that_follow_a_correction_name_it(mistake, room, named):
    made = made_run(rig=filled_rig(mistake), real=filled_rig(), room=room, scatter_nm=3)
    result = made.result()
    assert (codes(result), outside(made, result)) == (["follows_correction"], [])
    assert any(word in result["doubts"][0]["message"] for word in named.split("|"))


def test_a_right_compensation_and_one_within_its_uncertainty_raise_no_doubt():
    for real in (filled_rig(), filled_rig("loop[1].alpha_ppm_per_k=24.4")):
        assert codes(made_run(real=real, room=WARMING, scatter_nm=0.3).result()) == []
    assert codes(made_run(room=lambda i: {"stage_c": 0.0002 * i}, scatter_nm=30, seed=3).result()) == []


@pytest.mark.parametrize(
    "room", [lambda i: {"stage_c": 0.00005 * i}, lambda i: {"stage_c": 0.06 * (i / 50) ** 3}]
)
def test_a_creeping_stage_is_not_blamed_on_the_compensation(room):
    result = made_run(stage=lambda i: 3.6 * i, room=room, specification={"R_up_nm": 150}).result()
    assert (codes(result), decision(result, "R_up_nm")) == ([], "fail")


@pytest.mark.parametrize("mistake", ["refractometer.sign=-1", "refractometer.length_mm=140"])
def test_a_refractometer_whose_slope_is_wrong(mistake):
    made = made_run(rig=filled_rig(mistake), real=filled_rig(), room=swinging("air_pressure_pa", 12))
    result = made.result()
    assert (codes(result), outside(made, result)) == (["refractometer_disagrees"], [])


def drifted(ppm, alarm=None, rig=None):
    made = made_run(rig=rig, misread=lambda i: 0.0)
    return made.changed(range(30, 51), alarm, index=made.points[0].conditions["index"] + ppm * 1e-6).result()


def test_a_refractometer_that_leaves_the_equation_is_weighed_with_or_without_its_alarm():
    assert codes(drifted(0.05)) == []
    assert (
        codes(drifted(0.15)) == codes(drifted(0.05, "refractometer_disagrees")) == ["refractometer_disagrees"]
    )
    unknown = filled_rig("air.pressure_pa.uncertainty=")
    assert "refractometer_disagrees" not in codes(drifted(0.15, rig=unknown))
    # Two cycles of five are off by 3 ppm of 90 mm, which alone makes 4s = 4 × 270 × √0.3.
    size_nm = doubt(drifted(3.0), "refractometer_disagrees")["sizes_nm"]["R_up_nm"]
    assert size_nm == pytest.approx(4 * 270 * 0.3**0.5, abs=60)


def test_a_noisy_barometer_is_no_fault_of_the_refractometer():
    made = made_run(room=lambda i: {"air_pressure_pa": 8.0 * (-1) ** i})
    assert codes(made.changed(EVERY, index=made.points[0].conditions["index"]).result()) == []


def test_the_refractometers_alarm_where_its_index_was_not_stored():
    assert codes(made_run().changed([7], index=None).result()) == []
    result = made_run().changed([7], "refractometer_disagrees", index=None).result()
    assert doubt(result, "refractometer_disagrees")["effect"] == "voids"
    without = made_run(rig=filled_rig("refractometer=")).changed([7], "refractometer_disagrees")
    assert codes(without.result()) == []


def test_twelve_nanometres_of_noise_do_not_void_a_limit_of_fifteen_micrometres():
    plain = made_run().result()
    limits = {
        "A_nm": 15_000,
        "R_up_nm": plain["iso230_2"]["R_up_nm"] + plain["uncertainty"]["U_R_up_nm"] + 10,
    }
    result = made_run(specification=limits).changed([7], "room_changing", shift_nm=12.0).result()
    assert (decision(result, "A_nm"), decision(result, "R_up_nm")) == ("pass", "undecided")
    # One reading of five moves a mean by a fifth of its error, and 4s by at most twice it.
    sizes = doubt(result, "room_changing")["sizes_nm"]
    assert (sizes["E_nm"], sizes["R_up_nm"], sizes["R_nm"]) == pytest.approx((2 * 12 / 5, 24, 28.8))
    assert result["uncertainty"]["U_R_up_nm"] == pytest.approx(plain["uncertainty"]["U_R_up_nm"] + 24)


def test_a_shift_that_was_not_stored_is_taken_from_the_neighbours():
    made = made_run(room=lambda i: {"stage_c": 0.01 * (i > 10)}).changed([10], "room_changing")
    shift_nm = 23.6 * 95 * 0.01
    assert doubt(made.result(), "room_changing")["sizes_nm"]["R_up_nm"] == pytest.approx(
        2 * shift_nm, rel=0.01
    )


def test_air_beyond_the_equations_range_widens_the_lengths():
    sizes = doubt(made_run().changed([7], "equation_out_of_range").result(), "equation_out_of_range")[
        "sizes_nm"
    ]
    assert (0.1 * 50 < sizes["M_nm"] < 0.3 * 50, "R_up_nm" in sizes) == (True, False)


def test_a_board_that_is_coarser_than_the_budget_says():
    def result(*changes):
        return made_run(rig=filled_rig(*changes)).changed(EVERY, board_error_nm=158.0).result()

    assert doubt(result(), "board_too_coarse")["sizes_nm"]["E_nm"] == pytest.approx(316)
    assert codes(result("uncertainty.resolution_nm={limit=158}")) == []


def test_a_stored_run_with_a_wavelength_in_air_cannot_pass():
    rig = filled_rig("laser.wavelength_nm=632.816")
    made = made_run(
        rig=rig, real=filled_rig(), targets_mm=[0, 0.1, 0.2, 0.3, 0.4], specification={"E_nm": 200}
    )
    result = made.result()
    assert (codes(result), outside(made, result)) == (["wavelength_implausible"], [])
    assert decision(result, "E_nm") == "undecided"
    assert codes(made_run(rig=filled_rig("laser.wavelength_nm=1530")).result()) == []


@pytest.mark.parametrize(
    ("altitude_m", "more_pa", "found"), [(300, 0, True), (300, -3400, False), (0, -6000, True)]
)
def test_the_pressure_is_held_against_the_altitude(altitude_m, more_pa, found):
    rig = filled_rig(f"air.altitude_m={altitude_m}")
    result = made_run(rig=rig, room=lambda i: {"air_pressure_pa": more_pa}).result()
    assert codes(result) == ["pressure_implausible"] * found
    if found and altitude_m:
        # The standard atmosphere has 977.7 hPa at 300 m, and a hectopascal is 0.268 ppm.
        size_nm = 1.5 * (1010 - 977.7) * 0.268 * 50
        assert result["doubts"][0]["sizes_nm"]["M_nm"] == pytest.approx(size_nm, rel=0.02)
    assert not found or ("sea level" in result["doubts"][0]["message"]) == (altitude_m > 0)


@pytest.mark.parametrize(
    ("changes", "warmer_k", "found"),
    [
        ([], 0.1, []),
        ([], 5.0, ["probes_disagree"]),
        (["limits.probes_k=6"], 5.0, []),
        (["probes.stage.offset=0.05"], 0.1, ["probe_offset_sign"]),
        (["probes.stage.offset=0.05"], 0.0, []),
        (["probes.stage.offset=-0.05"], 0.1, []),
        (["probes.stage.offset=0.002"], 0.004, []),
        (["probes.stage={value=25.0, uncertainty=0}"], 5.0, []),
    ],
)
def test_the_probes_are_held_against_each_other(changes, warmer_k, found):
    result = made_run(rig=filled_rig(*changes), room=lambda i: {"stage_c": warmer_k}).result()
    assert codes(result) == found
    if found:
        assert result["doubts"][0]["sizes_nm"]["M_nm"] == pytest.approx(1.5 * 23.6 * 50 * warmer_k, rel=0.02)


def test_a_dead_path_that_is_far_off_shows_where_the_weather_is_no_steady_drift():
    made = made_run(
        rig=filled_rig("geometry.dead_path_mm=900"), real=filled_rig(), room=swinging("air_pressure_pa", 20)
    )
    assert codes(made.result()) == ["follows_correction"]


def test_scatter_is_not_taken_for_a_slope():
    for seed in range(3):
        assert "follows_correction" not in codes(made_run(room=WARMING, scatter_nm=150, seed=seed).result())


def test_nothing_is_blamed_where_the_repeats_cannot_show_a_creep():
    """Two cycles under two datums leave no steady drift to compare with."""
    run = {"cycles": 2, "zeroed_at": [24], "closes": False, "targets_mm": list(range(12)), "scatter_nm": 1}
    made = made_run(
        rig=filled_rig("loop[1].sign=-1"), real=filled_rig(), room=lambda i: {"stage_c": 2e-5 * i**2}, **run
    )
    assert "follows_correction" not in codes(made.result())


def test_steadier_air_sensors_show_a_smaller_fault_of_the_refractometer():
    steady = [f"air.{key}.change_uncertainty=0" for key in ("pressure_pa", "humidity_pct", "temperature_c")]
    assert codes(drifted(0.05, rig=filled_rig(*steady))) == ["refractometer_disagrees"]


def test_a_resolution_that_is_not_stated_is_a_missing_term_and_no_false_claim():
    made = made_run(rig=filled_rig("uncertainty.resolution_nm=")).changed(EVERY, board_error_nm=158.0)
    assert codes(made.result()) == ["terms_not_evaluated"]


def test_a_sensor_without_a_reading_is_passed_over():
    assert suspects(filled_rig("air.altitude_m=0"), {"air_temperature_c": 20.0, "sled_c": 20.1}) == []


@pytest.mark.parametrize("swing_k", [0.0, 0.002])
def test_a_probes_noise_is_not_taken_for_a_wrong_coefficient(swing_k):
    """It is in the correction and in the readings alike, beside a warming that is rightly corrected."""
    noise_k = np.random.default_rng(0).normal(0, 0.001, 51)
    made = made_run(
        room=lambda i: {"stage_c": 0.002 * i + swing_k * np.sin(i / 4) + noise_k[i]},
        misread=lambda i: -23.6 * 120 * noise_k[i],
        scatter_nm=1,
    )
    assert codes(made.result()) == []


@pytest.mark.parametrize(("step_pa", "found"), [(0, []), (10, []), (300, ["air_changed_suddenly"])])
def test_a_step_of_the_air_must_stand_out_from_its_usual_swing(step_pa, found):
    def room(i):
        return {"air_pressure_pa": 25 * (i % 2) + step_pa * (i > 30)}

    rig = filled_rig().model_copy(update={"refractometer": None})
    assert [code for code in codes(made_run(rig=rig, room=room).result()) if code.startswith("air")] == found
