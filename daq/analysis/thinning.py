"""Few enough samples of a record for a result document."""

import numpy as np
from numpy.typing import NDArray

_BINS = 300


def extremes(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """The places of the lowest and the highest value of each bin."""
    bins = np.array_split(np.arange(len(values)), min(_BINS, len(values)))
    return np.unique([part[pick(values[part])] for part in bins for pick in (np.argmin, np.argmax)])
