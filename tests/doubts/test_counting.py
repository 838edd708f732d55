"""Lost cycles and second datums, against a planted truth."""

import numpy as np
import pytest

from daq.analysis.datums import offsets_nm
from daq.analysis.lost_cycles import search
from daq.analysis.repeats import Repeats
from tests.support.made_runs import CYCLE_NM, codes, decision, doubt, filled_rig, made_run, outside

LOOSE = {"A_nm": 15_000, "E_nm": 15_000, "R_up_nm": 15_000}


def slip(at, cycles=1, until=10**6):
    return lambda i: cycles * CYCLE_NM * (at <= i < until)


def searched(made):
    places = [(point.target_mm, point.direction) for point in made.points]
    return search(Repeats(places, np.array([point.deviation_nm for point in made.points])), CYCLE_NM)


def test_an_undisturbed_run_has_no_doubt_and_is_decided():
    made = made_run(specification={"A_nm": 400, "R_up_nm": 5})
    result = made.result()
    assert (codes(result), outside(made, result)) == ([], [])
    assert (decision(result, "A_nm"), decision(result, "R_up_nm")) == ("pass", "fail")


@pytest.mark.parametrize(
    ("sequence", "at", "scatter_nm"), [("standard", 23, 24), ("standard", 49, 15), ("step", 22, 20)]
)
def test_a_lost_cycle_voids_the_result_whatever_the_limit(sequence, at, scatter_nm):
    limits = LOOSE | {"guard_band": 0}
    result = made_run(
        sequence=sequence, misread=slip(at), scatter_nm=scatter_nm, specification=limits
    ).result()
    assert (doubt(result, "count_slipped")["effect"], result["verdict"]["decision"]) == ("voids", "undecided")
    assert "count_slipped" in [one["code"] for one in result["departures"]]


