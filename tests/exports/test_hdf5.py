"""A long synthetic run in a real database, whose every sample follows from its number."""

import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from daq.errors import DmiError, InputError
from daq.exports.files import write_export
from daq.runs.stored import StoredRun
from daq.store import codec
from daq.store.database import Database
from daq.store.queries import Archive
from daq.store.records import Run, Span, Write
from tests.support.lab import make_rig, make_site

SIZE, BLOCKS, RATE_HZ = 10_000, 300, 50_000.0
LOST, RESTART, DOWN_S = 7, 200, 60


def _block(number):
    first = number * SIZE
    counts = 2**55 + 3 * np.arange(first, first + SIZE)
    spans = [Span(100, 1, 3, None, None), Span(SIZE - 100, 1, 0, (first + 100) * 3e-6, 1e-6)]
    return {
        "run_id": "long",
        "first_sample": first,
        "samples": SIZE,
        "time_s": first / RATE_HZ + DOWN_S * (number >= RESTART),
        "rate_hz": RATE_HZ,
        "counts_per_cycle": 1024,
        "spans": spans,
        "counts": codec.encode(counts[None, :]),
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    database = Database(make_site(tmp_path_factory.mktemp("long")).database)
    database.prepare(create=True)
    run = Run("long", "bench", "drift", "boot", datetime(2026, 3, 1, tzinfo=UTC), False, "0.0.1", {}, {}, {})
    blocks = [Write("blocks", _block(number)) for number in range(BLOCKS) if number != LOST]
    database.write([Write("runs", vars(run)), *blocks])
    yield StoredRun(run, 1, make_rig(), {}, Archive(database))
    database.close()


def test_millions_of_samples_come_out_exact_in_flat_memory(stored, tmp_path):
    write_export(stored.archive, stored, "points", tmp_path / "none.h5")
    tracemalloc.start()
    try:
        write_export(stored.archive, stored, "samples", tmp_path / "all.H5")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4e6, "a single column is 24 MB"
    numbers = np.delete(np.arange(BLOCKS * SIZE), np.s_[LOST * SIZE : (LOST + 1) * SIZE])
    flagged = numbers % SIZE < 100
    with h5py.File(tmp_path / "all.H5") as file, h5py.File(tmp_path / "none.h5") as empty:
        samples = file["samples"]
        assert np.array_equal(samples["sample"], numbers)
        assert np.array_equal(samples["counts"], 2**55 + 3 * numbers)
        assert np.array_equal(samples["flags"], 3 * flagged)
        times_s = numbers / RATE_HZ + DOWN_S * (numbers >= RESTART * SIZE)
        assert np.allclose(samples["time_s"], times_s, rtol=0, atol=1e-12)
        positions_mm = np.where(flagged, np.nan, numbers * 3e-6)
        assert np.allclose(samples["live_position_mm"], positions_mm, rtol=0, atol=1e-12, equal_nan=True)
        assert {key: column[:].round(6).tolist() for key, column in file["gaps"].items()} == {
            "row": [70_000, 1_990_000],
            "lost_samples": [10_000, 0],
            "start_s": [1.4, 40.0],
            "end_s": [1.6, 100.0],
        }
        assert samples["flags"].attrs["flag_masks"].tolist() == [1, 2, 4]
        assert samples["flags"].attrs["flag_meanings"].split()[1] == "beam_lost"
        assert (file.attrs["outcome"], file.attrs["software_version"]) == ("unfinished", "0.0.1")
        assert empty["points/deviation_nm"].shape == (0,)


def test_a_failure_midway_leaves_the_old_file(stored, tmp_path):
    class Failing(Archive):
        def blocks(self, run_id, *_):
            yield from super().blocks(run_id, 0, 5 * SIZE)
            raise DmiError("the database went away")

    (path := tmp_path / "run.h5").write_bytes(b"old")
    with pytest.raises(DmiError, match="went away"):
        write_export(Failing(stored.archive.database), stored, "samples", path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_full_disk_is_one_clear_error(stored, tmp_path):
    """A limit on the size of files stands in for the disk, in a process of its own."""
    script = """
import resource, sys
from pathlib import Path
from daq.cli.options import locate
from daq.errors import DmiError
from daq.exports.files import write_export
from daq.runs.stored import StoredRun
from daq.store.queries import open_archive
from tests.support.lab import make_rig

with open_archive(locate(None, None, sys.argv[1]).site.database) as archive:
    stored = StoredRun(archive.run("long"), 1, make_rig(), {}, archive)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))
    try:
        write_export(archive, stored, "samples", Path(sys.argv[2]))
    except DmiError as error:
        print(error)
"""
    arguments = [sys.executable, "-c", script, stored.archive.database.name, tmp_path / "run.h5"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "run.h5: cannot be written: File too large" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("what", "name", "words"),
    [("points", "a.xls", ".csv or .h5"), ("all", "a.h5", "choose from"), ("points", "no/a.h5", "no folder")],
)
def test_bad_requests(stored, tmp_path, what, name, words):
    with pytest.raises(InputError, match=words):
        write_export(stored.archive, stored, what, tmp_path / name)
