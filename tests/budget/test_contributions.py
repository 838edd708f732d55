import math
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.points import Point
from daq.budget.model import ErrorModel
from daq.budget.monte_carlo import Trials
from daq.budget.scene import Moment, expected_scene
from daq.budget.terms import terms_of
from daq.config.examples import EXAMPLES
from daq.metrology.contributions import Line, combine, quadratic
from daq.metrology.uncertainty import Input
from tests.support.lab import make_rig
from tests.support.tables import answer, printed, refusal, written

NIST = EXAMPLES / "rigs" / "nist-2010.toml"
rows = st.lists(
    st.tuples(st.floats(0.01, 99), st.floats(0.1, 9), st.integers(1, 200), st.booleans()),
    min_size=1,
    max_size=8,
)


@given(rows, st.floats(1, 500))
def test_welch_satterthwaite_and_the_quadratic_form(rows, length_mm):
    lines = [Line(Input("same", u, dof=dof), -c, per_mm) for u, c, dof, per_mm in rows]
    parts = np.array([u * c * (length_mm if per_mm else 1) for u, c, _, per_mm in rows])
    found, (a, b) = combine(lines, length_mm), quadratic(lines)
    assert found.u == pytest.approx(math.hypot(*parts)) == math.hypot(a.u, b.u * length_mm)
    assert found.dof == pytest.approx(found.u**4 / (parts**4 / [row[2] for row in rows]).sum())


@pytest.mark.parametrize(
    ("dof", "percent", "k"),
    [(1, 95, 12.71), (4, 95, 2.78), (10, 95.45, 2.28), ("∞", 99, 2.576), ("", 95, 1.96)],
)
def test_k_is_that_of_the_gums_table_g2(tmp_path, dof, percent, k):
    found = answer("budget", written(tmp_path, f"name,u,dof / one,3,{dof}"), "--coverage", percent)
    assert (found["k"], found["U"] / 3) == pytest.approx((k, k), abs=0.005)
    assert found["nu_eff"] == (pytest.approx(dof) if isinstance(dof, int) else None)


def test_every_form_of_a_line(tmp_path):
    text = (
        "Source;u;U;k;limit;range;Distribution;Sensitivity coefficient;Unit / a;1,5;;;;;R;-2;K / b;;8;2;;;;;um / "
        "c;;;;6;;Triangular;;µm / d;;;;;4;U-shaped;;micron / e;;;;3;;;0,5;Pa / f;0;;;;;;;"
    )
    found = answer("budget", written(tmp_path, text))
    variances = [9, 16, 6, 2, 0.75, 0]
    assert [one["share"] for one in found["contributions"]] == pytest.approx(
        np.divide(variances, sum(variances))
    )
    assert (found["u_c"], found["unit"]) == (pytest.approx(math.sqrt(sum(variances))), "µm")
    assert [note["code"] for note in found["notes"]] == ["zero_lines"]


