"""A drift test as a few evenly binned stretches, however long it was, and a probe's temperature behind a lag."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MOST_BINS = 2048
FEWEST_BINS = 10
_MOST_STRETCHES = 20
_GAP_BINS = 5


@dataclass(frozen=True)
class Stretch:
    """Bins that share a datum."""

    time_s: Floats
    reading_nm: Floats
    """Compensated for everything but the loop."""
    probes_c: Floats
    """A column for each member."""
    errors_nm: Floats | None = None
    """A column for each error of known shape that the reading may hold, at one standard uncertainty."""
    place: int = 0
    """Equal for stretches at the same position."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, bins: slice) -> "Stretch":
        errors_nm = None if self.errors_nm is None else self.errors_nm[bins]
        return Stretch(self.time_s[bins], self.reading_nm[bins], self.probes_c[bins], errors_nm, self.place)

    @property
    def since_s(self) -> Floats:
        return self.time_s - float(self.time_s[0])


def binned(
    rows: Iterable[tuple[int, Sequence[float]]],
    window_s: float,
    members: int,
    places: Mapping[int, int] | None = None,
) -> list[Stretch]:
    """Each row is a datum's number and (time, reading, *temperatures, *errors). Only the longest stretches are kept.

    `places` has the place of each datum, once the rows have been read.
    """
    sums: dict[tuple[int, int], Floats] = {}
    width_s = window_s
    for datum, row in rows:
        key = (datum, math.floor(row[0] / width_s))
        sums[key] = sums.get(key, 0.0) + np.array([1.0, *row])
        if len(sums) > MOST_BINS and key[1]:
            sums, width_s = _halved(sums), 2 * width_s
    found = []
    for datum, keys in groupby(sorted(sums), key=lambda key: key[0]):
        means = np.array([sums[key][1:] / sums[key][0] for key in keys])
        # What the metal did in a gap is unknown, so a gap parts a stretch as a new datum does.
        for part in np.split(means, np.flatnonzero(np.diff(means[:, 0]) > _GAP_BINS * width_s) + 1):
            if len(part) >= FEWEST_BINS:
                probes_c, errors_nm = np.hsplit(part[:, 2:], [members])
                found.append(
                    Stretch(part[:, 0], part[:, 1], probes_c, errors_nm, (places or {}).get(datum, 0))
                )
    return sorted(sorted(found, key=len)[-_MOST_STRETCHES:], key=lambda stretch: stretch.time_s[0])


def _halved(sums: dict[tuple[int, int], Floats]) -> dict[tuple[int, int], Floats]:
    wider: dict[tuple[int, int], Floats] = {}
    for (datum, number), total in sums.items():
        wider[datum, number // 2] = wider.get((datum, number // 2), 0.0) + total
    return wider


def warming_k(stretch: Stretch, member: int, lag_s: float) -> Floats:
    """Of metal that starts level with its probe. Exact for a parabola, so a bin may be longer than the lag."""
    probe_k = stretch.probes_c[:, member] - float(stretch.probes_c[0, member])
    if lag_s <= 0:
        return probe_k
    step_s = np.diff(stretch.time_s)
    rate = np.diff(probe_k) / step_s
    bend = np.gradient(rate, stretch.since_s[1:] - step_s / 2)
    lost = -np.expm1(-step_s / lag_s)
    pull = lag_s * (rate * lost + bend * (step_s * (1 - lost / 2) - lag_s * lost))
    steps = zip((1 - lost).tolist(), pull.tolist(), strict=True)
    behind = accumulate(steps, lambda kelvin, step: kelvin * step[0] - step[1], initial=0.0)
    return probe_k + np.fromiter(behind, np.float64)
