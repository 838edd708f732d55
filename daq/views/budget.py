"""The uncertainty budget of a result, and what it rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from daq.analysis.doubt import PARAMETERS, Doubt
from daq.results.uncertainty import Conditions, Uncertainty
from daq.views.blocks import Fact, Facts, Grid, Notice, Section, detail, section
from daq.views.doubts import LACKING, sizes, star
from daq.views.units import (
    NOT_GIVEN,
    LengthUnit,
    duration,
    fixed,
    length,
    length_unit,
    plain,
    sentence,
    symbol,
)

_GROUPS = {
    "wavelength": "Wavelength",
    "index": "Air index",
    "dead_path": "Dead path",
    "resolution": "Resolution",
    "cyclic": "Cyclic error",
    "device": "Measuring device, in all",
    "misalignment": "Misalignment",
    "setup": "Set-up",
    "stage": "Stage temperature",
    "added": "Added lines",
    "systematic": "Systematic, in all",
    "eve": "Environmental variation",
}


def warnings(budget: Uncertainty) -> Notice | None:
    found = [sentence(warning.message) for warning in budget.warnings]
    return Notice("warning", "Warnings", items=found) if found else None


def sections(
    values: Mapping[str, float | None], budget: Uncertainty, doubts: Sequence[Doubt], unit: LengthUnit
) -> list[Section]:
    """`values` has the parameters in the order in which they are shown."""
    if budget.conditions is None:
        return []
    return [
        detail("Uncertainty budget", *terms(budget)),
        detail("Expanded uncertainties", _checked(values, budget, doubts, unit)),
        sizes(doubts),
        section("Terms that were not evaluated", missing(budget)),
    ]


def terms(budget: Uncertainty) -> list[Facts | Grid]:
    """The conditions, each contribution, and their sums by group."""
    conditions = budget.conditions
    assert conditions
    largest_nm = max((u for u in budget.groups.values() if u), default=0.0)
    fine = length_unit([largest_nm])
    # Most contributions are far smaller than the largest.
    fine = replace(fine, decimals=max(2 if largest_nm < 100 else 1, fine.decimals))
    facts = Facts([*_conditions(conditions), Fact("Environmental variation (E_VE)", _eve(budget))], "tiles")
    return [
        facts,
        _contributions(budget, "A" if conditions.approaches > 1 else "E", fine),
        _groups(budget, fine),
    ]


def _conditions(conditions: Conditions) -> Iterator[Fact]:
    yield Fact("Conditions", f"As {conditions.basis}")
    yield Fact("Measuring length", f"{conditions.length_mm:.6g} mm")
    yield Fact("Approaches to a target", str(conditions.approaches))
    yield Fact(
        "Temperature swing", "Not known" if conditions.swing_k is None else f"{conditions.swing_k:.3f} K"
    )


def _eve(budget: Uncertainty) -> str:
    if not (test := budget.drift_test):
        return "Not measured: no drift test is on file, so it is estimated from the rig file’s inputs."
    name = f"drift test {test['run_id']}" if test["run_id"] else "a drift test with no run id"
    swing = "" if test["swing_k"] is None else f", with a temperature swing of {test['swing_k']:.3f} K"
    places = " and ".join(
        plain(mm) for key in ("position_mm", "other_position_mm") if (mm := test.get(key)) is not None
    )
    exercise = f", after {duration(test['exercise_s'])} of exercise" if test.get("exercise_s") else ""
    return (
        f"Measured in {name} on {test['date']}: a range of {length(test['range_nm'])} "
        f"over {duration(test['duration_s'])} at {places} mm{exercise}{swing}."
    )


def _contributions(budget: Uncertainty, of: str, unit: LengthUnit) -> Grid:
    rows = [
        [
            line.name,
            line.distribution + (f"; calibration “{line.calibration}”" if line.calibration else ""),
            NOT_GIVEN if line.u is None else f"{plain(float(format(line.u, '.3g')))} {line.unit}",
            unit.text(line.u_nm),
            f"{fixed(100 * line.share, 1)} %",
        ]
        for line in budget.contributions
    ]
    note = (
        f"Standard uncertainties, ranked by their share of the variance of {of}. Inputs that share a calibration "
        "are correlated; U allows for that, and the shares do not."
    )
    return Grid(["Contribution", "Distribution", "u of the input", "u", "Share"], rows, labels=2, note=note)


def _groups(budget: Uncertainty, unit: LengthUnit) -> Grid:
    names = [name for name in _GROUPS if name != "added" or budget.groups.get("u_added_nm") is not None]
    rows = [[_GROUPS[name], unit.text(budget.groups[f"u_{name}_nm"])] for name in names]
    totals = [row for row, name in enumerate(names) if name in ("device", "systematic")]
    note = "" if budget.complete else "Only evaluated terms count. A dash marks a group that has none."
    marked = frozenset((row, column) for row in totals for column in (0, 1))
    return Grid(["Group", "Standard uncertainty"], rows, note=note, marked=marked)


def _checked(
    values: Mapping[str, float | None], budget: Uncertainty, doubts: Sequence[Doubt], unit: LengthUnit
) -> Grid:
    rows, note = (
        [],
        f"Values are in {unit.symbol}. U is the wider of the two methods, plus the sizes of any doubts.",
    )
    for key, value_nm in values.items():
        if value_nm is not None and (expanded := budget.expanded_nm(key)):
            value, shown = unit.with_uncertainty(value_nm, expanded)
            formula = budget.formulas_nm.get(key)
            by_formula = unit.with_uncertainty(value_nm, formula)[1] if formula else NOT_GIVEN
            ends = budget.interval_nm(key)
            interval = unit.interval(ends[0], ends[1], formula or expanded) if ends else NOT_GIVEN
            rows.append([symbol(key), value, by_formula, interval, shown + star(doubts, key)])
    if check := budget.monte_carlo:
        note += (
            f" The interval comes from {check.trials} trials of the same model (JCGM 101), rounded outwards."
        )
    if any(row[-1].endswith("*") for row in rows):
        note += f" {LACKING}"
    return Grid(["Parameter", "Value", "Formula (k = 2)", "Monte Carlo 95 % interval", "U"], rows, note=note)


def missing(budget: Uncertainty) -> Grid:
    rows = [
        [
            term.name,
            term.key,
            "All" if len(term.enters) == len(PARAMETERS) else ", ".join(map(symbol, term.enters)),
        ]
        for term in budget.not_evaluated
    ]
    return Grid(
        ["Term", "Key in rig.toml", "Missing from the U of"],
        rows,
        labels=3,
        note="These are unknown, not zero.",
    )
