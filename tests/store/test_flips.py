"""One flipped bit gives the same numbers or a named error, and costs no more than its record."""

import math
import sqlite3
import struct
import subprocess
import uuid
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from itertools import islice

import numpy as np
import pytest
import sqlalchemy as sa

from daq.config.site import DatabaseSettings
from daq.console.state.database import search
from daq.reports.sources import report_of_run
from daq.runs.stored import find_run, load_run
from daq.store import rows, schema, tallies
from daq.store.applying import apply, key_of
from daq.store.checksums import kind_of
from daq.store.damage import Damaged
from daq.store.database import Database, Malformed
from daq.store.inspection import inspect_database
from daq.store.overview import overview
from daq.store.queries import Archive
from daq.store.records import Write
from tests.store import flips
from tests.support.processes import dmi
from tests.support.servers import program

NOW = datetime(2026, 3, 1, tzinfo=UTC)
BOTH = pytest.mark.parametrize("archive", ["sqlite", "postgresql"], indirect=True)


@cache
def on_server(postgres):
    with closing(Database(DatabaseSettings(url=postgres.new_database()))) as database:
        database.prepare(create=True)
        with database.connect() as connection:
            apply(connection, [write for batch in flips.stored().batches for write in batch])
    return database.engine.url.database


@pytest.fixture
def archive(request, tmp_path):
    """The two runs of `flips.stored`. On PostgreSQL the first has no second revision, and numbers are sent rounded."""
    (tmp_path / "dmi.db").write_bytes(flips.stored().database)
    url = "dmi.db"
    if getattr(request, "param", None) == "postgresql":
        postgres, name = request.getfixturevalue("postgres"), f"copy_{uuid.uuid4().hex}"
        with closing(Database(DatabaseSettings(url=postgres.url("postgres")))) as server:
            options = server.engine.execution_options(isolation_level="AUTOCOMMIT")
            with options.connect() as connection:
                connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {on_server(postgres)}")
                connection.exec_driver_sql(f"ALTER DATABASE {name} SET extra_float_digits = 0")
        url = postgres.url(name)
    with closing(Database(DatabaseSettings(url=url, folder=tmp_path))) as database:
        yield Archive(database)


def sql(archive, statement):
    with archive.database.connect() as connection:
        assert connection.exec_driver_sql(statement).rowcount


def test_bits_flipped_in_the_file():
    """Each flip is judged as it is made. After the first ten it goes on until one has hit a record."""
    assert flips.NAMED in islice(flips.flip_database(100, seed=1), 10, None)


def test_bits_flipped_in_the_spool():
    assert flips.NAMED in islice(flips.flip_spool(100, seed=1), 4, None)


def other_value(column, value):
    """With one bit flipped."""
    match kind_of(column):
        case sa.JSON():
            return [value]
        case sa.Double():
            return math.nextafter(value, math.inf)
        case sa.DateTime():
            return value + timedelta(microseconds=1)
        case sa.LargeBinary():
            return value[:13] + bytes([value[13] ^ 1]) + value[14:]
        case sa.Text():
            return value[:-1] + chr(ord(value[-1:] or "0") ^ 64)
        case sa.Boolean():
            return not value
    return value ^ 1 << 20


@BOTH
def test_a_flip_in_any_column_of_any_table_is_noticed(archive):
    run = {"run_id": flips.stored().run_ids[0]}
    rest = {"checkpoints": {"state": {}}, "holds": {"reason": "x", "time": NOW}}
    rest["prunings"] = {"time": NOW, "samples": 5}
    archive.database.write([Write(table, run | row) for table, row in rest.items()])
    for table in schema.metadata.tables.values():
        with archive.database.connect() as connection:
            row = max(
                connection.execute(table.select()).mappings(), key=lambda row: -list(row.values()).count(None)
            )
        changes = [
            {one.name: other_value(one, row[one.name])} for one in table.c if row[one.name] is not None
        ]
        for change in [*changes, {"checksum": None}]:
            before, after = (
                [table.c[name] == values[name] for name in key_of(table)]
                for values in (row, {**row, **change})
            )
            with archive.database.connect() as connection:
                connection.execute(table.update().where(*before).values(change))
            with pytest.raises(Damaged):
                archive.rows(table, *after)
            with archive.database.connect() as connection:
                connection.execute(table.update().where(*after).values({name: row[name] for name in change}))
        assert len(archive.rows(table, *before)) == 1


