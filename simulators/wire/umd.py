"""A uMD1 or uMD2 heterodyne board. It hears nothing, and prints a line for each sample."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from simulators.counter import Counted, Counter
from simulators.wire.device import Client, SamplingBoard
from simulators.wire.umd_firmware import (
    Averaging,
    Integers,
    LateCaptures,
    NoPhaseSent,
    PhaseAtOnce,
    PhaseAtRest,
    UntiedPhase,
    WholeCounts,
)

_BUFFER_S = 5.0
_BOOT_S = 0.05
_SETTLED_S = 0.002
"""No command and no fault changes a sample of this age."""


@dataclass(frozen=True)
class _Firmware:
    umd1: bool
    version: int
    rate_hz: float
    counts_per_cycle: int
    axes: tuple[type[WholeCounts], ...]
    """What works out the fields of each axis."""
    queued_samples: int
    slots: dict[int, tuple[int, int]]
    """The low-speed codes other than version and rate, by sequence number modulo 32."""

    def low_speed(self) -> Integers:
        """The code and the value in each of the 32 slots."""
        slots = {1: (10, self.version), 2: (8, round(100 * self.rate_hz))} | self.slots
        return np.array([slots.get(slot, (0, 0)) for slot in range(32)], dtype=np.int64)


_NO_SENSORS = {code: (code, -1) for code in (3, 4, 5, 6)}
_UMD1 = _Firmware(True, 5704, 40e6 / 65536, 1, (LateCaptures,) * 3, 24, _NO_SENSORS | {10: (112, 2)})
_220 = _Firmware(False, 220, 1000.0, 2, (WholeCounts,) * 3, 1, {13: (20, 2 << 8)})
_261 = _Firmware(False, 36 << 16 | 261, 1000.0, 2, (PhaseAtRest,) * 3, 1, {3: (20, 2 << 8), 10: (112, 0x4)})
FIRMWARE = {
    "umd1-57": _UMD1,
    "umd1-60": replace(_UMD1, version=60, rate_hz=48e6 / 65536),
    "umd2-209": replace(_220, version=209),
    "umd2-220": _220,
    "umd2-247": _Firmware(
        False, 247, 1000.0, 1, (UntiedPhase, WholeCounts, WholeCounts), 1, {3: (20, 1 << 8)}
    ),
    "umd2-261": _261,
    "umd2-264": replace(_261, version=7 << 16 | 264, axes=(PhaseAtOnce, NoPhaseSent, NoPhaseSent)),
    "umd2-315": replace(_220, version=315, axes=(Averaging,) * 3),
}


def _other_unit(firmware: _Firmware) -> _Firmware:
    """A board has no serial number, so another unit shows only by its firmware."""
    if firmware.umd1:
        return replace(firmware, version=5901)
    return replace(FIRMWARE["umd2-264"], version=6 << 16 | 264)


def _signed_32(values: Integers) -> Integers:
    return values.astype(np.int32).astype(np.int64)


class UmdBoard(SamplingBoard):
    def power_on(self) -> None:
        laser = self.world.spec.laser
        firmware = FIRMWARE[laser.firmware]
        self._firmware = firmware = _other_unit(firmware) if self.swaps % 2 else firmware
        self._slots, self.rate_hz = firmware.low_speed(), firmware.rate_hz
        usual_s = firmware.queued_samples / firmware.rate_hz
        self._latency_s = usual_s if laser.latency_s is None else laser.latency_s
        self._boot(self.now())

    def receive(self, client: Client, data: bytes) -> None:
        """The board takes no commands."""

    def attach(self, client: Client) -> None:
        if not self.clients:
            self._take_samples(listening=False)
        client.send(b"0 0 0\r\n")  # A port is opened in the middle of a line.
        super().attach(client)

    def tick(self) -> float:
        self.broadcast(self._take_samples(listening=True))
        return self.world.spec.laser.burst_s

    def _boot(self, t: float) -> None:
        spec = self.world.spec
        axes = spec.lit_axes
        self.boot_s, self._sequence = t, 0
        self._queue: deque[tuple[int, bytes]] = deque()
        """Lines that are worked out and not yet sent, with their sequence numbers."""
        self._counters = {
            axis: Counter(self.world, axis, -1 if self._firmware.umd1 else 1, t) for axis in axes
        }
        firmware = self._firmware
        self._fields = {
            axis: firmware.axes[axis - 1](np.random.default_rng([spec.seed, axis])) for axis in axes
        }

    def _take_samples(self, listening: bool) -> bytes:
        until_s, text = self.now() - self._latency_s, b""
        for reset_s in sorted(each.start_s for each in self.world.faults.of("board_reset", "laser")):
            if self.boot_s < reset_s + _BOOT_S and reset_s <= until_s:
                text += self._lines_until(reset_s, listening)
                text += b"No pressure sensor was found\r\n" if self._firmware.umd1 else b"! restart\r\n"
                self._boot(reset_s + _BOOT_S)
        return text + self._lines_until(until_s, listening)

    def _lines_until(self, t: float, listening: bool) -> bytes:
        last = math.floor((t - self.boot_s) * self.rate_hz)
        if last > self._sequence:
            oldest = last - round(_BUFFER_S * self.rate_hz) if listening else last
            # Many samples cost little more than a few, so those that are still inside the board come along.
            newest = math.floor((self.now() - _SETTLED_S - self.boot_s) * self.rate_hz)
            self._work_out(max(self._sequence + 1, oldest), max(last, newest))
        lines = []
        while self._queue and self._queue[0][0] <= last:
            lines.append(self._queue.popleft()[1])
        return b"".join(lines)

    def _work_out(self, first: int, last: int) -> None:
        sequence = np.arange(first, last + 1, dtype=np.int64)
        times = self.boot_s + sequence / self.rate_hz
        table = self._table(sequence, {axis: each.count(times) for axis, each in self._counters.items()})
        # After a gap the first row spans all of it, and only serves to bring the counters up to date.
        sent = sequence >= first + (first > self._sequence + 1)
        for each in self.world.faults.of("dropped_lines", "laser"):
            sent &= (times < each.start_s) | (times >= each.end_s)
        self._sequence = last
        trailing = " " * (self._firmware.version == 247 and table.shape[1] > 8)
        line = " ".join(["%d"] * table.shape[1]) + trailing + "\r\n"
        text = (line * int(sent.sum()) % tuple(table[sent].ravel().tolist())).encode()
        self._queue.extend(zip(sequence[sent].tolist(), text.splitlines(keepends=True), strict=True))

    def _table(self, sequence: Integers, counted: dict[int, Counted]) -> Integers:
        table = np.zeros((len(sequence), 16), dtype=np.int64)
        table[:, 5] = _signed_32(sequence) if self._firmware.umd1 else sequence
        table[:, 6:8] = self._slots[sequence & 31]
        for axis, each in counted.items():
            table[:, 0] = np.rint(each.reference)
            column = (1, 8, 12)[axis - 1]
            whole, change, phase = self._fields[axis].of(each, self._firmware.counts_per_cycle)
            fields = [np.rint(each.measurement), _signed_32(whole), change, phase]
            table[:, column : column + 4] = np.transpose(fields)
        first = self._fields.get(1)
        if self.world.spec.laser.diagnostics and isinstance(first, PhaseAtRest):
            table[:, 3], table[:, 8:] = first.counter, 0
            return table
        return table if max(counted) > 1 else table[:, :8]
