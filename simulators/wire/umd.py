"""A uMD1 or uMD2 heterodyne board. It hears nothing, and prints a line for each sample."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simulators.counter import Counted, Counter
from simulators.wire.device import Client, Device

Integers = NDArray[np.int64]

_TICK_S = 0.02
_BUFFER_S = 5.0
_BOOT_S = 0.05
_UMD1_NO_REF_EDGE, _UMD1_NO_MEAS_EDGE = 0x200, 0x800


@dataclass(frozen=True)
class _Firmware:
    umd1: bool
    version: int
    rate_hz: float
    counts_per_cycle: int
    phase_steps: int
    queued_samples: int
    slots: dict[int, tuple[int, int]]
    """The low-speed codes other than version and rate, by sequence number modulo 32."""


_NO_SENSORS = {code: (code, -1) for code in (3, 4, 5, 6)}
_FIRMWARE = {
    "umd1-57": _Firmware(True, 5704, 40e6 / 65536, 1, 256, 24, _NO_SENSORS | {10: (112, 2)}),
    "umd2-220": _Firmware(False, 220, 1000.0, 2, 1, 1, {13: (20, 2 << 8)}),
    "umd2-264": _Firmware(False, 7 << 16 | 264, 1000.0, 2, 65536, 1, {3: (20, 2 << 8), 10: (112, 0x4)}),
}
# A board has no serial number, so another unit shows only by its firmware.
_OTHER_UNIT = {
    "umd1-57": replace(_FIRMWARE["umd1-57"], version=5901),
    "umd2-220": _FIRMWARE["umd2-264"],
    "umd2-264": replace(_FIRMWARE["umd2-264"], version=6 << 16 | 264),
}


def _signed_32(values: Integers) -> Integers:
    return values.astype(np.int32).astype(np.int64)


class UmdBoard(Device):
    name = "laser"

    def power_on(self) -> None:
        laser = self.world.spec.laser
        self._firmware = firmware = (_OTHER_UNIT if self.swaps % 2 else _FIRMWARE)[laser.firmware]
        slots = {1: (10, firmware.version), 2: (8, round(100 * firmware.rate_hz))} | firmware.slots
        self._slots = np.array([slots.get(slot, (0, 0)) for slot in range(32)], dtype=np.int64)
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
        return _TICK_S

    def _boot(self, t: float) -> None:
        spec = self.world.spec
        axes = spec.lit_axes
        self._boot_s, self._sequence = t, 0
        self._counters = {
            axis: Counter(self.world, axis, -1 if self._firmware.umd1 else 1, t) for axis in axes
        }
        self._whole = dict.fromkeys(axes, 0)

    def _take_samples(self, listening: bool) -> bytes:
        until_s, text = self.now() - self._latency_s, b""
        for reset_s in sorted(each.start_s for each in self.world.faults.of("board_reset", "laser")):
            if self._boot_s < reset_s + _BOOT_S and reset_s <= until_s:
                text += self._lines_until(reset_s, listening)
                text += b"No pressure sensor was found\r\n" if self._firmware.umd1 else b"! restart\r\n"
                self._boot(reset_s + _BOOT_S)
        return text + self._lines_until(until_s, listening)

    def _lines_until(self, t: float, listening: bool) -> bytes:
        rate_hz = self._firmware.rate_hz
        last = math.floor((t - self._boot_s) * rate_hz)
        if last <= self._sequence:
            return b""
        first = max(self._sequence + 1, last - round(_BUFFER_S * rate_hz)) if listening else last
        sequence = np.arange(first, last + 1, dtype=np.int64)
        times = self._boot_s + sequence / rate_hz
        table = self._table(sequence, {axis: each.count(times) for axis, each in self._counters.items()})
        # After a gap the first row spans all of it, and only serves to bring the counters up to date.
        sent = sequence >= first + (first > self._sequence + 1)
        for each in self.world.faults.of("dropped_lines", "laser"):
            sent &= (times < each.start_s) | (times >= each.end_s)
        self._sequence = last
        line = " ".join(["%d"] * table.shape[1]) + "\r\n"
        return (line * int(sent.sum()) % tuple(table[sent].ravel().tolist())).encode()

    def _table(self, sequence: Integers, counted: dict[int, Counted]) -> Integers:
        table = np.zeros((len(sequence), 16), dtype=np.int64)
        table[:, 5] = _signed_32(sequence) if self._firmware.umd1 else sequence
        table[:, 6:8] = self._slots[sequence & 31]
        for axis, each in counted.items():
            table[:, 0] = np.rint(each.reference)
            column = (1, 8, 12)[axis - 1]
            table[:, column : column + 4] = np.transpose(self._axis_fields(axis, each, table[:, 0]))
        if self.world.spec.laser.diagnostics and self._firmware.phase_steps == 65536:
            table[:, 3] = table[:, 2]
            table[:, 8:] = table[:, [0, 1, 2, 4] * 2]
        return table if max(counted) > 1 else table[:, :8]

    def _axis_fields(self, axis: int, counted: Counted, reference: Integers) -> list[Integers]:
        """MEAS, D, the change of D, and P, such that the position is D - P/S."""
        firmware, steps = self._firmware, self._firmware.phase_steps
        fine = np.rint(counted.cycles * (firmware.counts_per_cycle * steps)).astype(np.int64)
        whole = (fine + (steps - 1 if firmware.umd1 else (steps - 1) // 2)) // steps
        phase = whole * steps - fine
        measurement = np.rint(counted.measurement).astype(np.int64)
        if firmware.umd1:
            error = _UMD1_NO_REF_EDGE * (reference == 0) + _UMD1_NO_MEAS_EDGE * (measurement == 0)
            phase = np.where(error, error, phase)
        change = whole - np.concatenate([[self._whole[axis]], whole[:-1]])
        self._whole[axis] = int(whole[-1])
        return [measurement, _signed_32(whole), change, phase]
