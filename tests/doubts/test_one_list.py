"""The verdict, the uncertainty, the reports, the table and the comparison all read the same doubts."""

import copy

import pytest

from daq.analysis.doubt_list import as_judged_today, doubts_of
from daq.comparison.run_results import results_of
from daq.comparison.runs import runs_of_one_stage
from daq.errors import InputError
from daq.exports.table_file import Request, table_file
from daq.exports.tables import point_rows
from daq.files.points import read_points_table
from daq.kinds import view_of
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.view import PositioningView
from daq.reports.certificate.document import refusal
from daq.views.blocks import Notice
from daq.views.report import Report
from tests.support.made_runs import CYCLE_NM, TARGETS, codes, decision, doubt, filled_rig, made_run

LIMITS = {"A_nm": 15_000, "E_nm": 15_000, "R_up_nm": 15_000, "B_nm": 15_000}


class Stored:
    def __init__(self, made, name, result=None):
        self.rig, self.points = made.rig, lambda: made.points
        self.run = type(made.run)(**vars(made.run) | {"run_id": name})
        self.result = result or made.result()


def notices(result):
    blocks = [block for one in view_of(Report(result, ())).summary() for block in one.blocks]
    return " ".join(f"{b.headline} {b.text} {' '.join(b.items)}" for b in blocks if isinstance(b, Notice))


def test_a_sized_doubt_reaches_every_reader():
    plain, made = made_run(), made_run().changed(range(51), "room_changing", shift_nm=200.0)
    result = made.result()
    message = doubt(result, "room_changing")["message"]
    assert f"{message} U is widened" in notices(result)
    assert refusal(view_of(Report(result, ()))) is None
    assert table_file(result, Request())[1]["warnings"] == [
        f"{message} The table can be off by 400 nm for that."
    ]
    found, notes = results_of(
        runs_of_one_stage([Stored(plain, "a"), Stored(made, "b", result)]), "none", True
    )
    u_nm = {one.entry.participant: one.entry.u for one in found if one.measurand == "E"}
    assert u_nm["b"] ** 2 - u_nm["a"] ** 2 == pytest.approx(200**2)
    assert "room_changing" in [note["code"] for note in notes]


def test_a_void_result_gives_no_certificate_table_or_comparison(tmp_path):
    slipped = made_run(misread=lambda i: CYCLE_NM * (i > 20))
    untied = made_run(sequence="step", closes=False, cycles=1, zeroed_at=[4])
    for made, words in ((slipped, "lost count"), (untied, "zeroed again")):
        result = made.result()
        assert words in notices(result)
        assert words in refusal(view_of(Report(result, ())))
        with pytest.raises(InputError, match=words):
            table_file(result, Request())
        with pytest.raises(InputError, match=words):
            runs_of_one_stage([Stored(made, "a", result)])
        rows = [",".join(map(str, row)) for row in point_rows(Stored(made, "a", result))]
        (tmp_path / "points.csv").write_text("\n".join(rows), encoding="utf-8")
        with pytest.raises(InputError, match="must not be used"):
            read_points_table(tmp_path / "points.csv")


def test_an_unfinished_run_is_neither_judged_nor_compared():
    made = made_run(outcome="aborted", specification=LIMITS | {"guard_band": 0})
    result = made.result()
    assert (codes(result), decision(result, "B_nm")) == (["run_incomplete"], "undecided")
    with pytest.raises(InputError, match="incomplete"):
        runs_of_one_stage([Stored(made, "a", result)])


def test_a_missing_term_bars_just_the_parameters_that_it_enters():
    def decisions(*changes, **more):
        result = made_run(rig=filled_rig(*changes), specification=LIMITS | more).result()
        return [key for key in LIMITS if decision(result, key) == "undecided"]

    assert decisions("uncertainty.metal_gradient_k=") == ["A_nm", "E_nm"]
    assert (
        decisions("uncertainty.cyclic_nm=")
        == decisions("uncertainty.known_offset_mm=")
        == ["A_nm", "E_nm", "B_nm"]
    )
    assert decisions("refractometer=", "air.pressure_pa=101000") == list(LIMITS)
    assert decisions("uncertainty.metal_gradient_change_k=", guard_band=0) == []


def test_a_table_and_a_comparison_are_made_from_an_incomplete_budget():
    made = made_run(rig=filled_rig("uncertainty.cyclic_nm="))
    assert table_file(result := made.result(), Request())[1]["warnings"] == []
    assert len(runs_of_one_stage([Stored(made, "a", result)]).each) == 1
    assert "may be much larger than U" in notices(result)


@pytest.mark.parametrize("plan", [{"cycles": 2}, {"targets_mm": [0, 25, 50]}])
def test_a_short_test_gets_no_verdict_on_a_or_r_unless_the_plan_asks(plan):
    result = made_run(**plan, scatter_nm=2, specification=LIMITS | {"guard_band": 0}).result()
    assert [key for key in LIMITS if decision(result, key) == "undecided"] == ["A_nm", "R_up_nm"]
    asked = made_run(**plan, scatter_nm=2, specification=LIMITS | {"accept_short_test": True}).result()
    assert (asked["verdict"]["decision"], codes(asked)) == ("pass", ["short_test"])
    assert "asked for a verdict all the same" in notices(asked)
    assert codes(made_run(**plan, scatter_nm=2, specification={"E_nm": 900}).result()) == []


