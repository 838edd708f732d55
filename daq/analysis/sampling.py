"""What a few approaches leave unknown of a stage's repeatability."""

import math
from collections.abc import Sequence
from functools import cache

from daq.analysis.points import DIRECTIONS, Approaches, Target

_TAIL = 0.025


def sampling_intervals(targets: Sequence[Target]) -> dict[str, list[float] | None]:
    """Where R would lie if each target were approached very often, for at least 95 % of normal stages, in nm.

    The targets need not scatter alike. The low end allows for R being the largest of many equal ones, and the
    high end for one target alone being the worst.
    """
    found: dict[str, list[float] | None] = dict.fromkeys(("R_nm", "R_up_nm", "R_down_nm"))
    for way in DIRECTIONS:
        sides = [target.side(way) for target in targets]
        if sides and all(side.n > 1 for side in sides):
            lows, highs = zip(*(_sigma_nm(side, len(sides)) for side in sides), strict=True)
            found[f"R_{way}_nm"] = [4 * max(lows), 4 * max(highs)]
    if found["R_up_nm"] and found["R_down_nm"]:
        lows, highs = zip(*(_two_way_nm(target, 2 * len(targets)) for target in targets), strict=True)
        found["R_nm"] = [max(lows), max(highs)]
    return found


def _sigma_nm(side: Approaches, among: int) -> tuple[float, float]:
    dof, s_nm = side.n - 1, side.s_nm or 0.0
    low, high = (s_nm * math.sqrt(dof / chi_squared(p, dof)) for p in ((1 - _TAIL) ** (1 / among), _TAIL))
    return low, high


def _two_way_nm(target: Target, among: int) -> tuple[float, float]:
    (up_low, up_high), (down_low, down_high) = (_sigma_nm(side, among) for side in (target.up, target.down))
    reversal = abs(target.B_nm or 0.0)
    chance = 2 * math.hypot(*((side.s_nm or 0.0) / math.sqrt(side.n) for side in (target.up, target.down)))
    return (
        max(2 * up_low + 2 * down_low + max(0.0, reversal - chance), 4 * up_low, 4 * down_low),
        max(2 * up_high + 2 * down_high + reversal + chance, 4 * up_high, 4 * down_high),
    )


@cache
def chi_squared(p: float, dof: int) -> float:
    """The quantile, by bisection. Importing SciPy would take longer than the whole analysis of a file."""
    low, high = 0.0, dof + 20 * math.sqrt(dof) + 40
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _below(middle / 2, dof / 2) < p else (low, middle)
    return low


def _below(x: float, a: float) -> float:
    """The regularised lower gamma function, by its series."""
    term = total = 1 / a
    n = a
    while term > 1e-16 * total:
        n += 1
        term *= x / n
        total += term
    return total * math.exp(a * math.log(x) - x - math.lgamma(a))