@BOTH
def test_what_a_database_changes_on_the_way_is_no_damage(archive):
    key, zone = {"run_id": "odd\0\udc80"}, timezone(timedelta(hours=-3.5))
    documents = [{1: (-0.0, 1e300, np.float64(0.1), "\0\udc80é\\u0000")}, 1.0, -0.0, 1e22, "7", None, True]
    times_s = [-0.0, 5e-324, 3, np.float32(0.1), math.inf, 0.1 + 0.2, 1e22]
    writes = [
        Write("datums", key | {"state": state, "time_s": time_s, "snapshot": document})
        for state, (time_s, document) in enumerate(zip(times_s, documents, strict=True))
    ]
    block = {"first_sample": 0, "samples": 1, "time_s": -0.0, "rate_hz": 1, "counts_per_cycle": 1}
    block |= {"spans": [(1, 0, 0, None, None)], "counts": b"\0", "min_mm": math.nan, "max_mm": -0.0}
    hold = {"reason": "\u2028\U0001fae8", "time": datetime(1, 1, 2, tzinfo=zone)}
    archive.database.write([*writes, Write("blocks", key | block), Write("holds", key | hold)])
    inspection = inspect_database(archive.database)
    assert (list(inspection), inspection.checked > 150, inspection.unchecked) == ([], True, 0)


def test_a_dump_of_the_server_is_restored_whole(postgres):
    url, source = postgres.new_database(), postgres.url(on_server(postgres))
    dump = subprocess.run([program("pg_dump"), "-Fc", source], check=True, capture_output=True).stdout
    subprocess.run([program("pg_restore"), "-d", url], check=True, input=dump)
    with closing(Database(DatabaseSettings(url=url))) as database:
        assert (list(inspection := inspect_database(database)), inspection.checked > 150) == ([], True)


@BOTH
def test_a_record_that_vanishes_is_named(archive):
    first, second = flips.stored().run_ids
    for table, key, read in [
        ("points", "first_sample", archive.points),
        ("readings", "state", lambda run_id: list(archive.readings(run_id))),
        ("datums", "state", archive.datums),
        ("events", "seq", archive.events),
        ("blocks", "first_sample", lambda run_id: list(archive.blocks(run_id))),
        ("results", "revision", lambda run_id: load_run(archive, archive.run(run_id))),
    ]:
        for run_id, end in ((first, "max"), (second, "min")):
            own = f"FROM {table} WHERE run_id = '{run_id}'"
            sql(archive, f"DELETE {own} AND {key} = (SELECT {end}({key}) {own})")
            with pytest.raises(Damaged, match=f"of run {run_id}.* missing"):
                read(run_id)
        assert {(table, first), (table, second)} <= {
            (one.table, one.run_id) for one in inspect_database(archive.database)
        }


@BOTH
@pytest.mark.parametrize(
    "harm", ["DELETE FROM runs", "UPDATE runs SET rig = 'sin'", "UPDATE runs SET number = 0"]
)
def test_a_damaged_run_keeps_its_place_and_the_other_opens(archive, harm):
    first, second = flips.stored().run_ids
    sql(archive, f"{harm} WHERE run_id = '{second}'")
    with pytest.raises(Damaged, match=f"the description of run {second} is"):
        find_run(archive, "last", "sim")
    assert [(row["run_id"], row["outcome"]) for row in search(archive, "sim", "")] == [
        (second, "damaged"),
        (first, "completed"),
    ]
    assert load_run(archive, *archive.runs()).result["run_id"] == first


def test_an_update_does_not_hide_damage(archive):
    first, second = flips.stored().run_ids
    sql(archive, f"UPDATE runs SET kind = 'drift' WHERE run_id = '{first}'")
    archive.database.write(
        [Write("runs", {"run_id": one, "outcome": None}, update=True) for one in (first, second)]
    )
    assert [(run.run_id, run.outcome) for run in archive.runs()] == [(second, None)]


