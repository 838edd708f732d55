import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.acquisition.compensator import setup_of
from daq.metrology.compensation import Conditions, Datum, LoopMember, Optics, Setup, Tracker, correction
from daq.metrology.thermistor import steinhart_hart_c
from tests.support.lab import make_rig

WAVELENGTH_MM = 632.991372e-6
moments = st.tuples(st.floats(-500, 500), st.floats(1.00025, 1.00029), st.floats(15, 25), st.floats(15, 25))


@given(moments, moments, st.floats(-300, 300), st.floats(-20, 20), st.sampled_from([1, -1]), st.booleans())
def test_the_model_undoes_the_physics(then, now, dead_mm, at_mm, sign, tracked):
    """Forward: the light crosses the dead path, the scale's grown length and the loop's growth."""

    def seen(position_mm, index, stage_c, sled_c):
        grown_mm = (position_mm - at_mm) * (1 + 23.6e-6 * (stage_c - 20))
        loop_mm = 95 * 23.6e-6 * (stage_c - 20) - 100 * 1.3e-6 * (sled_c - 20)
        cycles = sign * 4 * index * (dead_mm + grown_mm + loop_mm) / WAVELENGTH_MM
        return cycles, Conditions(index, {"stage": stage_c, "sled": sled_c}, 2 * index * 70 / WAVELENGTH_MM)

    setup = Setup(
        Optics(632.991372, 4, sign),
        Tracker(Optics(632.991372, 2), 70.0) if tracked else None,
        dead_mm,
        at_mm,
        (LoopMember("stage", 95, 23.6e-6), LoopMember("sled", -100, 1.3e-6)),
        "stage",
        23.6e-6,
    )
    cycles, conditions = seen(*now)
    if tracked:  # then the equation counts only at the datum
        conditions = Conditions(1.0, conditions.sensors, conditions.tracker_cycles)
    found = correction(setup, Datum(then[0], *seen(*then)), conditions).at(cycles)
    # What is left is of second order: the index's change times the growth of the dead path.
    second_order_mm = abs(now[1] - then[1]) * (abs(then[0] - at_mm) + 110) * 23.6e-6 * 5
    assert abs(found.position_mm - now[0]) <= second_order_mm + 1e-9
    corrections_nm = found.index_nm + found.dead_path_nm + found.loop_nm + found.scale_nm
    assert then[0] + found.vacuum_mm + corrections_nm * 1e-6 == pytest.approx(found.position_mm, abs=1e-9)


@pytest.mark.parametrize(("ohms", "celsius"), [(32650, 0), (10000, 25), (3603, 50)])
def test_a_10_kilohm_thermistor_against_its_table(ohms, celsius):
    assert steinhart_hart_c(ohms, 1.129241e-3, 2.341077e-4, 8.775468e-8) == pytest.approx(celsius, abs=0.02)


@pytest.mark.parametrize("ohms", [0, -5, float("inf"), float("nan"), 1e-9])
def test_no_temperature_comes_from_an_impossible_resistance(ohms):
    with pytest.raises(ValueError, match="ohm"):
        steinhart_hart_c(ohms, 1.129241e-3, 2.341077e-4, 8.775468e-8)


@pytest.mark.parametrize(
    ("alpha", "slope", "compressibility"), [(1.826e-2, -0.229e-2, -5.76e-4), (0.5386, 0.0016, -9.22e-4)]
)
@pytest.mark.parametrize(("celsius", "hpa"), [(20, 1013.25), (28, 1013.25), (20, 950), (12, 1040)])
def test_nano3s_zerodur_and_quartz_are_reduced_to_20_degrees_and_one_atmosphere(
    alpha, slope, compressibility, celsius, hpa
):
    """Forward: 280 mm are warmed in small steps, each with the coefficient of its own temperature."""
    length_mm, step_k = 280 * (1 + 1e-6 * compressibility * (hpa - 1013.25)), (celsius - 20) / 100
    for step in range(100):
        length_mm *= 1 + 1e-6 * (alpha + slope * step_k * (step + 0.5)) * step_k
    scale = {
        "alpha_ppm_per_k": alpha,
        "alpha_slope_ppm_per_k2": slope,
        "compressibility_ppm_per_hpa": compressibility,
    }
    setup = setup_of(make_rig(scale=scale, loop=[], refractometer=None))
    now = Conditions(1.0, {"stage_c": celsius, "air_pressure_pa": 100 * hpa})
    found = correction(setup, Datum(0.0, 0.0, now), now).at(2 * length_mm / WAVELENGTH_MM)
    assert found.position_mm == pytest.approx(280, abs=0.01e-6)