def test_without_a_length_there_is_only_the_quadratic_form(tmp_path):
    table = written(tmp_path, "name,u_nm / a,3 / b,0.04*L")
    assert (answer("budget", table)["U"], answer("budget", table, "--length-mm", 100)["u_c"]) == (None, 5)
    assert "U = Q[6.0, 0.080 L] nm" in printed("budget", table, "--k", 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,u / a,1 / b,-1", "line 3, column 'u': an uncertainty cannot be negative"),
        ("name,u / a,0", "every contribution is zero"),
        ("name,u,dof / a,1,0", "line 2: dof: must be at least 1"),
        ("name,u,unit / a,1,nm / b,1,K", "line 3: mixed units: K here and nm above"),
        ("name,u / a,1 nm / b,1 K", "mixed units"),
        ("name,u_nm / a,1 / b,2 um", "mixed units"),
        ("name,u,sensitivty / a,1,5", "is none of name, u, U"),
        ("name,u,divisor / a,1,1.73", "has no divisor"),
        ("name,u,k / a,1,2", "has no k"),
        ("name,u,unit,sensitivity / a,1,K, / b,0.3,ppm,L", "gives nm here and K above"),
        ("name,u / a,3 / Expanded uncertainty (k=2),60", "looks like a total"),
        ("name,u,sensitivity / a,1,5 K", "does not fit"),
        ("name,u,sensitivity / a,1 L,5 L", "L stands twice"),
        ("name,U / a,1", "U needs its coverage factor"),
        ("name,u,limit / a,1,2", "just one of"),
        ("name,limit,distribution / a,1,normal", "a normal distribution has no limit"),
        ("name,u,distribution / a,1,bell", "distribution: must be"),
        ("name,u / a,3 / b,4 / Combined standard uncertainty,9", "looks like a total"),
        ("name,u / a,3 / a,3", "already in the table"),
        ("name,u", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    assert cause in refusal("budget", written(tmp_path, text))


def test_what_may_be_a_slip_of_the_unit_is_noted(tmp_path):
    found = answer(
        "budget",
        written(tmp_path, "name,u,unit,Sens. coeff.,per_mm / a,3,nm,, / b,0.1,mm,0.4,yes"),
        "--length-mm",
        100,
    )
    assert (found["u_c"], [note["code"] for note in found["notes"]]) == (pytest.approx(5), ["other_unit"])
    readings = written(tmp_path, "setup,value_mm / a,5.000041 / a,5.000045")
    assert (
        answer("setups", readings, "--standard", 44, "--standard-u", 1e-5)["notes"][0]["code"] == "large_bias"
    )


@pytest.mark.parametrize(
    ("unit", "cure"), [("um", "a sensitivity"), ("K", "a sensitivity"), ("ppm", "per_mm = true")]
)
def test_a_rigs_line_in_another_unit_is_not_taken_for_nanometres(unit, cure):
    assert cure in refusal(
        "budget", NIST, "--set", f"uncertainty.lines=[{{name='a', u=0.05, unit='{unit}'}}]"
    )


def test_a_tables_lines_join_a_rigs_budget(tmp_path):
    table = written(tmp_path, 'name,limit_um,sensitivity / "the ""mirror""",0.006,2 / bending,0.0001,L')
    before = answer("budget", NIST)["uncertainty"]
    (rig := tmp_path / "rig.toml").write_text(
        NIST.read_text("utf-8") + printed("budget", table, "--toml"), "utf-8"
    )
    after = answer("budget", rig)["uncertainty"]
    assert after == answer("budget", NIST, "--add", table)["uncertainty"]
    added = (12**2 + 5**2) / 3
    assert after["groups"]["u_added_nm"] ** 2 == pytest.approx(added)
    assert after["U_E_nm"] ** 2 == pytest.approx(before["U_E_nm"] ** 2 + 4 * added)
    assert after["U_R_nm"] == before["U_R_nm"]
    assert 'the "mirror"' in [one["name"] for one in after["contributions"]]


@pytest.mark.parametrize("group", ["setup", "eve"])
def test_a_line_may_join_a_group(group):
    line = f"uncertainty.lines=[{{name='more', u=7.0, group='{group}'}}]"
    before, after = (
        answer("budget", NIST, *change)["uncertainty"]["groups"] for change in ((), ("--set", line))
    )
    assert after[f"u_{group}_nm"] == pytest.approx(math.hypot(7, before[f"u_{group}_nm"]))


def test_the_monte_carlo_gives_a_length_the_lines_that_were_added():
    rig = make_rig(uncertainty={"lines": [{"name": "a", "u": 3.0}, {"name": "b", "u": 0.08, "per_mm": True}]})
    scene, ends = expected_scene(rig), np.array([0.0, 50.0])
    model = ErrorModel(rig, Moment(ends, scene.along().now, 0.0, scene.along().datum), 50.0, {})
    terms = [term for term in terms_of(rig, scene) if term.group == "added"]
    errors = Trials(model, terms, [Point(mm, 1, "up", 0.0) for mm in ends], [0, 1]).errors_nm(
        20_000, np.random.default_rng(0)
    )
    assert np.diff(errors).std() == pytest.approx(5, rel=0.02)


def test_a_measured_set_up_term_is_in_nanometres(tmp_path):
    readings = written(tmp_path, "setup,value_um / a,1.000 / a,1.002 / b,1.010 / b,1.012 / c,1.020 / c,1.022")
    (line,) = tomllib.loads(printed("setups", readings, "--toml"))["uncertainty"]["lines"]
    assert (line["u"], line["dof"], line["group"]) == (10, 2, "setup")


def test_the_compressibility_has_a_term():
    rig, changes = EXAMPLES / "rigs" / "sim.toml", ["--set", "scale.compressibility_ppm_per_hpa=-0.001"]
    changes += ["--set", "uncertainty.expected.pressure_pa=91325"]
    assert (
        answer("budget", rig, *changes)["uncertainty"]["not_evaluated"][0]["key"]
        == "scale.compressibility_uncertainty"
    )
    found = answer(
        "budget", rig, *changes, "--set", "scale.compressibility_uncertainty={u=20, percent=true}"
    )["uncertainty"]
    lines = {one["name"]: one["u_nm"] for one in found["contributions"]}
    assert lines["Scale, compressibility"] == pytest.approx(0.0002 * 100 * 50, rel=1e-3)
