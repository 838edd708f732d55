"""A controller's compensation file, and the summary that goes with it."""

import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from daq.analysis.error_table import MAX_CORRECTION_NM, ErrorTable
from daq.analysis.points import target_key
from daq.analysis.table_design import (
    Design,
    Mode,
    Result,
    applied_table,
    cautions,
    design,
    doubted,
    scatter_nm,
    source_of,
)
from daq.config.rig import Stage
from daq.errors import InputError
from daq.exports.table_coordinates import coordinates_of, require_position
from daq.exports.table_formats import FORMATS, Format, Origin, Style

_CONTROLLER = (
    "The controller's own compensation must have been off while measuring. Measure again after loading."
)
_LITTLE = (
    "The table removes less than half of the error: its spacing or the format's resolution is too coarse."
)


@dataclass(frozen=True)
class Request:
    format: str = "csv"
    mode: Mode | None = None
    spacing_mm: float | None = None
    reference_mm: float | None = None
    max_rows: int | None = None
    max_correction_um: float = MAX_CORRECTION_NM / 1e3
    style: Style = field(default_factory=Style)
    machine_zero_mm: float | None = None


def table_file(result: Result, request: Request, stage: Stage | None = None) -> tuple[str, dict[str, Any]]:
    """The file's text, and a document that describes it. `stage` is the run's, and None for a file of points."""
    chosen, zero_mm = _format(request), request.machine_zero_mm
    require_position(zero_mm)
    mode = request.mode or ("directions" if chosen.per_direction else "mean")
    rows, largest_nm = request.max_rows or chosen.rows, request.max_correction_um * 1e3
    made = design(result, rows, mode, request.spacing_mm, request.reference_mm, largest_nm)
    made = _shifted(made, zero_mm) if zero_mm else made
    simulated = bool(result.get("simulated"))
    style, wrong_unit = _in_machine_unit(request, result)
    written = chosen.write(made, style, Origin("(SIMULATED) " * simulated + source_of(result), zero_mm))
    doubts = coordinates_of(stage).doubts(zero_mm)
    # Whoever reads a CSV may want it in the targets' own coordinates.
    warnings, remarks = (doubts, []) if chosen.by_machine_position else ([], doubts)
    table, before, after = written.effect, made.parameters(), made.parameters(written.effect)
    key = "M_nm" if made.two_way else "E_one_way_nm"
    little = (after[key] or 0) > (before[key] or 0) / 2
    return "".join(f"{line}\n" for line in written.lines), {
        "source": source_of(result),
        "simulated": simulated,
        "format": request.format,
        "convention": written.convention,
        "mode": mode,
        "rows": len(table.positions_mm),
        "range_mm": [table.positions_mm[0], table.positions_mm[-1]],
        "reference_mm": made.reference_mm,
        "machine_zero_mm": zero_mm,
        "largest_correction_nm": table.largest_nm,
        "reversal_nm": made.error.reversal_nm if made.two_way else None,
        "includes_applied_table": applied_table(result) is not None,
        "without_table": before,
        "predicted": after,
        "scatter_nm": scatter_nm(result),
        "notes": [*cautions(result), *[_LITTLE] * little, *remarks, written.loading, _CONTROLLER],
        "warnings": [*doubted(result), *warnings, *wrong_unit],
    }


def _in_machine_unit(request: Request, result: Result) -> tuple[Style, list[str]]:
    """The style, and any warning. A LinuxCNC file names no unit, and is read in the machine's."""
    style, settings = request.style, result.get("instruments", {}).get("stage", {}).get("settings", "")
    told = re.search(r"^LINEAR_UNITS = (\w+)$", settings, re.MULTILINE)
    if not told or not request.format.startswith("linuxcnc"):
        return style, []
    unit = style.unit or ("inch" if told[1] == "inch" else "mm")
    warning = f"The file is in {unit}, but the machine that was measured would read it in {told[1]}."
    return replace(style, unit=unit), [warning] * (unit != told[1])


def _shifted(made: Design, by_mm: float) -> Design:
    def moved(table: ErrorTable) -> ErrorTable:
        return replace(table, positions_mm=[target_key(mm + by_mm) for mm in table.positions_mm])

    reference_mm = target_key(made.reference_mm + by_mm)
    return replace(made, table=moved(made.table), error=moved(made.error), reference_mm=reference_mm)


def _format(request: Request) -> Format:
    if (chosen := FORMATS.get(name := request.format)) is None:
        raise InputError(f"--format: choose from {', '.join(FORMATS)}")
    for option, value in asdict(request.style).items():
        if value is not None and option not in chosen.options:
            raise InputError(f"--{option}: the format {name} has no such choice")
    if request.mode == "directions" and not chosen.per_direction:
        raise InputError(f"--mode: the format {name} has one value for both directions")
    if (request.max_rows or 0) > chosen.most_rows:
        raise InputError(f"--max-rows: the format {name} takes at most {chosen.most_rows} rows")
    return chosen
