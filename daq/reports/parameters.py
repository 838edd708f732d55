"""The parameters of ISO 230-2 with their uncertainties, and the verdict on them."""

import math
from collections.abc import Mapping
from typing import Any

from daq.reports.blocks import Grid, Notice, Section, Tone, section
from daq.reports.units import NOT_GIVEN, LengthUnit, counted, fixed, plain, sentence

Document = Mapping[str, Any]

_PARAMETERS = (
    ("Accuracy", "A", ("A_nm", "A_up_nm", "A_down_nm")),
    ("Systematic error", "E", ("E_nm", "E_up_nm", "E_down_nm")),
    ("Repeatability", "R", ("R_nm", "R_up_nm", "R_down_nm")),
    ("Range of the two-way mean", "M", ("M_nm",)),
    ("Reversal, largest", "B", ("B_nm",)),
    ("Reversal, mean", "mean B", ("B_mean_nm",)),
)
KEYS = tuple(key for _, _, keys in _PARAMETERS for key in keys)
LACKING = "* marks a U that lacks a term, and so is too small by an unknown amount."
_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "undecided": "warning"}


def symbol(key: str) -> str:
    stem = key.removesuffix("_nm")
    return "mean B" if stem == "B_mean" else stem.replace("_up", "↑").replace("_down", "↓")


def star(budget: Document, key: str) -> str:
    lacks = any(key.removesuffix("_nm") in term["enters"] for term in budget.get("not_evaluated", ()))
    return "*" if lacks and budget.get(f"U_{key}") else ""


def parameters(values: Document, budget: Document, unit: LengthUnit) -> Grid:
    def cell(key: str) -> str:
        if values[key] is None or not (expanded := budget.get(f"U_{key}")):
            return unit.text(values[key])
        return (
            f"({' ± '.join(unit.with_uncertainty(values[key], expanded))}) {unit.symbol}{star(budget, key)}"
        )

    rows = [[name, sign, *map(cell, keys), *[""] * (3 - len(keys))] for name, sign, keys in _PARAMETERS]
    headings = ["Parameter", "Symbol", "Two-way", "Up ↑", "Down ↓"]
    marked = frozenset((row, 2) for row in range(len(rows)))
    return Grid(headings, rows, labels=2, note=_note(values, budget), marked=marked)


def verdict(result: Document, unit: LengthUnit) -> Section:
    if not (judged := result.get("verdict")):
        return section("Verdict")
    budget = result.get("uncertainty") or {}
    rows = [_judgement(key, one, star(budget, key), unit) for key, one in judged["parameters"].items()]
    note = (
        "TUR, the test uncertainty ratio, is the limit over 2U, rounded down. Decisions use unrounded values."
    )
    if any(star(budget, key) for key in judged["parameters"]):
        note += f" {LACKING}"
    headings = ["Parameter", "Value", "U (k = 2)", "Limit", "TUR", "Decision", "Reason"]
    decision, rule = judged["decision"], f"Decision rule: {judged['rule']}."
    return section(
        "Verdict",
        Notice(_TONES[decision], decision.upper(), rule, large=True),
        Grid(headings, rows, remarks=2, note=note, marked=frozenset((row, 5) for row in range(len(rows)))),
    )


def _judgement(key: str, one: Document, mark: str, unit: LengthUnit) -> list[str]:
    value, expanded, ratio = unit.text(one["value_nm"]), NOT_GIVEN, NOT_GIVEN
    if one["value_nm"] is not None and one["U_nm"]:
        value, expanded = (f"{n} {unit.symbol}" for n in unit.with_uncertainty(one["value_nm"], one["U_nm"]))
        ratio = fixed(math.floor(one["tur"] * 10 + 1e-9) / 10, 1)
    limit = f"{plain(one['limit_nm'] / unit.size_nm)} {unit.symbol}"
    return [
        symbol(key),
        value,
        expanded + mark,
        limit,
        ratio + mark,
        one["decision"],
        sentence(one["reason"]),
    ]


def _note(values: Document, budget: Document) -> str:
    notes = ["Deviation is actual minus target. ↑ is an approach in the positive direction."]
    if None in values.values():
        notes.append("A dash marks a parameter that the data cannot give.")
    stated = [bool(budget.get(f"U_{key}")) for key in KEYS if values[key] is not None]
    if not any(stated):
        return " ".join([*notes, "No measurement uncertainty is stated."])
    notes.append(f"The number after ± is the expanded uncertainty U (k = {budget['k']:g}).")
    if not all(stated):
        notes.append("A value without one has no stated uncertainty.")
    if any(star(budget, key) for key in KEYS):
        notes.append(LACKING)
    if budget["warnings"]:
        notes.append(f"See the budget for {counted(len(budget['warnings']), 'warning')}.")
    return " ".join(notes)
