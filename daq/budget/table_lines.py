"""The rows of a budget as lines in one unit. Where a row states a figure twice, the two must agree."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from daq.budget.table_layout import FORMS, distribution_of
from daq.config.uncertainty import PER_MM_AS_NM, BudgetLine
from daq.files.tables.column_roles import stated_k
from daq.files.tables.columns import NM_PER_UNIT, Cell, Columns, ratio, unit_name
from daq.files.tables.table import Row, quoted
from daq.files.validation import validate

_ENDLESS = re.compile(r"(?i)inf\.?|infinite|infinity|∞|unendlich|infini|无穷大?|無限大?")
_ROOT = re.compile(r"(?i)(\d?) ?[*·×]? ?(?:√|sqrt|root) ?\(?(\d{1,4})\)?")
_SIZES = (
    {"K": 1.0, "°C": 1.0, "℃": 1.0, "degC": 1.0, "mK": 1e-3},
    {"Pa": 1.0, "hPa": 100.0, "mbar": 100.0, "kPa": 1e3},
    {"%": 1.0, "%RH": 1.0, "%rh": 1.0},
    {"rad": 1.0, "mrad": 1e-3, "µrad": 1e-6, "μrad": 1e-6, "urad": 1e-6},
)
_AGREE = 0.03


class Stated(NamedTuple):
    row: Row
    line: BudgetLine
    unit: str
    """Of the line times its sensitivity. Empty if the row does not say."""
    figure: Cell
    """The one that the line was made from."""
    contribution: tuple[str, Cell, str] | None
    """The column, the number and the unit of what the row gives as that product."""

    @property
    def size(self) -> float:
        return abs(self.line.as_line().input.u * self.line.sensitivity)


def gives(line: BudgetLine) -> str:
    """Its unit, apart from any that its sensitivity has."""
    return "nm" if line.per_mm and line.unit in PER_MM_AS_NM else line.unit


def stated_lines(columns: Columns) -> list[Stated]:
    for row in columns.table.rows:
        _spell_out(columns, row)
    numbers = columns.cells(*FORMS, "k", "divisor", "sensitivity", "dof", "readings")
    return [_stated(columns, row, cells) for row, cells in zip(columns.table.rows, numbers, strict=True)]


def _spell_out(columns: Columns, row: Row) -> None:
    if _ENDLESS.fullmatch(columns.text(row, "dof")):
        row.cells[columns.headings["dof"].place] = ""
    if (text := columns.text(row, "sensitivity").upper()) in ("L", "-L"):
        row.cells[columns.headings["sensitivity"].place] = text.replace("L", "1 L")
    if root := _ROOT.fullmatch(columns.text(row, "divisor")):
        # With no decimal mark, it cannot contradict that of the table.
        number = int(root[1] or 1) * math.sqrt(int(root[2]))
        row.cells[columns.headings["divisor"].place] = f"{round(number * 1e15)}e-15"


def _stated(columns: Columns, row: Row, cells: dict[str, Cell]) -> Stated:
    name = columns.label(row, "name")
    if not (forms := [form for form in FORMS if form in cells]):
        raise columns.error(row, "the uncertainty is missing")
    form = forms[0]
    shape = columns.text(row, "distribution")
    if len(set(forms) - {"u", "contribution"}) > 1 or (
        "u" in forms and form in ("limit", "range") and not (shape or "divisor" in cells)
    ):
        raise columns.error(row, "give just one of u, U, limit and range")
    if form == "contribution":
        if columns.text(row, "sensitivity").upper().endswith(" L") and cells[form].suffix.upper() != "L":
            raise columns.error(row, "the sensitivity has an L, and the contribution has none", form)
        cells = {role: cell for role, cell in cells.items() if role not in ("sensitivity", "readings")}
        cells[form] = cells[form]._replace(number=abs(cells[form].number))
    if cells[form].number < 0:
        raise columns.error(row, "an uncertainty cannot be negative; a sensitivity can", form)
    with_length = [
        role for role in (*forms, "sensitivity") if role in cells and cells[role].suffix.upper() == "L"
    ]
    if form in with_length and "sensitivity" in with_length:
        raise columns.error(row, "L stands twice; a line is either constant or proportional to the length")
    cells = cells | {role: cells[role]._replace(suffix="") for role in with_length}
    data = {"name": name, **_spread(columns, row, cells, form, shape)}
    data["per_mm"] = bool(with_length) or columns.flag(row, "per_mm", False)
    data["unit"] = (
        columns.own_unit(row, cells, form) if form == "contribution" else columns.unit(row, cells, form)
    )
    if (
        form == "contribution"
        and not data["unit"]
        and columns.headings.keys().isdisjoint({*FORMS[:-1], "sensitivity"})
    ):
        data["unit"] = columns.unit(row, cells, form)
    data |= {role: columns.plain(row, cells, role) for role in ("dof", "readings") if role in cells}
    if "readings" in data and data["readings"].is_integer():
        data["readings"] = int(data["readings"])
    if "sensitivity" in cells:
        data["sensitivity"] = cells["sensitivity"].number
    line = validate(BudgetLine, data, f"{columns.table.source}: line {row.line}")
    products = forms[1:]
    if "u" in products:
        unit = columns.own_unit(row, cells, "u")
        factor = ratio(line.unit, unit) if line.unit and unit else 1.0
        as_input = factor and _agree(line.as_line().input.u * factor, cells[form], cells["u"])
        if as_input:
            line = line.model_copy(update={"unit": line.unit or unit})
            products.remove("u")
    product = (
        (products[0], cells[products[0]], columns.own_unit(row, cells, products[0])) if products else None
    )
    line, unit = _through_sensitivity(columns, row, cells, line)
    return Stated(row, line, unit, cells[form], product)


def _spread(columns: Columns, row: Row, cells: dict[str, Cell], form: str, shape: str) -> dict[str, Any]:
    known = distribution_of(shape) or shape
    data: dict[str, Any] = {"distribution": known} if shape else {}
    number, divisor = cells[form].number, columns.plain(row, cells, "divisor")
    if form in ("u", "contribution"):
        if form == "u" and divisor not in (None, 1) and columns.headings.keys().isdisjoint(FORMS[:4]):
            cure = f"{columns.column_flag('value', 'u')} or {columns.column_flag('ignore', 'divisor')}"
            raise columns.error(row, f"a standard uncertainty has no divisor; add {cure}", "divisor")
        columns.check_k(row, cells)
        return data | {"u": number}
    k = columns.plain(row, cells, "k") if "k" in cells else stated_k(shape) or columns.headings[form].k
    if divisor is None and form != "U" and (form == "value" or known == "normal" or "k" in cells):
        divisor = k and k * (2 if form == "range" else 1)
    if divisor is not None:
        if divisor < (2 if form == "range" else 1):
            raise columns.error(row, f"{divisor:g} is too small to divide a {form} by", "divisor")
        return data | {"u": number / divisor}
    if form == "U":
        if k is None:
            raise columns.error(
                row, "U needs its coverage factor in a column k; a standard uncertainty is a small u"
            )
        return data | {"U": number, "k": k}
    if form == "value" and known in ("", "normal"):
        cure = " or ".join(columns.column_flag(role, form) for role in ("u", "U", "limit"))
        raise columns.error(row, f"nothing says what to divide it by; give a divisor, or add {cure}", form)
    return data | {"limit" if form == "value" else form: number}


def _through_sensitivity(
    columns: Columns, row: Row, cells: dict[str, Cell], line: BudgetLine
) -> tuple[BudgetLine, str]:
    """The line with a sensitivity for its own unit, and the unit of their product."""
    cell = cells.get("sensitivity")
    text = (
        (cell.suffix or columns.text(row, "sensitivity_unit") or columns.headings["sensitivity"].unit)
        if cell
        else ""
    )
    upper, _, lower = (
        part.strip() for part in re.sub(r"[ ·*](\S+?)\^?(-1|⁻¹)$| per ", r"/\1", text).partition("/")
    )
    lower = lower.removeprefix("(").removesuffix(")")
    plain = gives(line) if abs(line.sensitivity) == 1 else ""
    if not cell or text in ("", "-", "1") or line.per_mm:
        return line, unit_name(upper) if line.per_mm and unit_name(upper) in NM_PER_UNIT else plain
    factor: float | None = None
    if lower and upper not in ("", "1"):
        factor = 1.0 if lower == "unit" or not line.unit else _ratio(line.unit, lower)
    elif unit_name(upper) in NM_PER_UNIT and line.unit not in NM_PER_UNIT:
        factor = 1e-6 if line.unit in PER_MM_AS_NM else 1.0 if not (line.unit and cell.suffix) else None
    if not cell.suffix and abs(line.sensitivity) == 1 and not factor:
        return line, plain
    if not factor:
        cause = (
            f"a sensitivity in {quoted(text)} does not fit an uncertainty in {line.unit or 'no stated unit'}"
        )
        raise columns.error(row, f"{cause}; write its unit as in 80 nm/K", "sensitivity")
    return _scaled(line, factor), unit_name(upper)


def _ratio(unit: str, to: str) -> float | None:
    unit, to = unit.replace(" ", ""), to.replace(" ", "")
    return ratio(unit, to) or next((one[unit] / one[to] for one in _SIZES if {unit, to} <= one.keys()), None)


def _scaled(line: BudgetLine, factor: float) -> BudgetLine:
    return line.model_copy(update={"sensitivity": line.sensitivity * factor})


def _agree(worked_out: float, figure: Cell, stated: Cell) -> bool:
    """Within the rounding of both. A whole number that was looked up is taken as exact."""
    rounded = figure.rounding / figure.number if figure.number and figure.rounding < 0.5 else 0.0
    return abs(worked_out - abs(stated.number)) <= stated.rounding + (_AGREE + rounded) * worked_out


def _by_contribution(columns: Columns, one: Stated) -> Stated:
    """A contribution with a unit shows what a bare sensitivity leads to."""
    if not one.contribution or not (unit := one.contribution[2]):
        return one
    cell, line = one.contribution[1], one.line
    if one.unit and ratio(one.unit, unit):
        return one
    if not columns.text(one.row, "sensitivity") and line.unit and one.size:
        return one._replace(line=_scaled(line, abs(cell.number) / one.size), unit=unit)
    own = ratio(gives(line), unit)
    return one._replace(unit=gives(line) if own and _agree(one.size * own, one.figure, cell) else unit)


def in_one_unit(columns: Columns, stated: Sequence[Stated]) -> tuple[list[Stated], str]:
    """That of the contributions, or else of the first line that has no sensitivity."""
    stated = [_by_contribution(columns, one) for one in stated]
    units = [
        *(one.contribution[2] for one in stated if one.contribution),
        *(one.unit for one in stated if one.unit == gives(one.line)),
        *(one.unit for one in stated),
    ]
    in_headings = (unit_name(columns.headings[form].unit) for form in FORMS if form in columns.headings)
    unit = next(filter(None, units), "") or next((one for one in in_headings if one in NM_PER_UNIT), "")
    several, lines = len({one.unit for one in stated} - {""}) > 1, []
    for one in stated:
        if not (factor := ratio(one.unit or unit, unit)):
            here = (
                one.unit
                if one.unit == one.line.unit
                else f"{one.line.unit} times its sensitivity gives {one.unit}"
            )
            cure = "convert it, or give it a sensitivity, with an L if it grows with the length"
            raise columns.error(one.row, f"mixed units: {here} here and {unit} above; {cure}")
        if several and not one.unit and one.size and not one.contribution:
            cure = "give it a unit, and its sensitivity one as in 80 nm/K"
            raise columns.error(
                one.row, f"mixed units: the lines give several, and this does not say which; {cure}"
            )
        lines.append(one._replace(line=_scaled(one.line, factor)))
        _check(columns, lines[-1], unit)
    return lines, unit


def _check(columns: Columns, one: Stated, unit: str) -> None:
    if not one.contribution:
        return
    role, cell, own = one.contribution
    if one.line.per_mm and not columns.text(one.row, role).upper().endswith("L"):
        return  # It holds at a length that the table does not state.
    size = one.size * (ratio(unit, own or unit) or 1.0)
    if not _agree(size, one.figure, cell):
        cause = f"the row's other figures give {size:.4g}, not {abs(cell.number):g}"
        raise columns.error(
            one.row, f"{cause}; correct the row, or add {columns.column_flag('ignore', role)}", role
        )
