"""The measured part of a certificate: method, equipment, conditions and results."""

from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from daq.reports import setup
from daq.reports.calibration import due_text
from daq.reports.dcc_xml import LENGTHS, english, identification, leaf, node, optional, quantity, real, reals
from daq.reports.environment import panels
from daq.reports.model import Report
from daq.reports.parameters import KEYS, star, symbol
from daq.reports.positioning import BASIS
from daq.reports.units import LengthUnit, exact_decimals, fixed, length_unit, plain, sentence

Document = Mapping[str, Any]

_NAMES = {
    "A": "Accuracy",
    "E": "Systematic error",
    "R": "Repeatability",
    "M": "Range of the two-way mean",
    "B": "Reversal",
}
_AT_TARGETS = {
    "mean_up_nm": "Mean deviation ↑",
    "mean_down_nm": "Mean deviation ↓",
    "mean_nm": "Two-way mean deviation",
    "s_up_nm": "Standard deviation ↑",
    "s_down_nm": "Standard deviation ↓",
    "B_nm": "Reversal",
}
_CONDITIONS = {
    "_c": r"\degreecelsius",
    "_pa": r"\hecto\pascal",
    "_pct": r"\percent",
    "_ppm": r"\micro\mole\mole\tothe{-1}",
}
_SIGNS = "Deviation is actual minus target. ↑ is an approach in the positive direction."


def measurement(report: Report, title: str, software: Element) -> Element:
    unit = length_unit(report.result["iso230_2"].values())
    equipment, conditions = list(_equipment(report)), list(_conditions(report))
    return node(
        "measurementResult",
        english("name", title),
        node("usedMethods", _method(report)),
        node("usedSoftware", software),
        node("measuringEquipments", *equipment) if equipment else None,
        node("influenceConditions", *conditions) if conditions else None,
        node("results", _parameters(report.result, unit), _targets(report.result, unit)),
    )


def conformity(decision: str) -> Element | None:
    """The schema has no word for undecided, and its conditional ones would claim more than was found."""
    return leaf("conformity", decision) if decision in ("pass", "fail") else None


def _method(report: Report) -> Element:
    facts = (f"{fact.label}: {fact.text}" for fact in (*setup.procedure(report), *setup.compensation(report)))
    return node(
        "usedMethod",
        english("name", "Positioning test of a linear axis with a laser interferometer"),
        english("description", BASIS, *facts),
        leaf("norm", "ISO 230-2"),
    )


def _equipment(report: Report) -> Iterator[Element]:
    """The instruments, and the sensors that have a calibration of their own."""
    rig, identities = report.rig or {}, report.result.get("instruments") or {}
    for name in dict.fromkeys([*identities, *report.calibration_due]):
        told = identities.get(name, {})
        given = rig.get("instruments", {}).get(name) or rig.get(name) or {}
        texts = {"Serial number": told.get("serial") or given.get("serial"), "Firmware": told.get("firmware")}
        numbers = [
            identification("manufacturer", text, label)
            for label, text in texts.items()
            if (text or "").strip()
        ]
        due = f"Calibration due: {due_text(report, name)}."
        yield node(
            "measuringEquipment",
            english("name", name),
            english("description", due) if name in report.calibration_due else None,
            optional("model", told.get("model")),
            node("identifications", *numbers) if numbers else None,
        )


def _conditions(report: Report) -> Iterator[Element]:
    for panel in panels(report):
        if not (unit := _CONDITIONS.get(panel.quantity.suffix)):
            continue
        for series in panel.series:
            ends = (
                quantity(ref, name, real(fixed(pick(series.values), panel.quantity.decimals), unit))
                for ref, name, pick in (("min", "Lowest", min), ("max", "Highest", max))
            )
            yield node("influenceCondition", english("name", series.label), node("data", *ends))


def _parameters(result: Document, unit: LengthUnit) -> Element:
    limits = (result.get("verdict") or {}).get("parameters", {})
    keys = [key for key in KEYS if result["iso230_2"][key] is not None or key in limits]
    return node(
        "result",
        english("name", "Parameters of the axis"),
        english("description", _SIGNS),
        node("data", *(_parameter(key, result, limits.get(key), unit) for key in keys)),
        refType="dmi_parameters",
    )


def _parameter(key: str, result: Document, judged: Document | None, unit: LengthUnit) -> Element:
    return quantity(
        key.removesuffix("_nm"),
        f"{_NAMES[key[0]]}, {symbol(key)}",
        *_value(key, result["iso230_2"][key], result["uncertainty"], unit),
        node("measurementMetaData", _judgement(judged, unit)) if judged else None,
    )


def _value(key: str, value_nm: float | None, budget: Document, unit: LengthUnit) -> list[Element]:
    if value_nm is None:
        return [english("noQuantity", "The data cannot give this parameter.")]
    si, expanded_nm = LENGTHS[unit.symbol], budget.get(f"U_{key}")
    if not expanded_nm:
        return [english("description", "No uncertainty is stated."), real(unit.number(value_nm), si)]
    value, expanded = unit.with_uncertainty(value_nm, expanded_nm)
    if star(budget, key):
        # A program would take the number and miss the warning, so the number is given only in words.
        text = f"UNCERTAINTY INCOMPLETE. The terms that were evaluated give U = {expanded} {unit.symbol}."
        return [english("description", text), real(value, si)]
    stated = real(value, si, expanded, budget["k"])
    if not (ends := (budget.get("monte_carlo") or {}).get("intervals", {}).get(key)):
        return [stated]
    interval = unit.interval(ends[0], ends[1], expanded_nm)
    return [english("description", f"Monte Carlo 95 % interval: {interval} {unit.symbol}."), stated]


def _judgement(judged: Document, unit: LengthUnit) -> Element:
    limit = real(plain(judged["limit_nm"] / unit.size_nm), LENGTHS[unit.symbol])
    return node(
        "metaData",
        english("declaration", sentence(f"{judged['decision']}: {judged['reason']}")),
        conformity(judged["decision"]),
        node("data", quantity("upperLimit", "Upper limit", limit)),
        refType="dmi_conformity",
    )


def _targets(result: Document, unit: LengthUnit) -> Element:
    def column(key: str) -> list[Any]:
        return [row[key] for row in result["targets"]]

    decimals = exact_decimals(column("target_mm"))
    columns = [
        quantity("target", "Target", reals((fixed(x, decimals) for x in column("target_mm")), LENGTHS["mm"])),
        quantity("n_up", "Approaches ↑", reals(map(str, column("n_up")), r"\one")),
        quantity("n_down", "Approaches ↓", reals(map(str, column("n_down")), r"\one")),
    ]
    for key, name in _AT_TARGETS.items():
        if None not in (values := column(key)):
            listed = reals(map(unit.number, values), LENGTHS[unit.symbol])
            columns.append(quantity(f"target_{key.removesuffix('_nm')}", name, listed))
    return node(
        "result",
        english("name", "Results at each target"),
        english("description", _SIGNS, "The uncertainties are stated for the parameters of the axis only."),
        node("data", node("list", *columns)),
        refType="dmi_targets",
    )
