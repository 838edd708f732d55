"""CSV exports. They stream, and hold only numbers, times and names that `rig.toml` has restricted."""

import csv
import math
from collections.abc import Callable
from pathlib import Path

from daq.exports.tables import Rows, environment_rows, has_refractometer, is_simulated, point_rows
from daq.files.output import replacing
from daq.runs.stored import StoredRun
from daq.store.queries import Archive


def _points(archive: Archive, stored: StoredRun) -> Rows:
    rows = point_rows(stored)
    yield [*next(rows), "simulated"]
    # A column outlives sorting and cutting, and a spreadsheet would translate "true".
    simulated = "yes" if is_simulated(stored) else "no"
    yield from ([*row, simulated] for row in rows)


def _samples(archive: Archive, stored: StoredRun) -> Rows:
    tracker = ["refractometer_counts"] if has_refractometer(stored) else []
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
    rows = environment_rows(archive, stored)
    yield next(rows)
    yield from ([time, f"{time_s:.6f}", *rest] for time, time_s, *rest in rows)


TABLES: dict[str, Callable[[Archive, StoredRun], Rows]] = {
    "points": _points,
    "samples": _samples,
    "environment": _environment,
}


def write_csv(archive: Archive, stored: StoredRun, what: str, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(TABLES[what](archive, stored))
