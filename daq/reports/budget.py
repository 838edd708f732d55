"""The uncertainty budget of a result, and what it rests on."""

from collections.abc import Iterator
from dataclasses import replace

from daq.reports.blocks import Fact, Facts, Grid, Notice, Section, section
from daq.reports.parameters import KEYS, LACKING, Document, star, symbol
from daq.reports.units import NOT_GIVEN, LengthUnit, counted, duration, fixed, length_unit, plain, sentence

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


def incomplete(budget: Document) -> Notice | None:
    if not (missing := budget.get("not_evaluated")):
        return None
    text = (
        f"It leaves out {counted(len(missing), 'term')} that the rig file gives no input for, listed in the "
        "budget. The true uncertainty may be much larger than U."
    )
    return Notice("warning", "The uncertainty is incomplete.", text)


def sections(values: Document, budget: Document, unit: LengthUnit) -> list[Section]:
    if not budget:
        return []
    warnings = [sentence(warning["message"]) for warning in budget["warnings"]]
    largest_nm = max((u for u in budget["groups"].values() if u), default=0.0)
    fine = length_unit([largest_nm])
    # Most contributions are far smaller than the largest.
    fine = replace(fine, decimals=max(2 if largest_nm < 100 else 1, fine.decimals))
    return [
        section(
            "Uncertainty budget",
            Notice("warning", "Warnings", items=warnings) if warnings else None,
            Facts([*_conditions(budget), *_eve(budget)], "tiles"),
            _contributions(budget, fine),
            _groups(budget, fine),
        ),
        section("Expanded uncertainties", _checked(values, budget, unit)),
        section("Terms that were not evaluated", _missing(budget)),
    ]


def _conditions(budget: Document) -> Iterator[Fact]:
    conditions, swing_k = budget["conditions"], budget["conditions"]["swing_k"]
    yield Fact("Conditions", f"As {conditions['basis']}")
    yield Fact("Measuring length", f"{conditions['length_mm']:.6g} mm")
    yield Fact("Approaches to a target", str(conditions["approaches"]))
    yield Fact("Temperature swing", "Not known" if swing_k is None else f"{swing_k:.3f} K")


def _eve(budget: Document) -> Iterator[Fact]:
    label = "Environmental variation (E_VE)"
    if not (test := budget["drift_test"]):
        yield Fact(
            label, "Not measured: no drift test is on file, so it is estimated from the rig file’s inputs."
        )
        return
    name = f"drift test {test['run_id']}" if test["run_id"] else "a drift test with no run id"
    swing = "" if test["swing_k"] is None else f", with a temperature swing of {test['swing_k']:.3f} K"
    yield Fact(
        label,
        f"Measured in {name} on {test['date']}: a range of {length_unit([test['range_nm']]).text(test['range_nm'])} "
        f"over {duration(test['duration_s'])} at {plain(test['position_mm'])} mm{swing}.",
    )


def _contributions(budget: Document, unit: LengthUnit) -> Grid:
    rows = [
        [
            line["name"],
            line["distribution"] + (f"; calibration “{line['calibration']}”" if line["calibration"] else ""),
            NOT_GIVEN if line["u"] is None else f"{plain(float(format(line['u'], '.3g')))} {line['unit']}",
            unit.text(line["u_nm"]),
            f"{fixed(100 * line['share'], 1)} %",
        ]
        for line in budget["contributions"]
    ]
    of = "A" if budget["conditions"]["approaches"] > 1 else "E"
    note = (
        f"Standard uncertainties, ranked by their share of the variance of {of}. Inputs that share a calibration "
        "are correlated; U allows for that, and the shares do not."
    )
    return Grid(["Contribution", "Distribution", "u of the input", "u", "Share"], rows, labels=2, note=note)


def _groups(budget: Document, unit: LengthUnit) -> Grid:
    names = [name for name in _GROUPS if name != "added" or budget["groups"].get("u_added_nm") is not None]
    rows = [[_GROUPS[name], unit.text(budget["groups"][f"u_{name}_nm"])] for name in names]
    totals = [row for row, name in enumerate(names) if name in ("device", "systematic")]
    note = "" if budget["complete"] else "Only evaluated terms count. A dash marks a group that has none."
    marked = frozenset((row, column) for row in totals for column in (0, 1))
    return Grid(["Group", "Standard uncertainty"], rows, note=note, marked=marked)


def _checked(values: Document, budget: Document, unit: LengthUnit) -> Grid:
    check, rows = budget["monte_carlo"], []
    for key in KEYS:
        if values[key] is not None and (expanded := budget.get(f"U_{key}")):
            value, shown = unit.with_uncertainty(values[key], expanded)
            ends = check and check["intervals"].get(key)
            interval = unit.interval(ends[0], ends[1], expanded) if ends else NOT_GIVEN
            rows.append([symbol(key), value, shown + star(budget, key), interval])
    note = f"Values are in {unit.symbol}."
    if check:
        note += f" The interval comes from {check['trials']} trials of the same model (JCGM 101), rounded outwards."
    if any(star(budget, key) for key in KEYS):
        note += f" {LACKING} Its interval lacks that term too."
    return Grid(["Parameter", "Value", "U (k = 2)", "Monte Carlo 95 % interval"], rows, note=note)


def _missing(budget: Document) -> Grid:
    rows = [
        [term["name"], term["key"], ", ".join(map(symbol, term["enters"]))]
        for term in budget["not_evaluated"]
    ]
    note = "These are unknown, not zero."
    return Grid(["Term", "Key in rig.toml", "Missing from the U of"], rows, labels=3, note=note)
