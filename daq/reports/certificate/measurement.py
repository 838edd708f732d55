"""The measured part of a certificate: method, equipment, conditions and results."""

from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from daq.analysis.doubt import Doubt
from daq.reports.certificate.elements import (
    LENGTHS,
    english,
    identification,
    leaf,
    node,
    optional,
    quantity,
    real,
    reals,
)
from daq.results.uncertainty import Judgement, Uncertainty
from daq.views import setup
from daq.views.calibration import due_text
from daq.views.certified import Certified
from daq.views.doubts import understated
from daq.views.environment import groups
from daq.views.report import Report
from daq.views.units import LengthUnit, exact_decimals, fixed, length_unit, plain, sentence
from daq.views.view import View

_CONDITIONS = {
    "_c": r"\degreecelsius",
    "_pa": r"\hecto\pascal",
    "_pct": r"\percent",
    "_ppm": r"\micro\mole\mole\tothe{-1}",
}


def measurement(view: View[Any], stated: Certified, software: Element) -> Element:
    report, unit = view.report, length_unit(value for _, value in stated.parameters.values())
    equipment, conditions = list(_equipment(report)), list(_conditions(report))
    return node(
        "measurementResult",
        english("name", f"SIMULATED: {stated.title}" if report.simulated else stated.title),
        node("usedMethods", _method(view, stated)),
        node("usedSoftware", software),
        node("measuringEquipments", *equipment) if equipment else None,
        node("influenceConditions", *conditions) if conditions else None,
        node("results", _parameters(stated, view.run.doubts, unit), _targets(stated, unit)),
    )


def conformity(decision: str) -> Element | None:
    """The schema has no word for undecided, and its conditional ones would claim more than was found."""
    return leaf("conformity", decision) if decision in ("pass", "fail") else None


def _method(view: View[Any], stated: Certified) -> Element:
    facts = (
        f"{label}: {text}" for label, text in (*view.planned(view.run.plan), *setup.compensation(view.report))
    )
    description = english("description", view.basis, *facts)
    return node("usedMethod", english("name", stated.method), description, leaf("norm", stated.norm))


def _equipment(report: Report) -> Iterator[Element]:
    """The instruments, and the sensors that have a calibration of their own."""
    rig, identities = report.rig or {}, report.run.instruments
    for name in dict.fromkeys([*identities, *report.calibration_due]):
        told = identities.get(name, {})
        given = rig.get("instruments", {}).get(name) or rig.get(name) or {}
        texts = {"Serial number": told.get("serial") or given.get("serial"), "Firmware": told.get("firmware")}
        numbers = [
            identification("manufacturer", text, label)
            for label, text in texts.items()
            if text and text.strip()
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
    for group in groups(report):
        if not (unit := _CONDITIONS.get(group.quantity.suffix)):
            continue
        for series in group.series:
            ends = (
                quantity(ref, name, real(fixed(pick(series.values), group.quantity.decimals), unit))
                for ref, name, pick in (("min", "Lowest", min), ("max", "Highest", max))
            )
            yield node("influenceCondition", english("name", series.label), node("data", *ends))


def _parameters(stated: Certified, doubts: Sequence[Doubt], unit: LengthUnit) -> Element:
    limits = stated.verdict.parameters if stated.verdict else {}
    quantities = (
        quantity(
            key.removesuffix("_nm"),
            name,
            *_value(key, stated, understated(doubts, key), unit),
            node("measurementMetaData", _judgement(limits[key], unit)) if key in limits else None,
        )
        for key, (name, value_nm) in stated.parameters.items()
        if value_nm is not None or key in limits
    )
    name, signs = english("name", "Parameters of the axis"), english("description", stated.signs)
    return node("result", name, signs, node("data", *quantities), refType="dmi_parameters")


def _value(key: str, stated: Certified, understated: bool, unit: LengthUnit) -> list[Element]:
    value_nm, budget = stated.parameters[key][1], stated.uncertainty or Uncertainty()
    if value_nm is None:
        return [english("noQuantity", "The data cannot give this parameter.")]
    si, expanded_nm = LENGTHS[unit.symbol], budget.expanded_nm(key)
    if not expanded_nm:
        return [english("description", "No uncertainty is stated."), real(unit.number(value_nm), si)]
    value, expanded = unit.with_uncertainty(value_nm, expanded_nm)
    if understated:
        # A program would take the number and miss the warning, so the number is given only in words.
        text = f"UNCERTAINTY INCOMPLETE. The terms that were evaluated give U = {expanded} {unit.symbol}."
        return [english("description", text), real(value, si)]
    intervals = {
        "Monte Carlo 95 % interval": budget.interval_nm(key),
        "95 % interval for very many approaches": stated.sampling.get(key),
    }
    lines = [
        f"{name}: {unit.interval(ends[0], ends[1], expanded_nm)} {unit.symbol}."
        for name, ends in intervals.items()
        if ends
    ]
    return [
        *([english("description", " ".join(lines))] if lines else []),
        real(value, si, expanded, budget.k),
    ]


def _judgement(judged: Judgement, unit: LengthUnit) -> Element:
    limit = real(plain(judged.limit_nm / unit.size_nm), LENGTHS[unit.symbol])
    return node(
        "metaData",
        english("declaration", sentence(f"{judged.decision}: {judged.reason}")),
        conformity(judged.decision),
        node("data", quantity("upperLimit", "Upper limit", limit)),
        refType="dmi_conformity",
    )


def _targets(stated: Certified, unit: LengthUnit) -> Element:
    columns = []
    for key, (name, values) in stated.columns.items():
        if len(known := [value for value in values if value is not None]) < len(values):
            continue
        if key.endswith("_nm"):
            columns.append(
                quantity(f"target_{key[:-3]}", name, reals(map(unit.number, known), LENGTHS[unit.symbol]))
            )
        elif key.endswith("_mm"):
            decimals = exact_decimals(known)
            columns.append(
                quantity(key[:-3], name, reals((fixed(mm, decimals) for mm in known), LENGTHS["mm"]))
            )
        else:
            columns.append(quantity(key, name, reals(map(str, known), r"\one")))
    return node(
        "result",
        english("name", "Results at each target"),
        english(
            "description", stated.signs, "The uncertainties are stated for the parameters of the axis only."
        ),
        node("data", node("list", *columns)),
        refType="dmi_targets",
    )
