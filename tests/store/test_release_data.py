"""What the release stored has no checksums. It is read on a read-only folder, held against itself, and pruned."""

import os
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest
from alembic import command
from alembic.config import Config

from daq.config.site import DatabaseSettings
from daq.errors import DmiError
from daq.reports.sources import report_of_run
from daq.runs.reprocess import reprocess
from daq.runs.stored import load_run
from daq.store.damage import Damaged, Pruned
from daq.store.database import Database
from daq.store.inspection import inspect_database
from daq.store.overview import overview
from daq.store.queries import open_archive
from daq.store.records import Write
from tests.release import outputs

FIRST_COUNT = 12
"""Where a block's first count stands, which Zstandard's checksum does not cover."""


@cache
def dump(schema):
    with closing(sqlite3.connect(":memory:")) as link:
        link.executescript(Path(__file__).with_name(f"schema-{schema}.sql").read_text(encoding="utf-8"))
        return link.serialize()


def unpacked(folder, schema="0002"):
    (path := Path(folder, "dmi.db")).write_bytes(dump(schema))
    with closing(sqlite3.connect(path)) as link:
        link.execute("PRAGMA journal_mode = WAL")
    return DatabaseSettings(folder=Path(folder))


def flip_first_count(folder, first_sample):
    with closing(sqlite3.connect(folder / "dmi.db")) as link, link:
        where = f"WHERE first_sample = {first_sample}"
        counts = bytearray(link.execute(f"SELECT counts FROM blocks {where}").fetchone()[0])
        counts[FIRST_COUNT + 2] ^= 4
        link.execute(f"UPDATE blocks SET counts = ? {where}", (counts,))


def test_an_old_block_with_a_flipped_first_count_gives_no_revision(tmp_path):
    settings = unpacked(tmp_path)
    flip_first_count(tmp_path, 648)
    with open_archive(settings) as archive:
        (run,) = archive.runs()
        with pytest.raises(Damaged, match="no longer gives the point"):
            reprocess(archive, run.run_id)
        assert archive.next_revision(run.run_id) == 2


def test_an_old_block_is_held_against_its_extremes_and_its_neighbour(tmp_path):
    with open_archive(unpacked(tmp_path)) as archive:
        inspection, (run,) = inspect_database(archive.database), archive.runs()
        assert (list(inspection), inspection.checked, inspection.unchecked) == ([], 0, 129)
        blocks = list(archive.blocks(run.run_id))
        joined = next(
            block.first_sample
            for before, block in pairwise(blocks[4:])
            if before.spans[-1].state == block.spans[0].state
        )
        flip_first_count(tmp_path, joined)
        with archive.database.connect() as connection:
            connection.exec_driver_sql("UPDATE blocks SET max_mm = max_mm + 1e-7 WHERE first_sample = 648")
        assert [one.key["first_sample"] for one in inspect_database(archive.database)] == [648, joined]
        with pytest.raises(Damaged, match="sample 648"):
            list(archive.blocks(run.run_id))


def test_an_old_record_that_makes_no_sense_is_a_plain_error(tmp_path):
    settings = unpacked(tmp_path)
    with closing(sqlite3.connect(tmp_path / "dmi.db")) as link, link:
        link.execute("UPDATE results SET config = replace(config, 'wavelength_nm', 'wavelengtx_nm')")
    with pytest.raises(Damaged, match="without a checksum cannot be used"):
        everything(settings)


@contextmanager
def read_only(folder):
    """Root may write anywhere, so it is somebody else meanwhile."""
    me = os.geteuid()
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    os.seteuid(me or 65534)
    try:
        yield
    finally:
        os.seteuid(me)
        folder.chmod(0o700)


def everything(settings):
    with open_archive(settings) as archive:
        stored = load_run(archive, *archive.runs())
        found = list(inspect_database(archive.database))
        return report_of_run(archive, stored).digest, list(overview(archive, stored.run.run_id, 3)), found


@pytest.mark.parametrize("schema", ["0001", "0002", "0003"])
def test_a_closed_database_opens_in_a_read_only_folder(tmp_path, schema):
    truth = everything(unpacked(tmp_path, schema))
    with TemporaryDirectory(suffix=" #?%41") as name:
        settings = unpacked(name, schema)
        with read_only(Path(name)):
            assert everything(settings) == truth
            with open_archive(settings) as archive, pytest.raises(DmiError, match=r"only be read|readonly"):
                archive.database.write([Write("checkpoints", {"run_id": "r", "state": {}})])
        assert [path.name for path in Path(name).iterdir()] == ["dmi.db"]


def test_one_that_was_not_closed_is_not_read_without_its_log():
    with TemporaryDirectory() as name:
        settings = unpacked(name)
        Path(name, "dmi.db-wal").write_bytes(bytes(5000))
        with read_only(Path(name)), pytest.raises(DmiError, match="it was not closed, so copy it"):
            everything(settings)


def test_a_role_that_may_only_read_opens_a_server_of_an_earlier_schema(postgres):
    url = postgres.new_database()
    with closing(Database(DatabaseSettings(url=url))) as database, database.connect() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "daq.store:migrations")
        command.upgrade(config, "0002")
    with psycopg.connect(url) as link:
        link.execute(
            "INSERT INTO runs (run_id, rig, kind, boot_id, software_version, plan, config, instruments, started_at,"
            " simulated) VALUES ('r', 'sim', 'drift', 'b', '1', '{}', '{}', '{}', now(), true)"
        )
        link.execute(f"ALTER DATABASE {link.info.dbname} SET default_transaction_read_only = on")
    with open_archive(DatabaseSettings(url=url)) as archive:
        assert ([run.run_id for run in archive.runs()], list(archive.blocks("r"))) == (["r"], [])


def test_a_pruned_run_of_every_kind_keeps_its_report(tmp_path):
    with open_archive(DatabaseSettings(folder=outputs.unpack(tmp_path))) as archive:
        runs = {run.kind: run for run in archive.runs()}.values()
        note = {"time": datetime(2026, 3, 1, tzinfo=UTC), "samples": 1}
        archive.database.write([Write("prunings", {"run_id": run.run_id, **note}) for run in runs])
        with archive.database.connect() as connection:
            connection.exec_driver_sql("DELETE FROM blocks")
        assert len(runs) == 6
        for run in runs:
            report = report_of_run(archive, load_run(archive, run))
            assert (
                report.digest
                == f"None, because the raw samples of run {run.run_id} were pruned on 2026-03-01."
            )
            for read in (overview, reprocess, lambda archive, run_id: list(archive.excerpts(run_id))):
                with pytest.raises(Pruned):
                    read(archive, run.run_id)


@pytest.mark.parametrize("schema", ["0001", "0002"])
def test_reading_leaves_an_earlier_schema_as_it_is_and_writing_upgrades_it(tmp_path, schema):
    """A backup is the way back from an upgrade."""

    def stored_schema():
        with closing(sqlite3.connect(tmp_path / "dmi.db")) as link:
            return link.execute("SELECT version_num FROM alembic_version").fetchone()[0]

    with open_archive(unpacked(tmp_path, schema)) as archive:
        (run,) = archive.runs()
        assert report_of_run(archive, load_run(archive, run)).points
        assert stored_schema() == schema
        assert reprocess(archive, run.run_id)["revision"] == 2
        assert (stored_schema(), archive.runs()) == ("0003", [run])
