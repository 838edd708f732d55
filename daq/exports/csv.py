"""CSV exports. They stream, and hold only numbers, times and names that `rig.toml` has restricted."""

import csv
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from daq.acquisition.compensator import TRACKER_CHANNEL, Compensator, Reading
from daq.clock import iso
from daq.config.rig import REFRACTOMETER
from daq.files.output import replacing
from daq.runs.stored import StoredRun
from daq.store.queries import Archive

Rows = Iterator[Iterable[object]]

_POINT_COLUMNS = (
    *("target_mm", "cycle", "direction", "deviation_nm", "time", "time_s", "duration_s", "first_sample"),
    *("samples", "range_nm", "index_nm", "dead_path_nm", "loop_nm", "scale_nm", "alarms"),
)


def _points(archive: Archive, stored: StoredRun) -> Rows:
    """Those that count, so that the file is a points table with the run's own result."""
    yield [*_POINT_COLUMNS, "simulated"]
    # A column outlives sorting and cutting, and a spreadsheet would translate "true".
    simulated = "yes" if stored.run.simulated or stored.rig.simulated else "no"
    for point in stored.points():
        if point.counts:
            row = point.document(stored.run) | {"alarms": " ".join(point.alarms)}
            yield [*(row[column] for column in _POINT_COLUMNS), simulated]


def _samples(archive: Archive, stored: StoredRun) -> Rows:
    tracker = ["refractometer_counts"] if "refractometer" in stored.run.config else []
    yield ["sample", "time_s", "live_position_mm", "flags", "counts_per_cycle", "counts", *tracker]
    for block in archive.blocks(stored.run.run_id):
        number = block.counts.shape[1]
        yield from zip(
            range(block.first_sample, block.first_sample + number),
            (f"{time_s:.9f}" for time_s in block.times_s().tolist()),
            ("" if math.isnan(mm) else f"{mm:.10f}" for mm in block.positions_mm().tolist()),
            block.flags().tolist(),
            [block.counts_per_cycle] * number,
            *block.counts.tolist(),
            strict=True,
        )


def _environment(archive: Archive, stored: StoredRun) -> Rows:
    """A row for each reading. The columns of the other instruments are empty in it."""
    sensors = {key: sensor for key, sensor in stored.rig.sensors.items() if sensor.instrument}
    tracker = ["refractometer_cycles"] if "refractometer" in stored.run.config else []
    columns = [*sensors, *(f"{key}_raw" for key in sensors), *tracker, "air_index"]
    yield ["time", "time_s", "instrument", *columns]
    compensator = Compensator(stored.rig)
    for row in archive.readings(stored.run.run_id):
        instrument, raw = row["instrument"], row["raw"]
        values = compensator.update(Reading(instrument, row["time_s"], raw))
        values |= {f"{key}_raw": raw.get(sensors[key].channel) for key in values}
        if instrument == REFRACTOMETER:
            values["refractometer_cycles"] = raw[TRACKER_CHANNEL]
        if compensator.conditions:
            values["air_index"] = compensator.conditions.equation_index
        time_s = row["time_s"]
        yield [iso(stored.run.time(time_s)), f"{time_s:.6f}", instrument, *map(values.get, columns)]


TABLES: dict[str, Callable[[Archive, StoredRun], Rows]] = {
    "points": _points,
    "samples": _samples,
    "environment": _environment,
}


def write_csv(archive: Archive, stored: StoredRun, what: str, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(TABLES[what](archive, stored))
