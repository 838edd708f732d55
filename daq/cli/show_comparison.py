"""A comparison of participants or of set-ups as text for a terminal."""

from collections.abc import Mapping
from typing import Any

from daq.cli.show import print_notes, print_table, printable
from daq.cli.show_budget import print_lines, print_rig_lines
from daq.metrology.rounding import decimals_for
from daq.reports import comparison_text as text
from daq.reports.blocks import Grid

_SIMULATED = "SIMULATED: no real stage was measured."


def print_comparison(document: Mapping[str, Any]) -> None:
    if document["simulated"]:
        print(_SIMULATED)
    print(text.headline(document))
    for one in text.singles(document):
        _print(text.title(one), *text.summary(one))
        _print_grid(text.participants(one))
    for curve in document["curves"]:
        _print(text.title(curve), *text.exclusions(curve))
        _print_grid(text.en_numbers(text.positions(document, curve), curve))
        print()
        _print_grid(text.standings(curve))
    print_notes(document["notes"])


def _print(*lines: str) -> None:
    print(printable("\n" + "\n".join(lines)).replace("−", "-"))


def _print_grid(grid: Grid) -> None:
    rows = [[cell.replace("−", "-").replace("—", "-") for cell in row] for row in (grid.headings, *grid.rows)]
    print_table(rows, right=range(grid.labels, len(grid.headings) - grid.remarks))


def print_setups(document: Mapping[str, Any]) -> None:
    unit = f" {document['unit'] or ''}".rstrip()
    decimals = max(
        0, decimals_for(min((one["u"] for one in document["contributions"] if one["u"]), default=1))
    )

    def shown(value: float | None) -> str | None:
        return None if value is None else f"{value:z.{decimals}f}"

    if document["simulated"]:
        print(_SIMULATED)
    bias = (
        ""
        if document["bias"] is None
        else f", which is {shown(document['bias'])}{unit} from the standard's value"
    )
    print(
        printable(f"By the {document['method']} method, the mean is {shown(document['mean'])}{unit}{bias}.\n")
    )
    rows = [[one["name"], one["readings"], shown(one["mean"]), shown(one["s"])] for one in document["setups"]]
    print_table([["Set-up", "readings", "mean", "s"], *rows], right=(1, 2, 3))
    print()
    print_lines(document)
    if document["rig_lines"]:
        print("\nThe set-up term, for the end of rig.toml:")
        print_rig_lines(document["rig_lines"])
