"""Measured points, and their statistics at each target."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from daq.errors import InputError

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")

_LARGEST = 1e15
"""Far beyond any axis, and far below where a square overflows."""


@dataclass(frozen=True)
class Point:
    """One approach to one target. The deviation is actual minus target; `up` is the positive direction."""

    target_mm: float
    cycle: int
    direction: Direction
    deviation_nm: float


@dataclass(frozen=True)
class Approaches:
    """The readings at one target from one direction. A mean needs one, and a scatter two."""

    n: int
    mean_nm: float | None
    s_nm: float | None

    @classmethod
    def of(cls, deviations_nm: Sequence[float]) -> "Approaches":
        if not (n := len(deviations_nm)):
            return cls(0, None, None)
        mean = math.fsum(deviations_nm) / n
        squares = math.fsum((x - mean) ** 2 for x in deviations_nm)
        return cls(n, mean, math.sqrt(squares / (n - 1)) if n > 1 else None)

    @property
    def R_nm(self) -> float | None:
        return None if self.s_nm is None else 4 * self.s_nm

    def edge_nm(self, k: float) -> float | None:
        """x̄ + k·s."""
        return None if self.mean_nm is None or self.s_nm is None else self.mean_nm + k * self.s_nm


@dataclass(frozen=True)
class Target:
    target_mm: float
    up: Approaches
    down: Approaches

    def side(self, direction: Direction) -> Approaches:
        return self.up if direction == "up" else self.down

    @property
    def measured(self) -> bool:
        return self.up.n + self.down.n > 0

    @property
    def mean_nm(self) -> float | None:
        up, down = self.up.mean_nm, self.down.mean_nm
        return None if up is None or down is None else (up + down) / 2

    @property
    def B_nm(self) -> float | None:
        up, down = self.up.mean_nm, self.down.mean_nm
        return None if up is None or down is None else up - down

    @property
    def R_nm(self) -> float | None:
        up, down, reversal = self.up.s_nm, self.down.s_nm, self.B_nm
        if up is None or down is None or reversal is None:
            return None
        return max(2 * up + 2 * down + abs(reversal), 4 * up, 4 * down)

    def document(self) -> dict[str, float | None]:
        return {
            "target_mm": self.target_mm,
            "n_up": self.up.n,
            "n_down": self.down.n,
            "mean_up_nm": self.up.mean_nm,
            "mean_down_nm": self.down.mean_nm,
            "mean_nm": self.mean_nm,
            "s_up_nm": self.up.s_nm,
            "s_down_nm": self.down.s_nm,
            "R_up_nm": self.up.R_nm,
            "R_down_nm": self.down.R_nm,
            "B_nm": self.B_nm,
            "R_nm": self.R_nm,
        }


def target_key(target_mm: float) -> float:
    """Targets within a picometre are one target, whatever arithmetic produced them. Adding 0 drops a -0."""
    return round(float(target_mm), 9) + 0.0


def by_target(points: Iterable[Point], planned_mm: Iterable[float] = ()) -> list[Target]:
    """Every measured or planned target, in rising order."""
    readings: dict[tuple[float, Direction], list[float]] = defaultdict(list)
    for point in points:
        _check(point)
        readings[target_key(point.target_mm), point.direction].append(float(point.deviation_nm))
    keys = sorted({key for key, _ in readings} | {target_key(target) for target in planned_mm})
    return [
        Target(key, Approaches.of(readings[key, "up"]), Approaches.of(readings[key, "down"])) for key in keys
    ]


def _check(point: Point) -> None:
    if point.direction not in DIRECTIONS:
        raise InputError(f"{point}: the direction must be 'up' or 'down'")
    if not (abs(point.target_mm) <= _LARGEST and abs(point.deviation_nm) <= _LARGEST):
        raise InputError(f"{point}: the target and the deviation must be finite and below {_LARGEST:g}")
