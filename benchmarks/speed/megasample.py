"""The simulated rig in a process of its own, with a phasemeter that sends three axes at 1 MS/s each.

The world cannot work out so many phases. It gives one for each millisecond, and the samples lie on straight lines
between those, with noise. So all that was sent can be made again from a small log.
"""

import multiprocessing
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.connection import Connection

import numpy as np
from numpy.typing import NDArray

from benchmarks.speed.recorded import COUNTS_PER_CYCLE, NOISE_COUNTS, RATE_HZ
from drivers.lasers.stream_layout import StreamSettings
from simulators.bench import Bench
from simulators.spec import WorldSpec
from simulators.wire.device import Client, Device

AXES, PACKET = (1, 2, 3), 1000
PACKET_S = PACKET / RATE_HZ
LATENCY_S = 0.025
_BATCH, _NOISE_PACKETS = 20, 1009
_FIRST_COUNT = (1 << 31) - 10_000_000
_RECORD = StreamSettings(address="tcp://127.0.0.1:9").dtype
_ALONG = np.arange(PACKET) / PACKET


@cache
def _noise() -> NDArray[np.float64]:
    return np.random.default_rng(0).normal(0, NOISE_COUNTS, (len(AXES), _NOISE_PACKETS, PACKET))


def _lines(knots: NDArray[np.float64]) -> NDArray[np.float64]:
    return knots[..., :-1, None] + np.diff(knots)[..., None] * _ALONG


def _counts(knots: NDArray[np.float64], packet: int) -> NDArray[np.int64]:
    noise = _noise()[:, np.arange(packet, packet + knots.shape[1] - 1) % _NOISE_PACKETS]
    return np.rint(_lines(knots) + noise).astype(np.int64).reshape(len(AXES), -1)


@dataclass
class Log:
    """What was sent, by sequence number."""

    knots: NDArray[np.float64]
    """For each axis and then for the truth in mm, the value at the start of each packet."""
    sent_s: NDArray[np.float64]
    """When each packet went to the socket, on the monotonic clock."""

    def counts(self, first: int, number: int) -> NDArray[np.int64]:
        packet, start = divmod(first, PACKET)
        return _counts(self._between(first, number)[:-1], packet)[:, start : start + number]

    def true_mm(self, first: int, number: int) -> NDArray[np.float64]:
        return _lines(self._between(first, number)[-1]).ravel()[first % PACKET :][:number]

    def _between(self, first: int, number: int) -> NDArray[np.float64]:
        return self.knots[:, first // PACKET : (first + number) // PACKET + 2]


@dataclass
class _Diary:
    knots: list[NDArray[np.float64]] = field(default_factory=list)
    sent_s: list[float] = field(default_factory=list)


_diary = _Diary()


class _Phasemeter(Device):
    """It starts when its first client comes. A packet that the client's socket has no room for is lost."""

    name = "laser"

    def power_on(self) -> None:
        self._began_s: float | None = None
        self._made = 0
        self._ready: deque[bytes] = deque()
        self._origin = np.array([[self.world.phase_cycles(axis, 0.0)] for axis in AXES])

    def receive(self, client: Client, data: bytes) -> None:
        """It takes no commands."""

    def tick(self) -> float:
        if self._began_s is None:
            self._began_s = self.now()
            _diary.knots.append(self._knots(np.array([self._began_s])))
        due = int((self.now() - self._began_s) / PACKET_S) - _BATCH
        for _ in range(min(due - len(_diary.sent_s), 2 * _BATCH)):
            if not self._ready:
                self._make(self._began_s)
            _diary.sent_s.append(time.monotonic())
            self.broadcast(self._ready.popleft())
        return PACKET_S / 2

    def _knots(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        cycles = np.array([self.world.phase_cycles(axis, times) for axis in AXES]) - self._origin
        return np.vstack([cycles * COUNTS_PER_CYCLE + _FIRST_COUNT, self.world.true_position_mm(times)])

    def _make(self, began_s: float) -> None:
        _diary.knots.append(self._knots(began_s + PACKET_S * (self._made + 1 + np.arange(_BATCH))))
        knots = np.hstack([_diary.knots[-2][:-1, -1:], _diary.knots[-1][:-1]])
        records = np.zeros(_BATCH * PACKET, _RECORD)
        records["sync"], records["sequence"] = 0xA55A, self._made * PACKET + np.arange(len(records))
        for axis, counts in zip(AXES, _counts(knots, self._made), strict=True):
            records[f"axis{axis}"] = counts
        self._ready.extend(packet.tobytes() for packet in records.reshape(_BATCH, PACKET))
        self._made += _BATCH


def _simulate(spec: WorldSpec, models: dict[str, str], pipe: Connection) -> None:
    _noise()
    with Bench(spec, models={**models, "laser": _Phasemeter}) as bench:
        pipe.send({name: bench.address(name) for name in bench.ports})
        pipe.recv()
    pipe.send(Log(np.hstack(_diary.knots), np.array(_diary.sent_s)))


class Simulators:
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self.addresses: dict[str, str] = pipe.recv()

    def end(self) -> Log:
        self._pipe.send(None)
        return self._pipe.recv()


@contextmanager
def simulators(spec: WorldSpec, models: dict[str, str]) -> Iterator[Simulators]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_simulate, args=(spec, models, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        yield Simulators(ours)
    finally:
        process.kill()
        process.join()
