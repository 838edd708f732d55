"""The terms for what no sensor sees, a sensor that serves twice, a drift test that does not fit, and the templates."""

import math
import re
import tomllib
from datetime import date

import numpy as np
import pytest

from daq.budget.document import before_test
from daq.budget.drift_test import settings_digest, standing
from daq.budget.effects import effect_nm
from daq.budget.formulas import enters
from daq.budget.model import ErrorModel
from daq.budget.scene import expected_scene, scene_of_run
from daq.budget.terms import terms_of
from daq.config.examples import EXAMPLES, template_names
from daq.config.load import rig_from
from daq.config.overrides import overridden
from daq.errors import InputError
from daq.kinds.positioning.forecast import forecast
from tests.support.made_runs import codes, filled_rig, made_run, outside

TEST = "uncertainty.drift_test={range_nm=4.0, date=2026-05-30, duration_s=3600, position_mm=50, swing_k=0.1}"
GRADIENTS = [
    f"uncertainty.{where}_gradient{change}_k={{u=0.01}}"
    for where in ("air", "metal")
    for change in ("", "_change")
]
ROOT3 = math.sqrt(3)


def budget(*changes, duration_s=600, average_s=0.5):
    rig = filled_rig(*changes)
    return before_test(rig, expected_scene(rig), date(2026, 6, 1), duration_s, average_s)


def lines(document):
    return {one["name"]: one["u_nm"] for one in document["contributions"]}


def missing(document):
    return {one["key"].removeprefix("uncertainty.") for one in document["not_evaluated"]}


@pytest.mark.parametrize("refractometer", [[], ["refractometer="]])
def test_the_gradients_against_closed_forms(refractometer):
    found = lines(budget(*GRADIENTS, *refractometer))
    assert found["Scale, from probe to metal"] == pytest.approx(23.6 * 50 * 0.01, rel=1e-3)
    assert found["From probe stage to its metal, its change"] == pytest.approx(23.6 * 145 * 0.01, rel=1e-3)
    assert found["Air, from sensor to beam"] == pytest.approx(0.955 * 50 * 0.01, rel=0.01)
    assert found["Air, from sensor to beam, its change"] == pytest.approx(0.955 * 90 * 0.01, rel=0.01)


def test_a_known_abbe_offset_counts_in_full():
    found = budget("uncertainty.known_offset_mm=20")
    assert lines(found)["Known Abbe offset"] == pytest.approx(20 * 48.5 / ROOT3)
    assert (found["U_E_nm"] > 20 * 48.5, missing(found)) == (True, {"angle_scatter_um_per_m"})
    stated = budget("uncertainty.known_offset_mm=20", "uncertainty.angle_scatter_um_per_m={u=0.5}")
    assert lines(stated)["Known Abbe offset, scatter of the angle"] == pytest.approx(10)
    bare = ("uncertainty.known_offset_mm=20", "uncertainty.abbe_offset_mm=", "uncertainty.angle_um_per_m=")
    assert "angle_um_per_m" in missing(budget(*bare))


def test_without_a_scale_the_growth_over_the_travel_is_a_term_until_a_drift_test_has_seen_both_ends():
    bare = ("scale=", "uncertainty.expansion_ppm=0")
    assert missing(budget(*bare)) == missing(budget(*bare, TEST)) == {"expansion_change_ppm"}
    assert missing(budget(*bare, TEST, "uncertainty.drift_test.other_position_mm=0")) == set()
    found = budget(*bare, "uncertainty.expansion_change_ppm={u=2}")
    assert lines(found)["Stage's growth in the run"] == pytest.approx(100)


def test_only_a_drift_test_with_enough_exercise_has_seen_the_stages_own_heat():
    name, exercised = "From probe stage to its metal, its change", "uncertainty.drift_test.exercise_s=1200"
    assert name in lines(budget(*GRADIENTS, TEST))
    assert name not in lines(budget(*GRADIENTS, TEST, exercised))
    assert name in lines(budget(*GRADIENTS, TEST, exercised, duration_s=700))
    assert name in lines(budget(*GRADIENTS, TEST, exercised, "uncertainty.drift_test.settings=other"))


