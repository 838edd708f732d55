"""An export in the format that its file's name asks for."""

from pathlib import Path

from daq.errors import InputError
from daq.exports.csv import TABLES, write_csv
from daq.runs.stored import StoredRun
from daq.store.queries import Archive

MEDIA_TYPES = {".csv": "text/csv", ".h5": "application/x-hdf5"}
SUFFIXES = tuple(MEDIA_TYPES)


def check_export(what: str, path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {' or '.join(SUFFIXES)}")
    if what not in TABLES:
        raise InputError(f"--what: there is no {what!r}; choose from {', '.join(TABLES)}")


def write_export(archive: Archive, stored: StoredRun, what: str, path: Path) -> None:
    """`what` is points, samples or environment. The file appears only once it is whole."""
    check_export(what, path)
    if what == "points" and not stored.run.has_deviations:
        raise InputError(f"--what: a {stored.run.kind} test has no points; export its samples")
    if path.suffix.lower() == ".csv":
        write_csv(archive, stored, what, path)
    else:
        from daq.exports.hdf5 import write_hdf5  # the library is slow to load

        write_hdf5(archive, stored, what, path)
