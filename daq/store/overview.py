"""The lowest and highest position in each bin of a run's time, mostly without reading a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq.errors import InputError
from daq.store.excerpts import Excerpt, is_gap
from daq.store.outlines import Outline, end_of
from daq.store.queries import Archive

BINS, MOST_BINS = 1000, 1_000_000
_AT_ONCE = 1000


class Stretch(NamedTuple):
    """Consecutive samples that are all good or all flagged, or a gap, which has none. Only good ones have extremes."""

    start_s: float
    end_s: float
    first_sample: int
    samples: int
    flags: int
    min_mm: float | None
    max_mm: float | None

    @property
    def end_sample(self) -> int:
        return self.first_sample + self.samples


@dataclass(frozen=True)
class _Bins:
    start_s: float
    width_s: float

    def of(self, times_s: ArrayLike, rate_hz: float) -> NDArray[np.float64]:
        """By the middle of each sample, so that rounding cannot move one across an edge that it starts on."""
        return np.asarray(np.floor((np.add(times_s, 0.5 / rate_hz) - self.start_s) / self.width_s))


def overview(
    archive: Archive, run_id: str, bins: int = BINS, from_s: float | None = None, to_s: float | None = None
) -> Iterator[Stretch]:
    """A stretch for each bin, and more where a gap or a flag divides one. Each holds exactly what it says.

    A block that is no longer than a bin goes whole to the bin in which it starts.
    """
    if not 1 <= bins <= MOST_BINS:
        raise InputError(f"--bins: give a number from 1 to {MOST_BINS}, not {bins}")
    period = archive.period(run_id, from_s, to_s)
    grid = _Bins(period.start_s, (period.end_s - period.start_s) / bins)
    return _merged(_pieces(archive, run_id, period.numbers, grid), bins - 1)


def _pieces(archive: Archive, run_id: str, numbers: range, bins: _Bins) -> Iterator[tuple[float, Stretch]]:
    def is_taken_whole(block: Outline) -> bool:
        inside = numbers.start <= block.first_sample and end_of(block) <= numbers.stop
        return inside and _is_enough(block, bins)

    for taken_whole, blocks in groupby(archive.outlines(run_id, numbers), is_taken_whole):
        if taken_whole:
            for block in blocks:
                first, end_s = block.first_sample, block.time_of(end_of(block))
                whole = Stretch(block.time_s, end_s, first, block.samples, *block[-3:])
                yield float(bins.of(block.time_s, block.rate_hz)), whole
            continue
        while some := list(islice(blocks, _AT_ONCE)):
            wanted = range(max(some[0].first_sample, numbers.start), min(end_of(some[-1]), numbers.stop))
            for excerpt in archive.excerpts(run_id, wanted):
                yield from _from_samples(excerpt, bins)


def _is_enough(block: Outline, bins: _Bins) -> bool:
    """The extremes of a block that is flagged in part do not tell which part."""
    alike = bool(block.flags) == (block.min_mm is None)
    return alike and block.samples / block.rate_hz <= bins.width_s


def _from_samples(excerpt: Excerpt, bins: _Bins) -> Iterator[tuple[float, Stretch]]:
    times_s, positions_mm, flags = excerpt.times_s(), excerpt.positions_mm(), excerpt.flags()
    places = bins.of(times_s, excerpt.block.rate_hz)
    starts = np.flatnonzero(np.r_[True, (places[1:] != places[:-1]) | (flags[1:] != flags[:-1])])
    columns = (
        places[starts],
        times_s[starts],
        np.r_[times_s[starts[1:]], excerpt.end_s],
        starts + excerpt.numbers.start,
        np.diff(starts, append=len(flags)),
        flags[starts],
        np.minimum.reduceat(positions_mm, starts),
        np.maximum.reduceat(positions_mm, starts),
    )
    for place, *values in zip(*(column.tolist() for column in columns), strict=True):
        piece = Stretch(*values)
        yield place, piece._replace(min_mm=None, max_mm=None) if piece.flags else piece


def _merged(pieces: Iterator[tuple[float, Stretch]], last_bin: int) -> Iterator[Stretch]:
    reached, held = next(pieces)
    for place, piece in pieces:
        # Blocks are dated as they arrive, so one may begin a little before the last has ended.
        place = min(max(place, reached), last_bin)
        if is_gap(held.end_sample, held.end_s, piece.first_sample, piece.start_s):
            yield held
            yield Stretch(held.end_s, piece.start_s, held.end_sample, 0, 0, None, None)
        elif place > reached or bool(piece.flags) != bool(held.flags):
            yield held
        else:
            piece = _joined(held, piece)
        reached, held = place, piece
    yield held


def _joined(one: Stretch, other: Stretch) -> Stretch:
    ends_mm = [mm for mm in (one.min_mm, one.max_mm, other.min_mm, other.max_mm) if mm is not None]
    return Stretch(
        one.start_s,
        other.end_s,
        one.first_sample,
        one.samples + other.samples,
        one.flags | other.flags,
        min(ends_mm, default=None),
        max(ends_mm, default=None),
    )
