"""In-position jitter: how far a stage at rest moves, and at which frequencies."""

import math
from typing import Any, Literal

import numpy as np
import scipy  # loads each of its parts at first use, which spares the service 60 MB
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BANDS, _MOST_LINES = 400, 5
_LOBE = 2
"""The bins on either side over which a Hann window spreads a line."""
_FLOOR_BINS = 101
_PROMINENCE = 30
"""Times the local median. A bin of noise passes k times its median with a chance of 2⁻ᵏ."""
_ROUNDING_NM = 1e-3


def jitter(values_nm: Floats, rate_hz: float, remove: Literal["offset", "line"]) -> dict[str, Any]:
    rest_nm = without(values_nm, remove)
    return {
        "s_nm": float(rest_nm.std(ddof=1)),
        "peak_to_peak_nm": float(np.ptp(rest_nm)),
        "resolution_hz": rate_hz / len(rest_nm),
        "lines": lines(rest_nm, rate_hz),
        "spectrum": spectrum(rest_nm, rate_hz),
    }


def without(values_nm: Floats, remove: Literal["offset", "line"]) -> Floats:
    return np.asarray(
        scipy.signal.detrend(values_nm, type="linear" if remove == "line" else "constant"), float
    )


def spectrum(values_nm: Floats, rate_hz: float) -> dict[str, list[float]]:
    """In bands that widen with frequency, each given by its highest bin.

    The cumulative RMS is taken without a window, so that it ends exactly at the standard deviation.
    """
    count = len(values_nm)
    hz, density = scipy.signal.periodogram(values_nm, rate_hz, "hann")
    variance = np.cumsum(scipy.signal.periodogram(values_nm, rate_hz, "boxcar")[1]) * rate_hz / (count - 1)
    ends = np.unique(np.rint(np.geomspace(1, len(hz) - 1, _BANDS)).astype(int))
    starts = np.concatenate([[1], ends[:-1] + 1])
    return {
        "frequency_hz": hz[ends].tolist(),
        "density_nm_per_root_hz": np.sqrt(np.add.reduceat(density, starts) / (ends - starts + 1)).tolist(),
        "cumulative_rms_nm": np.sqrt(variance[ends]).tolist(),
    }


def lines(values_nm: Floats, rate_hz: float) -> list[dict[str, float]]:
    """The strongest first. Lines less than five bins apart count as one."""
    hz, density = scipy.signal.periodogram(values_nm, rate_hz, "hann")
    floor = scipy.ndimage.median_filter(density, _FLOOR_BINS, mode="mirror")
    found = []
    for peak in scipy.signal.find_peaks(density, height=_PROMINENCE * floor, distance=2 * _LOBE + 1)[0]:
        # The lowest bins hold drift, which is no vibration.
        if peak > _LOBE:
            lobe = slice(peak - _LOBE, peak + _LOBE + 1)
            power = np.maximum(density[lobe] - floor[peak] / math.log(2), 0)
            amplitude_nm = math.sqrt(2 * power.sum() * hz[1])
            if amplitude_nm > _ROUNDING_NM:
                found.append(
                    {"frequency_hz": float(hz[lobe] @ power / power.sum()), "amplitude_nm": amplitude_nm}
                )
    return sorted(found, key=lambda line: -line["amplitude_nm"])[:_MOST_LINES]
