"""The interferometer's cyclic error, as a function of the phase that the board reads.

    N_read − N_true = a1 · sin(θ + φ1) + a2 · sin(2θ + φ2)
    θ = 2π · (count mod counts per cycle) / counts per cycle

θ is the phase as read and not the true one, so the correction is a subtraction and needs no iteration.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNITS_PER_CYCLE = 2**32
"""Errors are whole numbers of this unit, so that their sum does not depend on how the samples came in blocks."""
_PHASES = 2**16


class Cyclic(NamedTuple):
    first_cycles: float
    first_rad: float
    second_cycles: float
    second_rad: float

    def at(self, cycles: float) -> float:
        """The error of one reading, in cycles."""
        angle = math.tau * (cycles % 1)
        first = self.first_cycles * math.sin(angle + self.first_rad)
        return first + self.second_cycles * math.sin(2 * angle + self.second_rad)

    def units(self, counts: NDArray[np.int64], per_cycle: int) -> NDArray[np.int64]:
        return _table(self)[counts % per_cycle * _PHASES // per_cycle]

    def cycles(self, counts: NDArray[np.int64], per_cycle: int) -> NDArray[np.float64]:
        """The error of each count."""
        return self.units(counts, per_cycle) / UNITS_PER_CYCLE


@lru_cache(maxsize=8)
def _table(cyclic: Cyclic) -> NDArray[np.int64]:
    return np.array([round(cyclic.at(step / _PHASES) * UNITS_PER_CYCLE) for step in range(_PHASES)], np.int64)


def corrected_cycles(count: int, per_cycle: int, cyclic: Cyclic | None) -> float:
    cycles = count / per_cycle
    return cycles - float(cyclic.cycles(np.array([count]), per_cycle)[0]) if cyclic else cycles
