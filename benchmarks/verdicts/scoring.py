"""Judges each verdict and each stated interval against the truth, and counts."""

import pickle
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any
from zlib import crc32

import numpy as np

from benchmarks.verdicts.labs import JUDGED, Case, draw_case
from benchmarks.verdicts.mistakes import draw_mistake
from benchmarks.verdicts.running import Measured, measure
from daq.config.load import rig_from
from daq.errors import InputError
from simulators.spec import WorldSpec

MOST_WRONG_PCT, LEAST_HELD_PCT, LEAST_DECIDED_PCT = 1.0, 93.0, 95.0
_CLEAR_U = 3


@dataclass(frozen=True)
class Judged:
    """One parameter of one stage, in nm. `U` is None where the result is void."""

    true: float
    limit: float
    value: float
    U: float | None
    formula: float
    decision: str

    @property
    def good(self) -> bool:
        return self.true <= self.limit

    @property
    def held(self) -> bool:
        return self.U is not None and abs(self.value - self.true) <= self.U

    @property
    def wrong(self) -> bool:
        return self.decision == ("fail" if self.good else "pass")


@dataclass(frozen=True)
class Outcome:
    number: int
    mishap: str
    decision: str
    """Of the stage as a whole, or `refused` if its rig file was, or `unfinished`."""
    doubts: list[str] = field(default_factory=list)
    parameters: dict[str, Judged] = field(default_factory=dict)

    @property
    def good(self) -> bool:
        return all(one.good for one in self.parameters.values())


def try_stage(seed: int, keep: Path | None, number: int) -> Outcome:
    case = draw_case(np.random.default_rng([seed, number]))
    return try_case(number, case, keep and keep / f"{seed}-{number}.pickle")


def try_mistake(seed: int, keep: Path | None, name: str, number: int) -> Outcome:
    case = draw_mistake(name, np.random.default_rng([seed, number]))
    return try_case(number, case, keep and keep / f"{seed}-{number}-{crc32(name.encode())}.pickle")


def try_case(number: int, case: Case, file: Path | None = None) -> Outcome:
    """A run that is in the file already is not measured again, but only judged."""
    mishap = "beam break" if case.mishaps.breaks_s else "slip" if case.mishaps.slips else "none"
    try:
        rig = rig_from(case.rig, "rig.toml")
    except InputError:
        return Outcome(number, mishap, "refused")
    if file and file.exists():
        return judged(number, mishap, pickle.loads(file.read_bytes()).judged_again(rig))
    try:
        measured = measure(rig, WorldSpec.model_validate(case.world), case.plan, case.mishaps)
    except TimeoutError:
        return Outcome(number, mishap, "unfinished")
    if file:
        file.write_bytes(pickle.dumps(measured))
    return judged(number, mishap, measured)


def judged(number: int, mishap: str, measured: Measured) -> Outcome:
    result, truth, parameters = measured.result, measured.truth, {}
    if result["outcome"] != "completed":
        return Outcome(number, mishap, "unfinished")
    for name in JUDGED:
        one = result["verdict"]["parameters"][key := f"{name}_nm"]
        void = any(doubt["effect"] == "voids" and key in doubt["parameters"] for doubt in result["doubts"])
        figures = (one["limit_nm"], one["value_nm"], None if void else one["U_nm"])
        parameters[name] = Judged(
            truth[name], *figures, result["uncertainty"]["formulas_nm"][key], one["decision"]
        )
    codes = [doubt["code"] for doubt in result["doubts"]]
    return Outcome(number, mishap, result["verdict"]["decision"], codes, parameters)


def _share(found: Iterable[bool]) -> list[int]:
    """How many, and of how many."""
    each = list(found)
    return [sum(each), len(each)]


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    unfinished = [one.number for one in outcomes if not one.parameters]
    outcomes = [one for one in outcomes if one.parameters]
    return {
        "unfinished": unfinished,
        "bad_stages_passed": _share(one.decision == "pass" for one in outcomes if not one.good),
        "good_stages_failed": _share(one.decision == "fail" for one in outcomes if one.good),
        "parameters": {name: _of_parameter(outcomes, name) for name in JUDGED},
        "by_mishap": {
            mishap: _of_mishap([one for one in outcomes if one.mishap == mishap])
            for mishap in sorted({one.mishap for one in outcomes})
        },
    }


def _of_parameter(outcomes: Sequence[Outcome], name: str) -> dict[str, Any]:
    each = [one.parameters[name] for one in outcomes]
    calm = [one.parameters[name] for one in outcomes if one.mishap == "none"]
    return {
        "bad_passed": _share(one.wrong for one in each if not one.good),
        "good_failed": _share(one.wrong for one in each if one.good),
        "held": _share(one.held for one in each if one.U is not None),
        "void": _share(one.U is None for one in each),
        "clear_decided": _share(
            one.decision != "undecided"
            for one in calm
            if abs(one.true - one.limit) > _CLEAR_U * (one.U or one.formula)
        ),
        # A wide U makes the line above easy, so this one takes the published formula's U as the yardstick.
        "clear_by_formula_decided": _share(
            one.decision != "undecided" for one in calm if abs(one.true - one.limit) > _CLEAR_U * one.formula
        ),
        "median_U_nm": median([one.U for one in calm if one.U] or [0.0]),
        "median_error_nm": median([abs(one.value - one.true) for one in calm] or [0.0]),
    }


def _of_mishap(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    each = [judged for one in outcomes for judged in one.parameters.values()]
    return {
        "stages": len(outcomes),
        "doubts": dict(Counter(code for one in outcomes for code in one.doubts).most_common()),
        "held": _share(one.held for one in each if one.U is not None),
        "wrong": _share(one.wrong for one in each),
    }


def percent(share: Sequence[int]) -> float:
    return 100 * share[0] / share[1] if share[1] else 0.0


def missed_goals(summary: dict[str, Any]) -> list[str]:
    missed = [
        key for key in ("bad_stages_passed", "good_stages_failed") if percent(summary[key]) > MOST_WRONG_PCT
    ]
    missed += [f"stage {number} has no result" for number in summary["unfinished"]]
    for name, row in summary["parameters"].items():
        missed += [
            f"{name} {key}" for key in ("bad_passed", "good_failed") if percent(row[key]) > MOST_WRONG_PCT
        ]
        for key, least in (("held", LEAST_HELD_PCT), ("clear_decided", LEAST_DECIDED_PCT)):
            missed += [f"{name} {key}"] if row[key][1] and percent(row[key]) < least else []
    return missed


def summarise_mistake(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    measured = [one for one in outcomes if one.decision != "refused"]
    outside = [
        one for one in measured if any(p.U is not None and not p.held for p in one.parameters.values())
    ]
    errors_nm = {
        name: median(
            [abs(one.parameters[name].value - one.parameters[name].true) for one in measured] or [0.0]
        )
        for name in "AR"
    }
    return {
        "runs": len(outcomes),
        "refused": len(outcomes) - len(measured),
        "doubted": sum(bool(one.doubts) for one in measured),
        "outside_U": len(outside),
        "outside_U_without_a_doubt": sum(not one.doubts for one in outside),
        "false_pass": sum(any(p.wrong and not p.good for p in one.parameters.values()) for one in measured),
        "median_error_nm": errors_nm,
        "doubts": dict(Counter(code for one in measured for code in one.doubts).most_common()),
    }
