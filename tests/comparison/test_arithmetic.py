import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis import curves
from daq.analysis.comparison import Comparison, Drift, Entry, Measurand, excluding
from daq.analysis.setups import Standard, against, between_curves, between_setups, multi_position

results = st.lists(st.tuples(st.floats(-1e3, 1e3), st.floats(0.1, 100)), min_size=3, max_size=9)
LENGTHS = np.arange(0.0, 101, 10)


def measurand(pairs, **keys):
    return Measurand([Entry(str(place), *pair, **keys) for place, pair in enumerate(pairs)])


@given(results)
def test_independent_results_follow_the_closed_forms(pairs):
    found, (x, u) = Comparison(measurand(pairs), ["0"]), np.array(pairs).T
    variance = 1 / (u[1:] ** -2).sum()
    mean = variance * (x / u**2)[1:].sum()
    assert (found.reference, found.u_reference**2) == pytest.approx((mean, variance), abs=1e-9)
    assert found.u_differences**2 == pytest.approx([u[0] ** 2 + variance, *(u[1:] ** 2 - variance)])
    assert found.birge == pytest.approx(math.sqrt((((x - mean) / u)[1:] ** 2).sum() / (len(x) - 2)), abs=1e-6)


@given(results, st.sampled_from([1e-9, 1e-6, 1e3]))
def test_en_does_not_depend_on_the_unit_or_the_nominal_value(pairs, unit):
    moved = Comparison(measurand([(unit * (1e6 + x), unit * u) for x, u in pairs]))
    found = Comparison(measurand(pairs))
    assert [*moved.en, moved.birge] == pytest.approx([*found.en, found.birge], rel=1e-6, abs=1e-5)


@given(results)
def test_exclusion_ends_with_all_within_the_limit_or_with_two(pairs):
    *before, (last, _) = excluding(measurand(pairs), 1.0)
    assert last.included.sum() == len(pairs) - len(before) >= 2
    assert last.included.sum() == 2 or abs(last.en[last.included]).max() <= 1
    assert all(abs(one.en[out]) > 1 for one, out in before)


def test_a_shared_error_leaves_en_and_stays_in_the_reference():
    found = Comparison(measurand([(0.0, 13.0), (20.0, 13.0)], parts={"laser": 12.0}))
    assert found.en[1] == pytest.approx(20 / (2 * math.hypot(5, 5)))
    assert (found.u_reference, found.birge) == pytest.approx((math.sqrt(144 + 25 / 2), 20 / math.hypot(5, 5)))


def test_honest_participants_exceed_an_en_of_1_once_in_22_times():
    rng, own, shared = np.random.default_rng(0), np.array([1.0, 2, 3, 9]), np.array([6.0, 4, 0, 0])
    numbers, birges = [], []
    for _ in range(2000):
        values = own * rng.normal(size=4) + shared * rng.normal()
        entries = [
            Entry(str(i), values[i], math.hypot(own[i], shared[i]), {"rig": shared[i]}) for i in range(4)
        ]
        numbers.append((found := Comparison(Measurand(entries), ["3"])).en)
        birges.append(found.birge)
    assert (np.abs(numbers) > 1).mean(axis=0) == pytest.approx([0.0455] * 4, abs=0.015)
    assert np.square(birges).mean() == pytest.approx(1, abs=0.07)


def curve(values, u=lambda mm: 1.0, scale=0.0):
    return {
        mm: Measurand(
            [
                Entry(name, one[i], math.hypot(u(mm), scale * mm), {name: scale * mm})
                for name, one in values.items()
            ]
        )
        for i, mm in enumerate(LENGTHS)
    }


@pytest.mark.parametrize(("wrong", "excluded"), [(3, []), (4, ["d"])])
def test_a_curve_goes_once_over_a_third_of_it_is_beyond_the_limit(wrong, excluded):
    values = dict.fromkeys("abc", 0 * LENGTHS) | {"d": 3.0 * (np.arange(11) < wrong)}
    assert [one.participant for one in curves.excluding(curve(values), 1.0)[1]] == excluded


