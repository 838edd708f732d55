"""The multi-position and substitution methods on a table of readings or on stored runs, as a result document."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from daq.analysis import setups
from daq.analysis.points import target_key
from daq.analysis.setups import Readings, Standard
from daq.budget.contributions import Contributions, budget_document, in_unit
from daq.comparison.runs import Measured, Note, Runs, runs_of_one_stage
from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.files.tables.column_roles import MARKS, UNIT
from daq.files.tables.columns import NM_PER_UNIT, ratio
from daq.files.tables.layout import Layout, read_columns
from daq.files.tables.summaries import names_a_summary
from daq.metrology.contributions import Line
from daq.runs.stored import StoredRun

_NAMES = {
    "setup": "setup, position, orientation, Aufbau, Aufspannung, Lage, montage, 位置, 装夹, 姿勢",
    "value": "value, reading, result, measured value, Wert, Messwert, valeur, mesure, 测量值, 读数, 測定値",
    **UNIT,
    **MARKS,
}
_COUNTERS = (
    "repeat, repetition, run, cycle, trial, reading no, n, i, Wiederholung, Messung, répétition, 次数, 回数"
)
_LAYOUT = Layout(_NAMES, ("setup", "value"), "setup and value", _COUNTERS)


@dataclass(frozen=True)
class Repeated:
    source: str
    readings: Readings
    unit: str
    notes: list[Note]
    runs: Runs | None = None

    @property
    def length_mm(self) -> float | None:
        return self.runs.targets_mm[-1] - self.runs.targets_mm[0] if self.runs else None


def of_table(path: Path, choices: Choices | None = None) -> Repeated:
    columns = read_columns(path, _LAYOUT, choices)
    out = {row.line: "marked as excluded" for row in columns.table.rows if not columns.counts(row)}
    if not columns.picked("setup"):
        out |= {
            row.line: "a summary" for row in columns.table.rows if any(map(names_a_summary, row.cells[:2]))
        }
    columns = columns.leaving_out(out, "setup")
    readings, units = defaultdict(list), []
    for row, cells in zip(columns.table.rows, columns.cells("value"), strict=True):
        columns.required(row, "value")
        units.append(columns.unit(row, cells, "value"))
        if not (factor := ratio(units[-1], units[0])):
            raise columns.error(
                row, f"mixed units: {units[-1] or 'none'} here and {units[0] or 'none'} above"
            )
        readings[columns.label(row, "setup")].append(cells["value"].number * factor)
    return Repeated(str(path), readings, units[0], columns.notes)


def of_runs(stored: Sequence[StoredRun]) -> Repeated:
    """Each run is a set-up, and each of its cycles a reading of the whole length."""
    runs = runs_of_one_stage(stored)
    if len(rigs := sorted({one.rig for one in runs.each})) > 1:
        raise InputError(f"a set-up term belongs to one rig, and these runs are from {' and '.join(rigs)}")
    readings = {}
    for run in runs.each:
        first, last = (_cycles(run, runs, mm) for mm in (runs.targets_mm[0], runs.targets_mm[-1]))
        readings[run.name] = [last[cycle] - first[cycle] for cycle in first if cycle in last]
    return Repeated("the runs", readings, "nm", runs.notes, runs)


def _cycles(run: Measured, runs: Runs, target_mm: float) -> dict[int, float]:
    cycles = defaultdict(list)
    for point in run.points:
        if target_key(point.target_mm) == target_mm and point.direction in runs.directions:
            cycles[point.cycle].append(point.deviation_nm)
    return {cycle: fmean(values) for cycle, values in cycles.items() if len(values) == len(runs.directions)}


def setups_document(
    repeated: Repeated,
    standard: Standard | None = None,
    more: Contributions | None = None,
    length_mm: float | None = None,
    coverage: float = 0.95,
    k: float | None = None,
) -> dict[str, Any]:
    readings, unit, length_mm = repeated.readings, repeated.unit, repeated.length_mm or length_mm
    try:
        lines = in_unit(
            setups.substitution(readings, standard) if standard else setups.multi_position(readings), unit
        )
    except InputError as error:
        raise InputError(f"{repeated.source}: {error}") from None
    if more and more.unit != unit:
        units = f"its lines are in {more.unit or 'no stated unit'}, and the readings in {unit or 'no stated unit'}"
        raise InputError(f"{more.source}: mixed units: {units}")
    lines += [line.as_line() for line in more.lines] if more else []
    mean, notes = setups.mean_of(readings), [*repeated.notes, *(more.notes if more else ())]
    if not standard and len({value for values in readings.values() for value in values}) == 1:
        raise InputError(
            f"{repeated.source}: all readings are the same, so they are too coarse to show a scatter"
        )
    budget = budget_document(lines, unit, length_mm, coverage, k)
    if standard and abs(mean - standard.value) > (budget["U"] or math.inf):
        message = (
            "the bias is larger than U, which leaves it out; correct for it, or check the standard's unit"
        )
        notes.append({"code": "large_bias", "message": message})
    return {
        "method": "substitution" if standard else "multi-position",
        "simulated": repeated.runs is not None
        and any(one.stored.run.simulated for one in repeated.runs.each),
        "mean": mean,
        "bias": mean - standard.value if standard else None,
        "setups": [
            {
                "name": name,
                "readings": len(values),
                "mean": fmean(values),
                "s": stdev(values) if values[1:] else None,
            }
            for name, values in readings.items()
        ],
        **budget,
        "rig_lines": [_for_a_rig(line, unit) for line in _terms(repeated, standard)]
        if unit in NM_PER_UNIT
        else None,
        "notes": notes,
    }


def _terms(repeated: Repeated, standard: Standard | None) -> list[Line]:
    readings, runs, terms = repeated.readings, repeated.runs, []
    if len(readings) > 1 and runs:
        curves = [[fmean(_cycles(run, runs, mm).values()) for mm in runs.targets_mm] for run in runs.each]
        terms += setups.between_curves(runs.targets_mm, curves)
    elif len(readings) > 1:
        terms.append(setups.between_setups(readings))
    if standard:
        bias = setups.against(readings, standard)
        length_mm = repeated.length_mm
        terms.append(
            Line(replace(bias.input, u=bias.input.u / length_mm), per_mm=True) if length_mm else bias
        )
    return terms


def _for_a_rig(line: Line, unit: str) -> dict[str, Any]:
    dof = {"dof": line.input.dof} if line.input.dof < 1e6 else {}
    return {
        "name": line.input.name,
        "u": line.input.u * NM_PER_UNIT[unit],
        "per_mm": line.per_mm,
        **dof,
        "group": "setup",
    }
