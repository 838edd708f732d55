"""Part of a stored block of samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.store.records import Block

PAUSE_S = 1.0
"""Sample numbers go on unbroken after a restart of the service, so only the time shows that gap."""


def is_gap(due: int, due_s: float, first_sample: int, time_s: float) -> bool:
    """Whether samples are missing between where some ended and where the next begin."""
    return first_sample != due or time_s - due_s > PAUSE_S


@dataclass(frozen=True)
class Excerpt:
    """Values are formed for the whole block and then cut, so that no bit depends on the range that was asked for."""

    block: Block
    part: slice

    @classmethod
    def of(cls, block: Block, numbers: range) -> "Excerpt":
        first = block.first_sample
        return cls(
            block, slice(max(numbers.start - first, 0), min(numbers.stop - first, block.counts.shape[1]))
        )

    @property
    def numbers(self) -> range:
        return range(self.block.first_sample + self.part.start, self.block.first_sample + self.part.stop)

    @property
    def start_s(self) -> float:
        return float(self.block.time_s + self.part.start / self.block.rate_hz)

    @property
    def end_s(self) -> float:
        """When the next sample was due."""
        return float(self.block.time_s + self.part.stop / self.block.rate_hz)

    @property
    def counts(self) -> NDArray[np.int64]:
        return self.block.counts[:, self.part]

    def times_s(self) -> NDArray[np.float64]:
        return self.block.times_s()[self.part]

    def positions_mm(self, row: int = 0) -> NDArray[np.float64]:
        return self.block.positions_mm(row)[self.part]

    def flags(self) -> NDArray[np.uint8]:
        return self.block.flags()[self.part]
