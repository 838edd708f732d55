"""Turns a uMD board's lines into numbered samples, and those into blocks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drivers.errors import ProtocolError
from drivers.lasers.umd_wire import RATE, Axis, Firmware, Line, plausible_rate
from drivers.roles import BeamFault, CountBlock

UMD1_RATES_HZ = (305.17, 457.76, 610.35, 732.42)
_UMD1_REF_EDGE_MISSED = 0x3600
_UMD1_MEAS_EDGE_MISSED = 0x4800
_REPEAT_WINDOW = 32  # The uMD1's queue holds 25 samples.
_LONGEST_GAP = 1 << 22  # Over an hour; a longer step is a restart that looks like a wrap.
_PASSING_SAMPLES = 50


def _signed_32(value: int) -> int:
    return (value + (1 << 31)) % (1 << 32) - (1 << 31)


class Sample(NamedTuple):
    number: int
    rate_hz: float
    counts: list[int]
    faults: list[int]
    received_s: float


class Sequencer:
    """Numbers the lines. One that is out of turn counts only once the next line bears it out."""

    def __init__(self, last_sequence: int, wraps: bool) -> None:
        self._wraps = wraps
        self._number = last_sequence % (1 << 32 if wraps else 1 << 62)
        self._doubted: Line | None = None

    def feed(self, line: Line) -> Iterator[tuple[int, Line]]:
        step = self._step(line)
        if -_REPEAT_WINDOW <= step <= 0:
            return
        doubted, self._doubted = self._doubted, None
        if doubted is not None:
            jump = self._step(doubted)
            if 0 < jump < step <= _LONGEST_GAP:
                self._number += jump
                step -= jump
                yield self._number, doubted
            elif not 0 < step <= _LONGEST_GAP and 0 < step - jump <= _REPEAT_WINDOW:
                raise ProtocolError(
                    f"the board has restarted and lost its count: sample {doubted.sequence} "
                    f"came after {self._number}"
                )
        if step == 1:
            self._number += 1
            yield self._number, line
        else:
            self._doubted = line

    def _step(self, line: Line) -> int:
        if not self._wraps:
            return line.sequence - self._number
        step = _signed_32(line.sequence - self._number)
        # A long gap from the negative half up across zero cannot be told from a restart.
        across_zero = _signed_32(self._number) < 0 <= line.sequence and step > _REPEAT_WINDOW
        return step - (1 << 32) if across_zero else step


class Decoder:
    """Applies one firmware's scale and quirks to the axes that were asked for."""

    def __init__(self, firmware: Firmware, axes: Sequence[int], last: Line) -> None:
        self._firmware = firmware
        self._phases = firmware.phases
        self._is_umd1 = firmware.family == "uMD1"
        self._axes = axes
        self._sequencer = Sequencer(last.sequence, wraps=self._is_umd1)
        self._rate_hz = self._announced_hz = firmware.rate_hz
        self._unwrapped = [0] * len(axes)
        self._previous = last
        self._diagnostic_lines = 0
        self._ambiguous_lines = 0

    def feed(self, line: Line) -> Iterator[Sample]:
        if not self._well_formed(line):
            return
        for number, accepted in self._sequencer.feed(line):
            if accepted.code == RATE:
                self._follow_rate(accepted.value)
            if self._firmware.version == "264.07" and max(self._axes) > 1:
                self._refuse_diagnostics(accepted)
            if sample := self._sample(number, accepted):
                yield sample

    def _well_formed(self, line: Line) -> bool:
        axes = [line.axes[number - 1] for number in self._axes if number <= len(line.axes)]
        return all(
            -(1 << 31) <= axis.displacement < 1 << 32
            and (axis.phase in self._phases or (self._is_umd1 and 0 < axis.phase < 0x8000))
            for axis in axes
        )

    def _follow_rate(self, value: int) -> None:
        """A rate that the board is not known to use must be announced twice."""
        if not plausible_rate(value):
            return
        rate_hz = value / 100
        usual = self._is_umd1 and any(abs(rate_hz - known) < 0.02 for known in UMD1_RATES_HZ)
        if usual or rate_hz == self._announced_hz:
            self._rate_hz = rate_hz
        self._announced_hz = rate_hz

    def _refuse_diagnostics(self, line: Line) -> None:
        """A diagnostics build gives itself away by sending D where the change of D belongs."""
        axis, before = line.axes[0], self._previous.axes[0]
        off_change = abs(axis.change - (axis.displacement - before.displacement))
        suspect = len(line.axes) > 1 and off_change > max(8, abs(axis.change - axis.displacement))
        self._diagnostic_lines = self._diagnostic_lines + 1 if suspect else 0
        self._previous = line
        if self._diagnostic_lines >= 5:
            raise ProtocolError(
                "this build of uMD2 firmware 264.07 sends diagnostics in place of axes 2 and 3; "
                "build it with Diagnostics set to 0"
            )

    def _sample(self, number: int, line: Line) -> Sample | None:
        counts, faults = [], []
        for row, axis_number in enumerate(self._axes):
            if axis_number <= len(line.axes):
                count, fault = self._read_axis(row, line.axes[axis_number - 1], line.ref)
            else:
                count, fault = self._unwrapped[row] * self._firmware.phase_steps, BeamFault.NO_SIGNAL
            counts.append(count)
            faults.append(fault if line.ref > 0 else fault | BeamFault.NO_REFERENCE)
        ambiguous = any(fault & BeamFault.GLITCH for fault in faults if fault)
        self._ambiguous_lines = self._ambiguous_lines + 1 if ambiguous else 0
        # Passing through the ambiguous band of 3.15 costs some samples. Staying in it is a fault.
        if 0 < self._ambiguous_lines <= _PASSING_SAMPLES and set(faults) <= {0, BeamFault.GLITCH}:
            return None
        return Sample(number, self._rate_hz, counts, faults, line.received_s)

    def _read_axis(self, row: int, axis: Axis, ref: int) -> tuple[int, int]:
        self._unwrapped[row] += _signed_32(axis.displacement - self._unwrapped[row])
        whole, phase, fault = self._unwrapped[row], axis.phase, 0
        if axis.meas <= 0:
            fault |= BeamFault.NO_SIGNAL
        elif 0 < 2 * ref <= axis.meas:
            fault |= BeamFault.OVERSPEED
        if phase not in self._phases:
            fault |= BeamFault.NO_REFERENCE if phase & _UMD1_REF_EDGE_MISSED else 0
            fault |= BeamFault.NO_SIGNAL if phase & _UMD1_MEAS_EDGE_MISSED else 0
            phase = 0
        if phase and self._firmware.family == "uMD2-3.15":
            # This firmware rounds D towards zero where D - P/S needs it rounded up. Above zero that can be
            # undone. At D = 0, two positions one count apart give the same line.
            whole += axis.displacement > 0
            fault |= BeamFault.GLITCH if axis.displacement == 0 else 0
        return whole * self._firmware.phase_steps - phase, fault


def take_block(samples: list[Sample], counts_per_cycle: int) -> CountBlock:
    """Remove and return the leading samples, as far as they are consecutive and at one rate."""
    first = samples[0]
    faults = [0] * len(first.faults)
    length = 0
    for sample in samples:
        if sample.number != first.number + length or sample.rate_hz != first.rate_hz:
            break
        if any(sample.faults):
            faults = [seen | fault for seen, fault in zip(faults, sample.faults, strict=True)]
        length += 1
    taken = samples[:length]
    del samples[:length]
    counts = np.ascontiguousarray(np.array([sample.counts for sample in taken], dtype=np.int64).T)
    flags = tuple(BeamFault(fault) for fault in faults)
    return CountBlock(first.number, first.rate_hz, counts_per_cycle, counts, flags, taken[-1].received_s)
