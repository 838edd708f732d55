"""Whole columns of numbers as lines of CSV, several times as fast as one number at a time.

Text is built from cells of four bytes, looked up in tables. NUL fills what a cell does not need, and is dropped last.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cells = list[NDArray[np.uint32]]
_GROUP = 10_000


def _cells(texts: Iterable[str]) -> NDArray[np.uint32]:
    return np.array(list(texts), "S4").view(np.uint32)


_MINUS, _POINT, _COMMA, _END = _cells(["-", ".", ",", "\r\n"])
_PADDED = {width: _cells(f"{n:0{width}}" for n in range(10**width)) for width in (1, 2, 3, 4)}
_UNITS = np.concatenate([_cells(map(str, range(_GROUP))), _PADDED[4]])
"""A group of digits with none before it, and from `_GROUP` on, with some."""
_HIGHER = np.concatenate([_cells([""]), _UNITS[1:]])


def csv_lines(columns: Sequence[NDArray[Any]], decimals: Sequence[int]) -> bytes:
    """A column with no decimals holds integers. NaN is an empty cell."""
    cells: list[Any] = []
    for values, places in zip(columns, decimals, strict=True):
        cells += [*(_fixed(values, places) if places else _integers(values)), _COMMA]
    cells[-1] = _END
    table = np.stack(np.broadcast_arrays(*cells))
    return table.T.tobytes().translate(None, b"\0")


def _integers(values: NDArray[Any]) -> Cells:
    return [*_sign(values < 0), *_digits(np.abs(values).astype(np.uint64))]


def _fixed(values: NDArray[np.float64], places: int) -> Cells:
    known = np.isfinite(values)
    size = np.where(known, np.abs(values), 0.0)
    whole = np.floor(size)
    fraction = np.rint((size - whole) * 10**places).astype(np.int64)
    carry = fraction == 10**places
    cells = [
        *_sign(np.signbit(values)),
        *_digits(whole.astype(np.uint64) + carry),
        np.full(len(values), _POINT),
        *_padded(np.where(carry, 0, fraction), places),
    ]
    return cells if known.all() else [cell * known for cell in cells]


def _sign(negative: NDArray[np.bool_]) -> Cells:
    return [negative * _MINUS] if negative.any() else []


def _digits(values: NDArray[np.uint64], table: NDArray[np.uint32] = _UNITS) -> Cells:
    higher = values // _GROUP
    group = (values - higher * _GROUP).astype(np.intp)
    if not higher.any():
        return [table[group]]
    return [*_digits(higher, _HIGHER), table[group + _GROUP * (higher > 0)]]


def _padded(values: NDArray[np.int64], places: int) -> Cells:
    if places <= 4:
        return [_PADDED[places][values]]
    higher = values // _GROUP
    return [*_padded(higher, places - 4), _PADDED[4][values - higher * _GROUP]]
