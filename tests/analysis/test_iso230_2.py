import json
import math
import subprocess
import sys
from dataclasses import asdict, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.iso230_2 import Point, evaluate
from daq.errors import InputError
from daq.files.points import read_points

KEYS = ["A", "A_up", "A_down", "E", "E_up", "E_down", "M", "R", "R_up", "R_down", "B", "B_mean"]
# In µm, from an independent evaluation of the same readings.
REAL = {
    "psi-stage": ".0888 .0888 .0643 .0368 .0330 .0246 .0277 .0688 .0629 .0503 .0122 -.0054",
    "ess-stage": "204.7595 204.7595 89.2653 74.772 46.1161 74.772 48.0935 204.7595 204.7595 18.297 43.4594 -7.1849",
    "machining-centre": "9.5864 6.1376 5.7658 7.7 3.94 4.04 3.99 6.5512 2.9853 2.5519 4.12 -3.7109",
}
OTHER = {"up": "down", "down": "up"}


def values(points, planned=None):
    return {key.removesuffix("_nm"): v for key, v in asdict(evaluate(points, planned).parameters).items()}


def stated(points, planned=None):
    return {key for key, value in values(points, planned).items() if value is not None}


def codes(points, planned=None, **options):
    return [departure.code for departure in evaluate(points, planned, **options).departures]


def cycles(count=5, targets=(0, 10, 20, 30, 40), ways=("up", "down")):
    """Up: mean 2x and s = √2.5 over five cycles. Down: mean 3x + 7, and twice that scatter."""
    return [
        Point(x, cycle, way, 2 * x + (cycle - 3) if way == "up" else 3 * x + 7 + 2 * (cycle - 3))
        for cycle in range(1, count + 1)
        for way in ways
        for x in (targets if way == "up" else targets[::-1])
    ]


@st.composite
def whole_runs(draw):
    shape = cycles(draw(st.integers(2, 4)), range(draw(st.integers(2, 4))))
    return [replace(point, deviation_nm=draw(st.floats(-1e5, 1e5))) for point in shape]


@pytest.mark.parametrize("name", REAL)
def test_real_runs(reference_data, name):
    points = read_points(reference_data / f"{name}.csv")
    expected = {key: 1000 * float(um) for key, um in zip(KEYS, REAL[name].split(), strict=True)}
    assert values(points) == pytest.approx(expected, abs=0.05)
    assert codes(points) == []


def test_closed_form():
    s = math.sqrt(2.5)
    expected = [127 + 6 * s, 80 + 4 * s, 120 + 8 * s, 127, 80, 120, 100, 47 + 6 * s, 4 * s, 8 * s, 47, -27]
    assert values(cycles()) == pytest.approx(dict(zip(KEYS, expected, strict=True)))
    assert evaluate(cycles()).document()["targets"][1] == pytest.approx(
        {"target_mm": 10, "n_up": 5, "n_down": 5, "mean_up_nm": 20, "mean_down_nm": 37, "mean_nm": 28.5}
        | {"s_up_nm": s, "s_down_nm": 2 * s, "R_up_nm": 4 * s, "R_down_nm": 8 * s}
        | {"B_nm": -17, "R_nm": 17 + 6 * s}
    )


def test_a_large_offset_does_not_swamp_the_scatter():
    moved = [replace(point, deviation_nm=point.deviation_nm + 1e10) for point in cycles()]
    assert values(moved) == pytest.approx(values(cycles()))


@given(whole_runs())
def test_inequalities(points):
    v = values(points)
    for chain in [
        "M E A",
        "E_up E",
        "E_down E",
        "A_up A",
        "A_down A",
        "B R A",
        "R_up R",
        "R_down R",
        "B E",
        "B_mean B",
    ]:
        names = chain.split()
        assert all(v[names[i]] <= v[names[i + 1]] + 1e-8 for i in range(len(names) - 1)), chain


@given(whole_runs(), st.floats(-1e6, 1e6), st.floats(0.01, 100))
def test_an_offset_changes_nothing_and_a_factor_scales_all(points, offset, factor):
    moved = [replace(point, deviation_nm=factor * point.deviation_nm + offset) for point in reversed(points)]
    assert values(moved) == pytest.approx({key: factor * v for key, v in values(points).items()}, abs=1e-6)


@given(whole_runs())
def test_swapping_directions_swaps_the_arrows_and_the_sign_of_the_mean_reversal(points):
    before = values(points)
    expected = before | {f"{p}_{way}": before[f"{p}_{OTHER[way]}"] for p in "AER" for way in OTHER}
    swapped = [replace(point, direction=OTHER[point.direction]) for point in points]
    assert values(swapped) == pytest.approx(expected | {"B_mean": -before["B_mean"]})


@given(st.sets(st.integers(0, 49), min_size=1))
def test_any_lost_point_is_a_departure_and_never_a_nan(lost):
    document = evaluate([p for i, p in enumerate(cycles()) if i not in lost], [0, 10, 20, 30, 40]).document()
    assert json.loads(json.dumps(document, allow_nan=False))["departures"]


@pytest.mark.parametrize(
    ("points", "given_keys", "departures"),
    [
        ([], "", "no_points"),
        (cycles(ways=["up"]), "A_up E_up R_up", "one_way"),
        (cycles(ways=["down"]), "A_down E_down R_down", "one_way"),
        (cycles(1), "E E_up E_down M B B_mean", "few_cycles"),
        (cycles(2), " ".join(KEYS), "few_cycles"),
        (cycles(targets=[5]), "R R_up R_down B B_mean", "few_targets"),
        (cycles(targets=[0, 300, 600, 900, 1200]), " ".join(KEYS), "few_targets"),
        (cycles(targets=[0, 250, 500, 750, 1000]), " ".join(KEYS), ""),
        (cycles()[:7], "E_up", "direction_missing few_cycles"),
        (cycles()[:17], "A_up R_up E E_up E_down M B B_mean", "few_cycles unequal_counts"),
        ([*cycles(), cycles()[0]], " ".join(KEYS), "unequal_counts repeated_points"),
    ],
)
def test_what_the_data_cannot_give_is_null_and_explained(points, given_keys, departures):
    assert stated(points) == set(given_keys.split())
    assert codes(points) == departures.split()


def test_part_of_the_planned_travel_gives_no_parameter():
    planned = [0, 10, 20, 30, 40, 50.5]
    assert stated(cycles(), planned) == set()
    (departure,) = evaluate(cycles(), planned).departures
    assert (departure.code, "50.5 mm" in departure.message) == ("targets_not_measured", True)


def test_rounding_does_not_split_a_target():
    assert codes(cycles(targets=[-0.0, 0.1 + 0.2, 1, 2, 3]), [0, 0.3, 1, 2, 3]) == []


def test_the_step_cycle_is_a_departure():
    assert codes(cycles(), step_cycle=True) == ["step_cycle"]


@pytest.mark.parametrize(
    "point", [Point(0, 1, "up", math.nan), Point(math.inf, 1, "up", 0), Point(0, 1, "+", 0)]
)
def test_an_impossible_point_is_refused(point):
    with pytest.raises(InputError, match="must be"):
        evaluate([point])


def test_reading_and_evaluating_load_no_heavy_library():
    script = "import sys, daq.analysis.iso230_2, daq.files.points; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy", "matplotlib", "pydantic"} & set(loaded.split())
