"""An FPGA phasemeter. It hears nothing, and sends a 20-byte record for each sample."""

import math

import numpy as np

from simulators.receiver import Receiver, last_restart_s
from simulators.wire.device import Client, SamplingBoard

_RECORD = np.dtype([("sync", "<u2"), ("sequence", "<u4"), ("status", "<u2"), ("counts", "<i4", 3)])
_BUFFER_S = 5.0
_MOST_RECORDS = 200_000
_FIRST_COUNT = (1 << 31) - 1000
"""The counters run free, and here they start where the first micrometre wraps them."""


class Phasemeter(SamplingBoard):
    def power_on(self) -> None:
        self.rate_hz = self.world.spec.phasemeter.rate_hz
        self._boot(self.now())

    def receive(self, client: Client, data: bytes) -> None:
        """It takes no commands."""

    def attach(self, client: Client) -> None:
        if not self.clients:
            self._records(listening=False)
        client.send(b"\x00\x5a\xa5\x07")  # The end of a record, which holds the sync word by chance.
        super().attach(client)

    def tick(self) -> float:
        self.broadcast(self._records(listening=True))
        return self.world.spec.laser.burst_s

    def _boot(self, t: float) -> None:
        self.boot_s, self._sequence = t, 0
        self._receivers = {axis: Receiver(self.world, axis, t) for axis in self.world.spec.lit_axes}

    def _records(self, listening: bool) -> bytes:
        spec, latency_s = self.world.spec.phasemeter, self.world.spec.laser.latency_s
        until_s = self.now() - (0.001 if latency_s is None else latency_s)
        if (restart_s := last_restart_s(self.world, until_s)) > self.boot_s:
            self._boot(restart_s)
        last = math.floor((until_s - self.boot_s) * spec.rate_hz)
        if last <= self._sequence:
            return b""
        kept = min(round(_BUFFER_S * spec.rate_hz), _MOST_RECORDS) if listening else 0
        sequence = np.arange(max(self._sequence + 1, last - kept), last + 1)
        times, self._sequence = self.boot_s + sequence / spec.rate_hz, last
        records = np.zeros(len(times), _RECORD)
        records["sync"], records["sequence"] = 0xA55A, sequence
        status = np.full(len(times), sum(1 << 4 * axis for axis in {1, 2, 3} - self._receivers.keys()))
        for axis, receiver in self._receivers.items():
            seen = receiver.sample(times)
            counts = np.rint(seen.cycles * spec.counts_per_cycle).astype(np.int64) + _FIRST_COUNT
            records["counts"][:, axis - 1] = counts
            status |= seen.no_reference | (seen.no_signal + 2 * seen.overspeed) << 4 * axis
        records["status"] = status
        sent = np.ones(len(times), bool)
        for each in self.world.faults.of("dropped_lines", "laser"):
            sent &= (times < each.start_s) | (times >= each.end_s)
        return records[sent].tobytes()