@BOTH
@pytest.mark.parametrize("harm", ["DELETE FROM blocks", "UPDATE blocks SET time_s = 99"])
def test_a_damaged_block_costs_only_its_own_samples(archive, harm):
    run_id = flips.stored().run_ids[0]
    _, before, block, after, *_ = archive.blocks(run_id)

    def middle(one):
        period = archive.period(run_id, *one.times_s()[[5, -5]])
        return [excerpt.counts.tolist() for excerpt in archive.excerpts(run_id, period.numbers)]

    beside, extent = [middle(before), middle(after)], archive.extent(run_id)
    sql(archive, f"{harm} WHERE run_id = '{run_id}' AND first_sample = {block.first_sample}")
    assert ([middle(before), middle(after)], archive.extent(run_id)) == (beside, extent)
    for read in (lambda: middle(block), lambda: list(overview(archive, run_id, 1))):
        with pytest.raises(
            Damaged, match=f"block that starts at sample {block.first_sample} of run {run_id}"
        ):
            read()
    report = report_of_run(archive, load_run(archive, archive.run(run_id)))
    assert report.digest.startswith("None, because the block that starts at sample")


def test_a_flip_in_the_index_of_outlines_gives_no_other_extreme(archive):
    run_id, path = flips.stored().run_ids[0], archive.database.path
    truth, data = list(overview(archive, run_id, 1)), bytearray(flips.stored().database)
    archive.database.close()
    with closing(sqlite3.connect(path)) as link:
        (page,) = link.execute("SELECT rootpage FROM sqlite_master WHERE name = 'blocks_outline'").fetchone()
    highest = struct.pack(">d", max(row.max_mm or 0 for row in truth))
    data[data.index(highest, (page - 1) * flips.PAGE, page * flips.PAGE) + 1] ^= 16
    path.write_bytes(data)
    with suppress(Damaged):  # unless SQLite takes the block's own extremes from that index too
        assert list(overview(archive, run_id, 1)) == truth
    assert any("the outline of the blocks" in one.message for one in inspect_database(archive.database))


def test_a_flip_in_the_number_of_the_schema_costs_nothing(archive):
    data = flips.stored().database
    for page in (2, 3):  # the table, and its index
        at = data.index(schema.REVISION.encode(), (page - 1) * flips.PAGE, page * flips.PAGE)
        archive.database.path.write_bytes(data[:at] + b"0002" + data[at + 4 :])
        archive.database.prepare(create=True)
        assert len(archive.runs()) == 2
        archive.database.close()


def test_a_row_that_fails_its_query_costs_no_other_even_beside_a_key_of_the_wrong_type(archive):
    sql(archive, "UPDATE datums SET run_id = x'1b' WHERE rowid = 1")

    @sa.event.listens_for(archive.database.engine, "before_cursor_execute")
    def malformed(_link, _cursor, statement, *_):
        if "datums.snapshot" in statement and "WHERE" not in statement:
            raise Malformed("database disk image is malformed")

    whole, damaged = rows.some(archive.database, schema.datums, {}, order=[schema.datums.c.run_id])
    assert (whole["run_id"], damaged.key["run_id"]) == (flips.stored().run_ids[1], r"b'\x1b'")


def test_reading_goes_on_through_pages_and_tallies(archive, monkeypatch):
    monkeypatch.setattr(tallies, "PART", 7)
    point = vars(archive.points(flips.stored().run_ids[0])[0]) | {"run_id": "long", "revision": 1}
    for start in range(0, 40, 4):
        archive.database.write(
            [Write("points", point | {"first_sample": k}) for k in range(start, start + 5)]
        )
    sql(archive, "DELETE FROM points WHERE run_id = 'long' AND first_sample = 9")
    assert [one.first_sample for one in archive.each_point("long", from_sample=16)] == list(range(16, 41))
    with pytest.raises(
        Damaged, match="1 of the 7 points of run long from sample 7 to 13 in revision 1 is missing"
    ):
        archive.points("long")
    monkeypatch.setattr("daq.store.inspection._PAGES", {"points": 3})
    sql(archive, "UPDATE points SET cycle = 77 WHERE run_id = 'long' AND first_sample BETWEEN 20 AND 29")
    found = [one.key.get("first_sample") for one in inspect_database(archive.database)]
    assert found == [*range(20, 30), None]


def test_the_commands_name_the_damage(archive, tmp_path):
    first, second = flips.stored().run_ids
    sql(archive, f"UPDATE runs SET plan = CAST(x'7bff' AS TEXT), started_at = 'x' WHERE run_id = '{second}'")
    listed = dmi("runs", cwd=tmp_path)
    assert (first in listed.stdout, f"run {second} is damaged" in listed.stderr) == (True, True)
    assert "`dmi database check`" in dmi("analyze", "last", cwd=tmp_path, status=1).stderr
