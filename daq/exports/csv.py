"""CSV exports. They stream, and hold only numbers, times and names that `rig.toml` has restricted."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from daq.exports.decimals import csv_lines
from daq.exports.tables import (
    EVERYTHING,
    Selection,
    environment_rows,
    is_simulated,
    overview_rows,
    point_rows,
    sample_columns,
    sample_names,
    selected_samples,
)
from daq.files.output import replacing
from daq.runs.stored import StoredRun
from daq.store.queries import Archive

_TIME_PLACES, _MM_PLACES = 9, 10
_LINES = 8192
"""So many are formatted at once: they fit the processor's cache."""


def _points(file: TextIO, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    rows, writer = point_rows(stored), csv.writer(file)
    writer.writerow([*next(rows), "simulated"])
    # A column outlives sorting and cutting, and a spreadsheet would translate "true".
    simulated = "yes" if is_simulated(stored) else "no"
    writer.writerows([*row, simulated] for row in rows)


def _samples(file: TextIO, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    names = sample_names(stored)
    csv.writer(file).writerow(names)
    places = [_TIME_PLACES if name == "time_s" else _MM_PLACES * name.endswith("_mm") for name in names]
    for excerpt in selected_samples(archive, stored, selection):
        columns = sample_columns(stored, excerpt)
        for start in range(0, len(excerpt.numbers), _LINES):
            file.write(csv_lines([column[start : start + _LINES] for column in columns], places).decode())


def _overview(file: TextIO, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    rows, writer = overview_rows(archive, stored, selection), csv.writer(file)
    writer.writerow(next(rows))
    for start_s, end_s, *numbers, min_mm, max_mm in rows:
        times = (f"{time_s:.{_TIME_PLACES}f}" for time_s in (start_s, end_s))
        extremes = ("" if mm is None else f"{mm:.{_MM_PLACES}f}" for mm in (min_mm, max_mm))
        writer.writerow([*times, *numbers, *extremes])


def _environment(file: TextIO, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    rows, writer = environment_rows(archive, stored), csv.writer(file)
    writer.writerow(next(rows))
    writer.writerows([time, f"{time_s:.6f}", *rest] for time, time_s, *rest in rows)


TABLES: dict[str, Callable[[TextIO, Archive, StoredRun, Selection], None]] = {
    "points": _points,
    "samples": _samples,
    "overview": _overview,
    "environment": _environment,
}


def write_csv(
    archive: Archive, stored: StoredRun, what: str, path: Path, selection: Selection = EVERYTHING
) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        TABLES[what](file, archive, stored, selection)