def test_the_worst_curve_goes_first_so_that_it_takes_no_good_one_along():
    values = {
        "a": 0 * LENGTHS,
        "b": 0.001 * LENGTHS,
        "off": 0.2 * LENGTHS,
        "c": 0 * LENGTHS,
        "far off": -LENGTHS,
    }
    compared, out = curves.excluding(curve(values), 1.0)
    assert [one.participant for one in out] == ["far off", "off"]
    assert compared[100].reference == pytest.approx(0.1 / 3)


def test_a_difference_is_split_into_its_slope_and_the_rest_whatever_the_artefacts_shape():
    shape, ripple = 80 * np.sin(LENGTHS / 9), np.array([0, 1, -1, -1, 1, 0, 0, 1, -1, -1, 1])
    compared, _ = curves.excluding(
        curve({"a": shape + 0.4 * LENGTHS + 2 * ripple, "b": shape}, scale=0.1), None
    )
    found = curves.split(compared, "a")
    assert (found.slope, found.two_s) == pytest.approx((0.2, 2.0))
    assert [*found.residuals.values()] == pytest.approx(ripple[1:], abs=1e-9)
    assert found.u_slope == pytest.approx(math.sqrt(0.1**2 / 2 + 1 / (10 * LENGTHS[1:].var())))
    assert found.two_s_expected == pytest.approx(2 * math.sqrt(1 / 2))


def test_the_slope_of_honest_curves_is_within_its_uncertainty_as_often_as_it_should_be():
    rng, numbers = np.random.default_rng(1), []
    for _ in range(300):
        values = {name: rng.normal(0, 0.05) * LENGTHS + rng.normal(0, 1, 11) for name in "abc"}
        numbers.append(curves.split(curves.excluding(curve(values, scale=0.05), None)[0], "a").en)
    assert np.std(numbers) == pytest.approx(0.5, rel=0.1)


def test_stated_uncertainties_give_back_their_quadratic_form():
    parts = curves.proportional_parts(LENGTHS - 30, np.hypot(4.2, 0.062 * (LENGTHS - 30)))
    assert parts == pytest.approx(0.062 * (LENGTHS - 30))
    assert curves.proportional_parts(LENGTHS, [3.0] * 11) == pytest.approx([0] * 11, abs=1e-6)


def test_drift_is_taken_back_to_the_first_day_in_proportion_to_the_length():
    found = Drift(2.0, 0.3, 4.0).applied(
        [Entry("a", 1.0, 1.0, day=5), Entry("b", 11.0, 1.0, day=15)], (5, 15), 0.5
    )
    assert ([one.value for one in found.entries], found.u_artefact) == ([1.0, 1.0], 2.5)


def test_set_ups_by_hand():
    readings = {"a": [1.0, 3.0], "b": [5.0, 7.0, 9.0], "c": [11.0, 13.0]}
    repeatability, geometry = (line.input for line in multi_position(readings))
    assert (repeatability.u, repeatability.dof) == pytest.approx((math.sqrt(12 / 4), 4))
    assert (geometry.u, geometry.dof, between_setups(readings).input.u) == pytest.approx(
        (5 / math.sqrt(3), 2, 5)
    )
    assert against(readings, Standard(4.0, 2.0)).input.u == pytest.approx(math.sqrt(9 + 4 + 25 / 3))


def test_many_set_ups_give_back_the_scatter_that_made_them():
    rng = np.random.default_rng(2)
    made = [50 * np.cos(LENGTHS) + rng.normal(0, 0.3) * LENGTHS + rng.normal(0, 2, 11) for _ in range(2000)]
    scale, form = between_curves(LENGTHS.tolist(), made)
    assert (scale.input.u, form.input.u) == pytest.approx((0.3, 2 * math.sqrt(2)), rel=0.04)
