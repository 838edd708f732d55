"""Raw counts as bytes: differenced, zigzag-coded, split into byte planes and compressed with Zstandard.

A block is a header (format, axes, samples) and then, for each axis, its header (order of differences,
bytes per residual, length of the payload), the leading differences as int64, and one Zstandard frame.
All numbers are little-endian, and all arithmetic wraps at 64 bits.
"""

import struct

import numpy as np
import zstandard
from numpy.typing import NDArray

from daq.errors import DmiError

_FORMAT = 1
_BLOCK, _AXIS = struct.Struct("<BBI"), struct.Struct("<BBI")
_PROBE = 256


def encode(counts: NDArray[np.int64]) -> bytes:
    return _BLOCK.pack(_FORMAT, *counts.shape) + b"".join(_encode_axis(row) for row in counts)


def decode(data: bytes) -> NDArray[np.int64]:
    try:
        version, axes, samples = _BLOCK.unpack_from(data)
        if version != _FORMAT:
            raise ValueError(f"unknown format {version}")
        counts, offset = np.empty((axes, samples), np.int64), _BLOCK.size
        for row in counts:
            offset = _decode_axis(data, offset, row)
    except (struct.error, ValueError, zstandard.ZstdError) as error:
        raise DmiError(f"a stored block of samples is damaged: {error}") from None
    return counts


def _encode_axis(counts: NDArray[np.int64]) -> bytes:
    order = _best_order(counts)
    leading = np.array([np.diff(counts[: k + 1], k)[0] for k in range(order)], "<i8")
    residuals = np.diff(counts, order)
    zigzag = ((residuals << 1) ^ (residuals >> 63)).astype("<i8", copy=False)
    width = max(1, (int(zigzag.view(np.uint64).max(initial=0)).bit_length() + 7) // 8)
    planes = zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()
    payload = zstandard.ZstdCompressor(level=1, write_checksum=True).compress(planes)
    return _AXIS.pack(order, width, len(payload)) + leading.tobytes() + payload


def _best_order(counts: NDArray[np.int64]) -> int:
    """First differences suit a stage at rest or at speed, second differences one that speeds up."""
    if len(counts) < 3:
        return len(counts)
    at = np.linspace(0, len(counts) - 3, min(_PROBE, len(counts) - 2)).astype(np.intp)
    steps = (counts[at + 1] - counts[at]).astype(float)
    bends = (counts[at + 2] - counts[at + 1]) - steps
    return 1 if steps.std() <= bends.std() else 2


def _decode_axis(data: bytes, offset: int, counts: NDArray[np.int64]) -> int:
    order, width, size = _AXIS.unpack_from(data, offset)
    leading = np.frombuffer(data, "<i8", order, offset + _AXIS.size)
    start = offset + _AXIS.size + leading.nbytes
    planes = np.frombuffer(zstandard.decompress(data[start : start + size]), np.uint8)
    padded = np.zeros((len(counts) - order, 8), np.uint8)
    padded[:, :width] = planes.reshape(width, len(padded)).T
    zigzag = padded.view("<u8")[:, 0]
    counts[order:] = (zigzag >> 1).astype(np.int64) ^ -(zigzag & 1).astype(np.int64)
    for k in reversed(range(order)):
        counts[k] = leading[k]
        np.cumsum(counts[k:], out=counts[k:])
    return int(start + size)
