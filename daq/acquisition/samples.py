"""Blocks of samples, and the average of a window of them."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from enum import IntFlag
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from daq.acquisition.fineness import whole_counts
from daq.metrology.compensation import Breakdown, Conditions, Correction
from daq.metrology.cyclic import UNITS_PER_CYCLE, Cyclic, corrected_cycles

_COARSE_WAIT_S = 1.0
"""How long a window waits for a board to become as fine as it is at rest."""
_COARSE = "the laser board sent the coarse counts that it sends in motion"


class Flag(IntFlag):
    """Why samples are doubtful. These numbers are stored."""

    NONE = 0
    NOT_ZEROED = 1
    BEAM = 2
    STALE = 4


@dataclass(frozen=True)
class Samples:
    """Consecutive samples that share one correction."""

    first: int
    time_s: float
    """The earliest moment at which the first sample can have been taken, on the monotonic clock."""
    rate_hz: float
    counts_per_cycle: int
    counts: NDArray[np.int64]
    """The rows of `Rig.rows`: the stage, the refractometer if there is one, and any further axes."""
    flags: Flag
    correction: Correction | None
    state: int
    cyclic: Cyclic | None = None
    """The counts are raw. This is still to be taken off row 0."""
    further: tuple[Correction, ...] = ()
    """For the last rows, while the laser is zeroed."""
    coarse: NDArray[np.int64] | None = None
    """How far each count of the stage can be off, where that is more than at rest; otherwise 0."""
    rest_error: int = 1
    """How far a count of the stage can be off at rest."""

    def __len__(self) -> int:
        return int(self.counts.shape[1])

    @property
    def end_s(self) -> float:
        return self.time_s + len(self) / self.rate_hz

    def cycles_of(self, count: int) -> float:
        """A count of the stage, less its cyclic error."""
        return corrected_cycles(count, self.counts_per_cycle, self.cyclic)

    def further_rows(self) -> Iterator[tuple[Correction, NDArray[np.int64]]]:
        return zip(self.further, self.counts[len(self.counts) - len(self.further) :], strict=True)

    def part(self, start: int, stop: int) -> "Samples":
        time_s = self.time_s + start / self.rate_hz
        counts, coarse = self.counts[:, start:stop], None if self.coarse is None else self.coarse[start:stop]
        return replace(self, first=self.first + start, time_s=time_s, counts=counts, coarse=coarse)


def total(counts: NDArray[np.int64]) -> int:
    """The exact sum, which could overflow 64 bits if it were not taken about the first count."""
    return int(counts[0]) * len(counts) + int((counts - counts[0]).sum())


class Average:
    """The mean of compensated samples. Counts are summed exactly, so how they came in blocks changes no bit."""

    def __init__(self) -> None:
        self.samples = 0
        self._parts: dict[int, tuple[int, int, Correction | None]] = {}
        self._cyclic_units: dict[int, int] = {}
        self._per_cycle = 1
        self._low, self._high = math.inf, -math.inf

    def add(
        self,
        counts: NDArray[np.int64],
        per_cycle: int,
        correction: Correction | None,
        state: int,
        cyclic: Cyclic | None = None,
    ) -> None:
        if cyclic:
            units = int(cyclic.units(counts, per_cycle).sum())
            self._cyclic_units[state] = self._cyclic_units.get(state, 0) + units
        number, summed, _ = self._parts.get(state, (0, 0, None))
        self._parts[state] = (number + len(counts), summed + total(counts), correction)
        self.samples += len(counts)
        self._per_cycle = per_cycle
        self._low, self._high = min(self._low, int(counts.min())), max(self._high, int(counts.max()))

    @property
    def correction(self) -> Correction:
        """The one that held in the middle of the samples."""
        passed = accumulate(number for number, _, _ in self._parts.values())
        middle = next(
            part for part, end in zip(self._parts.values(), passed, strict=True) if 2 * end >= self.samples
        )
        if middle[2] is None:
            raise ValueError("the laser was not zeroed")
        return middle[2]

    @property
    def cycles(self) -> float:
        return self.raw_cycles - self.cyclic_cycles

    @property
    def cyclic_cycles(self) -> float:
        """The mean cyclic error."""
        return sum(self._cyclic_units.values()) / (self.samples * UNITS_PER_CYCLE)

    @property
    def raw_cycles(self) -> float:
        return sum(summed for _, summed, _ in self._parts.values()) / (self.samples * self._per_cycle)

    @property
    def range_cycles(self) -> float:
        return (self._high - self._low) / self._per_cycle

    def breakdown(self) -> Breakdown:
        rows, weights = [], []
        for state, (number, summed, correction) in self._parts.items():
            if correction is None:
                raise ValueError("the laser was not zeroed")
            error = self._cyclic_units.get(state, 0) / (number * UNITS_PER_CYCLE)
            rows.append(astuple(correction.at(summed / (number * self._per_cycle) - error)))
            weights.append(number)
        means = (
            math.fsum(w * x for w, x in zip(weights, column, strict=True))
            for column in zip(*rows, strict=True)
        )
        return Breakdown(*(mean / self.samples for mean in means))


class Window:
    """Collects the first `duration_s` of samples that were certainly taken after `not_before_s`.

    It waits for the board to be as fine as it is at rest, and is void if that does not last.
    """

    def __init__(self, not_before_s: float, duration_s: float, further_axes: int = 0) -> None:
        self.average = Average()
        self.further = [Average() for _ in range(further_axes)]
        self.first = 0
        self.start_s = not_before_s
        self.duration_s = duration_s
        self.doubt: str | None = None
        self.conditions: Conditions | None = None
        """As they were known when its first sample was taken."""
        self.late_s = 0.0
        """The longest that a sample was on its way, beyond the board's own latency."""
        self.done = False
        self.flicker_cycles = 0.0
        """How much of the range can be the board's own."""
        self._wanted = self._waited = 0

    def feed(self, block: Samples) -> Samples:
        """Returns the samples that come after a good window."""
        if self.done or not (block := self._from_start(block)):
            return block
        used = len(block)
        if block.first != self.first + self.average.samples:
            self.doubt = "samples were lost"
        elif block.flags & Flag.BEAM:
            self.doubt = "the beam was lost"
        elif block.flags & Flag.STALE:
            self.doubt = "a sensor reading was late or bad"
        elif block.coarse is not None and block.coarse[: self._wanted - self.average.samples].any():
            self.doubt = _COARSE
        else:
            if whole_counts(block.rest_error, block.counts_per_cycle):
                self.flicker_cycles = 2 * block.rest_error / block.counts_per_cycle
            counts = block.counts[0, : self._wanted - self.average.samples]
            self.average.add(counts, block.counts_per_cycle, block.correction, block.state, block.cyclic)
            used = len(counts)
            for row, average in enumerate(self.further, -len(self.further)):
                average.add(block.counts[row, :used], block.counts_per_cycle, None, block.state)
        self.done = self.doubt is not None or self.average.samples == self._wanted
        return block.part(used, len(block))

    def _from_start(self, block: Samples) -> Samples:
        if not self._wanted:
            block = block.part(max(0, math.ceil((self.start_s - block.time_s) * block.rate_hz)), len(block))
            if block.coarse is not None and self._waited < _COARSE_WAIT_S * block.rate_hz:
                leading = int(np.argmin(np.append(block.coarse > 0, False)))
                block, self._waited = block.part(leading, len(block)), self._waited + leading
            if block:
                self._wanted = max(2, round(self.duration_s * block.rate_hz))
                self.first, self.start_s = block.first, block.time_s
                self.duration_s = self._wanted / block.rate_hz
        return block