@pytest.mark.parametrize(
    ("changes", "keys", "factor"),
    [
        ([], {}, 1),
        ([], {"duration_s": 7200}, 2),
        (["uncertainty.drift_test.swing_k=0.025"], {}, 4),
        (["uncertainty.drift_test.average_s=4.5"], {}, 3),
    ],
)
def test_a_drift_test_that_was_milder_than_the_run_is_raised_to_it(changes, keys, factor):
    found = lines(budget(TEST, *changes, **keys))
    assert (found["Drift test"], "Turbulence and noise" in found) == (
        pytest.approx(factor * 2 / ROOT3),
        False,
    )


@pytest.mark.parametrize("change", ["date=2025-01-01", "settings=other", "position_mm=0", "run_id=r1"])
def test_a_drift_test_of_another_time_rig_or_place_replaces_nothing(change):
    changes = (TEST, f"uncertainty.drift_test.{change}", "scale.identified_from=r1")
    assert budget(*changes)["U_R_up_nm"] > budget()["U_R_up_nm"] > 1.5 * budget(TEST)["U_R_up_nm"]
    assert "drift_test" in missing(budget(*changes, "loop=[]"))


def test_a_stale_drift_test_is_among_the_doubts():
    rig = filled_rig(TEST, "uncertainty.drift_test.date=2025-01-01")
    assert codes(made_run(rig=rig).result()) == ["drift_test_old"]


def test_a_slow_drift_does_not_average_out_of_a_step_cycle():
    rig = filled_rig(
        TEST, "uncertainty.drift_test.range_nm=300", "uncertainty.drift_test.other_position_mm=0"
    )
    made = made_run(rig=rig, sequence="step", misread=lambda i: 250 * i / 55)
    assert outside(made, made.result()) == []


def test_typed_in_air_enters_r():
    typed = ("refractometer=", "air.pressure_pa={value=101000, uncertainty={limit=200}}")
    assert budget(*typed)["U_R_up_nm"] == pytest.approx(
        math.hypot(budget("refractometer=")["U_R_up_nm"], 4 * 0.00268 * 90 * 200 / ROOT3), rel=0.01
    )
    assert budget(*typed, TEST)["U_R_up_nm"] == pytest.approx(budget(TEST)["U_R_up_nm"])


def test_a_term_enters_every_parameter_that_the_model_lets_it_change():
    rig = filled_rig(*GRADIENTS, "refractometer=")
    made = made_run(rig=rig, room=lambda i: dict.fromkeys(("air_temperature_c", "stage_c"), 0.5 + 0.002 * i))
    points = made.points[:50]
    scene, moments = scene_of_run(rig, made.run, points, 5)
    model, keys = ErrorModel(rig, moments, 50, {}), {}
    for term in (
        term for term in terms_of(rig, scene) if term.input.u and term.varies in ("never", "slowly")
    ):
        nm = term.input.u * effect_nm(model, term, [point.time_s for point in points])
        between_cycles_nm = np.ptp(nm.reshape(5, 10), axis=0).max()
        keys[term.key] = keys.get(term.key, False) or "R_up" in enters(term)
        assert keys[term.key] or between_cycles_nm < 0.01 or term.name == "scale.alpha", term.name
    assert not keys["uncertainty.wavelength_ppm"]
    assert keys["scale.alpha_uncertainty"]


def test_one_sensor_counts_once_however_the_file_names_it():
    air = "instrument='weather', channel='temperature', uncertainty={U=0.1, k=2}"
    common = ("refractometer=", f"air.temperature_c={{{air}}}", f"probes.stage={{{air}}}")
    named, as_air = budget(*common), budget(*common, "loop[1].probe=air", "scale.probe=air")
    assert as_air["groups"] == pytest.approx(named["groups"])
    assert lines(as_air)["Air temperature, its change"] == pytest.approx(0.955 * 90 * 0.05, rel=0.01)
    assert lines(as_air)["Probe air, its change"] == pytest.approx(23.6 * 145 * 0.05, rel=0.01)
    # Air that reads warm lengthens the reading, and a scale that reads warm shortens it.
    apart = budget(*common, "probes.stage.channel=temperature2")["groups"]["u_systematic_nm"]
    covariance = -2 * (0.955 * 50 * 0.05) * (23.6 * 50 * 0.05)
    assert named["groups"]["u_systematic_nm"] ** 2 - apart**2 == pytest.approx(covariance, rel=0.02)
    assert {one["calibration"] for one in as_air["contributions"]} <= {None, "bath"}
    assert "change_uncertainty" in as_air["would_help"][0]["how"]


