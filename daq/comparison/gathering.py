"""Results from tables and runs, sorted into measurands and curves that can be compared."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daq.comparison.run_results import CURVE, Shared, results_of
from daq.comparison.runs import Note, Runs, runs_of_one_stage
from daq.comparison.table import Result, read_results, with_scale_errors
from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.files.tables.columns import ratio
from daq.runs.stored import StoredRun

_MOST_PARTICIPANTS = 200


@dataclass(frozen=True)
class Curve:
    results: list[Result]
    origin_mm: float
    """Where it is zero by definition."""


@dataclass(frozen=True)
class Gathered:
    singles: list[list[Result]]
    curves: list[Curve]
    runs: list[dict[str, object]]
    notes: list[Note]


def gather(
    tables: Sequence[Path],
    stored: Sequence[StoredRun],
    shared: Shared,
    dated: bool,
    drifts: bool,
    choices: Choices | None = None,
) -> Gathered:
    results: list[Result] = []
    notes: list[Note] = []
    for path in tables:
        more, remarks = read_results(path, dated, choices)
        results, notes = results + more, notes + remarks
    results = results if drifts else _in_one_unit(results)
    if stored:
        found = _with_runs(results, runs_of_one_stage(stored), shared, parameters=not drifts)
    else:
        curves = [_from_its_origin(some) for some in _groups(results, of_curves=True)]
        found = Gathered(_groups(results, of_curves=False), curves, [], [])
    for some in (*found.singles, *(curve.results for curve in found.curves)):
        _check(some)
    return replace(found, notes=notes + found.notes)


def _in_one_unit(results: Sequence[Result]) -> list[Result]:
    """Each measurand's lengths in the unit of its first result. With a drift, that would leave its unit a guess."""
    units: dict[str, str] = {}
    converted = []
    for one in results:
        unit = units.setdefault(one.measurand, one.unit)
        factor = ratio(one.unit, unit)
        entry = replace(one.entry, value=one.entry.value * (factor or 1), u=one.entry.u * (factor or 1))
        converted.append(replace(one, entry=entry, unit=unit) if factor else one)
    return converted


def _with_runs(of_tables: Sequence[Result], runs: Runs, shared: Shared, parameters: bool) -> Gathered:
    origin_mm = runs.targets_mm[0]
    theirs = with_scale_errors(_beside_runs(of_tables, origin_mm), origin_mm)
    results, notes = results_of(runs, shared, parameters)
    (ours,) = _groups(results, of_curves=True)
    return Gathered(
        _groups(results, of_curves=False),
        [Curve([*ours, *theirs], origin_mm)],
        [one.describe() for one in runs.each],
        runs.notes + notes,
    )


def _groups(results: Sequence[Result], of_curves: bool) -> list[list[Result]]:
    groups = defaultdict(list)
    for one in results:
        if (one.position_mm is not None) == of_curves:
            groups[one.measurand].append(one)
    return [*groups.values()]


def _from_its_origin(results: list[Result]) -> Curve:
    """That is 0 mm, or the lowest position if all values there are 0. Zeros at the origin cannot but agree."""
    values = defaultdict(list)
    for one in results:
        values[one.position_mm or 0.0].append(one.entry.value)
    zeros = [mm for mm in (0.0, min(values)) if mm in values and not any(values[mm])]
    if not zeros or len(values) == 1:
        return Curve([*with_scale_errors(results, 0.0)], 0.0)
    origin_mm = zeros[0]
    return Curve(
        [*with_scale_errors([one for one in results if one.position_mm != origin_mm], origin_mm)], origin_mm
    )


def _beside_runs(results: Sequence[Result], origin_mm: float) -> list[Result]:
    """Another laboratory's curve, counted from the runs' first target."""
    if single := next(
        (one for one in results if one.position_mm is None or one.measurand not in ("", CURVE)), None
    ):
        raise InputError(
            f"{single.place}: beside stored runs, a table holds one curve, with a column position_mm"
        )
    datums = {one.entry.participant: one.entry.value for one in results if one.position_mm == origin_mm}
    if bare := next((one for one in results if one.entry.participant not in datums), None):
        cause = f"the runs count from {origin_mm:g} mm, so {bare.entry.participant!r} needs a row at that position"
        raise InputError(f"{bare.place}: {cause}")
    return [
        replace(
            one,
            measurand=CURVE,
            entry=replace(one.entry, value=one.entry.value - datums[one.entry.participant]),
        )
        for one in results
        if one.position_mm != origin_mm
    ]


def _check(results: Sequence[Result]) -> None:
    first, seen = results[0], dict[tuple[str, float | None], Result]()
    of = f" of {first.measurand!r}" if first.measurand else ""
    for one in results:
        if not one.entry.u:
            raise InputError(
                f"{one.place}: an uncertainty must be above zero, except where all curves start from 0"
            )
        if one.unit != first.unit:
            units = f"{one.unit or 'none'} here, and {first.unit or 'none'} at {first.place}"
            raise InputError(f"{one.place}: mixed units: {units}; give all in one unit")
        if (earlier := seen.setdefault((one.entry.participant.casefold(), one.position_mm), one)) is not one:
            raise InputError(
                f"{one.place}: {one.entry.participant!r} already has a result{of} at {earlier.place}"
            )
    if len(names := {one.entry.participant for one in results}) > _MOST_PARTICIPANTS:
        raise InputError(f"{first.place}: there are more than {_MOST_PARTICIPANTS} participants")
    if len({one.entry.participant for one in results if one.entry.counts}) < 2:
        cause = (
            f"{first.entry.participant!r} is the only one"
            if len(names) == 1
            else "fewer than two are included"
        )
        raise InputError(f"{first.place}: a comparison{of} needs at least two participants, and {cause}")
