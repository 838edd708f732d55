"""A record of consecutive good samples, for the tests that look at single samples and not at averages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.analysis.doubt import Doubt
from daq.analysis.doubt_list import alarm_doubts
from daq.config.rig import Rig
from daq.metrology.compensation import NM_PER_MM, Correction
from daq.metrology.cyclic import Cyclic
from daq.results.run import Remark
from daq.store.records import MeasuredPoint

BOARD_SHARE = 1 / 3
"""Of what a test must resolve. A board that can be off by more spoils the figures."""
MARK = "capture"
"""The key of a point's `conditions` that makes it a capture. It holds `rate_hz` and `notes`.

If the board was coarse it also holds `coarse`: the first sample, the end and the error in nm of each such stretch.
"""


class Piece(NamedTuple):
    """Counts of the stage's axis that share one correction."""

    counts: NDArray[np.int64]
    counts_per_cycle: int
    correction: Correction | None
    state: int
    cyclic: Cyclic | None = None


@dataclass(frozen=True)
class Capture:
    point: MeasuredPoint
    """Its `deviation_nm` is the mean of the whole record, motion included."""
    rate_hz: float
    notes: Mapping[str, Any]
    deviations_nm: NDArray[np.float64]
    """Each compensated position minus the point's target."""
    cycles: NDArray[np.float64]
    """Each count as the board gave it, in heterodyne cycles."""
    largest_jump_nm: float = 0.0
    """The most by which one new sensor reading moved the position."""

    def board_error_nm(self, start: int = 0, stop: int | None = None) -> float:
        """The most by which the board can be off among these samples; 0 if it interpolated throughout."""
        stop = len(self.cycles) if stop is None else stop
        stretches = self.point.conditions[MARK].get("coarse", ())
        return max((nm for first, end, nm in stretches if first < stop and start < end), default=0.0)


def coarse_departure(error_nm: float, spoilt: str) -> Remark:
    """For figures that the board's own error can have made."""
    return Remark(
        code="board_coarse",
        message=f"The laser board was good only to {error_nm:.0f} nm, so {spoilt} cannot be trusted.",
    )


def doubts_about(departures: Sequence[Remark], alarms: Iterable[str], rig: Rig) -> list[Doubt]:
    """Those of any test that is made of captures."""
    coarse = [Doubt(one.code, one.message, "voids") for one in departures if one.code == "board_coarse"]
    return coarse + alarm_doubts(alarms, rig.refractometer is not None)


def capture_of(point: MeasuredPoint, pieces: Sequence[Piece]) -> Capture:
    """No bit depends on how the samples came in blocks."""
    cycles, deviations_nm = [piece.counts / piece.counts_per_cycle for piece in pieces], []
    for piece, part in zip(pieces, cycles, strict=True):
        assert piece.correction
        datum = piece.correction.datum.cycles
        offset_mm = piece.correction.at(datum).position_mm - point.target_mm
        error = piece.cyclic.cycles(piece.counts, piece.counts_per_cycle) if piece.cyclic else 0.0
        deviations_nm.append((offset_mm + (part - datum - error) * piece.correction.mm_per_cycle) * NM_PER_MM)
    mark = point.conditions[MARK]
    whole = (np.concatenate(deviations_nm), np.concatenate(cycles))
    return Capture(point, mark["rate_hz"], mark["notes"], *whole, _largest_jump_nm(pieces))


def _largest_jump_nm(pieces: Sequence[Piece]) -> float:
    jumps_mm = [0.0]
    for before, after in pairwise(piece for piece in pieces if len(piece.counts)):
        assert before.correction
        assert after.correction
        cycles = int(after.counts[0]) / after.counts_per_cycle
        jumps_mm.append(
            abs(after.correction.at(cycles).position_mm - before.correction.at(cycles).position_mm)
        )
    return max(jumps_mm) * NM_PER_MM
