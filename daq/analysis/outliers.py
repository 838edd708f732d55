"""Readings that lie too far from the others at their target to be scatter. They are named, never dropped.

Five readings say little about their own scatter, so it is pooled over the axis. The worst reading is set aside and
the test repeated, as in Rosner's procedure, so that one outlier cannot hide another.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from daq.analysis.points import Approaches, Direction, Point, target_key

FALSE_ALARMS, MOST = 0.001, 10
_FINEST_NM = 0.01
"""Differences below this are arithmetic, not measurement."""


@dataclass(frozen=True)
class Outlier:
    target_mm: float
    cycle: int
    direction: Direction
    deviation_nm: float
    excess_nm: float
    """The reading minus the mean of the others at its target and direction."""

    def document(self) -> dict[str, Any]:
        size = abs(self.excess_nm)
        length = f"{size / 1000:.1f} µm" if size >= 5000 else f"{size:.1f} nm"
        message = (
            f"Outlier at {self.target_mm:.12g} mm, cycle {self.cycle}, going {self.direction}: {length} "
            f"{'above' if self.excess_nm > 0 else 'below'} the other readings there. It is kept in the result."
        )
        return {**asdict(self), "message": message}


class _Group(NamedTuple):
    """The readings at one target from one side: the farthest from their mean, and the others."""

    suspect: Point
    others: list[Point]
    excess_nm: float
    others_squares: float

    @classmethod
    def of(cls, points: Sequence[Point]) -> "_Group":
        mean = math.fsum(point.deviation_nm for point in points) / len(points)
        *others, suspect = sorted(points, key=lambda point: (abs(point.deviation_nm - mean), point.cycle))
        rest = Approaches.of([point.deviation_nm for point in others])
        squares = (rest.s_nm or 0.0) ** 2 * (rest.n - 1)
        return cls(suspect, others, suspect.deviation_nm - (rest.mean_nm or 0.0), squares)

    @property
    def suspect_squares(self) -> float:
        return self.excess_nm**2 * len(self.others) / (len(self.others) + 1)

    def t(self, pooled_variance: float) -> float:
        """A target that scatters more than the axis is judged by its own scatter."""
        own = self.others_squares / (len(self.others) - 1)
        return math.sqrt(self.suspect_squares / max(pooled_variance, own))


def find_outliers(points: Sequence[Point]) -> list[Outlier]:
    readings: dict[tuple[float, Direction], list[Point]] = defaultdict(list)
    for point in points:
        readings[target_key(point.target_mm), point.direction].append(point)
    groups = [_Group.of(readings[key]) for key in sorted(readings) if len(readings[key]) > 1]
    floor = (_resolution_nm(points) / 2) ** 2
    suspects: list[Outlier] = []
    proven = 0
    for step in range(min(MOST, max(1, len(points) // 10))):
        # Of two readings, neither can be called the wrong one.
        if not (open_ := [group for group in groups if len(group.others) > 1]):
            break
        squares = math.fsum(group.others_squares + group.suspect_squares for group in groups)
        freedom = sum(len(group.others) for group in groups) - 1
        scores = [g.t(max((squares - g.suspect_squares) / freedom, floor)) for g in open_]
        worst = open_[scores.index(max(scores))]
        point = worst.suspect
        suspects.append(
            Outlier(point.target_mm, point.cycle, point.direction, point.deviation_nm, worst.excess_nm)
        )
        # Setting readings aside shrinks the scatter of the rest, so each later step must prove more.
        if len(points) * _two_tails(max(scores), freedom) < FALSE_ALARMS / (step + 1) ** 2:
            proven = len(suspects)
        groups = [_Group.of(group.others) if group is worst else group for group in groups]
    return suspects[:proven]


def _resolution_nm(points: Sequence[Point]) -> float:
    """With a coarse display most readings agree exactly, and one that differs by a digit is no outlier."""
    steps = (b - a for a, b in pairwise(sorted(point.deviation_nm for point in points)))
    return min((step for step in steps if step > _FINEST_NM), default=_FINEST_NM)


def _two_tails(t: float, freedom: int) -> float:
    """Student's t by Wallace's approximation. Importing SciPy would take longer than the whole analysis."""
    z = (8 * freedom + 1) / (8 * freedom + 3) * math.sqrt(freedom * math.log1p(t * t / freedom))
    return math.erfc(z / math.sqrt(2))
