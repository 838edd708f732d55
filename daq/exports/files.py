"""An export in the format that its file's name asks for."""

from pathlib import Path

from daq.errors import InputError
from daq.exports.csv import TABLES, write_csv
from daq.exports.tables import EVERYTHING, Selection
from daq.kinds import kind_named
from daq.runs.stored import StoredRun, not_measured_here
from daq.store.queries import Archive

MEDIA_TYPES = {".csv": "text/csv", ".h5": "application/x-hdf5"}
SUFFIXES = tuple(MEDIA_TYPES)


def check_export(what: str, path: Path, selection: Selection = EVERYTHING) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {' or '.join(SUFFIXES)}")
    if what not in TABLES:
        raise InputError(f"--what: there is no {what!r}; choose from {', '.join(TABLES)}")
    if selection.has_range and what not in ("samples", "overview"):
        raise InputError(f"--from-s and --to-s are for --what samples or overview, not {what}")
    if selection.bins is not None and what != "overview":
        raise InputError(f"--bins is for --what overview, not {what}")


def write_export(
    archive: Archive, stored: StoredRun, what: str, path: Path, selection: Selection = EVERYTHING
) -> None:
    """`what` is points, samples, overview or environment. The file appears only once it is whole."""
    check_export(what, path, selection)
    if stored.run.imported and not (
        what == "points" and path.suffix.lower() == ".csv" and any(stored.points())
    ):
        raise InputError(
            f"{not_measured_here(stored.run)}; only a positioning test's points go to a .csv file"
        )
    if what == "points" and not kind_named(stored.run.kind).view.points_against:
        raise InputError(f"--what: a {stored.run.kind} test has no points; export its samples")
    if path.suffix.lower() == ".csv":
        write_csv(archive, stored, what, path, selection)
    else:
        from daq.exports.hdf5 import write_hdf5  # the library is slow to load

        write_hdf5(archive, stored, what, path, selection)
