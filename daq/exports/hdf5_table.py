"""A table in HDF5 that grows in flat memory: a group with a dataset for each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

TEXT = h5py.string_dtype()
_CHUNK_ROWS = 2**14


@dataclass(frozen=True)
class Column:
    units: str
    """As UDUNITS spells them. `1` is a pure number, and text has none."""
    description: str
    dtype: Any = np.float64


class Table:
    """Rows are gathered into whole chunks, so that each chunk is compressed once."""

    def __init__(self, parent: h5py.Group, name: str, columns: Mapping[str, Column]) -> None:
        self.group = parent.create_group(name, track_order=True)
        self._datasets = [_dataset(self.group, key, column) for key, column in columns.items()]
        self._buffers: list[NDArray[Any]] = [np.empty(_CHUNK_ROWS, c.dtype) for c in columns.values()]
        self._held = 0

    def append(self, row: Sequence[Any]) -> None:
        for buffer, value in zip(self._buffers, row, strict=True):
            buffer[self._held] = np.nan if value is None else value
        self._advance(1)

    def extend(self, columns: Sequence[NDArray[Any]]) -> None:
        done, total = 0, len(columns[0])
        while taken := min(total - done, _CHUNK_ROWS - self._held):
            for buffer, values in zip(self._buffers, columns, strict=True):
                buffer[self._held : self._held + taken] = values[done : done + taken]
            done += taken
            self._advance(taken)

    def flush(self) -> None:
        for dataset, buffer in zip(self._datasets, self._buffers, strict=True):
            start = len(dataset)
            dataset.resize((start + self._held,))
            dataset[start:] = buffer[: self._held]
        self._held = 0

    def _advance(self, rows: int) -> None:
        self._held += rows
        if self._held == _CHUNK_ROWS:
            self.flush()


def _dataset(group: h5py.Group, name: str, column: Column) -> h5py.Dataset:
    # Only filters that every HDF5 reader has. The library takes no checksum of text.
    numeric = column.dtype is not TEXT
    dataset = group.create_dataset(
        name,
        shape=(0,),
        maxshape=(None,),
        dtype=column.dtype,
        chunks=(_CHUNK_ROWS,),
        compression="gzip",
        compression_opts=1,
        shuffle=numeric,
        fletcher32=numeric,
    )
    dataset.attrs.update(units=column.units, description=column.description)
    return dataset
