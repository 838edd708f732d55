"""One moving axis recorded at 1 MS/s, a process that plays it over TCP as fast as it is read, and its truth."""

import multiprocessing
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray

from simulators.physics import air_index

RATE_HZ, COUNTS_PER_CYCLE, WAVELENGTH_NM, FOLD, DEAD_PATH_MM = 1e6, 1024, 632.991372, 2, 40.0
NOISE_COUNTS = 2.0
RECORD = np.dtype([("sync", "<u2"), ("sequence", "<u4"), ("status", "<u2"), ("axis1", "<i4")])
LAYOUT = {
    "fields": [{"name": name, "type": RECORD[name].str[1:]} for name in RECORD.names],
    "status_bits": [{"mask": 1, "fault": "no_reference"}, {"mask": 16, "fault": "no_signal"}],
}
LAP = 1 << 21
"""The samples in one swing of ±25 mm, at up to 75 mm/s. No block is long enough to compress one lap by another."""
_MM_PER_COUNT = WAVELENGTH_NM * 1e-6 / (FOLD * COUNTS_PER_CYCLE)
_MIDDLE = (1 << 31) - 1_000_000
"""So that the 32-bit counter wraps twice in each lap."""
_CHUNK = 1 << 15


@cache
def _lap() -> NDArray[np.int64]:
    swing = 25.0 / _MM_PER_COUNT * np.sin(np.arange(LAP) * (2 * np.pi / LAP))
    return _MIDDLE + np.rint(swing + np.random.default_rng(0).normal(0, NOISE_COUNTS, LAP)).astype(np.int64)


def counts_sent(first: int, number: int) -> NDArray[np.int64]:
    return _lap().take(np.arange(first, first + number), mode="wrap")


def weather(second: int) -> dict[str, float]:
    """It changes by enough for a reading that is applied to the wrong samples to show as 10 nm or more."""
    return {"temperature": 20.3, "pressure": 100_500.0 + 300.0 * (second % 3), "humidity": 45.0}


def index_in(second: int) -> float:
    return float(air_index(WAVELENGTH_NM, *map(np.float64, weather(second).values())))


def position_mm(
    counts: NDArray[np.int64], zero: float, index: float, zero_index: float
) -> NDArray[np.float64]:
    return (counts - zero) * (_MM_PER_COUNT / index) + DEAD_PATH_MM * (zero_index / index - 1)


def _play(listener: socket.socket) -> None:
    records = np.zeros(LAP, RECORD)
    records["sync"], records["axis1"] = 0xA55A, _lap()
    steps = np.arange(_CHUNK, dtype=np.uint32)
    while True:
        with listener.accept()[0] as peer, suppress(OSError):
            for first in range(0, 1 << 62, _CHUNK):
                chunk = records[first % LAP :][:_CHUNK]
                np.add(steps, np.uint32(first % (1 << 32)), out=chunk["sequence"])
                peer.sendall(chunk)


@contextmanager
def playing() -> Iterator[int]:
    """Yields the port. Each client in turn hears the recording from its start, lap after lap."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=_play, args=(listener,), daemon=True)
        process.start()
        try:
            yield listener.getsockname()[1]
        finally:
            process.kill()
            process.join()
