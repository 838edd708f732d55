"""The `uncertainty` of a result document: before a test, and after one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from daq.analysis.iso230_2 import Evaluation, Point
from daq.budget.drift_test import doubts
from daq.budget.formulas import ENTERS, SYSTEMATIC, Budget, K
from daq.budget.model import ErrorModel
from daq.budget.monte_carlo import Trials
from daq.budget.scene import Scene, measured_moments, measured_scene, rates_of
from daq.budget.terms import DEVICE, Group, Term, terms_of
from daq.config.rig import Rig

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
    budget = Budget(rig, scene, terms_of(rig, scene))
    document = _document(rig, budget, "expected", doubts(rig, scene, today, duration_s, average_s))
    return document | {"would_help": _would_help(rig, budget)}


def after_run(
    rig: Rig,
    evaluation: Evaluation,
    points: Sequence[Point],
    conditions: Sequence[Mapping[str, Any]],
    today: date,
    duration_s: float,
    average_s: float,
) -> dict[str, Any]:
    """`conditions` has what was stored with each point."""
    moments = measured_moments([point.target_mm for point in points], conditions)
    fewest = min(side.n for target in evaluation.targets for side in (target.up, target.down) if side.n)
    scene = measured_scene(rig, moments, fewest)
    budget = Budget(rig, scene, terms_of(rig, scene))
    document = _document(rig, budget, "measured", doubts(rig, scene, today, duration_s, average_s))
    stated = {}
    for key, value in vars(evaluation.parameters).items():
        if value is None:
            document[f"U_{key}"] = None
        stated[key] = None if document[f"U_{key}"] is None else value
    if any(value is not None for value in stated.values()):
        model = ErrorModel(rig, moments, scene.length_mm, rates_of(rig, moments.now))
        document["monte_carlo"] = check = Trials(model, budget.terms, points).intervals(stated)
        document["warnings"] += _wider(document, check["intervals"])
    return document


def _document(rig: Rig, budget: Budget, basis: str, warnings: list[dict[str, str]]) -> dict[str, Any]:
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
                "enters": [name for name in ENTERS if term in budget.missing(name)],
            }
            for term in missing
        ],
        "monte_carlo": None,
        "warnings": warnings,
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
            "calibration": term.input.shared and term.input.shared.removesuffix(".change"),
            "u_nm": budget.components_nm[term.name],
            "share": variances[term] / total,
        }
        for term in sorted(variances, key=lambda term: -variances[term])
        if term.input
    ]


def _would_help(rig: Rig, budget: Budget) -> list[dict[str, Any]]:
    """The uncertainties as they would be with each of the largest inputs gone."""
    advice = []
    for key in list(dict.fromkeys(line["key"] for line in _contributions(budget) if line["u_nm"]))[:_ADVISED]:
        terms = [
            replace(term, input=replace(term.input, u=0.0)) if term.input and term.key == key else term
            for term in budget.terms
        ]
        without = Budget(rig, budget.scene, terms).expanded_nm()
        term = next(term for term in budget.terms if term.key == key)
        figures = {f"U_{name}_nm": without[name] for name in ("A", "E", "R_up")}
        advice.append({"name": term.label, "key": key, "how": _how(term), **figures})
    return advice


def _how(term: Term) -> str:
    if term.name.startswith("lines"):
        return "this line was added to the budget by the rig file"
    if term.name == "eve":
        return "identify the loop (`dmi identify`), or calm the air, and repeat the drift test"
    if term.group == "eve" and not term.name.startswith("scale"):
        return "identify the loop on a drift test (`dmi identify`), and measure E_VE on another"
    return {
        "wavelength": "have the laser's wavelength calibrated",
        "misalignment": "align the beam more closely, or over a longer travel",
        "setup": "set the measuring line up more repeatably",
        "stage": "keep the stage nearer 20 °C, and calibrate its probe",
        "eve": "keep the temperature steadier",
        "dead_path": "shorten the dead path",
    }.get(term.group, "use a better instrument or calibration")


def _wider(document: Mapping[str, Any], intervals: Mapping[str, list[float] | None]) -> list[dict[str, str]]:
    wider = [
        key.removesuffix("_nm")
        for key, ends in intervals.items()
        if ends and (ends[1] - ends[0]) / 2 > _WIDER * document[f"U_{key}"]
    ]
    message = f"the Monte Carlo interval of {', '.join(wider)} is wider than the formulas' U; trust the wider"
    return [{"code": "monte_carlo_wider", "message": message}] if wider else []
