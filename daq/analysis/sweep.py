"""A move at constant speed: its mean speed, how far it strays from a straight line, and at which frequencies."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LEAST_SAMPLES = 64
_FLAT_TOP = (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368)
"""A line keeps its height under this window wherever it falls between two bins."""
_LOBE_BINS, _FLOOR_BINS, _ABOVE_FLOOR, _MOST_LINES = 5, 50, 5, 5


class Line(NamedTuple):
    frequency_hz: float
    amplitude_nm: float
    speed_pct: float
    """The amplitude of the speed that it stands for, as a share of the mean speed."""


@dataclass(frozen=True)
class Motion:
    speed_mm_s: float
    """The slope of the least-squares line, without its sign."""
    following_nm: Floats
    """Each sample less that line."""
    window: int
    ripple_pct: Floats
    """The speed over each `window` sample periods, less the mean, as a share of it."""
    frequencies_hz: Floats
    amplitudes_nm: Floats
    lines: list[Line]
    """Those that disturb the speed most come first."""


def between(positions_mm: Floats, start_mm: float, end_mm: float) -> slice | None:
    """From the first sample past the start to the first past the end. None unless the record holds both crossings."""
    onward = math.copysign(1, end_mm - start_mm)
    first, last = (int(np.argmax(onward * (positions_mm - mm) >= 0)) for mm in (start_mm, end_mm))
    return slice(first, last + 1) if 0 < first < last else None


def motion_of(positions_nm: Floats, rate_hz: float, window_s: float) -> Motion:
    times_s = (np.arange(len(positions_nm)) - (len(positions_nm) - 1) / 2) / rate_hz
    centred_nm = positions_nm - positions_nm.mean()
    slope_nm_s = float((times_s * centred_nm).sum() / (times_s**2).sum())
    following_nm = centred_nm - slope_nm_s * times_s
    window = min(max(1, round(window_s * rate_hz)), len(positions_nm) // 4)
    ripple_pct = 100 * (following_nm[window:] - following_nm[:-window]) * rate_hz / window / slope_nm_s
    frequencies_hz, amplitudes_nm = _spectrum(following_nm, rate_hz)
    lines = _lines(frequencies_hz, amplitudes_nm, abs(slope_nm_s))
    return Motion(
        1e-6 * abs(slope_nm_s), following_nm, window, ripple_pct, frequencies_hz, amplitudes_nm, lines
    )


def _spectrum(values_nm: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    angles = math.tau * np.arange(len(values_nm)) / len(values_nm)
    taper = np.sum([weight * np.cos(order * angles) for order, weight in enumerate(_FLAT_TOP)], axis=0)
    amplitudes_nm = 2 * np.abs(np.fft.rfft(values_nm * taper)) / taper.sum()
    return np.arange(len(amplitudes_nm)) * rate_hz / len(values_nm), amplitudes_nm


def _lines(frequencies_hz: Floats, amplitudes_nm: Floats, speed_nm_s: float) -> list[Line]:
    """A line is the highest bin of its lobe, and stands well above the median of its neighbourhood."""
    if len(amplitudes_nm) <= 2 * _LOBE_BINS:
        return []
    lobes = np.lib.stride_tricks.sliding_window_view(amplitudes_nm, 2 * _LOBE_BINS + 1)
    peaks = np.flatnonzero(lobes.argmax(axis=1) == _LOBE_BINS) + _LOBE_BINS
    lines = []
    for peak in peaks.tolist():
        height_nm = float(amplitudes_nm[peak])
        if height_nm > _ABOVE_FLOOR * np.median(
            amplitudes_nm[max(0, peak - _FLOOR_BINS) : peak + _FLOOR_BINS]
        ):
            lobe = slice(peak - _LOBE_BINS, peak + _LOBE_BINS + 1)
            hz = float(np.average(frequencies_hz[lobe], weights=amplitudes_nm[lobe] ** 2))
            lines.append(Line(hz, height_nm, 100 * math.tau * hz * height_nm / speed_nm_s))
    return sorted(lines, key=lambda line: -line.speed_pct)[:_MOST_LINES]