def test_the_stated_u_is_the_wider_of_the_formula_and_the_monte_carlo():
    line = "uncertainty.lines=[{name='few readings', u=100, dof=2}]"
    result = made_run(rig=filled_rig(line), stage=lambda i: 0.0, targets_mm=[0, 12, 25, 38, 500]).result()
    budget, value_nm = result["uncertainty"], result["iso230_2"]["M_nm"]
    low, high = budget["monte_carlo"]["intervals"]["M_nm"]
    assert budget["U_M_nm"] == max(value_nm - low, high - value_nm) > 1.1 * budget["formulas_nm"]["M_nm"]
    assert budget["U_R_up_nm"] >= budget["formulas_nm"]["R_up_nm"] > 0


def test_example_values_give_no_verdict_even_by_simple_acceptance():
    rig = filled_rig("examples=['air.pressure_pa']")
    result = made_run(rig=rig, specification=LIMITS | {"guard_band": 0}).result()
    assert (codes(result)[0], decision(result, "B_nm")) == ("example_values", "undecided")
    assert not result["uncertainty"]["complete"]


def test_positions_that_are_not_reduced_are_a_departure():
    assert [one["code"] for one in made_run(rig=filled_rig("scale=")).result()["departures"]] == [
        "not_reduced"
    ]
    assert made_run().result()["departures"] == []


@pytest.fixture(scope="module")
def released():
    result = made_run(specification=LIMITS).result()
    del result["doubts"]
    return result


def test_a_sound_result_that_was_stored_without_doubts_keeps_its_verdict(released):
    assert as_judged_today(released)["verdict"] == released["verdict"]
    assert [one.code for one in doubts_of(released)] == ["earlier_release"]
    narrow = copy.deepcopy(released)
    narrow["uncertainty"]["U_E_nm"] = narrow["verdict"]["parameters"]["E_nm"]["U_nm"] = 0.1
    today = as_judged_today(narrow)
    assert today["uncertainty"]["U_E_nm"] == today["verdict"]["parameters"]["E_nm"]["U_nm"] > 5


@pytest.mark.parametrize(
    ("key", "value", "code"),
    [
        (
            "interruptions",
            [{"time": "2026-06-01T00:00:00Z", "code": "cycle_repeated", "message": ""}],
            "two_datums",
        ),
        (
            "alarms",
            [{"time": "2026-06-01T00:00:00Z", "code": "room_changing", "message": ""}],
            "room_changing",
        ),
        ("departures", [{"code": "count_slipped", "message": "It slipped."}], "count_slipped"),
        ("outcome", "aborted", "run_incomplete"),
        ("compensation", {"wavelength_nm": 632.816}, "wavelength_implausible"),
        ("uncertainty", {"warnings": [{"code": "drift_test_old", "message": "it is old"}]}, "drift_test_old"),
    ],
)
def test_a_stored_pass_that_would_not_be_given_today_is_withdrawn(released, key, value, code):
    stored = released | {key: released[key] | value if isinstance(value, dict) else value}
    today = as_judged_today(stored)
    assert ([one.code for one in doubts_of(stored)], today["verdict"]["decision"]) == (
        [code, "earlier_release"],
        "undecided",
    )
    assert "The stored decision was pass" in today["verdict"]["parameters"]["A_nm"]["reason"]
    assert (today["iso230_2"], stored["verdict"]["decision"]) == (stored["iso230_2"], "pass")
    with pytest.raises(InputError):
        runs_of_one_stage([Stored(made_run(), "a", stored)])


def test_a_stored_fail_stands_where_no_doubt_touches_it_and_a_short_test_loses_its_r():
    stored = made_run(cycles=2, specification={"R_nm": 900, "E_nm": 10, "accept_short_test": True}).result()
    del stored["doubts"]
    today = as_judged_today(stored)
    assert (decision(today, "R_nm"), today["verdict"]["decision"]) == ("undecided", "fail")
    again = as_judged_today(stored | {"verdict": today["verdict"]})
    assert again["verdict"] == today["verdict"]


def test_other_results_that_were_stored_without_doubts_are_left_alone():
    assert doubts_of({"kind": "drift", "outcome": "aborted"}) == []
    assert doubts_of({"iso230_2": {"A_nm": 1.0}, "outcome": "completed"}) == []


def test_a_result_says_when_a_table_or_a_drift_correction_shaped_it():
    table = {"positions_mm": [0, 50], "up_nm": [0, 90], "down_nm": [0, 90]}
    result = made_run(table=table, drift_correction=True, stage=lambda i: 3.0 * i, scatter_nm=1).result()
    assert [one["code"] for one in result["departures"]] == ["table_applied"]
    assert result["verification"]["largest_correction_nm"] == 90
    assert result["drift_corrected"]["iso230_2"]["R_up_nm"] < result["iso230_2"]["R_up_nm"] / 10


def test_a_run_that_has_hardly_begun_has_a_result():
    made = made_run(rig=filled_rig("scale="), drift_correction=True, outcome="aborted")
    made.points = made.points[1:3]
    assert made.result()["drift_corrected"]["visits"] == []
    made.points = []
    assert [one["code"] for one in made.result()["departures"]] == ["no_points"]


def test_the_preview_says_before_the_run_that_a_short_test_gets_no_verdict():
    def headlines(**plan):
        blocks = PositioningView.expected(PositioningPlan(targets_mm=TARGETS, **plan), filled_rig())
        return [block.headline for block in blocks if isinstance(block, Notice)]

    assert headlines(cycles=2, specification=LIMITS) == ["A and R will get no verdict."]
    assert (
        headlines(specification=LIMITS)
        == headlines(cycles=2, specification=LIMITS | {"accept_short_test": True})
        == []
    )
