"""What a report is made from, and the pieces of plain text that every format lays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daq.analysis.iso230_2 import Point


@dataclass(frozen=True)
class Report:
    result: Mapping[str, Any]
    """The result document. For a file it holds only the source, the outcome and the evaluation."""
    points: Sequence[Point]
    environment: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """(Seconds from the start, value) under a key that ends in its unit."""
    events: Sequence[Mapping[str, Any]] = ()
    """Each has a time, a code, a severity and a message."""
    rig: Mapping[str, Any] | None = None

    @property
    def simulated(self) -> bool:
        marks = (self.result.get("simulated"), "simulation" in self.result, (self.rig or {}).get("simulated"))
        return any(marks)


class Fact(NamedTuple):
    label: str
    text: str


@dataclass(frozen=True)
class Grid:
    """A table whose cells are finished text. The first `labels` columns hold words, and the others numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""
    marked: frozenset[tuple[int, int]] = frozenset()
    """The (row, column) of each cell to emphasise."""


class Figure(NamedTuple):
    svg: str
    caption: str
