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
# Noise repeats nothing, so the search for repeats is kept as short as it can be. What shrinks it is the Huffman code.
_ZSTANDARD = zstandard.ZstdCompressionParameters(
    strategy=zstandard.STRATEGY_FAST, window_log=17, hash_log=6, min_match=7, write_checksum=True
)


def encode(*parts: NDArray[np.int64]) -> bytes:
    """The parts follow each other in time, and have a row for each axis."""
    header = _BLOCK.pack(_FORMAT, len(parts[0]), sum(part.shape[1] for part in parts))
    return header + b"".join(_encode_axis(np.concatenate(rows)) for rows in zip(*parts, strict=True))


def decode(data: bytes, expected: int | None = None) -> NDArray[np.int64]:
    """With the `expected` number of samples, a damaged header cannot ask for gigabytes."""
    try:
        version, axes, samples = _BLOCK.unpack_from(data)
        if version != _FORMAT:
            raise ValueError(f"unknown format {version}")
        if expected not in (None, samples):
            raise ValueError(f"it has {samples} samples and not {expected}")
        counts, offset = np.empty((axes, samples), np.int64), _BLOCK.size
        for row in counts:
            offset = _decode_axis(data, offset, row)
        if offset != len(data):
            raise ValueError("its length is not what its headers say")
    except (struct.error, ValueError, zstandard.ZstdError) as error:
        raise DmiError(f"a stored block of samples is damaged: {error}") from None
    return counts


def _encode_axis(counts: NDArray[np.int64]) -> bytes:
    """Overwrites `counts`, because fresh memory costs more than the arithmetic."""
    order = _best_order(counts)
    leading = np.empty(order, "<i8")
    for k in range(order):
        leading[k] = counts[0]
        counts = np.subtract(counts[1:], counts[:-1], out=counts[:-1])
    planes = _planes(counts)
    payload = zstandard.ZstdCompressor(compression_params=_ZSTANDARD).compress(planes.ravel().data)
    return _AXIS.pack(order, len(planes), len(payload)) + leading.tobytes() + payload


def _planes(residuals: NDArray[np.int64]) -> NDArray[np.uint8]:
    """A row for each byte that the zigzag code needs. It is worked out in the narrowest integers that hold it."""
    width = max(int(residuals.max(initial=0)), ~int(residuals.min(initial=0))).bit_length() // 8 + 1
    narrow = residuals.astype(f"i{_holding(width)}")
    zigzag = (narrow + narrow) ^ (narrow >> 8 * narrow.itemsize - 1)
    return np.stack([(zigzag >> 8 * plane).astype(np.uint8) for plane in range(width)])


def _holding(width: int) -> int:
    return 1 << (width - 1).bit_length()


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
    frame = data[start : start + size]
    if not 1 <= width <= 8 or zstandard.frame_content_size(frame) != width * (len(counts) - order):
        raise ValueError(f"its residuals are not {len(counts) - order} of {width} bytes")
    planes = np.frombuffer(zstandard.decompress(frame), np.uint8)
    zigzag = np.zeros(len(counts) - order, f"u{_holding(width)}")
    for place, plane in enumerate(planes.reshape(width, len(zigzag))):
        zigzag |= plane.astype(zigzag.dtype) << 8 * place
    counts[order:] = ((zigzag >> 1) ^ -(zigzag & 1)).view(f"i{zigzag.itemsize}")
    for k in reversed(range(order)):
        counts[k] = leading[k]
        np.cumsum(counts[k:], out=counts[k:])
    return int(start + size)
