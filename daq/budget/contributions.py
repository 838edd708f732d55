"""A table of contributions: its rows as lines of a budget, and their result document."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from daq.budget.table_layout import LAYOUT
from daq.budget.table_lines import Stated, gives, in_one_unit, stated_lines
from daq.budget.table_totals import check_totals, set_aside, unnamed_totals
from daq.config.uncertainty import BudgetLine
from daq.errors import InputError
from daq.files.tables.choices import Choices
from daq.files.tables.columns import NM_PER_UNIT
from daq.files.tables.layout import read_columns
from daq.files.tables.table import quoted
from daq.metrology.contributions import Combined, Line, combine, quadratic

_MOST_LINES = 200


@dataclass(frozen=True)
class Contributions:
    source: str
    lines: list[BudgetLine]
    unit: str
    """Of the result. Empty if the table names none."""
    notes: list[dict[str, str]]

    def for_a_rig(self) -> list[dict[str, Any]]:
        """As `[[uncertainty.lines]]`, in nm."""
        if self.unit not in NM_PER_UNIT:
            raise InputError(
                f"{self.source}: a rig's lines need a unit of length; name the column u_nm or u_um"
            )
        return [
            {"name": line.name}
            | line.model_copy(update={"sensitivity": line.sensitivity * NM_PER_UNIT[self.unit]}).model_dump(
                exclude_defaults=True
            )
            for line in self.lines
        ]


def read_contributions(path: Path, choices: Choices | None = None) -> Contributions:
    whole = read_columns(path, LAYOUT, choices)
    if len(rows := whole.table.rows) > _MOST_LINES:
        raise whole.error(rows[_MOST_LINES], f"a budget has at most {_MOST_LINES} lines")
    aside = set_aside(whole)
    columns = whole.leaving_out(aside, "name")
    stated, unit = in_one_unit(columns, stated_lines(columns))
    totals, doubts = unnamed_totals(columns, stated)
    stated = [one for one in stated if one.row.line not in totals]
    check_totals(whole, aside, stated)
    lines: dict[str, BudgetLine] = {}
    for one in stated:
        if lines.setdefault(one.line.name, one.line) is not one.line:
            cause = f"{quoted(one.line.name)} is already in the table; give each line its own name"
            raise columns.error(one.row, cause)
    if not any(one.size for one in stated):
        raise InputError(f"{path}: every contribution is zero, and an uncertainty must be above zero")
    notes = [*columns.leaving_out(totals, "name").notes, *doubts, *_notes(stated, unit)]
    return Contributions(str(path), [*lines.values()], unit, notes)


def _notes(stated: Sequence[Stated], unit: str) -> Iterator[dict[str, str]]:
    if zeros := ", ".join(quoted(one.line.name) for one in stated if not one.line.as_line().input.u):
        yield {
            "code": "zero_lines",
            "message": f"an uncertainty of zero is taken as known to be negligible: {zeros}",
        }
    for line in (one.line for one in stated if not one.unit):
        if unit in NM_PER_UNIT and gives(line) in NM_PER_UNIT.keys() - {unit}:
            message = (
                f"{quoted(line.name)} is in {line.unit}; nothing but its sensitivity turns it into {unit}"
            )
            yield {"code": "other_unit", "message": message}


def budget_document(
    lines: Sequence[Line], unit: str, length_mm: float | None, coverage: float = 0.95, k: float | None = None
) -> dict[str, Any]:
    """Where lines depend on a length and none is given, only the quadratic form can be stated."""
    needs_length = any(line.per_mm for line in lines)
    whole = None if needs_length and length_mm is None else combine(lines, length_mm or 0.0, coverage, k)
    constant, per_mm = quadratic(lines, coverage, k)
    components = whole.components if whole else [None] * len(lines)
    return {
        "unit": unit or None,
        "length_mm": length_mm,
        "coverage": None if k else coverage,
        **(_figures(whole) if whole else dict.fromkeys(_figures(constant))),
        "quadratic": {"constant": _figures(constant), "per_mm": _figures(per_mm)} if needs_length else None,
        "contributions": [
            {
                "name": line.input.name,
                "u": line.input.u,
                "unit": line.unit or None,
                "distribution": line.input.distribution,
                "sensitivity": line.sensitivity,
                "per_mm": line.per_mm,
                "dof": _finite(line.input.dof),
                "contribution": None if component is None else abs(component),
                "share": (component / whole.u) ** 2 if component is not None and whole and whole.u else None,
            }
            for line, component in zip(lines, components, strict=True)
        ],
    }


def in_unit(lines: Sequence[Line], unit: str) -> list[Line]:
    return [replace(line, unit=unit) for line in lines]


def _figures(found: Combined) -> dict[str, float | None]:
    return {"u_c": found.u, "nu_eff": _finite(found.dof), "k": found.k, "U": found.expanded}


def _finite(dof: float) -> float | None:
    return dof if dof < 1e6 else None
