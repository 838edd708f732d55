"""The rows that every format shares. The first row names the columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.acquisition.compensator import TRACKER_CHANNEL, Compensator, Reading
from daq.analysis.doubt_list import VOID, doubts_of
from daq.clock import iso
from daq.config.rig import REFRACTOMETER, Rig
from daq.runs.stored import StoredRun
from daq.store.excerpts import Excerpt
from daq.store.overview import BINS, Stretch, overview
from daq.store.queries import Archive

Rows = Iterator[Sequence[Any]]

POINT_COLUMNS = (
    *("target_mm", "cycle", "direction", "deviation_nm", "time", "time_s", "duration_s", "first_sample"),
    *("samples", "range_nm", "index_nm", "dead_path_nm", "loop_nm", "scale_nm", "alarms"),
)


@dataclass(frozen=True)
class Selection:
    """Which of a run's samples, and for an overview, in how many bins."""

    from_s: float | None = None
    to_s: float | None = None
    bins: int | None = None

    @property
    def has_range(self) -> bool:
        return self.from_s is not None or self.to_s is not None


EVERYTHING = Selection()


def is_simulated(stored: StoredRun) -> bool:
    return stored.run.simulated or (not stored.run.imported and stored.rig.simulated)


def has_refractometer(stored: StoredRun) -> bool:
    """As it was measured, since a revision may leave it out."""
    return "refractometer" in stored.run.config


def further_axes(stored: StoredRun) -> list[str]:
    """As they were measured, in the order of their rows."""
    config = stored.run.config
    return [name for name, _ in Rig.model_validate(config).further] if config.get("axes") else []


def point_rows(stored: StoredRun) -> Rows:
    """Those that count, so that the table gives the run's own result."""
    yield (columns := POINT_COLUMNS[:4] if stored.run.imported else POINT_COLUMNS)
    voids = [
        VOID + doubt.code
        for doubt in doubts_of(stored.result)
        if doubt.effect == "voids" and doubt.parameters
    ]
    for point in stored.points():
        if point.counts:
            row = point.document(stored.run) | {"alarms": " ".join([*point.alarms, *voids])}
            yield [row[column] for column in columns]


def sample_names(stored: StoredRun) -> list[str]:
    tracker = ["refractometer_counts"] if has_refractometer(stored) else []
    further = [f"{name}_{unit}" for name in further_axes(stored) for unit in ("counts", "mm")]
    return ["sample", "time_s", "live_position_mm", "flags", "counts_per_cycle", "counts", *tracker, *further]


def sample_columns(stored: StoredRun, excerpt: Excerpt) -> list[NDArray[Any]]:
    numbers = np.arange(excerpt.numbers.start, excerpt.numbers.stop)
    per_cycle = np.broadcast_to(excerpt.block.counts_per_cycle, len(numbers))
    columns: list[NDArray[Any]] = [
        numbers,
        excerpt.times_s(),
        excerpt.positions_mm(),
        excerpt.flags(),
        per_cycle,
    ]
    for row, counts in enumerate(excerpt.counts):
        is_further = row > has_refractometer(stored)
        columns += [counts, excerpt.positions_mm(row)] if is_further else [counts]
    return columns


def selected_samples(archive: Archive, stored: StoredRun, selection: Selection) -> Iterator[Excerpt]:
    run_id = stored.run.run_id
    if not selection.has_range:
        return archive.excerpts(run_id)
    return archive.excerpts(run_id, archive.period(run_id, selection.from_s, selection.to_s).numbers)


def overview_rows(archive: Archive, stored: StoredRun, selection: Selection) -> Rows:
    yield Stretch._fields
    bins = BINS if selection.bins is None else selection.bins
    yield from overview(archive, stored.run.run_id, bins, selection.from_s, selection.to_s)


def environment_rows(archive: Archive, stored: StoredRun) -> Rows:
    """A row for each reading. The columns of the other instruments are None in it."""
    sensors = {key: sensor for key, sensor in stored.rig.sensors.items() if sensor.instrument}
    tracker = ["refractometer_cycles"] if has_refractometer(stored) else []
    columns = [*sensors, *(f"{key}_raw" for key in sensors), *tracker, "air_index"]
    yield ["time", "time_s", "instrument", *columns]
    compensator = Compensator(stored.rig)
    for row in archive.readings(stored.run.run_id):
        instrument, raw, time_s = row["instrument"], row["raw"], row["time_s"]
        values = compensator.update(Reading(instrument, time_s, raw))
        values |= {f"{key}_raw": raw.get(sensors[key].channel) for key in values}
        if instrument == REFRACTOMETER:
            values["refractometer_cycles"] = raw[TRACKER_CHANNEL]
        if compensator.conditions:
            values["air_index"] = compensator.conditions.equation_index
        yield [iso(stored.run.time(time_s)), time_s, instrument, *map(values.get, columns)]
