"""Measure, write a table, load it into the simulated controller, and measure again."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.iso230_2 import Point, evaluate
from daq.errors import InputError
from daq.exports.table_file import Request, table_file
from daq.exports.table_formats import Style
from simulators import error_map
from simulators.spec import WorldSpec
from simulators.world import World
from tests.support.processes import dmi

# Errors of micrometres, as Beckhoff counts in tenths of one.
STAGE = {"scale_error_ppm": 60, "smooth_error_nm": 2000, "reversal_nm": 600}
TARGETS, BETWEEN = np.linspace(0, 50, 21), np.linspace(0.9, 49.3, 12)
LOADERS = {
    "csv": error_map.generic,
    "linuxcnc-0": lambda text: error_map.linuxcnc(text, 0),
    "linuxcnc-1": lambda text: error_map.linuxcnc(text, 1),
    "siemens": error_map.siemens,
    "beckhoff": error_map.beckhoff,
}


def result_of(points):
    return {"run_id": "r1", "outcome": "completed", **evaluate(points).document()}


def known(*rows):
    """Each row is a target and its deviations going up and going down."""
    ways = ("up", "down")
    return result_of([Point(mm, 1, way, d) for mm, *both in rows for way, d in zip(ways, both, strict=False)])


def measure(targets, table=None):
    world, t, points = World(WorldSpec.model_validate({"stage": STAGE})), 0.0, []
    world.axis.error_map = table or error_map.ErrorMap()
    for cycle in (1, 2):
        for way, start_mm, order in (("up", -1, targets), ("down", 51, targets[::-1])):
            t = world.axis.start_move(t, start_mm, 100).end_s
            for mm in map(float, order):
                t = world.axis.start_move(t, mm, 100).end_s + 0.2
                assert world.axis.status(t).position_mm == pytest.approx(mm, abs=2e-5)
                points.append(Point(mm, cycle, way, (float(world.true_position_mm(t)) - mm) * 1e6))
    return result_of(points)


@pytest.fixture(scope="module")
def before():
    return measure(TARGETS)


@pytest.fixture(scope="module")
def bare_m_nm():
    return measure(BETWEEN)["iso230_2"]["M_nm"]


def numbers(text):
    return [
        [float(cell) for cell in line.split(",")] for line in text.splitlines() if line[0] in "-0123456789"
    ]


@pytest.mark.parametrize("name", LOADERS)
def test_a_table_cuts_m_fivefold_between_its_rows_and_the_wrong_sign_doubles_it(name, before, bare_m_nm):
    after = measure(BETWEEN, LOADERS[name](table_file(before, Request(name))[0]))["iso230_2"]
    assert after["M_nm"] < bare_m_nm / 5
    assert after["B_mean_nm"] == pytest.approx(-600 if name == "siemens" else 0, abs=30)
    mirrored = known(*((r["target_mm"], -r["mean_up_nm"], -r["mean_down_nm"]) for r in before["targets"]))
    wrong = measure(BETWEEN, LOADERS[name](table_file(mirrored, Request(name))[0]))["iso230_2"]
    assert wrong["M_nm"] == pytest.approx(2 * bare_m_nm, rel=0.05)


@pytest.mark.parametrize("name", ["linuxcnc-1", "siemens", "beckhoff"])
def test_the_residual_of_a_coarse_table_is_as_predicted(name, before):
    text, made = table_file(before, Request(name, "mean", spacing_mm=12, reference_mm=20))
    table = LOADERS[name](text)
    assert [row[0] for row in table.rows] == pytest.approx([-4, 8, 20, 32, 44, 56])
    assert table.trim_mm(20, True) + table.trim_mm(20, False) == pytest.approx(0, abs=1e-9)
    after = measure(TARGETS, table)["iso230_2"]
    assert made["predicted"]["M_nm"] > 200
    assert {key: after[key] for key in made["predicted"]} == pytest.approx(made["predicted"], abs=35)


def test_linuxcnc_files_are_those_that_sent_a_real_linuxcnc_to_99_990_and_99_996():
    result = known((0, 0, 0), (100, 10_000, 4000), (200, 20_000, 20_000))
    for kind, row in ((0, [100, 100.010, 100.004]), (1, [100, -0.010, -0.004])):
        text = table_file(result, Request(f"linuxcnc-{kind}"))[0]
        assert [float(word) for word in text.splitlines()[1].split()] == row
        inches = table_file(result, Request(f"linuxcnc-{kind}", style=Style(unit="inch")))[0]
        for table in (error_map.linuxcnc(text, kind), error_map.linuxcnc(inches, kind, 25.4)):
            assert [100 + table.trim_mm(100, up) for up in (True, False)] == pytest.approx(
                [99.99, 99.996], abs=1e-8
            )
        assert not error_map.linuxcnc(f"# a comment\n{text}", kind).rows


def test_siemens_and_beckhoff_hold_actual_minus_target():
    result = known((0, 0, 0), (100, 10_000, 4000))
    assert (
        "$AA_ENC_COMP[0,1,Y1]=0.007000\n" in table_file(result, Request("siemens", style=Style(axis="y1")))[0]
    )
    listed = dict(line.split() for line in table_file(result, Request("beckhoff"))[0].splitlines())
    assert [listed[f"kw.ssfk.table[1].{key}"] for key in ("setpoint", "pos", "neg")] == [
        "1000000",
        "100",
        "40",
    ]


def test_the_csv_states_its_conventions():
    result = known((0, 100, -100), (10, 1100, 900), (20, 600, 400))
    text = table_file(result, Request(mode="mean", style=Style("nm", "error", "incremental")))[0]
    assert numbers(text) == [[0, 0], [10, 1000], [20, -500]]
    for words in (
        "sign: error (actual minus target",
        "unit: nm",
        "values: incremental",
        "reversal: 200.000 nm",
    ):
        assert words in text
    assert numbers(table_file(result, Request())[0])[1] == [10, -1.1, -0.9]


@given(
    st.lists(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)), min_size=2, max_size=8),
    st.sampled_from(["nm", "um", "mm", "inch"]),
    st.sampled_from(["correction", "error"]),
    st.sampled_from(["absolute", "incremental"]),
)
def test_every_style_of_csv_undoes_the_error(rows, unit, sign, values):
    result = known(*((i, *row) for i, row in enumerate(rows)))
    text = table_file(result, Request(style=Style(unit, sign, values)))[0]
    table = error_map.generic(text, sign == "correction", unit, values == "incremental")
    left = np.array(rows) + 1e6 * np.array(table.rows)[:, 1:]
    assert left == pytest.approx(sum(rows[0]) / 2, abs=0.002)


@given(st.floats(0.3, 80), st.floats(3, 47))
def test_a_scale_error_survives_any_spacing_and_reference(spacing_mm, reference_mm):
    result = known(*((mm, 50 * mm, 50 * mm) for mm in (3, 10, 29, 47)))
    text, made = table_file(result, Request(spacing_mm=spacing_mm, reference_mm=reference_mm))
    mm, up, _ = np.array(numbers(text)).T
    assert up == pytest.approx(-0.05 * (mm - reference_mm), abs=1e-5)
    assert made["predicted"]["E_nm"] < 1e-3


LINE = known((0, 0, 0), (10, 3000, 3000), (25.6, 5000, 5000))


@pytest.mark.parametrize(
    ("result", "asked", "words"),
    [
        (LINE, Request("linuxcnc-1", spacing_mm=0.1), "257 rows, and the most is 256"),
        (LINE, Request("linuxcnc-0", max_rows=300), "at most 256"),
        (LINE, Request("beckhoff", spacing_mm=0.01), "the most is 1500"),
        (LINE, Request("siemens", spacing_mm=1, max_rows=20), "the most is 20"),
        (LINE, Request(max_correction_um=4), "up to 5 µm"),
        (LINE, Request("siemens"), "evenly spaced"),
        (LINE, Request("siemens", "directions"), "one value for both"),
        (LINE, Request("siemens", style=Style(axis="X1]=1")), "--axis"),
        (LINE, Request("beckhoff", style=Style(sign="error")), "--sign"),
        (LINE, Request("fanuc"), "choose from"),
        (LINE, Request(reference_mm=26), "outside the measured"),
        (LINE, Request(spacing_mm=float("nan")), "spacing"),
        (LINE | {"outcome": "aborted"}, Request(), "incomplete"),
        (LINE | {"outcome": None}, Request(), "incomplete"),
        (LINE | {"departures": [{"code": "count_slipped", "message": ""}]}, Request(), "count_slipped"),
        ({"kind": "drift"}, Request(), "drift test"),
        (known((0, 0, 0), (1, 5)), Request(), "direction_missing"),
        (known((0, 0, 0)), Request(), "two targets"),
        (known((0, 0, 0), (1e-5, 0, 0)), Request("beckhoff"), "share a position"),
    ],
)
def test_refusals(result, asked, words):
    with pytest.raises(InputError, match=words):
        table_file(result, asked)


def test_a_one_way_test_predicts_nothing_about_the_other_way():
    text, made = table_file(known((0, 0), (10, 500)), Request())
    assert numbers(text)[1] == [10, -0.5, -0.5]
    assert (made["reversal_nm"], made["predicted"]) == (None, {"E_one_way_nm": 0})


def test_the_command_writes_a_table_and_keeps_it_when_the_next_is_refused(tmp_path):
    rows = "0,1,up,0\n10,1,up,2\n10,1,down,4\n0,1,down,0\n"
    (tmp_path / "p.csv").write_text(f"target_mm,cycle,direction,deviation_um\n{rows}")
    command = ("table", "p.csv", "--format", "linuxcnc-1", "-o", "x.comp")
    made = json.loads(dmi(*command, "--json", cwd=tmp_path).stdout)
    assert (made["without_table"]["M_nm"], made["predicted"]["M_nm"]) == (3000, 0)
    assert "1001 rows" in dmi(*command, "--spacing-mm", 0.01, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "x.comp").read_text().split()[3:] == ["10.000000000", "-0.002000000", "-0.004000000"]
