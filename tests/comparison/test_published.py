"""The figures of docs/validation.md from Nano3, EURAMET 1105, and Sramek and Jankovych."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from daq.analysis.comparison import Comparison, Entry, Measurand
from tests.support.tables import PUBLISHED, answer, published, written


def test_nano3_table_5():
    (found,) = answer("compare", PUBLISHED / "nano3-quartz.csv", "--exclude-above", 1.1)["measurands"]
    assert found["excluded"] == ["NMIJ", "VNIIM"]
    assert [one["reference"] for one in (*found["rounds"], found)] == approx(
        [-101.5, -107.9, -95.8], abs=0.05
    )
    assert [one["En"] for one in found["rounds"]] == approx([3.23, -1.94], abs=0.005)
    assert [one["birge"] for one in (*found["rounds"], found)] == approx([2.69, 1.85, 1.40], abs=0.005)
    assert found["U_reference"] == approx(15.4, abs=0.05)
    assert (found["birge_limit"], found["consistent"]) == (approx(math.sqrt(2)), True)
    for who, row in zip(found["participants"], published("nano3-quartz.csv"), strict=True):
        assert who["En"] == approx(float(row["printed_en"]), abs=0.01), who
        assert who["difference"] == approx(float(row["printed_difference"]), abs=0.06), who
        assert who["U_difference"] == approx(float(row["printed_expanded"]), abs=0.1), who


def test_nano3_table_6():
    options = ("--exclude-above", 1.1, "--artefact-u", 11)
    (found,) = answer("compare", PUBLISHED / "nano3-zerodur.csv", *options)["measurands"]
    assert found["excluded"] == ["VNIIM", "NMIJ"]
    assert found["reference"] == approx(-88.2, abs=0.05)
    # The printed 26.6 is made of the mean's 15 and the drift's 22, both rounded to a whole nanometre.
    assert (round(math.sqrt(found["U_reference"] ** 2 - 22**2)), found["U_reference"]) == (
        15,
        approx(26.6, abs=0.1),
    )
    for who, row in zip(found["participants"], published("nano3-zerodur.csv"), strict=True):
        assert who["En"] == approx(float(row["printed_en"]), abs=0.01), who
        assert who["U_difference"] == approx(float(row["printed_expanded"]), abs=0.15), who


def test_nano3_table_4_corrects_for_drift(tmp_path):
    days = {
        0: 0.0,
        40: 2.1,
        130: 6.8,
        165: 8.6,
        205: 10.7,
        370: 19.2,
        420: 21.8,
        555: 28.9,
        615: 32.0,
        655: 34.1,
        695: 36.1,
    }
    table = written(
        tmp_path, "participant,value,U,day / " + " / ".join(f"lab {d},{-0.052 * d},30,{d}" for d in days)
    )
    (found,) = answer("compare", table, "--drift", -0.052, "--drift-u", 0.0155)["measurands"]
    assert [who["correction"] for who in found["participants"]] == approx([*days.values()], abs=0.05)
    assert (found["reference"], found["birge"]) == approx((0, 0), abs=1e-9)
    assert 2 * found["u_artefact"] == approx(21.5, abs=0.05)


def test_a_line_through_nano3s_reference_curve(tmp_path):
    rows = [f"{lab},{','.join(row.values())}" for row in published("nano3-quartz-curve.csv") for lab in "AB"]
    table = written(tmp_path, " / ".join(["participant,position_mm,value_nm,U_nm", *rows]))
    assert answer("compare", table)["curves"][0]["reference_slope"] == approx(-0.411, abs=0.0005)


def test_the_budget_of_nano3s_pilot():
    found = answer("budget", PUBLISHED / "nano3-budget.csv", "--length-mm", 280)
    assert found["quadratic"]["constant"]["u_c"] == approx(4.3, abs=0.05)
    assert found["quadratic"]["per_mm"]["u_c"] == approx(0.059, abs=0.0005)
    assert (found["nu_eff"], found["k"]) == approx((18.8, 2.1), abs=0.05)


def test_euramet_table_18(tmp_path):
    rows = "M1,1.000824,18e-6 / M2,1.000838,18e-6 / M3,1.000838,18e-6 / P1,1.000777,25e-6 / P2,1.000803,25e-6"
    table = written(tmp_path, f"participant,value_mm,u_mm / {rows} / P3,1.000789,23e-6")
    (found,) = answer("compare", table)["measurands"]
    assert round(found["reference"], 6) == 1.000818
    assert [round(1e6 * who["difference"]) for who in found["participants"]] == [6, 20, 20, -41, -15, -29]
    assert [round(who["En"], 1) for who in found["participants"]] == [0.2, 0.6, 0.6, -0.9, -0.3, -0.7]


def _within_rounding(rows, place):
    """What the difference and En can have been, with each input up to half a nanometre from its printed value."""
    stated, found = np.array([[float(row["value_nm"]), float(row["u_nm"])] for row in rows]), []
    for shifts in itertools.product((-0.5, 0.5), repeat=4):
        (x, u), (y, v) = (stated + np.reshape(shifts, (2, 2)))[:: -1 if place else 1]
        found.append([(x - y) * u**2 / (u**2 + v**2), (x - y) / (2 * math.hypot(u, v))])
    return np.min(found, axis=0), np.max(found, axis=0)


@pytest.mark.parametrize(("name", "count"), [("coordinates", 30), ("distances", 72), ("ring", 36)])
def test_euramet_tables_7_8_10_and_14_to_16(name, count):
    rows, checked = published(f"euramet-{name}.csv"), 0
    found = answer("compare", PUBLISHED / f"euramet-{name}.csv", "--exclude-above", 1)["measurands"]
    for one, pair in zip(found, zip(rows[::2], rows[1::2], strict=True), strict=True):
        assert one["excluded"] == []
        for place, (who, row) in enumerate(zip(one["participants"], pair, strict=True)):
            if row["printed_en"]:
                low, high = _within_rounding(pair, place)
                ours, theirs = (
                    [who["difference"], who["En"]],
                    [float(row["printed_difference"]), float(row["printed_en"])],
                )
                assert (low <= ours).all() & (ours <= high).all(), row
                half = np.array([0.5, 0.05])
                assert (low - half <= theirs).all() & (theirs <= high + half).all(), (row, ours)
                checked += 1
    assert checked == count


def test_euramets_slopes_of_the_distances(tmp_path):
    rows = published("euramet-distances.csv")
    nominal = {row["measurand"]: int(row["value_nm"]) for row in rows}
    lines = [
        f"{row['participant']},{(nm := nominal[row['measurand']]) / 1e6},{int(row['value_nm']) - nm},{row['u_nm']}"
        for row in rows
    ]
    (curve,) = answer(
        "compare", written(tmp_path, " / ".join(["participant,position_mm,value_nm,u_nm", *lines]))
    )["curves"]
    assert [who["slope"]["difference"] for who in curve["participants"]] == approx([0.25, -0.10], abs=0.01)


def _hemispheres(folder, lab):
    cells = {
        row["measurand"]: row for row in published("euramet-coordinates.csv") if row["participant"] == lab
    }
    rows = [
        ",".join([str(n), *(cells[f"{axis}{n}"][key] for key in ("value_nm", "u_nm") for axis in "xy")])
        for n in range(1, 10)
    ]
    return written(folder, " / ".join(["point,x_nm,y_nm,u_x_nm,u_y_nm", *rows]))


def test_euramet_table_20(tmp_path):
    (found,) = answer("distance", _hemispheres(tmp_path, "PTB"), "--between", "3:8")["distances"]
    assert (round(found["distance_mm"], 6), round(found["u_nm"])) == (99.694196, 31)


@pytest.mark.parametrize("lab", ["PTB", "METAS"])
def test_euramet_table_9(tmp_path, lab):
    found = answer("distance", _hemispheres(tmp_path, lab), "--trials", 100_000)["distances"]
    found.sort(key=lambda one: one["distance_mm"])
    rows = [row for row in published("euramet-distances.csv") if row["participant"] == lab]
    # Four coordinates, each rounded to a nanometre, and the result rounded again.
    assert [1e6 * one["distance_mm"] for one in found] == approx(
        [float(row["value_nm"]) for row in rows], abs=0.5 + 2**0.5
    )
    assert {one["trust"] for one in found} == {"both"}


def test_euramet_table_21a():
    found = answer("budget", PUBLISHED / "euramet-budget.csv", "--length-mm", 70)
    constant, per_mm = found["quadratic"].values()
    assert [round(one["nu_eff"]) for one in (constant, per_mm, found)] == [307, 101, 403]
    assert [round(one["k"], 3) for one in (constant, per_mm, found)] == [1.968, 1.984, 1.966]
    assert (round(constant["u_c"], 1), round(per_mm["u_c"], 3), round(found["u_c"], 1)) == (12.5, 0.116, 14.9)
    assert (round(constant["U"]), round(per_mm["U"], 2), round(found["U"])) == (25, 0.23, 29)


def _scattered(count, s):
    """With a mean of 0 and exactly this standard deviation."""
    values = np.arange(count) - (count - 1) / 2
    return values * s / values.std(ddof=1)


@pytest.mark.parametrize(
    ("rep", "geo", "length", "a", "standard", "temperature", "multi", "substitution"),
    [
        (21.5, 17.8, 11.7, 2.2, 10.2, 0.6, 78.1, 57.4),
        (6.4, 1.6, 6.7, 1.1, 10.4, 1.3, 53.2, 57.5),
        (4.3, 1.5, 10.8, 0.5, 10.6, 1.9, 55.2, 57.7),
        (3.9, 2.5, 9.2, 0.4, 10.8, 2.5, 54.3, 57.9),
        (4.1, 3.4, 11.3, 0.6, 11.0, 3.2, 56.4, 58.2),
    ],
)
def test_sramek_table_3(tmp_path, rep, geo, length, a, standard, temperature, multi, substitution):
    """The paper prints no raw readings, so these are made to have its repeatability and its geometry term."""
    rows = [
        f"{j},{mean + one}" for j, mean in enumerate(_scattered(4, 2 * geo)) for one in _scattered(6, rep)
    ]
    readings = written(tmp_path, " / ".join(["setup,value_nm", *rows]), "readings.csv")
    both = f"name,u_nm / temperature,{temperature} / probe,22.5"
    others = written(tmp_path, f"{both} / laser,{standard} / length,{length}")
    assert answer("setups", readings, "--add", others, "--k", 2)["U"] == approx(multi, abs=0.15)
    readings = written(
        tmp_path, " / ".join(["setup,value_nm", *(f"1,{one}" for one in _scattered(6, a))]), "readings.csv"
    )
    options = (
        "--add",
        written(tmp_path, f"{both} / resolution,0.1 / dust,14.4"),
        "--standard",
        0,
        "--standard-u",
        standard,
    )
    assert answer("setups", readings, *options, "--k", 2)["U"] == approx(substitution, abs=0.15)


def test_two_results_have_euramets_equation_8():
    found = Comparison(Measurand([Entry("a", 10.0, 3.0), Entry("b", 2.0, 4.0)]))
    assert found.en == approx([0.8, -0.8])
