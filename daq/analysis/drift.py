"""Drift: the statistics of a drift test in flat memory, and the removal of drift from a positioning test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from daq.analysis.points import Point

_FEWEST_DIFFERENCES = 3


@dataclass
class Extent:
    low: float = math.inf
    high: float = -math.inf

    def add(self, value: float) -> None:
        self.low, self.high = min(self.low, value), max(self.high, value)

    @property
    def range(self) -> float:
        return max(0.0, self.high - self.low)


@dataclass
class _Octave:
    last: float | None = None
    unpaired: float | None = None
    squares: float = 0.0
    differences: int = 0


@dataclass
class Allan:
    """The non-overlapping Allan deviation of consecutive averages, at 1, 2, 4, ... times their length."""

    octaves: list[_Octave] = field(default_factory=list)

    def add(self, value: float, level: int = 0) -> None:
        if level == len(self.octaves):
            self.octaves.append(_Octave())
        octave = self.octaves[level]
        if octave.last is not None:
            octave.squares += (value - octave.last) ** 2
            octave.differences += 1
        earlier, octave.last = octave.unpaired, value
        octave.unpaired = value if earlier is None else None
        if earlier is not None:
            self.add((earlier + value) / 2, level + 1)

    def skip(self, count: float = math.inf) -> None:
        """Some values are missing. Averages that are over eight times as long as the gap go on across it."""
        for level, octave in enumerate(self.octaves):
            if 2**level <= 8 * count:
                octave.last = octave.unpaired = None

    def deviations(self) -> list[tuple[int, float, int]]:
        """(Averages in one τ, deviation, differences that it rests on)."""
        return [
            (2**level, math.sqrt(octave.squares / (2 * octave.differences)), octave.differences)
            for level, octave in enumerate(self.octaves)
            if octave.differences >= _FEWEST_DIFFERENCES
        ]


def without_drift(
    points: Sequence[Point], times_s: Sequence[float], visits: Sequence[tuple[float, float]]
) -> list[Point]:
    """Less the drift that the visits to the datum show, each a (time, deviation), interpolated in time."""
    drift_nm = np.interp(times_s, [time_s for time_s, _ in visits], [nm for _, nm in visits])
    return [
        replace(p, deviation_nm=p.deviation_nm - float(nm)) for p, nm in zip(points, drift_nm, strict=True)
    ]
