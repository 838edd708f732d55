"""The columns of further axes follow the rig that measured, whatever a later revision was computed with."""

import csv
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from daq.exports.files import write_export
from daq.exports.tables import Selection
from daq.runs.stored import StoredRun
from daq.store import codec
from daq.store.database import Database
from daq.store.queries import Archive
from daq.store.records import Run, Span, Write
from tests.support.lab import make_rig, make_site

AXES = {"a_yaw": {"axis": 6, "fold": 2}, "b_pitch": {"axis": 5, "fold": 2}}
WANTED = {
    "counts": [2, 3, 4],
    "refractometer_counts": [7, 7, 7],
    "b_pitch_counts": [20, 30, 40],
    "b_pitch_mm": [np.nan, 1.0, 6.0],
    "a_yaw_counts": [-200, -300, -400],
    "a_yaw_mm": [np.nan, 2.0, -23.0],
}


@pytest.mark.parametrize("tracked", [True, False])
def test_their_counts_and_displacements_are_exported(tmp_path, tracked):
    wanted = {key: values for key, values in WANTED.items() if tracked or "refractometer" not in key}
    config = make_rig().model_dump(exclude_none=True, exclude={"refractometer"}) | {"axes": AXES}
    config |= {"refractometer": {"axis": 4, "fold": 2, "length_mm": 100.0}} if tracked else {}
    run = Run("r", "bench", "drift", "boot", datetime(2026, 3, 1, tzinfo=UTC), True, "1", {}, config, {})
    counts = np.array([[0, *values] for key, values in wanted.items() if key.endswith("counts")])
    spans = [Span(2, 1, 1, None, None), Span(2, 2, 0, 9.0, 1.0, None, [(1.0, 0.5), (2.0, 0.25)])]
    row = {"run_id": "r", "first_sample": 0, "samples": 4, "time_s": 0.0, "rate_hz": 1.0, "spans": spans}
    database = Database(make_site(tmp_path).database)
    database.prepare(create=True)
    database.write([Write("blocks", row | {"counts_per_cycle": 1024, "counts": codec.encode(counts)})])
    stored = StoredRun(run, 2, make_rig(), {}, Archive(database))
    for name in ("a.csv", "a.h5"):
        write_export(stored.archive, stored, "samples", tmp_path / name, Selection(from_s=1))
    database.close()
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    with h5py.File(tmp_path / "a.h5") as file:
        assert list(rows[0])[5:] == list(file["samples"])[5:] == list(wanted)
        for key, values in wanted.items():
            assert np.array_equal([float(row[key] or "nan") for row in rows], values, equal_nan=True)
            assert np.array_equal(file["samples"][key], values, equal_nan=True)
