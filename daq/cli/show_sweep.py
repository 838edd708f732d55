"""The result of a sweep as text for a terminal."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

from daq.cli.show import print_table
from daq.files.toml_text import toml_table
from daq.reports import sweep_text
from daq.reports.blocks import Grid


def print_sweep(result: Mapping[str, Any]) -> None:
    sweep = result["sweep"]
    print(f"Sweep from {sweep['start_mm']:g} to {sweep['end_mm']:g} mm, {sweep['samples']} samples\n")
    _print_grid(sweep_text.figures(sweep))
    _print_grid(sweep_text.lines(sweep))
    if cyclic := sweep["cyclic"]:
        _print_grid(sweep_text.cyclic_orders(cyclic))
        print("To correct it in every sample, put this into rig.toml, in place of any such table:\n")
        print(toml_table("[laser.cyclic]", cyclic["table"]))
    else:
        print(sweep_text.cyclic_refusal(sweep))


def _print_grid(grid: Grid) -> None:
    if grid.rows:
        rows: list[list[object]] = [list(row) for row in (grid.headings, *grid.rows)]
        print_table(rows, right=tuple(range(grid.labels, len(grid.headings))))
        print(fill(grid.note, 100), end="\n\n")
