import json
import math
import tomllib
from datetime import date

import pytest

from benchmarks.honesty.drawing import FILLED_RIG
from daq.budget.document import before_test
from daq.budget.drift_test import settings_digest
from daq.budget.scene import expected_scene
from daq.config.examples import EXAMPLES
from daq.config.load import rig_from
from daq.config.overrides import overridden
from daq.config.uncertainty import Spread
from daq.errors import InputError
from tests.support.processes import dmi

TODAY = date(2026, 6, 1)
TEST = "uncertainty.drift_test={range_nm=4.0, date=2026-05-30, duration_s=3600, position_mm=50, run_id='r1'}"


def rig(*changes, template="nist-2010"):
    path = FILLED_RIG if template == "full" else EXAMPLES / "rigs" / f"{template}.toml"
    data = tomllib.loads(path.read_text(encoding="utf-8"))
    return rig_from(overridden(data, changes), "rig.toml")


def budget(*changes, template="nist-2010", duration_s=600):
    changed = rig(*changes, template=template)
    return before_test(changed, expected_scene(changed), TODAY, duration_s, 0.5)


def line(document, name):
    return next(one["u_nm"] for one in document["contributions"] if one["name"] == name)


def test_the_nist_template_gives_the_papers_budget(tmp_path):
    dmi("init", tmp_path, "--template", "nist-2010")
    found = json.loads(dmi("budget", tmp_path / "rig.toml", "--json", fresh=True).stdout)["uncertainty"]
    printed = {"R_up": 37, "B": 18.3, "R": 41, "E": 12, "A": 39}
    assert {name: found[f"U_{name}_nm"] for name in printed} == pytest.approx(printed, abs=0.8)
    recomputed = {
        "wavelength": 2.89,
        "index": 1.34,
        "device": 3.19,
        "misalignment": 2.60,
        "setup": 1.98,
        "eve": 9.35,
    }
    assert {name: found["groups"][f"u_{name}_nm"] for name in recomputed} == pytest.approx(
        recomputed, abs=0.005
    )
    assert found["uncompensated_drift_nm"] == pytest.approx(211.2, abs=0.05)
    assert found["would_help"][0]["name"] == "Probe stage, its change"
    text = dmi(
        "budget", "--set", "uncertainty.wavelength_ppm.limit=0", "--plan", "plans/iso230-2.toml", cwd=tmp_path
    )
    assert "NOT EVALUATED" in text.stdout
    assert "unchanged" in text.stdout


def test_the_papers_what_ifs():
    assert budget("uncertainty.wavelength_ppm.limit=1e-4")["groups"]["u_device_nm"] == pytest.approx(
        1.4, abs=0.05
    )
    assert budget("uncertainty.aligned_over_mm=1000")["groups"]["u_misalignment_nm"] == pytest.approx(
        0.01, abs=0.005
    )


def test_sensitivities_against_closed_forms():
    found = budget(
        "uncertainty.expected.temperature_c=21.0", "uncertainty.expected.swing_pa=0", template="full"
    )
    u_alpha = 2.36 / math.sqrt(12)
    assert line(found, "Scale temperature") == pytest.approx(23.6 * 50 * 0.003, rel=1e-3)
    assert line(found, "Scale, expansion coefficient") == pytest.approx(u_alpha * 50 * 1.05, rel=1e-3)
    assert line(found, "Scale's growth in the run, expansion coefficient") == pytest.approx(
        u_alpha * 50 * 0.1
    )
    assert line(found, "Probe stage, its change") == pytest.approx(23.6 * (95 + 50) * 0.001, rel=1e-3)
    assert line(found, "Dead path length") == pytest.approx(2 / math.sqrt(3) * 0.95 * 0.1, rel=0.01)
    assert line(found, "Refractometer") == pytest.approx(0.002 * (40 + 50), rel=1e-3)
    assert line(found, "Index equation") == pytest.approx(0.0115 * 50, rel=1e-3)
    assert line(found, "Cyclic error") == pytest.approx(1.0)
    assert found["complete"]


def test_a_lags_uncertainty_acts_through_the_rate_of_warming():
    found = budget("loop[1].lag_s=20", "loop[1].lag_uncertainty={u=2}")
    assert line(found, "aluminium stage, lag") == pytest.approx(
        23.6 * 95 * math.pi * 0.1 / 1200 * 2, rel=1e-3
    )


