"""Rows on their way into the database, and back out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.analysis.iso230_2 import Direction
from daq.clock import iso
from daq.metrology.cyclic import Cyclic

IMPORTED = "(imported)"
"""The `rig` of a run that came from a file. No rig can have this name, so no service takes the run for its own."""
CLOSURE, SHIFT, BOARD_ERROR = "closure", "shift_nm", "board_error_nm"
"""Keys of a point's `conditions` that only the live run knows, and that reprocessing carries over.

They mark a return to the datum that the run made to check itself, and hold the sizes of two alarms.
"""


@dataclass(frozen=True)
class Write:
    """A row to insert, or with `update`, new values for the row that has its key. Either may be repeated."""

    table: str
    row: Mapping[str, Any]
    update: bool = False


@dataclass(frozen=True)
class Run:
    run_id: str
    rig: str
    kind: str
    boot_id: str
    started_at: datetime
    simulated: bool
    software_version: str
    plan: dict[str, Any]
    config: dict[str, Any]
    instruments: dict[str, dict[str, Any]]
    ended_at: datetime | None = None
    outcome: str | None = None
    reason: dict[str, str] | None = None

    @property
    def imported(self) -> bool:
        return self.rig == IMPORTED

    def time(self, time_s: float) -> datetime:
        return self.started_at + timedelta(seconds=time_s)


@dataclass(frozen=True)
class MeasuredPoint:
    first_sample: int
    samples: int
    time_s: float
    """When the window began, in seconds since the start of the run."""
    duration_s: float
    step: int
    target_mm: float
    cycle: int
    direction: Direction
    deviation_nm: float
    index_nm: float
    dead_path_nm: float
    loop_nm: float
    scale_nm: float
    range_nm: float
    alarms: list[str]
    conditions: dict[str, Any]
    """The sensors' values `now` and at the `datum`, `datum_mm`, the datum's time `datum_s`, and the air's `index`."""
    superseded: bool = False
    """Set when its cycle was interrupted and measured again."""
    reference: bool = False
    """A return to the datum, which shows drift and is no part of the test."""

    @property
    def counts(self) -> bool:
        return not (self.superseded or self.reference)

    @property
    def datum(self) -> object:
        """Equal for points that count from one zeroing."""
        return self.conditions.get("datum_s"), self.conditions["datum"]

    @property
    def uncompensated_nm(self) -> float:
        """For a point at the datum, where each correction is a change since zeroing: the reading with them frozen."""
        return self.deviation_nm - self.index_nm - self.dead_path_nm - self.loop_nm - self.scale_nm

    def document(self, run: Run) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key not in ("conditions", "reference")}
        return {"run_id": run.run_id, "time": iso(run.time(self.time_s)), **fields}


class Span(NamedTuple):
    """Samples within a block that share their coefficients: position = first_mm + mm_per_count · Δcounts."""

    samples: int
    state: int
    flags: int
    first_mm: float | None
    mm_per_count: float | None
    cyclic: Sequence[float] | None = None
    """The fields of the `Cyclic` error that is then taken off each position. `first_mm` still holds it."""
    further: Sequence[Sequence[float]] = ()
    """`first_mm` and `mm_per_count` of each further axis. Those are the last rows of the counts."""


@dataclass(frozen=True)
class Block:
    first_sample: int
    time_s: float
    rate_hz: float
    counts_per_cycle: int
    spans: list[Span]
    counts: NDArray[np.int64]

    def pieces(self) -> list[tuple[Span, slice]]:
        ends = np.cumsum([span.samples for span in self.spans]).tolist()
        return [(span, slice(end - span.samples, end)) for span, end in zip(self.spans, ends, strict=True)]

    def times_s(self) -> NDArray[np.float64]:
        return self.time_s + np.arange(self.counts.shape[1], dtype=np.float64) / self.rate_hz

    def positions_mm(self, row: int = 0) -> NDArray[np.float64]:
        """Of the stage or of a further axis, as they were compensated live. NaN where the laser was not zeroed."""
        positions = np.full(self.counts.shape[1], np.nan)
        for span, part in self.pieces():
            if span.first_mm is None or span.mm_per_count is None:
                continue
            counts, further = self.counts[row, part], row % len(self.counts) - len(self.counts)
            first_mm, mm_per_count = span.further[further] if row else (span.first_mm, span.mm_per_count)
            positions[part] = first_mm + mm_per_count * (counts - counts[0])
            if span.cyclic and not row:
                errors = Cyclic(*span.cyclic).cycles(counts, self.counts_per_cycle)
                positions[part] -= mm_per_count * self.counts_per_cycle * errors
        return positions

    def flags(self) -> NDArray[np.uint8]:
        flags = np.array([span.flags for span in self.spans], np.uint8)
        return np.repeat(flags, [span.samples for span in self.spans])