@pytest.mark.parametrize("name", sorted(set(template_names()) - {"sim"}))
def test_no_fresh_template_has_a_complete_budget(name):
    data = tomllib.loads((EXAMPLES / "rigs" / f"{name}.toml").read_text(encoding="utf-8"))
    found = forecast(rig_from(data, name))["uncertainty"]
    assert {"A", "E", "M", "R", "R_up", "B"} <= {
        key for term in found["not_evaluated"] for key in term["enters"]
    }
    assert "examples" in missing(found)
    assert all(term["advice"] for term in found["not_evaluated"])
    if name != "nist-2010":
        assert not any(one["u_nm"] for one in found["contributions"] if one["name"] != "Index equation")


def test_a_templates_own_wavelength_takes_no_better_uncertainty_than_any_such_laser_has():
    data = tomllib.loads((EXAMPLES / "rigs" / "full.toml").read_text(encoding="utf-8"))
    assert rig_from(overridden(data, ["uncertainty.wavelength_ppm={u=1.5}"]), "rig.toml")
    with pytest.raises(InputError, match="any helium-neon laser"):
        rig_from(overridden(data, ["uncertainty.wavelength_ppm={limit=0.1}"]), "rig.toml")


def test_the_annex_a_template_filled_in_gives_the_annexs_formulas():
    """A laser on 1.751 m of steel, 5 K from 20 °C. The annex rounds 1/√3 to 0.6, and this does not."""
    text = (EXAMPLES / "rigs" / "annex-a.toml").read_text(encoding="utf-8").replace("632.9908", "632.991372")
    answers = iter(["100", "25.0", "0.7", "12", "2", "3.4", "4"])
    text = re.sub(r"(?m)^# (\[(?:probes|scale).*|probe = .*)", r"\1", text)
    text = re.sub(r"(?m)^# (\w+ = [^?#\n]*)\?", lambda line: line[1] + next(answers), text)
    test = "uncertainty.drift_test={range_nm=1700, date=2026-05-30, duration_s=3600, position_mm=1751}"
    rig = rig_from(overridden(tomllib.loads(text), [test, "examples=[]"]), "rig.toml")
    found = before_test(rig, expected_scene(rig, (0, 1751)), date(2026, 6, 1), 600, 0.5)
    length_m, v = 1.751, 1.7 / ROOT3
    q = sum((nm / ROOT3) ** 2 for nm in (3.4 * length_m, 8 / length_m, 12 * length_m * 0.7, 5 * length_m * 2))
    expected = {"R_up": 2 * v, "B": 2 * v / 5**0.5, "E": (q + v**2 / 5) ** 0.5, "A": (q + 4.2 * v**2) ** 0.5}
    assert found["complete"]
    assert {name: found[f"U_{name}_nm"] / 1e3 for name in expected} == pytest.approx(expected, rel=1e-3)


def test_a_drift_test_that_fits_meets_no_objection_even_where_little_is_known_of_the_run():
    digest = settings_digest(filled_rig())
    known = [
        f"uncertainty.drift_test.{one}" for one in (f"settings='{digest}'", "run_id=r1", "average_s=0.5")
    ]
    rig = filled_rig(TEST, *known, "scale.identified_from=r0")
    assert budget(TEST, *known)["warnings"] == []
    assert standing(rig, expected_scene(rig)).objections == ()
    bare = filled_rig(TEST, "uncertainty.drift_test.run_id=r1", "uncertainty.drift_test.swing_k=0", "scale=")
    assert [(one.code, one.factor) for one in standing(bare, expected_scene(bare)).objections] == [
        ("calmer", pytest.approx(100))
    ]
    others = (filled_rig("refractometer="), filled_rig("refractometer.length_mm=71"))
    assert len({digest, *map(settings_digest, others)}) == 3
