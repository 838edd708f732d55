"""A table of measured points, with the standard uncertainties of their coordinates."""

from pathlib import Path
from typing import Any

from daq.files.tables.choices import Choices
from daq.files.tables.columns import Cell, Columns
from daq.files.tables.layout import Layout, read_columns
from daq.files.tables.summaries import names_a_summary
from daq.files.tables.table import Row, quoted

_NAMES = {
    "point": "point, name, id, label, number, no, Punkt, 点, 测点, 測定点",
    **{axis: axis for axis in "xyz"},
    **{f"u_{axis}": f"u{axis}" for axis in "xyz"},
    "u": "u",
}
_EXPECTED = "point, x_mm, y_mm, optionally z_mm, and u_nm or u_x_nm, u_y_nm and u_z_nm"


def read_coordinates(
    path: Path, choices: Choices | None = None
) -> tuple[dict[str, dict[str, Any]], list[dict[str, str]]]:
    """The points as a set-up's TOML would hold them, and any notes."""
    columns = read_columns(path, Layout(_NAMES, ("point", "x", "y"), _EXPECTED, "feature, type"), choices)
    axes = [axis for axis in "xyz" if axis in columns.headings]
    if "u_z" in columns.headings and "z" not in axes:
        raise columns.error(columns.table.header, "there is an uncertainty of z, but no column z", "u_z")
    for role, heading in columns.headings.items():
        capital = (
            columns.table.header.cells[heading.place].startswith("U") and role not in columns.table.chosen
        )
        if role.startswith("u") and (heading.k or capital):
            raise columns.error(columns.table.header, "give the standard uncertainty, with a small u", role)
    points: dict[str, dict[str, Any]] = {}
    numbers = columns.cells(*(role for role in _NAMES if role != "point"))
    for row, cells in zip(columns.table.rows, numbers, strict=True):
        if names_a_summary(columns.text(row, "point")) and not columns.picked("point"):
            raise columns.doubtful(row, "point", "looks like a total or a mean of the other rows")
        if (name := columns.required(row, "point")) in points:
            raise columns.error(row, f"point {quoted(name)} is already in the table")
        points[name] = {"at_mm": [columns.length_nm(row, cells, axis) / 1e6 for axis in axes]}
        if any(role.startswith("u") for role in columns.headings):
            points[name]["u_nm"] = [_u_nm(columns, row, cells, axis) for axis in axes]
    return points, columns.notes


def _u_nm(columns: Columns, row: Row, cells: dict[str, Cell], axis: str) -> float:
    role = f"u_{axis}" if f"u_{axis}" in columns.headings else "u"
    if role not in columns.headings:
        raise columns.error(columns.table.header, f"the uncertainty of {axis} is missing; add u_{axis}_nm")
    if (u_nm := columns.length_nm(row, cells, role)) <= 0:
        raise columns.error(row, "an uncertainty must be above zero", role)
    return u_nm
