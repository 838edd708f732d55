"""Each submodel beside its closed form, from a description as a user writes it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from daq.budget.machine import machine_of
from daq.config.examples import EXAMPLES
from daq.config.machine import Description
from daq.files.toml import read_toml
from daq.metrology.distance import evaluate
from daq.metrology.uncertainty import Input
from daq.metrology.vectorial import Distance, Quantity, orthogonal
from tests.support.tables import answer, printed, refusal, written

EXAMPLE = EXAMPLES / "machines" / "nano-cmm.toml"
COSINE = "cosine = { probe_mm = [250, 0, 0], mirror_mm = [150, 0, 0] }"
LASER = "[interferometer] / dead_path_mm = [30, 0, 0] / interpolation_nm = "


@pytest.fixture
def distance(tmp_path):
    def between(text, to=(100, 0, 0), normals=("", "")):
        points = f"points = {{ a = {{ at_mm = [0, 0, 0]{normals[0]} }}, b = {{ at_mm = {list(to)}{normals[1]} }} }}"
        (found,) = answer("distance", written(tmp_path, f"{points} / {text}", "m.toml"), "--trials", 100_000)[
            "distances"
        ]
        found["correction_nm"] = 1e6 * (found["distance_mm"] - math.hypot(*to))
        return found

    return between


def agrees(found, correction_nm, u_nm, rel=1e-5):
    assert (found["correction_nm"], found["u_nm"]) == approx((correction_nm, u_nm), rel=rel, abs=1e-6)
    assert found["monte_carlo"]["u_nm"] == approx(u_nm, rel=0.02, abs=1e-5)


@pytest.mark.parametrize("r", [0, 0.8, 1, -1])
def test_abbe_with_the_correlation_of_the_touches(distance, r):
    tilt = f"[0, {{ value = 1, second_value = 6, u = 2, correlation = {r} }}, 0]"
    found = distance(f"guides.tilt_urad = {tilt} / abbe.offset_mm = [0, 0, {{ value = 3, u = 0 }}]")
    agrees(found, 5 * 3, 3 * 2 * math.sqrt(2 - 2 * r))


@pytest.mark.parametrize("to", [(100, 0, 0), (0, 100, 0), (0, 0, 5), (30, -40, 5)])
def test_abbe_couples_the_axes_as_a_cross_product(distance, to):
    tilt = ", ".join(f"{{ second_value = {angle}, u = 0 }}" for angle in (2, 3, 5))
    offset = ", ".join(f"{{ value = {mm}, u = 0.01 }}" for mm in (0.7, -1.1, 1.3))
    along = np.divide(to, math.hypot(*to))
    expected = (np.cross((2, 3, 5), (0.7, -1.1, 1.3)) @ along, 0.01 * math.hypot(*np.cross((2, 3, 5), along)))
    agrees(distance(f"guides.tilt_urad = [{tilt}] / abbe.offset_mm = [{offset}]", to), *expected, rel=1e-4)


def test_cosine_about_a_known_tilt(distance):
    found = distance(
        f"guides.tilt_urad = [0, {{ second_value = 200, u = 2 }}, {{ second_value = 100, u = 0 }}] / {COSINE}"
    )
    agrees(found, 250e6 * (200e-6**2 + 100e-6**2), 250e6 * 2 * 200e-6 * 2e-6)
    assert found["trust"] == "both"


def test_a_cosine_error_centred_on_zero_is_missed_by_the_gum_and_the_user_is_told(distance, tmp_path):
    """L·φ²/2 with a normal φ is χ² with one degree of freedom, times L·u²/2."""
    found, unit_nm = (
        distance(f"guides.tilt_urad = [0, {{ u = 300, correlation = 1 }}, 0] / {COSINE}"),
        100e6 * 300e-6**2 / 2,
    )
    check = found["monte_carlo"]
    assert (found["u_nm"], found["trust"]) == (0, "monte_carlo")
    assert (check["shift_nm"], check["u_nm"]) == approx((unit_nm, math.sqrt(2) * unit_nm), rel=0.02)
    assert check["interval_nm"] == approx([0.00098 * unit_nm, 5.024 * unit_nm], rel=0.03, abs=1e-3)
    assert "Trust the Monte Carlo interval: the submodel cosine is not linear" in printed(
        "distance", tmp_path / "m.toml"
    )


def test_a_mirrors_form_cancels_as_far_as_the_beam_stays_on_one_spot(distance):
    agrees(distance("mirror.flatness_nm = { u = 5 }"), 0, 0)
    agrees(distance("mirror.flatness_nm = { u = 5 }", (30, 40, 0)), 0, 5 * math.sqrt(2))
    variance = 2 * 25 * (0.36 * (1 - math.exp(-40 / 20)) + 0.64 * (1 - math.exp(-30 / 20)))
    agrees(
        distance("mirror = { flatness_nm = { u = 5 }, correlation_length_mm = 20 }", (30, 40, 0)),
        0,
        math.sqrt(variance),
    )


def test_the_frame_counts_only_by_what_it_grows_between_the_touches(distance):
    part = (
        "[[frame]] / name = '{}' / length_mm = [{}, 77, 0] / alpha_ppm_per_k = {{ value = {}, u = 0.1 }} / "
    )
    part += "temperature_c = {{ value = 23, second_value = {}, u = 0.01, correlation = 0.5 }}"
    found = distance(f"{part.format('one', 200, 2, 23.1)} / {part.format('two', -50, 12, 23.0)}")
    agrees(found, 200 * 2 * 0.1, math.hypot(200 * 0.1 * 0.1, 200 * 2 * 0.01, 50 * 12 * 0.01))


def test_one_laser_scales_all_axes_alike(distance):
    found = distance(f"{LASER}{{ u = 1 }} / wavelength_ppm = {{ u = 0.1 }} / vacuum = true", (30, 40, 0))
    agrees(found, 0, math.hypot(50 * 0.1, math.sqrt(2)))


@pytest.mark.parametrize(("r", "path_mm"), [(1, 100), (0, math.hypot(130, 30))])
def test_air_acts_on_the_dead_path_only_where_it_changes(distance, r, path_mm):
    """Near 20 °C the index changes by -0.955e-6 for each K, and by 0.268e-6 for each hPa."""
    air = (
        f"temperature_c = {{ value = 20, u = 0.1, correlation = {r} }} / humidity_pct = {{ value = 50, u = 0 }} / "
        f"pressure_pa = {{ value = 101325, u = 30, correlation = {r} }} / equation_ppm = {{ u = 0.02 }}"
    )
    found = distance(f"{LASER}0 / wavelength_ppm = 0 / [interferometer.air] / {air}")
    agrees(found, 0, math.hypot(path_mm * 0.0955, path_mm * 0.3 * 0.268, 100 * 0.02), rel=0.003)


@pytest.mark.parametrize(("first", "times"), [(-3, 2), (1, 0)])
def test_the_probes_radius_counts_twice_across_a_part_and_not_along_a_step(distance, first, times):
    normals = (f", normal = [{first}, 0, 0]", ", normal = [1, 0, 0]")
    found = distance(
        "probe = { repeatability_nm = { u = 3 }, radius_nm = { value = 7, u = 10 } }", normals=normals
    )
    agrees(found, -7 * times, math.hypot(3 * math.sqrt(2), 10 * times))


def test_the_objects_shift_and_a_term_of_ones_own(distance):
    agrees(distance("object.shift_nm = { value = 4, limit = 3 }"), -4, math.sqrt(3))
    found = distance("terms = [{ name = 'scales', error_nm = { u = 2 }, scale_ppm = { u = 0.1 } }]")
    agrees(found, 0, math.hypot(2 * math.sqrt(2), 10))


def test_squareness_follows_the_law_of_cosines(distance):
    found = distance("axes.squareness_urad = [0, 0, { value = 5000, u = 0.2 }]", (100, 50, 0))
    length_mm = math.sqrt(100**2 + 50**2 + 2 * 100 * 50 * math.cos(math.pi / 2 + 0.005))
    agrees(found, 1e6 * (length_mm - math.hypot(100, 50)), 0.2 * 100 * 50 * math.cos(0.005) / length_mm)


@given(st.tuples(*[st.floats(-2e5, 2e5)] * 3))
def test_the_transformation_keeps_each_axis_its_length_and_gives_it_its_angles(urad):
    x, y, z = np.array([orthogonal(tuple(unit), urad) for unit in np.eye(3).tolist()])
    assert [math.hypot(*axis) for axis in (x, y, z)] == approx([1, 1, 1])
    assert [-math.atan2(z[1], z[2]), math.atan2(z[0], z[2]), -math.asin(x @ y)] == approx(
        np.divide(urad, 1e6), abs=1e-12
    )


def test_the_two_methods_agree_on_a_machine_of_200_by_200_by_5_mm():
    corners = "points={a={at_mm=[-100,-100,-2.5]}, b={at_mm=[100,100,2.5]}, c={at_mm=[-100,-100,2.5]}}"
    whole, more = (
        answer("distance", EXAMPLE),
        answer("distance", EXAMPLE, "--set", corners, "--trials", 100_000),
    )
    assert whole["not_evaluated"] == []
    for found in (*whole["distances"], *more["distances"]):
        assert (found["monte_carlo"]["u_nm"], found["trust"]) == (approx(found["u_nm"], rel=0.02), "both")
        assert sum(one["share"] for one in found["contributions"]) == approx(1)


def test_a_submodel_is_replaced_by_any_function():
    stated = Description.model_validate(read_toml(EXAMPLE))
    machine, sag = machine_of(stated), Quantity(Input("sag", 0.002), value=0.01)

    def bowed(touch):
        return touch.of(sag) * touch.spot.at_mm[1] ** 2, 0.0, 0.0

    found = evaluate(
        Distance(replace(machine, submodels={**machine.submodels, "mirror": bowed}), *stated.pairs[0]), 0
    )
    (mirror,) = (one for one in found["submodels"] if one["name"] == "mirror")
    assert (mirror["value_nm"], mirror["u_nm"]) == approx(
        np.array([100, 20]) * 100 / math.hypot(100, 100, 2.5)
    )


def test_what_is_left_out_is_named_unless_a_term_replaces_it():
    changes = (
        "--set",
        "probe=",
        "--set",
        "mirror=",
        "--set",
        "terms=[{name='map', error_nm={u=3}, replaces='mirror'}]",
    )
    assert answer("distance", EXAMPLE, *changes, "--trials", 100_000)["not_evaluated"] == ["probe"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("points.corner.at_mm=[0,0]", "at the same place"),
        ("points.corner=", "needs at least two"),
        ("distances=[['centre','edge']]", "there is no point 'edge'"),
        ("guides=", "give them together"),
        ("guides.tilt_urad.correlation=1.5", "must be at most 1"),
        ("guides.tilt_urad.u=-1", "must be at least 0"),
        ("guides.tilt_urad=2", "say what the number is"),
        ("probe.radius_nm={u=1}", "needs the normal of point 'centre'"),
        ("interferometer.air=", "vacuum = true"),
        ("interferometer.air.pressure_pa.value=985", "pressure_pa: it is outside"),
        ("frame[1].temperature_c={u=0.01}", "give its value as well"),
    ],
)
def test_a_doubtful_description_is_refused(change, cause):
    assert cause in refusal("distance", EXAMPLE, "--set", change)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("point,x_mm,y_mm / a,0,0 / b,1,1", "nothing in it has an uncertainty"),
        (
            "point,x_mm,y_mm,u_nm / a,0,0,0 / b,1,1,1",
            "line 2, column 'u_nm': an uncertainty must be above zero",
        ),
        ("point,x_mm,y_mm,U_nm / a,0,0,1 / b,1,1,1", "with a small u"),
        ("point,x_mm,y_mm,U_x_nm,U_y_nm / a,0,0,1,1 / b,1,1,1,1", "with a small u"),
        ("point,x_mm,y_mm,u(x)/nm / a,0,0,1 / b,1,1,1", "add u_y_nm"),
        ("point,x,y,u_nm / a,0,0,1 / b,1,1,1", "a unit of length is missing"),
        ("point,x_mm,y_mm,u_nm / a,0,0,1 / b,1 um,1,1", "mixed units"),
        ("point,x_mm,y_mm,u_nm / a,0,0,1 / a,1,1,1", "already in the table"),
    ],
)
def test_doubtful_coordinates_are_refused(tmp_path, text, cause):
    assert cause in refusal("distance", written(tmp_path, text))
