"""HDF5 exports: the columns of the CSV tables with their units, and all that is known about the run."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path

import h5py
import numpy as np

from daq import __version__
from daq.acquisition.samples import Flag
from daq.config.sensors import unit_of
from daq.exports.hdf5_table import TEXT, Column, Table
from daq.exports.tables import (
    EVERYTHING,
    Rows,
    Selection,
    environment_rows,
    further_axes,
    is_simulated,
    overview_rows,
    point_rows,
    sample_columns,
    sample_names,
    selected_samples,
)
from daq.files.output import replacing
from daq.runs.result import summary
from daq.runs.stored import StoredRun
from daq.store.excerpts import is_gap
from daq.store.queries import Archive

FORMAT_VERSION = 1

_TEXTS = ("operator", "note", "stage_name", "stage_serial", "customer", "customer_city")
_COLUMNS = {
    "time": Column("", "UTC, in ISO 8601", TEXT),
    "time_s": Column("s", "Since the start of the run"),
    "target_mm": Column("mm", "The commanded position"),
    "cycle": Column("1", "The cycle of the test", np.int64),
    "direction": Column("", "Of the approach: up is the positive direction", TEXT),
    "deviation_nm": Column("nm", "Actual minus target, compensated"),
    "duration_s": Column("s", "Of the window that was averaged"),
    "first_sample": Column("1", "The number of the window's first sample", np.int64),
    "samples": Column("1", "How many samples were averaged", np.int64),
    "range_nm": Column("nm", "The range of the samples in the window"),
    "index_nm": Column("nm", "The correction for the refractive index"),
    "dead_path_nm": Column("nm", "The correction for the dead path"),
    "loop_nm": Column("nm", "The correction for the growth of the metrology loop"),
    "scale_nm": Column("nm", "The reduction to 20 degC"),
    "alarms": Column("", "The codes of the active alarms, with spaces between", TEXT),
    "instrument": Column("", "The instrument that was read; the columns of the others are NaN", TEXT),
    "refractometer_cycles": Column("1", "The refractometer's reading, in cycles of the laser"),
    "air_index": Column("1", "The refractive index by the rig's equation, without the refractometer"),
}
_SAMPLES = {
    "sample": Column("1", "The sample's number; a jump marks lost samples", np.int64),
    "time_s": _COLUMNS["time_s"],
    "live_position_mm": Column("mm", "As compensated during the run; NaN while the laser was not zeroed"),
    "flags": Column("1", "0 for a good sample, or a sum of flag_masks", np.uint8),
    "counts_per_cycle": Column("1", "The counts in one cycle of the laser", np.int64),
    "counts": Column("1", "The raw counts of the stage's axis", np.int64),
    "refractometer_counts": Column("1", "The raw counts of the refractometer's axis", np.int64),
}
_OVERVIEW = {
    "start_s": Column("s", "The time of the row's first sample, since the start of the run"),
    "end_s": Column("s", "When the sample after its last was due; for a gap, when the next came"),
    "first_sample": Column("1", "The number of the row's first sample", np.int64),
    "samples": Column("1", "How many consecutive samples the row stands for; 0 in a gap", np.int64),
    "flags": Column("1", "0, or every one of flag_masks that any of its samples has", np.uint8),
    "min_mm": Column("mm", "The lowest live position; NaN in a gap and for flagged samples"),
    "max_mm": Column("mm", "The highest live position; NaN in a gap and for flagged samples"),
}
_FLAGS = {Flag.NOT_ZEROED: "not_zeroed", Flag.BEAM: "beam_lost", Flag.STALE: "sensor_late_or_bad"}
_GAPS = {
    "row": Column("1", "The index, from 0, of the first row of /samples after the gap", np.int64),
    "lost_samples": Column("1", "The sample numbers that are missing; 0 if only the time jumps", np.int64),
    "start_s": Column("s", "When the next sample was due, since the start of the run"),
    "end_s": Column("s", "When the next sample came, since the start of the run"),
}


def _points(file: h5py.File, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    _fill(file, "points", point_rows(stored), _COLUMNS)


def _environment(file: h5py.File, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    columns = dict(_COLUMNS)
    for key, sensor in stored.rig.sensors.items():
        source = f"{sensor.instrument}, channel {sensor.channel}"
        columns[key] = Column(unit_of(key), f"{source}, calibrated; NaN if it was bad or not read")
        columns[f"{key}_raw"] = Column("ohm" if sensor.thermistor else unit_of(key), f"{source}, as sent")
    _fill(file, "environment", environment_rows(archive, stored), columns)


def _fill(file: h5py.File, name: str, rows: Rows, columns: Mapping[str, Column]) -> None:
    table = Table(file, name, {key: columns[key] for key in next(rows)})
    for row in rows:
        table.append(row)
    table.flush()


def _overview(file: h5py.File, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    _fill(file, "overview", overview_rows(archive, stored, selection), _OVERVIEW)
    _name_flags(file["overview/flags"])


def _name_flags(flags: h5py.Dataset) -> None:
    flags.attrs.update(flag_masks=np.array(list(_FLAGS), np.uint8), flag_meanings=" ".join(_FLAGS.values()))


def _samples(file: h5py.File, archive: Archive, stored: StoredRun, selection: Selection) -> None:
    columns = dict(_SAMPLES)
    for name in further_axes(stored):
        columns[f"{name}_counts"] = Column("1", f"The raw counts of the axis {name}", np.int64)
        columns[f"{name}_mm"] = Column("mm", "Since zeroing, compensated for the air; NaN while not zeroed")
    table = Table(file, "samples", {name: columns[name] for name in sample_names(stored)})
    _name_flags(table.group["flags"])
    gaps = Table(file, "gaps", _GAPS)
    rows, due, due_s = 0, 0, 0.0
    for excerpt in selected_samples(archive, stored, selection):
        numbers = excerpt.numbers
        # What comes before a range was left out, not lost.
        if (rows or selection.from_s is None) and is_gap(due, due_s, numbers.start, excerpt.start_s):
            gaps.append([rows, numbers.start - due, due_s, excerpt.start_s])
        rows, due, due_s = rows + len(numbers), numbers.stop, excerpt.end_s
        table.extend(sample_columns(stored, excerpt))
    table.flush()
    gaps.flush()


_WRITERS: dict[str, Callable[[h5py.File, Archive, StoredRun, Selection], None]] = {
    "points": _points,
    "samples": _samples,
    "overview": _overview,
    "environment": _environment,
}


def _metadata(archive: Archive, stored: StoredRun) -> dict[str, str | int]:
    run, about = stored.run, summary(stored.run)
    documents = {
        "run": about,
        "plan": run.plan,
        "configuration": stored.rig.model_dump(mode="json", exclude_none=True),
        "instruments": run.instruments,
        "result": stored.result,
        "events": [event.document() for event in archive.events(run.run_id)],
    }
    return {
        "format": "dmi-daq",
        "format_version": FORMAT_VERSION,
        **{key: about[key] or "" for key in ("run_id", "rig", "kind", "started_at", "ended_at")},
        "outcome": run.outcome or "unfinished",
        "revision": stored.revision,
        "simulated": int(is_simulated(stored)),
        "software_version": run.software_version,
        "exported_with": __version__,
        **{key: run.plan.get(key, "") for key in _TEXTS},
        **{f"{key}_json": json.dumps(value, ensure_ascii=False) for key, value in documents.items()},
    }


def write_hdf5(
    archive: Archive, stored: StoredRun, what: str, path: Path, selection: Selection = EVERYTHING
) -> None:
    # Through a Python file, a full disk is an OSError, and no lock is asked of a network drive.
    with (
        replacing(path) as scratch,
        scratch.open("w+b") as stream,
        h5py.File(stream, "w", rdcc_nbytes=0) as file,
    ):
        file.attrs.update(_metadata(archive, stored))
        file.attrs.update({key: value for key, value in vars(selection).items() if value is not None})
        _WRITERS[what](file, archive, stored, selection)
