"""Finds lost counts that the board did not flag: a break shorter than one sample shows only as a jump."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from daq.acquisition.coarse_slips import leaps, shifts
from daq.acquisition.fineness import whole_counts
from drivers.roles import CountBlock

_REACH = 3
"""The usual acceleration is the median over this many samples on either side."""
_HELD = _REACH + 4
"""Samples wait until this many more have shown that no jump began among them."""
_KEPT = 2 * _HELD + 2
_STEP = np.array([0, 1, -3, 3, -1, 0])
"""The fourth difference of a unit step. Without the zeros, two corners of an honest move can pass for one."""
_SLIPS = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5])
_SHARP_SAMPLES, _SHARP = 5, 0.98
"""Corners are sharp if so many of seven samples hold this share of the change of acceleration."""
_ALIKE = 0.75
"""A stage brakes as hard as it speeds up, and those samples show at least this much of it."""
_ROUNDING = 3
"""What rounding alone can make of honest motion, in steps of the count."""
_FLICKER = 6
"""The spikes that coarse samples can make by themselves, in their own errors."""


def smooth(counts: NDArray[np.int64], limit: float) -> bool:
    """Whether neither `jumps` nor `slips` can find anything, at a fraction of their cost.

    The fourth difference ranges over at most four times the range of the second.
    """
    steps = counts[1:] - counts[:-1]
    bend = steps[1:] - steps[:-1]
    return not len(bend) or 4 * (int(bend.max()) - int(bend.min())) <= limit


def jumps(counts: NDArray[np.int64], limit: float, coarse: NDArray[np.int64] | None = None) -> bool:
    """Whether the position steps without a change of speed. The limit rises only next to coarse samples.

    A step makes opposite spikes in the second difference, at most two samples apart. A real move bends it
    one way at a time, however hard, so this holds while the stage moves.
    """
    bend = np.diff(counts, 2)
    if len(bend) < 2 * _REACH + 3 or bend.max() - bend.min() <= limit:
        return False
    spike = bend[_REACH:-_REACH] - np.median(sliding_window_view(bend, 2 * _REACH + 1), axis=1)
    near = sliding_window_view(spike, 3)
    size = np.minimum(near.max(axis=1), -near.min(axis=1))
    if coarse is not None:
        size = size[size > _FLICKER * sliding_window_view(coarse, 2 * _REACH + 5).max(axis=1)]
    return bool((size > limit).any())


def slips(
    counts: NDArray[np.int64], per_cycle: int, limit_cycles: float, coarse: NDArray[np.int64] | None = None
) -> bool:
    """Whether a few whole cycles were lost while the acceleration changed, which can hide them from `jumps`.

    A change of jerk leaves a pulse of one sign in the fourth difference. Where both signs meet, and taking
    away a step of whole cycles leaves only one of them, that step is there.
    """
    fourth = np.diff(counts, 4) / per_cycle
    if whole_counts(1, per_cycle) or len(fourth) < len(_STEP) or np.ptp(fourth) <= limit_cycles:
        return False
    near = sliding_window_view(fourth, len(_STEP))
    steps = _SLIPS[np.abs(_SLIPS) > limit_cycles, None, None] * _STEP
    suspect = _opposed(near) > limit_cycles
    if coarse is not None:
        suspect &= ~sliding_window_view(coarse, len(_STEP) + 4).any(axis=1)
    bends = sliding_window_view(np.diff(counts, 2) / per_cycle, len(_STEP) + 2)[suspect]
    near = near[suspect][~_short_cruise(bends, limit_cycles)]
    return bool((_opposed(near - steps) < _opposed(near) / 4).any())


def _short_cruise(bends: NDArray[np.float64], limit_cycles: float) -> NDArray[np.bool_]:
    """Whether each row turns from speeding up to braking in two sharp corners. A slip in a round one looks alike."""
    jerks = np.diff(bends) * np.sign(bends[:, -1:])
    sharp = np.sort(jerks)[:, -_SHARP_SAMPLES:].sum(axis=1) > _SHARP * jerks.sum(axis=1)
    ends = np.abs(bends[:, [0, -1]])
    turns = (bends[:, 0] * bends[:, -1] < 0) & (ends.min(axis=1) > _ALIKE * ends.max(axis=1))
    return np.asarray(turns & (jerks.min(axis=1) > -limit_cycles) & sharp)


def _opposed(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """How much of each row has the lesser sign."""
    return np.asarray((np.abs(rows).sum(axis=-1) - np.abs(rows.sum(axis=-1))) / 2)


def bridges(before: NDArray[np.int64], missing: int, after: NDArray[np.int64], limit: float) -> bool:
    """Whether both sides of a gap lie on one straight line, so that no count can have been lost in it."""
    steps = np.concatenate([np.arange(len(before)), len(before) + missing + np.arange(len(after))])
    counts = (np.concatenate([before, after]) - before[0]).astype(float)
    speed = np.concatenate([np.diff(before), np.diff(after)]).mean()
    still = np.ptp(counts) <= limit
    return bool(still or np.ptp(counts - speed * steps) <= limit)


@dataclass(frozen=True)
class Break:
    code: str
    row: int


class Continuity:
    """Passes on only samples that are known to continue the ones before them."""

    def __init__(self, limit_cycles: float) -> None:
        self._limit_cycles = limit_cycles
        self._tail: CountBlock | None = None
        self._released = 0
        self._before_gap: CountBlock | None = None
        self._after_break = False

    def interrupt(self) -> list[CountBlock]:
        """To be called at a break that the board flags. Returns the samples that were waiting, which are doubtful."""
        tail, self._tail, self._before_gap, self._after_break = self._tail, None, None, True
        return _from_if_any(tail, self._released) if tail else []

    def too_soon(self, block: CountBlock) -> list[CountBlock]:
        """Of the block that is fed next, the samples that follow a break too closely ever to be cleared."""
        if not self._after_break or block.polled_s is not None:
            return []
        if self._tail is None:
            return _from_if_any(block, block.first, block.first + _HELD)
        return _from_if_any(block, block.first, self._released) if block.first == _end(self._tail) else []

    def feed(self, block: CountBlock) -> tuple[list[CountBlock], Break | None]:
        """The samples that are now cleared; or, with a break, all that were waiting, which are doubtful."""
        if block.polled_s is not None:
            # Uneven spacing makes steps of any move. Such a board latches its own faults.
            return [block], None
        if self._tail is None:
            # Nothing precedes the first samples, so they can only vouch for later ones.
            self._released = block.first + _HELD
        elif block.first == _end(self._tail):
            block = _joined(self._tail, block)
        else:
            # The samples that were waiting never get their successors, so they join the gap.
            if self._before_gap is None and self._tail.counts.shape[1] > 1:
                self._before_gap = self._tail
            self._released = block.first
        self._tail = _from(block, _end(block) - _KEPT)
        if self._before_gap and block.counts.shape[1] < _KEPT:
            return [], None
        found = self._check(block)
        cleared = _from(block, self._released, _end(block) - (0 if found else _HELD))
        if found:
            self._tail, self._after_break = None, True
        self._released = _end(cleared)
        return [cleared] if cleared.counts.size else [], found

    def _check(self, block: CountBlock) -> Break | None:
        before, self._before_gap = self._before_gap, None
        for row, counts in enumerate(block.counts):
            if before:
                rounding = _ROUNDING * max(_coarsest(before, row), _coarsest(block, row))
                limit = max(self._limit_cycles * block.counts_per_cycle, rounding)
                if not bridges(before.counts[row], block.first - _end(before), counts[:_KEPT], limit):
                    return Break("samples_lost", row)
            if self._jumped(block, row):
                return Break("count_jump", row)
        return None

    def _jumped(self, block: CountBlock, row: int) -> bool:
        counts, per_cycle, fineness = block.counts[row], block.counts_per_cycle, block.fineness_of(row)
        limit = self._limit_cycles * per_cycle
        if smooth(counts, limit):
            return False
        errors = None if block.coarse is None else block.coarse[row]
        if errors is not None and leaps(counts, limit, errors):
            return True
        if fineness.astray:
            errors = np.maximum(np.zeros_like(counts) if errors is None else errors, fineness.error)
        return (
            jumps(counts, max(limit, _ROUNDING * fineness.step), errors)
            or (
                not whole_counts(fineness.error, per_cycle)
                and slips(counts, per_cycle, self._limit_cycles, errors)
            )
            or (errors is not None and shifts(counts, limit, errors))
        )


def _end(block: CountBlock) -> int:
    return block.first + int(block.counts.shape[1])


def _from(block: CountBlock, first: int, end: int | None = None) -> CountBlock:
    start = max(0, first - block.first)
    stop = None if end is None else max(start, end - block.first)
    coarse = (
        None if block.coarse is None or not block.coarse[:, start:stop].any() else block.coarse[:, start:stop]
    )
    return replace(block, first=block.first + start, counts=block.counts[:, start:stop], coarse=coarse)


def _from_if_any(block: CountBlock, first: int, end: int | None = None) -> list[CountBlock]:
    part = _from(block, first, end)
    return [part] if part.counts.size else []


def _joined(tail: CountBlock, block: CountBlock) -> CountBlock:
    coarse = None
    if tail.coarse is not None or block.coarse is not None:
        parts = [np.zeros_like(one.counts) if one.coarse is None else one.coarse for one in (tail, block)]
        coarse = np.concatenate(parts, axis=1)
    counts = np.concatenate([tail.counts, block.counts], axis=1)
    return replace(block, first=tail.first, counts=counts, coarse=coarse)


def _coarsest(block: CountBlock, row: int) -> int:
    moving = 0 if block.coarse is None else int(block.coarse[row, :_KEPT].max())
    return max(moving, block.fineness_of(row).error)
