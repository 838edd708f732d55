"""What a lab would write for itself: a bare NumPy loop, and the same loop saving to QCoDeS."""

import contextlib
import io
import socket
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.speed import recorded
from benchmarks.speed.flat_out import require

BLOCK = 50_000
Columns = tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]


def _blocks(peer: socket.socket, seconds: float) -> Iterator[Columns]:
    """Time, count and position. It trusts the framing and looks for no fault."""
    records, last = np.empty(BLOCK, recorded.RECORD), recorded.counts_sent(0, 1)
    zero, until_s = float(last[0]), time.perf_counter() + seconds
    indices = [recorded.index_in(second) for second in range(3)]
    while time.perf_counter() < until_s:
        peer.recv_into(records, records.nbytes, socket.MSG_WAITALL)
        counts = np.cumsum(np.diff(records["axis1"], prepend=last.astype(np.int32)), dtype=np.int64) + last
        times_s, last = records["sequence"] / recorded.RATE_HZ, counts[-1:]
        yield times_s, counts, recorded.position_mm(counts, zero, indices[int(times_s[0]) % 3], indices[0])


def _connected(port: int) -> socket.socket:
    peer = socket.create_connection(("127.0.0.1", port))
    peer.recv(1, socket.MSG_PEEK)
    return peer


def bare_rate(port: int, seconds: float) -> float:
    with _connected(port) as peer:
        began_s = time.perf_counter()
        return sum(BLOCK for _ in _blocks(peer, seconds)) / (time.perf_counter() - began_s)


def qcodes_rate(port: int, path: Path, seconds: float) -> tuple[float, float]:
    """Samples in a second and bytes in a sample, with arrays, no cache and a write every 0.1 s."""
    from qcodes.dataset import Measurement, connect, initialise_or_create_database_at, new_experiment

    initialise_or_create_database_at(path)
    with contextlib.closing(connect(path)) as connection, contextlib.redirect_stdout(io.StringIO()):
        measurement = Measurement(new_experiment("throughput", "axis", conn=connection))
        measurement.write_period = 0.1
        # With both as set points, each is stored once.
        measurement.register_custom_parameter("time_s", paramtype="array")
        measurement.register_custom_parameter("counts", paramtype="array")
        measurement.register_custom_parameter(
            "position_mm", paramtype="array", setpoints=("time_s", "counts")
        )
        with _connected(port) as peer, measurement.run(in_memory_cache=False) as saver:
            began_s, samples = time.perf_counter(), 0
            for columns in _blocks(peer, seconds):
                saver.add_result(*zip(("time_s", "counts", "position_mm"), columns, strict=True))
                samples += BLOCK
            saver.flush_data_to_database(block=True)
            rate = samples / (time.perf_counter() - began_s)
        _check(saver.dataset.get_parameter_data()["position_mm"], samples)
    return rate, path.stat().st_size / samples


def _check(stored: dict[str, NDArray[np.float64]], samples: int) -> None:
    require(stored["counts"].size == samples, "number of samples", samples)
    zero = float(recorded.counts_sent(0, 1)[0])
    for row, first in enumerate(range(0, samples, BLOCK)):
        sent, index = recorded.counts_sent(first, BLOCK), recorded.index_in(int(first / recorded.RATE_HZ))
        true_mm = recorded.position_mm(sent, zero, index, recorded.index_in(0))
        require((stored["counts"][row] == sent).all(), "counts", first)
        require(
            (stored["time_s"][row] == np.arange(first, first + BLOCK) / recorded.RATE_HZ).all(),
            "times",
            first,
        )
        require((stored["position_mm"][row] == true_mm).all(), "positions", first)
