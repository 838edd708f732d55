"""The result of a jitter, settle or step test as text for a terminal."""

import textwrap
from collections.abc import Mapping
from typing import Any

from daq.cli.show import print_table, printable
from daq.reports.dynamic_tables import TABLES


def print_dynamic(result: Mapping[str, Any]) -> None:
    figures = result[result["kind"]]
    for grid in TABLES[result["kind"]](figures):
        if grid.rows:
            print_table([grid.headings, *grid.rows], range(grid.labels, len(grid.headings) - grid.remarks))
            print(printable(textwrap.fill(grid.note, 100)), end="\n\n" if grid.note else "\n")
    print(figures["basis"])
