"""An axis's deviation as a function of position and direction, from which a controller corrects its moves."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daq.analysis.points import DIRECTIONS, Direction, target_key
from daq.errors import InputError

MAX_CORRECTION_NM = 1e6
"""A millimetre is no positioning error: it is a wrong unit or a wrong axis."""
_EVEN_MM = 1e-6


@dataclass(frozen=True)
class ErrorTable:
    """Deviations, actual minus target, at rising positions. It is linear between rows, and held beyond the ends."""

    positions_mm: Sequence[float]
    up_nm: Sequence[float]
    down_nm: Sequence[float]

    def side(self, direction: Direction) -> Sequence[float]:
        return self.up_nm if direction == "up" else self.down_nm

    def at(self, positions_mm: Sequence[float], direction: Direction) -> list[float]:
        return [float(value) for value in np.interp(positions_mm, self.positions_mm, self.side(direction))]

    @property
    def rows(self) -> list[tuple[float, float, float]]:
        return list(zip(self.positions_mm, self.up_nm, self.down_nm, strict=True))

    @property
    def mean_nm(self) -> list[float]:
        return [(up + down) / 2 for _, up, down in self.rows]

    @property
    def reversal_nm(self) -> float:
        """The mean of up minus down."""
        return math.fsum(up - down for _, up, down in self.rows) / len(self.positions_mm)

    @property
    def largest_nm(self) -> float:
        return max(map(abs, (*self.up_nm, *self.down_nm)))

    @property
    def evenly_spaced(self) -> bool:
        places = self.positions_mm
        return bool(np.abs(np.linspace(places[0], places[-1], len(places)) - places).max() <= _EVEN_MM)

    def plus(self, other: "ErrorTable", factor: float = 1.0) -> "ErrorTable":
        """At this table's positions."""
        return _by_side(
            self.positions_mm,
            lambda way: np.add(self.side(way), factor * np.array(other.at(self.positions_mm, way))),
        )

    def mean_with(self, reversal_nm: float) -> "ErrorTable":
        """The two-way mean, with the same reversal everywhere."""
        half = {"up": reversal_nm / 2, "down": -reversal_nm / 2}
        return _by_side(self.positions_mm, lambda way: (mean + half[way] for mean in self.mean_nm))

    def zeroed(self, reference_mm: float) -> "ErrorTable":
        """Both directions shift alike, which keeps the reversal, until their mean is zero at the reference."""
        offset = float(np.interp(reference_mm, self.positions_mm, self.mean_nm))
        return _by_side(self.positions_mm, lambda way: (value - offset for value in self.side(way)))

    def rounded(self, step_nm: float) -> "ErrorTable":
        return _by_side(
            self.positions_mm,
            lambda way: (round(round(value / step_nm) * step_nm, 6) for value in self.side(way)),
        )

    def resampled(self, positions_mm: Sequence[float]) -> "ErrorTable":
        """A row beyond an end continues the slope there. Holding the value would bend the last interval."""
        first, last = self.positions_mm[0], self.positions_mm[-1]
        base_mm = min(last - first, max(b - a for a, b in pairwise(positions_mm)))
        below, above = (np.subtract(positions_mm, end) for end in (first, last))

        def values(way: Direction) -> Iterable[float]:
            a, b, c, d = self.at([first, first + base_mm, last - base_mm, last], way)
            beyond = (np.minimum(below, 0) * (b - a) + np.maximum(above, 0) * (d - c)) / base_mm
            return map(float, beyond + self.at(positions_mm, way))

        return _by_side(positions_mm, values)

    def grid(self, spacing_mm: float, through_mm: float, most_rows: int) -> list[float]:
        """The fewest evenly spaced positions that cover the table, one of which is `through_mm`."""
        first, last = ((self.positions_mm[end] - through_mm) / spacing_mm for end in (0, -1))
        low = math.floor(round(first, 6))
        high = max(low + 1, math.ceil(round(last, 6)))
        require_rows(high - low + 1, most_rows)
        return [target_key(through_mm + row * spacing_mm) for row in range(low, high + 1)]


def require_rows(rows: int, most_rows: int) -> None:
    if rows > most_rows:
        raise InputError(
            f"the table would have {rows} rows, and the most is {most_rows}; give a wider spacing"
        )


def _by_side(positions_mm: Sequence[float], values: Callable[[Direction], Iterable[float]]) -> ErrorTable:
    return ErrorTable(list(positions_mm), *([float(one) for one in values(way)] for way in DIRECTIONS))
