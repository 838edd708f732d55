"""Any one second of a billion-sample run, and a min/max overview of all of it, on SQLite and on PostgreSQL."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from benchmarks.speed import flat_out, recorded
from benchmarks.speed.figure import Figure
from benchmarks.speed.flat_out import Played, require
from benchmarks.speed.startup import timed_dmi
from daq.cli import loop
from daq.config.site import DatabaseSettings
from daq.store import schema
from daq.store.database import Database
from daq.store.overview import Stretch, overview
from daq.store.queries import Archive, open_archive
from daq.store.records import Write
from tests.support.servers import Postgres

_TARGET_S, _RIGHT_MM = 0.5, 1e-7
_SECONDS, _OVERVIEWS = 10, 3


def measure(folder: Path, quick: bool = False) -> list[Figure]:
    (folder := folder.absolute() / "reading").mkdir()
    with recorded.playing() as port:
        played = loop.run(flat_out.record(port, folder, samples=1e7 if quick else 1e9))
    return figures(played, folder, bins=10 if quick else 1000)


def figures(played: Played, folder: Path, bins: int) -> list[Figure]:
    path = played.settings.folder / "dmi.db"
    with open_archive(played.settings) as archive:
        rows = list(overview(archive, played.run_id, bins))
    _check_overview(played, rows)
    found = [
        Figure("Samples in the run that is read", played.samples, "samples"),
        *_queries(played, rows, bins, "SQLite, not cached", partial(_drop_from_cache, path)),
    ]
    _load_into_cache(path)
    found += [*_queries(played, rows, bins, "SQLite, cached"), *_commands(played, rows, bins, folder)]
    with Postgres() as server:
        settings = DatabaseSettings(url=server.new_database(), folder=folder)
        _copy_blocks(played.settings, settings)
        return [*found, *_queries(replace(played, settings=settings), rows, bins, "PostgreSQL")]


def _queries(
    played: Played, rows: list[Stretch], bins: int, where: str, before: Callable[[], None] = lambda: None
) -> Iterator[Figure]:
    """The slowest of each kind. Each query opens the database anew, within its time."""

    def timed(query: Callable[[Archive], Any]) -> tuple[float, Any]:
        before()
        began_s = time.perf_counter()
        with open_archive(played.settings) as archive:
            answer = query(archive)
        return time.perf_counter() - began_s, answer

    seconds = []
    for from_s in np.linspace(rows[0].start_s + 0.05, rows[-1].end_s - 1.05, _SECONDS).tolist():
        taken_s, columns = timed(partial(_one_second, run_id=played.run_id, from_s=from_s))
        _check_second(played, from_s, rows[0].start_s, *columns)
        seconds.append(taken_s)
    yield Figure(f"Any one second ({where})", max(seconds), "s", at_most=_TARGET_S)
    tries = [timed(lambda archive: list(overview(archive, played.run_id, bins))) for _ in range(_OVERVIEWS)]
    require(all(answer == rows for _, answer in tries), "extremes", 0)
    yield Figure(
        f"Overview in {bins} bins ({where})", max(taken for taken, _ in tries), "s", at_most=_TARGET_S
    )


def _commands(played: Played, rows: list[Stretch], bins: int, folder: Path) -> Iterator[Figure]:
    export = ("export", played.run_id, "--database", played.settings.folder / "dmi.db", "--what")
    middle_s = round(rows[-1].end_s / 2)
    second = ("samples", "--from-s", str(middle_s), "--to-s", str(middle_s + 1))
    for what, options, name in (
        ("one second", second, "second.csv"),
        ("one second", second, "second.h5"),
        ("the overview", ("overview", "--bins", str(bins)), "overview.csv"),
    ):
        seconds, _ = timed_dmi(folder, 3, *export, *options, "-o", name)
        yield Figure(f"The whole `dmi export` of {what} to {Path(name).suffix}", seconds, "s")


def _one_second(archive: Archive, run_id: str, from_s: float) -> list[Any]:
    numbers = archive.period(run_id, from_s, from_s + 1).numbers
    parts = [(one.times_s(), one.counts[0], one.positions_mm()) for one in archive.excerpts(run_id, numbers)]
    return [numbers, *map(np.concatenate, zip(*parts, strict=True))]


def _check_second(played: Played, from_s: float, origin_s: float, numbers: range, *columns: Any) -> None:
    times_s, counts, positions_mm = columns
    first = numbers.start
    require(abs(len(numbers) - recorded.RATE_HZ) <= 1 and 0 <= times_s[0] - from_s < 1.1e-6, "range", first)
    true_s = origin_s + np.arange(first, numbers.stop) / recorded.RATE_HZ
    require(np.abs(times_s - true_s).max() < 0.1 / recorded.RATE_HZ, "times", first)
    require((counts == recorded.counts_sent(played.first + first, len(numbers))).all(), "counts", first)
    true_mm = np.concatenate([position(sent) for sent, position in _sent(played, first, numbers.stop)])
    require(np.abs(positions_mm - true_mm).max() < _RIGHT_MM, "positions", first)


def _check_overview(played: Played, rows: list[Stretch]) -> None:
    """Every sample that was sent enters this."""
    due = 0
    for row in rows:
        require(row.first_sample == due and row.samples and not row.flags, "rows", due)
        parts = _sent(played, due, row.end_sample)
        true_mm = np.array([position(np.array([sent.min(), sent.max()])) for sent, position in parts])
        errors_mm = np.array([row.min_mm, row.max_mm]) - [true_mm.min(), true_mm.max()]
        require(np.abs(errors_mm).max() < _RIGHT_MM, "extremes", due)
        due = row.end_sample
    require(due == played.samples, "number of samples", due)


def _sent(played: Played, first: int, end: int) -> Iterator[tuple[Any, Callable[[Any], Any]]]:
    """The counts that were sent under each weather reading, and their true position as a function."""
    starts, seconds = np.array(played.readings).T
    at_zero = recorded.index_in(int(seconds[np.searchsorted(starts, played.first) - 1]))
    edges = np.clip([*starts - played.first, end], first, end)
    for at in np.flatnonzero(np.diff(edges)):
        index = recorded.index_in(int(seconds[at]))
        position = partial(recorded.position_mm, zero=played.zero, index=index, zero_index=at_zero)
        yield recorded.counts_sent(played.first + edges[at], edges[at + 1] - edges[at]), position


def _drop_from_cache(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _load_into_cache(path: Path) -> None:
    with path.open("rb") as file:
        while file.read(1 << 22):
            pass


def _copy_blocks(source: DatabaseSettings, target: DatabaseSettings) -> None:
    database = Database(target)
    database.prepare(create=True)
    with open_archive(source) as archive, archive.database.connect() as connection:
        for page in connection.execute(sa.select(schema.blocks)).mappings().partitions(100):
            database.write([Write("blocks", dict(row)) for row in page])
    database.close()