def test_many_slips_on_a_fine_stage_are_found_too():
    result = made_run(misread=lambda i: CYCLE_NM * (i // 3 % 2), scatter_nm=3).result()
    assert "count_slipped" in codes(result)


def test_two_slips_that_cancel_are_both_found():
    found = searched(made_run(misread=slip(18, until=29), scatter_nm=25)).found
    assert sorted(found) == [(18, 1), (29, -1)]


def test_a_jump_of_the_stages_own_is_no_slip_but_a_large_one_may_hide_one():
    assert searched(made_run(stage=lambda i: 8 * (i >= 23), scatter_nm=0.3)) == ([], [])
    assert searched(made_run(stage=lambda i: 60 * (i >= 23))) == ([], [])
    assert searched(made_run(stage=lambda i: 200 * (i >= 23))) == ([], [(23, 1)])


@pytest.mark.parametrize(
    "run",
    [
        {"stage": lambda i: 200 * (i >= 23), "misread": slip(23, -1)},
        {"stage": lambda i: 60 * (i >= 23), "misread": slip(23)},
        {"stage": lambda i: 600 * (1 - np.exp(-i / 6)), "misread": slip(4, -1)},
        {"stage": lambda i: 400 * (1 - np.exp(-i / 6)), "misread": slip(4, -1)},
        {"directions": "up", "scatter_nm": 30, "misread": lambda i: -CYCLE_NM * ((i + 2) // 5)},
        {"scatter_nm": 40, "misread": lambda i: CYCLE_NM * ((i + 7) // 10)},
        {"sequence": "step", "scatter_nm": 20, "misread": lambda i: CYCLE_NM * (i // 11)},
        {"scatter_nm": 30, "misread": lambda i: CYCLE_NM * sum(i >= at for at in (5, 11, 22, 26, 37, 44))},
    ],
    ids=["jump", "small jump", "warming", "warming less", "one way", "every cycle", "every target", "six"],
)
def test_slips_that_hide_in_a_jump_a_drift_or_each_other_are_allowed_for(run):
    for seed in range(3):
        made = made_run(**run, seed=seed)
        result = made.result()
        assert "count_slipped" in codes(result) or outside(made, result) == []


def test_a_cycle_that_the_cyclic_error_makes_a_little_short_is_still_one():
    assert searched(made_run(misread=slip(23, 0.98), scatter_nm=0.5)).found == [(23, 1)]


def test_a_stage_that_creeps_or_wanders_has_lost_no_cycle():
    for stage in (lambda i: 15.0 * i, lambda i: 0.3 * i**2, lambda i: 60 * np.sin(i / 4)):
        assert codes(made_run(stage=stage).result()) == []


@pytest.mark.parametrize(
    "run",
    [
        {"sequence": "step", "closes": False, "misread": slip(20)},
        {"sequence": "step", "scatter_nm": 150, "misread": slip(22)},
        {"scatter_nm": 200, "misread": slip(22, 6)},
        {"cycles": 1, "misread": slip(3, 3)},
    ],
)
def test_where_a_lost_cycle_cannot_be_told_it_is_allowed_for(run):
    made = made_run(**run, specification={"E_nm": 15_000})
    result = made.result()
    assert (codes(result), outside(made, result)) == (["lost_cycle_possible"], [])
    assert decision(result, "E_nm") == "pass"


def test_the_allowance_is_one_cycle_and_only_where_a_cycle_would_matter():
    sizes = doubt(made_run(sequence="step", closes=False).result(), "lost_cycle_possible")["sizes_nm"]
    assert sizes["E_nm"] == pytest.approx(CYCLE_NM, rel=0.1)
    assert not {"R_nm", "R_up_nm", "B_nm"} & sizes.keys()
    assert codes(made_run(sequence="step", closes=False, targets_mm=[0.0]).result()) == []


def test_a_single_cycle_that_closes_well_needs_no_allowance():
    assert codes(made_run(cycles=1, scatter_nm=2).result()) == []


def test_simple_acceptance_does_not_pass_within_a_doubts_size():
    limits = {"E_nm": 400, "M_nm": 900, "guard_band": 0}
    result = made_run(sequence="step", closes=False, specification=limits).result()
    assert (decision(result, "E_nm"), decision(result, "M_nm")) == ("undecided", "pass")
    guarded = made_run(sequence="step", closes=False, specification={"E_nm": 400}).result()
    assert guarded["verdict"]["parameters"]["E_nm"]["reason"] == "within the guard band of the limit"


@pytest.mark.parametrize("sequence", ["standard", "step"])
def test_no_slip_escapes_and_no_sound_run_is_voided(sequence):
    rng, escaped, voided, doubted = np.random.default_rng(1), 0, 0, 0
    for seed in range(40):
        scatter_nm, at = float(np.exp(rng.uniform(1, 5.5))), int(rng.integers(1, 50))
        run = {"sequence": sequence, "scatter_nm": scatter_nm, "seed": seed}
        found, possible = searched(made_run(**run, misread=slip(at, cycles := int(rng.choice([-2, -1, 1])))))
        escaped += not found and not any(
            one.cycles * cycles > 0 and abs(one.before - at) <= 2 for one in possible
        )
        sound = searched(made_run(**run))
        voided, doubted = voided + bool(sound.found), doubted + bool(sound.possible and scatter_nm < 40)
    assert (escaped, voided, doubted) == (0, 0, 0)


def test_the_step_weights_are_those_of_a_plain_least_squares_fit():
    rng = np.random.default_rng(0)
    places, values = rng.integers(0, 5, 30).tolist(), rng.normal(size=30)
    repeats = Repeats(places, values).without_drift()
    design = np.column_stack([np.eye(5)[places], repeats.course(), repeats.course() ** 2, repeats.step(11)])
    products, weights = repeats.steps()
    assert products[11] / weights[11] == pytest.approx(np.linalg.lstsq(design, values)[0][-1])
    assert 1 / weights[11] == pytest.approx(np.linalg.inv(design.T @ design)[-1, -1])


def test_a_creeping_stage_does_not_pass_because_it_was_zeroed_again():
    limits = {"R_up_nm": 180, "A_nm": 15_000}
    assert decision(made_run(stage=lambda i: 3.6 * i, specification=limits).result(), "R_up_nm") == "fail"
    made = made_run(stage=lambda i: 3.6 * i, zeroed_at=[20], specification=limits)
    result = made.result()
    assert result["iso230_2"]["R_up_nm"] < 180 < made.truth["R_up_nm"]
    assert (codes(result), outside(made, result)) == (["two_datums"], [])
    assert (decision(result, "R_up_nm"), decision(result, "A_nm")) == ("undecided", "pass")


def test_the_drift_in_a_long_pause_is_allowed_for():
    made = made_run(stage=lambda i: 1.0 * (i + 150 * (i >= 20)), zeroed_at=[20], pause_s=300)
    assert outside(made, made.result()) == []


def test_the_bounds_of_a_datums_offset_hold_on_a_stage_that_warms_up():
    number = np.arange(50.0)
    repeats = Repeats(list(range(10)) * 5, 600 * (1 - np.exp(-number / 12)) + 100 * (number >= 10))
    ((low, high),) = offsets_nm(repeats, [10], number)
    assert low < 100 < high


def test_a_second_datum_costs_a_steady_stage_little():
    assert doubt(made_run(zeroed_at=[20]).result(), "two_datums")["sizes_nm"]["R_up_nm"] < 40


def test_a_second_datum_is_known_with_typed_in_air_too():
    rig = filled_rig("refractometer=")
    made = made_run(rig=rig, zeroed_at=[30])
    assert made.points[0].conditions["datum"] == made.points[-1].conditions["datum"]
    assert codes(made.result()) == ["two_datums"]


def test_two_datums_that_nothing_ties_void_what_spans_them():
    run = {"sequence": "step", "closes": False, "cycles": 1, "zeroed_at": [4]}
    result = made_run(**run, specification={"E_nm": 15_000, "B_nm": 15_000}).result()
    assert doubt(result, "two_datums")["effect"] == "voids"
    assert (decision(result, "E_nm"), decision(result, "B_nm")) == ("undecided", "pass")


@pytest.mark.parametrize(
    ("cycles", "scatter_nm", "found"), [(1, 8, True), (-3, 8, True), (0, 8, False), (0, 900, False)]
)
def test_a_cycle_that_is_lost_before_the_first_reading_is_noted(cycles, scatter_nm, found):
    result = made_run(misread=lambda i: cycles * CYCLE_NM, scatter_nm=scatter_nm).result()
    assert ("datum_shifted" in codes(result)) == found


@pytest.mark.parametrize(
    ("taken", "before", "code"), [(1, 0, "datum_shifted"), (2, 1, "lost_cycle_possible")]
)
def test_a_run_that_ends_before_any_repeat_still_doubts_its_count(taken, before, code):
    made = made_run(misread=slip(before, 20))
    del made.points[taken:]
    assert code in codes(made.result())


@pytest.mark.parametrize("cycles", [2, -3, 5])
@pytest.mark.parametrize("before", [1, 2, 3])
def test_several_cycles_that_are_lost_in_a_very_short_test_are_allowed_for(cycles, before):
    for seed in range(3):
        plan = {"targets_mm": [0, 12.1], "cycles": 2, "directions": "up"}
        made = made_run(misread=lambda i: cycles * CYCLE_NM * (i >= before), scatter_nm=25, seed=seed, **plan)
        assert "count_slipped" in codes(result := made.result()) or outside(made, result) == []
