"""Ranges and overviews of random runs with gaps, restarts and flags, against every sample looked at in turn."""

import csv
from datetime import UTC, datetime
from itertools import pairwise
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from daq.config.site import DatabaseSettings
from daq.errors import InputError
from daq.exports.files import write_export
from daq.exports.tables import Selection
from daq.runs.stored import StoredRun
from daq.store import codec, schema
from daq.store.database import Database
from daq.store.overview import overview
from daq.store.queries import Archive
from daq.store.records import Run, Span, Write
from tests.support.lab import make_rig

RATE_HZ, LONGEST, MM_PER_COUNT = 128.0, 30, 2.0**-10
"""Powers of two, so that the truth is exact."""
SEEDS = range(3)


def random_run(seed):
    """The rows, and the truth: the number, time, position and flags of each sample, and whether a gap precedes it."""
    random, rows, truth = np.random.default_rng(seed), [], []
    first, time_s = 0, -0.25
    for _ in range(60):
        lost, down_s = [(0, 0), (int(random.integers(1, 90)), 0), (0, 3)][
            random.choice(3, p=[0.85, 0.1, 0.05])
        ]
        first, time_s = first + lost, time_s + lost / RATE_HZ + down_s
        sizes = random.integers(1, LONGEST // 3 + 1, random.integers(1, 4)).tolist()
        flags = random.choice([0, 1, 3, 4], len(sizes), p=[0.8, 0.05, 0.05, 0.1]).tolist()
        counts = random.integers(-(10**6), 10**6, sum(sizes))
        each_flags, each_mm = np.repeat(flags, sizes), counts * MM_PER_COUNT
        spans = [
            Span(size, 1, flag, *((None, None) if flag & 1 else (each_mm[at], MM_PER_COUNT)))
            for size, flag, at in zip(sizes, flags, np.cumsum([0, *sizes]), strict=False)
        ]
        good_mm = each_mm[each_flags == 0].tolist()
        row = {"run_id": f"r{seed}", "first_sample": first, "samples": len(counts), "time_s": time_s}
        row |= {"rate_hz": RATE_HZ, "counts_per_cycle": 1024, "spans": spans}
        row |= {"min_mm": min(good_mm, default=None), "max_mm": max(good_mm, default=None)}
        rows.append(row | {"counts": codec.encode(counts[None, :])})
        for k, (mm, flag) in enumerate(zip(each_mm, each_flags, strict=True)):
            gap = k == 0 and bool(lost or down_s)
            truth.append((first + k, time_s + k / RATE_HZ, np.nan if flag & 1 else mm, flag, gap))
        first, time_s = first + len(counts), time_s + len(counts) / RATE_HZ
    return rows, np.rec.fromrecords(truth, names="number,time_s,mm,flags,gap")


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def archive(request, tmp_path_factory):
    """Run r0 was stored under schema 0001, and the others after the upgrade."""
    url = "dmi.db" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    database = Database(DatabaseSettings(url=url, folder=tmp_path_factory.mktemp("overview")))
    with database.connect() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "daq.store:migrations")
        command.upgrade(config, "0001")
        old = sa.Table("blocks", sa.MetaData(), autoload_with=connection)
        connection.execute(old.insert(), random_run(0)[0])
    database.prepare(create=False)
    database.write([Write("blocks", row) for seed in SEEDS[1:] for row in random_run(seed)[0]])
    yield Archive(database)
    database.close()


