"""From a result document to a compensation table, and to what the table will leave."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from daq.analysis.doubt import Doubt
from daq.analysis.doubt_list import NOT_EVALUATED, doubts_of
from daq.analysis.error_table import MAX_CORRECTION_NM, ErrorTable, require_rows
from daq.analysis.iso230_2 import evaluate
from daq.analysis.points import DIRECTIONS, Point
from daq.analysis.table_scale import scale_cautions
from daq.errors import InputError

Mode = Literal["directions", "mean"]
Result = Mapping[str, Any]

SYSTEMATIC = ("E_nm", "E_up_nm", "E_down_nm", "M_nm", "B_nm", "B_mean_nm")
"""The parameters that a table can change. Scatter stays."""
FINEST_SPACING_MM, WIDEST_SPACING_MM = 1e-6, 1e5


@dataclass(frozen=True)
class Design:
    table: ErrorTable
    error: ErrorTable
    """What the axis does with no table, at the measured targets."""
    reference_mm: float
    mode: Mode
    two_way: bool

    def parameters(self, table: ErrorTable | None = None) -> dict[str, float | None]:
        """At the measured targets, with a table in force or with none."""
        left = self.error.plus(table, -1) if table else self.error
        points = [
            Point(target_mm, 1, way, value)
            for way in DIRECTIONS
            for target_mm, value in zip(left.positions_mm, left.side(way), strict=True)
        ]
        values = asdict(evaluate(points).parameters)
        if not self.two_way:
            return {"E_one_way_nm": values["E_nm"]}
        return {key: values[key] for key in SYSTEMATIC}


def design(
    result: Result,
    most_rows: int,
    mode: Mode = "directions",
    spacing_mm: float | None = None,
    reference_mm: float | None = None,
    largest_nm: float = MAX_CORRECTION_NM,
) -> Design:
    error = _bare_curve(result)
    reference_mm = _reference(error, reference_mm)
    table = error.mean_with(error.reversal_nm) if mode == "mean" else error
    if spacing_mm is not None:
        if not FINEST_SPACING_MM <= spacing_mm <= WIDEST_SPACING_MM:
            raise InputError(f"the spacing must be from {FINEST_SPACING_MM:f} to {WIDEST_SPACING_MM:g} mm")
        table = table.resampled(table.grid(spacing_mm, reference_mm, most_rows))
    require_rows(len(table.positions_mm), most_rows)
    table = table.zeroed(reference_mm)
    if not table.largest_nm <= largest_nm:
        raise InputError(
            f"the table would correct by up to {table.largest_nm / 1e3:.6g} µm, "
            f"and the most is {largest_nm / 1e3:g} µm"
        )
    return Design(table, error, reference_mm, mode, len(_measured_ways(result)) == 2)


def measured_curve(result: Result) -> ErrorTable:
    """The mean deviations as measured. After a one-way test, that direction stands for both."""
    if not result.get("iso230_2"):
        raise InputError(f"a table is made from an iso230-2 test, and this is a {result.get('kind')} test")
    if result["outcome"] != "completed":
        raise InputError(f"the run is incomplete ({result['outcome'] or 'not ended'}), so it gives no table")
    for doubt in _of_the_means(result):
        if doubt.effect == "voids":
            raise InputError(f"no table is made, because of {doubt.code}: {doubt.message}")
    for departure in result["departures"]:
        if departure["code"] in ("no_points", "targets_not_measured", "direction_missing"):
            raise InputError(f"no table is made, because of {departure['code']}: {departure['message']}")
    if len(rows := result["targets"]) < 2:
        raise InputError("a table needs at least two targets")
    ways = _measured_ways(result)
    sides = ([row[f"mean_{way}_nm"] for row in rows] for way in (ways[0], ways[-1]))
    return ErrorTable([row["target_mm"] for row in rows], *sides)


def applied_table(result: Result) -> ErrorTable | None:
    table = (result.get("plan") or {}).get("table")
    return ErrorTable(table["positions_mm"], table["up_nm"], table["down_nm"]) if table else None


def source_of(result: Result) -> str:
    return f"run {result['run_id']}" if result.get("run_id") else str(result["source"])


def scatter_nm(result: Result) -> float | None:
    """The root mean square of s/√n: how much of each row is chance, which the next run will not repeat."""
    variances = [
        row[f"s_{way}_nm"] ** 2 / row[f"n_{way}"]
        for row in result["targets"]
        for way in DIRECTIONS
        if row[f"s_{way}_nm"] is not None
    ]
    return math.sqrt(math.fsum(variances) / len(variances)) if variances else None


def cautions(result: Result) -> Iterator[str]:
    if result.get("simulated"):
        yield "The measurement is SIMULATED. Do not load this table into a real controller."
    if applied_table(result):
        yield "The run applied a table of its own. This one is the sum of that and the residual, and replaces it."
    if not result.get("run_id"):
        yield "A file does not tell whether a table was in force. If one was, this one holds only the residual."
    if len(ways := _measured_ways(result)) == 1:
        yield f"Every approach was made going {ways[0]}. Its values serve both directions; the reversal is unknown."
    yield from (one["message"] for one in result["departures"] if one["code"] == "unequal_counts")
    if outliers := result.get("outliers"):
        yield f"The table includes suspect readings ({len(outliers)}). `dmi analyze` lists them."
    if codes := sorted({alarm["code"] for alarm in result.get("alarms", ())}):
        yield f"The run had alarms ({', '.join(codes)}). Read its report before you use the table."
    yield from scale_cautions(_bare_curve(result), result.get("compensation"))


def doubted(result: Result) -> Iterator[str]:
    """The doubts about the means. A table takes their errors into the machine."""
    for doubt in _of_the_means(result):
        if doubt.effect == "widens":
            size_nm = max(doubt.sizes_nm.get(key, 0.0) for key in SYSTEMATIC)
            yield f"{doubt.message} The table can be off by {size_nm:.0f} nm for that."
        elif doubt.effect == "incomplete" and doubt.code != NOT_EVALUATED:
            yield doubt.message


def _of_the_means(result: Result) -> list[Doubt]:
    return [doubt for doubt in doubts_of(result) if set(doubt.parameters) & set(SYSTEMATIC)]


def _bare_curve(result: Result) -> ErrorTable:
    """What the axis does with no table, even if the run applied one."""
    measured, applied = measured_curve(result), applied_table(result)
    return measured.plus(applied) if applied else measured


def _measured_ways(result: Result) -> list[str]:
    return [way for way in DIRECTIONS if result["targets"][0][f"n_{way}"]]


def _reference(error: ErrorTable, given_mm: float | None) -> float:
    first, last = error.positions_mm[0], error.positions_mm[-1]
    if given_mm is None:
        return min(max(0.0, first), last)
    if not first <= given_mm <= last:
        raise InputError(f"the reference {given_mm:g} mm is outside the measured {first:g} to {last:g} mm")
    return given_mm
