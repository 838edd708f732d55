"""Finds the whole records in a binary stream and turns them into blocks, an array at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import ProtocolError
from drivers.lasers.stream_layout import StreamSettings
from drivers.roles import BeamFault, CountBlock

Records = NDArray[np.void]
_LONGEST_GAP_S = 60.0
"""A longer step of the sequence is a restart that looks like a wrap."""


class Framer:
    """A record counts only if the next one begins where it should, with the next number.

    Its own header says nothing about bytes that were lost or added after that header.
    """

    def __init__(self, settings: StreamSettings) -> None:
        self._dtype = settings.dtype
        self._sync = settings.sync_word
        self._mask = (1 << settings.widths["sequence"]) - 1
        self._rest = b""

    def feed(self, chunks: Sequence[bytes]) -> list[Records]:
        """Runs of consecutive records."""
        data, size = b"".join([self._rest, *chunks]), self._dtype.itemsize
        records = np.frombuffer(data, self._dtype, len(data) // size)
        if len(records) < 2:
            self._rest = data
            return []
        if self._followed(records, 1).all():
            self._rest = data[(len(records) - 1) * size :]
            return [records[:-1]]
        return self._search(data)

    def _followed(self, records: Records, stride: int) -> NDArray[np.bool_]:
        marked, sequence = _column(records, "sync") == self._sync, _column(records, "sequence")
        counted = (sequence[stride:] - sequence[:-stride]) & self._mask == 1
        return np.asarray(marked[:-stride] & marked[stride:] & counted)

    def _search(self, data: bytes) -> list[Records]:
        """Tries every byte as the start of a record."""
        size = self._dtype.itemsize
        good = self._followed(np.ndarray(len(data) - size + 1, self._dtype, data, strides=(1,)), size)
        starts = np.flatnonzero(good)
        last = np.append(good[size:], np.zeros(size, bool))[starts] == 0
        # Sorted by their place within a record first, so that one search finds the end of a run.
        ends = np.sort(starts[last] % size * len(data) + starts[last])
        runs, end = [], 0
        while (next_start := np.searchsorted(starts, end)) < len(starts):
            start = int(starts[next_start])
            end = int(ends[np.searchsorted(ends, start % size * len(data) + start)]) % len(data) + size
            runs.append(np.frombuffer(data, self._dtype, (end - start) // size, start))
        self._rest = data[max(end, len(good)) :]
        return runs


class Decoder:
    """All that belongs to one connection's stream."""

    def __init__(self, settings: StreamSettings, axes: Sequence[int]) -> None:
        self._settings = settings
        self._widths = settings.widths
        self._axes = axes
        self._framer = Framer(settings)
        self._number: int | None = None
        self._last: list[int] = []

    def feed(self, chunks: Sequence[bytes], received_s: float) -> Iterator[CountBlock]:
        for run in self._framer.feed(chunks):
            first = self._first_number(run)
            self._last = self._last or [self._first_count(run, axis) for axis in self._axes]
            counts, faults = np.empty((len(self._axes), len(run)), np.int64), self._faults(run)
            for row, axis in enumerate(self._axes):
                faults[row] |= _unwrap(
                    _column(run, f"axis{axis}"), self._widths[f"axis{axis}"], self._last[row], counts[row]
                )
            self._last = counts[:, -1].tolist()
            rate_hz, per_cycle = self._settings.rate_hz, self._settings.counts_per_cycle
            yield CountBlock(first, rate_hz, per_cycle, counts, tuple(faults), received_s)

    def _first_count(self, run: Records, axis: int) -> int:
        return _signed(int(run[f"axis{axis}"][0]), self._widths[f"axis{axis}"])

    def _first_number(self, run: Records) -> int:
        span = 1 << self._widths["sequence"]
        first = sequence = int(run["sequence"][0]) % span
        if self._number is not None:
            step = (sequence - self._number) % span
            if not 0 < step <= min(span // 2, _LONGEST_GAP_S * self._settings.rate_hz):
                raise ProtocolError(
                    f"the board has restarted and lost its count: record {sequence} "
                    f"came after {self._number % span}"
                )
            first = self._number + step
        self._number = first + len(run) - 1
        return first

    def _faults(self, run: Records) -> list[BeamFault]:
        faults = [BeamFault.NONE] * len(self._axes)
        if self._settings.status_bits:
            status = _column(run, "status")
            seen = {"set": int(np.bitwise_or.reduce(status)), "clear": ~int(np.bitwise_and.reduce(status))}
            for bits in self._settings.status_bits:
                for row, axis in enumerate(self._axes):
                    if seen[bits.when] & bits.mask and bits.axis in (None, axis):
                        faults[row] |= BeamFault[bits.fault.upper()]
        return faults


def _column(records: Records, name: str) -> NDArray[Any]:
    """Side by side and in this computer's byte order, where NumPy is many times faster."""
    return records[name].astype(records.dtype[name].newbyteorder("="))


def _unwrap(raw: NDArray[Any], width: int, last: int, out: NDArray[np.int64]) -> BeamFault:
    """A step of over a quarter of the field's range is a fault: beyond half it would read as a step back."""
    quarter, out[:] = 1 << width - 2, raw
    lead = _signed(int(raw[0]) - last, width)
    if max(abs(lead), int(raw.max()) - int(raw.min())) <= quarter:  # as nearly always, nothing wrapped
        out += _signed(last + lead - int(out[0]), 64)
        return BeamFault.NONE
    steps = np.diff(out, prepend=last)
    steps <<= 64 - width
    steps >>= 64 - width
    too_far = max(int(steps.max()), -int(steps.min())) > quarter
    np.cumsum(steps, out=out)
    out += last
    return BeamFault.OVERSPEED if too_far else BeamFault.NONE


def _signed(value: int, width: int) -> int:
    half = 1 << width - 1
    return (value + half) % (2 * half) - half
