import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.doubt_list import budget_doubts
from daq.analysis.verdict import judge, reach_nm
from daq.budget.verdict import verdict_document
from daq.metrology.rounding import with_uncertainty


@pytest.mark.parametrize(
    ("value", "keys", "decision"),
    [
        (40, {}, "pass"),
        (41, {}, "undecided"),
        (60, {}, "undecided"),
        (61, {}, "fail"),
        (50, {"guard_band": 0}, "pass"),
        (51, {"guard_band": 0}, "fail"),
        (40, {"interval_nm": (35, 55)}, "undecided"),
        (61, {"interval_nm": (45, 65)}, "undecided"),
        (1, {"doubt": "the run is incomplete"}, "undecided"),
        (None, {}, "undecided"),
    ],
)
def test_the_guard_band(value, keys, decision):
    assert judge(50, value, 10, **keys).decision == decision


def test_the_papers_ratios():
    assert judge(50, 20, 6.25).tur == 4
    assert 1 / judge(50, 20, 37).tur == pytest.approx(1.5, abs=0.05)


def test_nothing_passes_on_an_uncertainty_that_is_missing_or_incomplete():
    assert verdict_document({"A_nm": 500}, 1, {"A_nm": 5}, None)["decision"] == "undecided"
    budget = {"U_A_nm": 1, "U_R_up_nm": 1, "not_evaluated": [{"name": "Cyclic error", "enters": ["A"]}]}
    found = verdict_document(
        {"A_nm": 500, "R_up_nm": 50}, 1, {"A_nm": 5, "R_up_nm": 5}, budget, [*budget_doubts(budget)]
    )
    assert [one["decision"] for one in found["parameters"].values()] == ["undecided", "pass"]
    assert "Cyclic error" in found["parameters"]["A_nm"]["reason"]


@pytest.mark.parametrize(
    ("value", "expanded", "texts"),
    [
        (354.44, 12.4, ("354", "13")),
        (354.44, 3.7, ("354.4", "3.7")),
        (9586.4, 1234, ("9600", "1300")),
        (12.345, 9.97, ("12", "10")),
        (-0.001, 0.5, ("0.00", "0.50")),
    ],
)
def test_rounding(value, expanded, texts):
    assert with_uncertainty(value, expanded) == texts


@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e6))
def test_an_uncertainty_is_never_rounded_down_nor_up_by_more_than_a_tenth(value, expanded):
    shown, bound = map(float, with_uncertainty(value, expanded))
    assert expanded * (1 - 1e-8) <= bound <= expanded * 1.1
    assert abs(shown - value) <= bound / 20 * (1 + 1e-6)


def test_simple_acceptance_needs_no_uncertainty_and_says_what_it_is():
    found = verdict_document({"A_nm": 500}, 0, {"A_nm": 5}, None)
    assert (found["decision"], found["rule"].startswith("simple acceptance")) == ("pass", True)


def test_a_u_that_holds_an_interval_reaches_its_further_end():
    assert (reach_nm(10, (2, 13)), reach_nm(10, (9, 17))) == (8, 7)
