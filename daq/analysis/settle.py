"""Move and settle: how long a move takes to end inside a band, judged in a sliding window."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Criterion = Literal["peak", "mean", "deviation"]

_NOISE_WIDTHS = 3


@dataclass(frozen=True)
class Settling:
    """A figure is None where the record does not give it."""

    final_nm: float
    moved_nm: float
    start_s: float | None = None
    """When the motion began, from the first sample."""
    move_and_settle_s: float | None = None
    settle_s: float | None = None
    """From first reaching the band."""
    overshoot_nm: float | None = None


def settling(
    values_nm: Floats,
    rate_hz: float,
    ends: tuple[int, int],
    band_nm: float,
    window: int,
    criterion: Criterion,
) -> Settling:
    """`ends` counts the samples that give the position before the move and the final one.

    The band lies about the final position, and the stage must be in it before those last samples begin.
    """
    lead, tail = ends
    before, final_nm = values_nm[:lead], float(values_nm[-tail:].mean())
    moved_nm = final_nm - float(before.mean())
    noise_nm = _NOISE_WIDTHS * float(before.std())
    if abs(moved_nm) <= 2 * max(band_nm, noise_nm):
        return Settling(final_nm, moved_nm)
    error_nm = (values_nm - final_nm) * np.sign(moved_nm)
    halfway = int(np.argmax(error_nm > -abs(moved_nm) / 2))
    resting = np.flatnonzero(error_nm[:halfway] + abs(moved_nm) <= noise_nm + 1e-6)
    start = int(resting[-1]) if len(resting) else 0
    reached, overshoot_nm = int(np.argmax(error_nm >= -band_nm)), max(0.0, float(error_nm.max()))
    outside = np.flatnonzero(judged(error_nm, window, criterion) > band_nm)
    settled = max(reached, int(outside[-1]) + 1 if len(outside) else 0)
    if settled > len(values_nm) - max(tail, window):
        return Settling(final_nm, moved_nm, start / rate_hz, overshoot_nm=overshoot_nm)
    times_s = (start / rate_hz, (settled - start) / rate_hz, (settled - reached) / rate_hz)
    return Settling(final_nm, moved_nm, *times_s, overshoot_nm)


def judged(error_nm: Floats, window: int, criterion: Criterion) -> Floats:
    """The criterion for the window that begins at each sample."""
    if criterion == "peak":
        # The last window to fail begins at the last sample to fail, whatever its length.
        return np.abs(error_nm)
    mean_nm = _sums(error_nm, window) / window
    if criterion == "mean":
        return np.abs(mean_nm)
    return np.sqrt(np.maximum(_sums(error_nm**2, window) - window * mean_nm**2, 0) / (window - 1))


def _sums(values: Floats, window: int) -> Floats:
    """Summed from the end, so that the millimetres of the move do not round the nanometres after it."""
    to_end = np.append(np.cumsum(values[::-1])[::-1], 0.0)
    return np.asarray(to_end[:-window] - to_end[window:], np.float64)