def ranges(seed, truth):
    """Open ends, ends on a sample and between samples, and ends beyond the run."""
    random = np.random.default_rng(seed)
    pairs = [np.sort(random.choice(truth.time_s, 2, replace=False)) + shift for shift in (0, 0, -0.001)]
    middle_s = float(truth.time_s[len(truth) // 2])
    asked = [(None, None), (None, middle_s), (middle_s, 1e9), (middle_s, middle_s + 1e-6)]
    for from_s, to_s in [*asked, *(pair.tolist() for pair in pairs)]:
        inside = (from_s is None or truth.time_s >= from_s) & (to_s is None or truth.time_s < to_s)
        yield from_s, to_s, truth[np.broadcast_to(inside, len(truth))]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_range_holds_just_its_samples(archive, seed):
    for from_s, to_s, wanted in ranges(seed, random_run(seed)[1]):
        found = list(archive.excerpts(f"r{seed}", archive.period(f"r{seed}", from_s, to_s).numbers))
        assert [number for one in found for number in one.numbers] == wanted.number.tolist()
        assert np.array_equal(np.hstack([one.times_s() for one in found]), wanted.time_s)
        assert np.array_equal(np.hstack([one.positions_mm() for one in found]), wanted.mm, equal_nan=True)
        assert np.array_equal(np.hstack([one.flags() for one in found]), wanted["flags"])


@pytest.mark.parametrize("bins", [1, 12, 5000])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_overview_tells_the_truth_and_bridges_nothing(archive, seed, bins):
    for from_s, to_s, wanted in list(ranges(seed, random_run(seed)[1]))[:: 1 if bins == 12 else 3]:
        rows, done = list(overview(archive, f"r{seed}", bins, from_s, to_s)), 0
        width_s = (wanted.time_s[-1] + 1 / RATE_HZ - wanted.time_s[0]) / bins
        for before, row in pairwise([None, *rows]):
            if not row.samples:
                assert row[:2] == (before.end_s, wanted.time_s[done])
                assert (row.min_mm, row.max_mm) == (None, None)
                continue
            part, done = wanted[done : done + row.samples], done + row.samples
            assert row[:3] == (part.time_s[0], part.time_s[-1] + 1 / RATE_HZ, part.number[0])
            assert not part.gap[1:].any()
            assert before is None or part.gap[0] == (before.samples == 0)
            assert row.flags == np.bitwise_or.reduce(part["flags"])
            assert part["flags"].all() or not row.flags
            assert row[-2:] == ((None, None) if row.flags else (part.mm.min(), part.mm.max()))
            assert part.time_s[-1] - part.time_s[0] < width_s + min(width_s, LONGEST / RATE_HZ)
        assert done == len(wanted)
        assert len(rows) <= bins + 2 * wanted.gap[1:].sum() + np.diff(wanted["flags"] > 0).sum()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_coarse_overview_reads_only_the_blocks_that_are_flagged_in_part(archive, seed, monkeypatch):
    decoded, decode = [], codec.decode
    monkeypatch.setattr(codec, "decode", lambda data, n: decoded.append(bytes(data)) or decode(data, n))
    list(overview(archive, f"r{seed}", 10))
    mixed = [row for row in random_run(seed)[0] if len({bool(span.flags) for span in row["spans"]}) == 2]
    assert decoded == [row["counts"] for row in mixed]


def test_new_blocks_carry_their_flags(archive):
    query = sa.select(schema.blocks.c.flags).where(schema.blocks.c.run_id == "r1").order_by("first_sample")
    with archive.database.connect() as connection:
        stored = connection.scalars(query).all()
    assert stored == [np.bitwise_or.reduce([span.flags for span in row["spans"]]) for row in random_run(1)[0]]


def export(archive, what, path, **selection):
    run = Run("r1", "bench", "drift", "boot", datetime(2026, 3, 1, tzinfo=UTC), False, "1", {}, {}, {})
    write_export(archive, StoredRun(run, 1, make_rig(), {}, archive), what, path, Selection(**selection))
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return SimpleNamespace(**{key: column[:] for key, column in file[what].items()})
    names, *rows = csv.reader(path.read_text().splitlines())
    columns = np.array([[float(cell or "nan") for cell in row] for row in rows]).T
    return SimpleNamespace(**dict(zip(names, columns, strict=True)))


@pytest.mark.parametrize("suffix", [".csv", ".h5"])
def test_exports_of_a_range(archive, tmp_path, suffix):
    truth, path = random_run(1)[1], tmp_path / f"out{suffix}"
    wanted = truth[(truth.time_s >= 2) & (truth.time_s < 12)]
    samples = export(archive, "samples", path, from_s=2, to_s=12)
    assert np.array_equal(samples.sample, wanted.number)
    assert np.array_equal(samples.time_s, wanted.time_s)
    assert np.array_equal(samples.live_position_mm, wanted.mm, equal_nan=True)
    if suffix == ".h5":
        with h5py.File(path) as file:
            assert file["gaps/row"][:].tolist() == (np.flatnonzero(wanted.gap[1:]) + 1).tolist() != []
            assert (file.attrs["from_s"], file.attrs["to_s"]) == (2, 12)
    rows = export(archive, "overview", path, from_s=2, to_s=12, bins=5)
    assert rows.samples.sum() == len(wanted)
    assert np.array_equal(np.isnan(rows.min_mm), (rows.samples == 0) | (rows.flags > 0))
    good_mm = wanted.mm[wanted["flags"] == 0]
    assert (np.nanmin(rows.min_mm), np.nanmax(rows.max_mm)) == (good_mm.min(), good_mm.max())


def test_bad_and_empty_ranges_leave_no_file(archive, tmp_path):
    truth = random_run(1)[1]
    after_gap_s = float(truth.time_s[1:][truth.gap[1:]][0])
    for what, selection, words in [
        ("samples", {"from_s": 2, "to_s": 2}, "2 s is not after --from-s"),
        ("samples", {"from_s": float("nan")}, "--from-s: give a number"),
        ("samples", {"from_s": 1e4}, r"no samples from 10000 s; it has them from -?[\d.]+ s to [\d.]+ s$"),
        ("overview", {"to_s": -5}, "no samples up to -5 s"),
        ("overview", {"from_s": after_gap_s - 0.01, "to_s": after_gap_s}, "a gap"),
        ("overview", {"bins": 0}, "--bins: give a number from 1"),
        ("samples", {"bins": 5}, "--bins is for"),
        ("environment", {"to_s": 0}, "--to-s are for"),
    ]:
        with pytest.raises(InputError, match=words):
            export(archive, what, tmp_path / "out.csv", **selection)
    with pytest.raises(InputError, match="has no stored samples"):
        overview(archive, "another", from_s=1)
    assert not list(tmp_path.iterdir())