def test_sensors_that_share_a_calibration_are_correlated():
    """Stage and sled then read high together, and their growths have opposite signs."""
    shared = budget("probes.stage.calibration=bath", "probes.sled.calibration=bath")
    alphas_nm = math.hypot(23.6 * 95, 1.3 * 100) * 0.1 * 0.1 / math.sqrt(12)
    probes_nm = (23.6 * 95 - 1.3 * 100) * 0.003
    assert shared["groups"]["u_eve_nm"] == pytest.approx(math.hypot(alphas_nm, probes_nm), rel=1e-4)
    apart, together = (
        budget(*c, template="full")["groups"] for c in (["air.temperature_c.calibration="], [])
    )
    # Air that reads warm lengthens the reading; a scale that reads warm shortens it.
    covariance = -2 * (0.955 * 50 * 0.003) * (23.6 * 50 * 0.003)
    assert together["u_systematic_nm"] ** 2 - apart["u_systematic_nm"] ** 2 == pytest.approx(
        covariance, rel=0.01
    )


@pytest.mark.parametrize(
    ("stated", "u"),
    [
        ({"limit": 3}, math.sqrt(3)),
        ({"range": 6}, math.sqrt(3)),
        ({"U": 5, "k": 2.5}, 2),
        ({"u": 10, "percent": True}, 4),
        ({"limit": 2, "distribution": "arcsine"}, math.sqrt(2)),
        ({"limit": 6, "distribution": "triangular"}, math.sqrt(6)),
        (0, 0),
    ],
)
def test_each_way_of_stating_an_uncertainty(stated, u):
    assert Spread.model_validate(stated).as_input("x", -40).u == pytest.approx(u)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("uncertainty.wavelength_ppm=0.1", "say what the number is"),
        ("uncertainty.wavelength_ppm={U=0.1}", "U and k go together"),
        ("uncertainty.wavelength_ppm.u=0.1", "give one of"),
        ("uncertainty.wavelength_ppm.limit=-1", "wavelength_ppm.limit"),
        ("uncertainty.wavelength_ppm.percent=true", "percent is for"),
        ("uncertainty.angle_um_per_m=", "go together"),
        ("uncertainty.wavelenght_ppm=0", "wavelength_ppm"),
        ("loop[3].sign=1", "no such place"),
        ("loop[0].sign=1", "count from 1"),
        ("name.x=1", "no such place"),
        ("swing", "KEY=VALUE"),
    ],
)
def test_a_wrong_input_is_named(change, words):
    with pytest.raises(InputError, match=words):
        rig(change)


def test_a_term_without_an_input_is_listed_and_never_zero():
    found = budget("uncertainty.wavelength_ppm=")
    assert "Laser wavelength" in {one["name"] for one in found["not_evaluated"]}
    assert (found["groups"]["u_wavelength_nm"], found["U_E_nm"], found["complete"]) == (None, None, False)
    assert found["U_R_up_nm"] == pytest.approx(37.4, abs=0.05)
    assert "uncertainty.expected.swing_k" in {
        one["key"] for one in budget("uncertainty.expected.swing_k=")["not_evaluated"]
    }
    assert not any(value for key, value in budget(template="minimal").items() if key.startswith("U_"))
    assert budget("uncertainty.expected.cycles=1")["U_R_up_nm"] is None


def test_a_measured_eve_replaces_the_estimate():
    found = budget(TEST, f"uncertainty.drift_test.settings='{settings_digest(rig())}'")
    assert (found["U_R_up_nm"], found["warnings"]) == (pytest.approx(4 * 4 / math.sqrt(12)), [])


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ("uncertainty.drift_test.duration_s=300", "short"),
        ("uncertainty.drift_test.date=2025-01-01", "old"),
        ("uncertainty.drift_test.swing_k=0.02", "calmer"),
        ("uncertainty.drift_test.average_s=5", "smoother"),
        ("uncertainty.drift_test.settings=other", "other_settings"),
        ("loop[1].identified_from=r1", "seen"),
    ],
)
def test_a_drift_test_that_does_not_speak_for_the_run(change, code):
    assert [one["code"] for one in budget(TEST, change)["warnings"]] == [f"drift_test_{code}"]
