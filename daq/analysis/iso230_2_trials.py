"""The ISO 230-2 parameters of many variations of one test at once, for Monte Carlo."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.analysis.points import DIRECTIONS, Point, target_key

Floats = NDArray[np.float64]


def parameters_of_trials(points: Sequence[Point], deviations_nm: Floats) -> dict[str, Floats]:
    """`deviations_nm` has a row for each trial and a column for each point. NaN stands for None."""
    mean, s = _statistics(points, deviations_nm)
    high, low, reversal = mean + 2 * s, mean - 2 * s, mean[0] - mean[1]
    one_way = {"A": high.max(axis=2) - low.min(axis=2), "E": np.ptp(mean, axis=2), "R": 4 * s.max(axis=2)}
    return {
        **{f"{name}_{way}_nm": one_way[name][i] for name in one_way for i, way in enumerate(DIRECTIONS)},
        "A_nm": high.max(axis=(0, 2)) - low.min(axis=(0, 2)),
        "E_nm": np.ptp(mean, axis=(0, 2)),
        "M_nm": np.ptp(mean.mean(axis=0), axis=1),
        "R_nm": np.maximum(2 * s.sum(axis=0) + abs(reversal), 4 * s.max(axis=0)).max(axis=1),
        "B_nm": abs(reversal).max(axis=1),
        "B_mean_nm": reversal.mean(axis=1),
    }


def _statistics(points: Sequence[Point], deviations_nm: Floats) -> tuple[Floats, Floats]:
    """Means and standard deviations by direction, trial and target."""
    columns: dict[tuple[int, float], list[int]] = defaultdict(list)
    for column, point in enumerate(points):
        columns[DIRECTIONS.index(point.direction), target_key(point.target_mm)].append(column)
    place = {target: i for i, target in enumerate(sorted({target for _, target in columns}))}
    mean, s = np.full((2, 2, len(deviations_nm), len(place)), np.nan)
    for (way, target), own in columns.items():
        mean[way, :, place[target]] = deviations_nm[:, own].mean(axis=1)
        if len(own) > 1:
            s[way, :, place[target]] = deviations_nm[:, own].std(axis=1, ddof=1)
    return mean, s
