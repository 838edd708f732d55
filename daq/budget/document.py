"""The `uncertainty` of a result document: before a test, and after one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from daq.analysis.doubt import PARAMETERS, Doubt, allowance_nm
from daq.analysis.iso230_2 import Evaluation, Point
from daq.analysis.verdict import reach_nm
from daq.budget.advice import how_to_lower, what_to_enter
from daq.budget.drift_test import standing
from daq.budget.formulas import SYSTEMATIC, Budget, K, enters
from daq.budget.model import ErrorModel
from daq.budget.monte_carlo import Trials
from daq.budget.scene import Scene, scene_of_run
from daq.budget.terms import DEVICE, SAME_SENSOR, Group, Term, terms_of
from daq.config.rig import Rig
from daq.store.records import MeasuredPoint, Run

_GROUPS: dict[str, tuple[Group, ...]] = {
    "wavelength": ("wavelength",),
    "index": ("index",),
    "dead_path": ("dead_path",),
    "resolution": ("resolution",),
    "cyclic": ("cyclic",),
    "device": DEVICE,
    "misalignment": ("misalignment",),
    "setup": ("setup",),
    "stage": ("stage",),
    "added": ("added",),
    "systematic": SYSTEMATIC,
    "eve": ("eve",),
}
_ADVISED = 3
_WIDER = 1.2


def before_test(
    rig: Rig, scene: Scene, today: date, duration_s: float | None, average_s: float
) -> dict[str, Any]:
    scene = replace(scene, day=today, duration_s=duration_s, average_s=average_s)
    budget = Budget(rig, scene, terms_of(rig, scene))
    return _document(rig, budget, "expected") | {"would_help": _would_help(rig, budget)}


def after_run(
    rig: Rig, run: Run, evaluation: Evaluation, measured: Sequence[MeasuredPoint]
) -> dict[str, Any]:
    """Each U is the wider of the formula's and the reach of the Monte Carlo interval."""
    fewest = min(side.n for target in evaluation.targets for side in (target.up, target.down) if side.n)
    scene, moments = scene_of_run(rig, run, measured, fewest)
    budget = Budget(rig, scene, terms_of(rig, scene))
    document, values_nm = _document(rig, budget, "measured"), vars(evaluation.parameters)
    formulas_nm = {key: None if values_nm[key] is None else document[f"U_{key}"] for key in PARAMETERS}
    document |= {f"U_{key}": nm for key, nm in formulas_nm.items()} | {"formulas_nm": formulas_nm}
    stated = {key: None if nm is None else values_nm[key] for key, nm in formulas_nm.items()}
    if any(value is not None for value in stated.values()):
        model = ErrorModel.of_points(rig, scene, moments)
        points = [Point(one.target_mm, one.cycle, one.direction, one.deviation_nm) for one in measured]
        trials = Trials(model, budget.terms, points, [one.time_s for one in measured])
        document["monte_carlo"] = check = trials.intervals(stated)
        document["warnings"] += _wider(document, check["intervals"])
        for key, ends in check["intervals"].items():
            if ends:
                document[f"U_{key}"] = max(document[f"U_{key}"], reach_nm(values_nm[key], ends))
    return document


def with_doubts(document: Mapping[str, Any], doubts: Sequence[Doubt]) -> dict[str, Any]:
    """Each U with the sizes of the doubts added."""
    stated = [key for key in PARAMETERS if document[f"U_{key}"] is not None]
    return {**document, **{f"U_{key}": document[f"U_{key}"] + allowance_nm(doubts, key) for key in stated}}


def _document(rig: Rig, budget: Budget, basis: str) -> dict[str, Any]:
    scene, test = budget.scene, rig.uncertainty.drift_test
    missing = [term for term in budget.terms if term.input is None]
    return {
        "k": K,
        **{f"U_{name}_nm": value for name, value in budget.expanded_nm().items()},
        "complete": not missing,
        "conditions": {
            "basis": basis,
            "length_mm": scene.length_mm,
            "approaches": scene.approaches,
            "swing_k": scene.swing_k if scene.swing_known else None,
        },
        "groups": {f"u_{name}_nm": budget.u_nm(*groups) for name, groups in _GROUPS.items()},
        "uncompensated_drift_nm": budget.uncompensated_drift_nm if rig.loop and scene.swing_known else None,
        "drift_test": test and test.model_dump(),
        "contributions": _contributions(budget),
        "not_evaluated": [
            {
                "name": term.label,
                "key": term.key,
                "enters": enters(term),
                "advice": what_to_enter(term),
            }
            for term in missing
        ],
        "monte_carlo": None,
        "warnings": [one.document() for one in standing(rig, scene).objections],
    }


def _weight(term: Term, approaches: int) -> float:
    """Of its variance in u(A)², or with a single approach in u(E)²."""
    if term.group != "eve":
        return 1.0
    return 1 / approaches + (16 / (approaches - 1) if approaches > 1 else 0)


def _contributions(budget: Budget) -> list[dict[str, Any]]:
    """The largest first. A share leaves correlation out, so that the shares add up to one."""
    variances = {
        term: _weight(term, budget.scene.approaches) * budget.components_nm[term.name] ** 2
        for term in budget.terms
        if term.input
    }
    total = sum(variances.values()) or 1.0
    return [
        {
            "name": term.label,
            "key": term.key,
            "group": term.group,
            "u": term.input.u if term.unit else None,
            "unit": term.unit,
            "distribution": term.input.distribution,
            "calibration": _calibration(term.input.shared),
            "u_nm": budget.components_nm[term.name],
            "share": variances[term] / total,
        }
        for term in sorted(variances, key=lambda term: -variances[term])
        if term.input
    ]


def _calibration(shared: str | None) -> str | None:
    return None if shared is None or shared.startswith(SAME_SENSOR) else shared.removesuffix(".change")


def _would_help(rig: Rig, budget: Budget) -> list[dict[str, Any]]:
    """The uncertainties as they would be with each of the largest inputs gone."""
    advice = []
    for key in list(dict.fromkeys(line["key"] for line in _contributions(budget) if line["u_nm"]))[:_ADVISED]:
        terms = [
            replace(term, input=replace(term.input, u=0.0)) if term.input and term.key == key else term
            for term in budget.terms
        ]
        without = Budget(rig, budget.scene, terms).expanded_nm()
        own = (term for term in budget.terms if term.input and term.key == key)
        term = max(own, key=lambda term: budget.components_nm[term.name])
        figures = {f"U_{name}_nm": without[name] for name in ("A", "E", "R_up")}
        advice.append({"name": term.label, "key": key, "how": how_to_lower(term), **figures})
    return advice


def _wider(document: Mapping[str, Any], intervals: Mapping[str, list[float] | None]) -> list[dict[str, str]]:
    wider = [
        key.removesuffix("_nm")
        for key, ends in intervals.items()
        if ends and (ends[1] - ends[0]) / 2 > _WIDER * document[f"U_{key}"]
    ]
    message = f"the Monte Carlo interval of {', '.join(wider)} is wider than the formulas give, and sets U"
    return [{"code": "monte_carlo_wider", "message": message}] if wider else []
