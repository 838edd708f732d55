"""`dmi database backup`, and restoring as docs/upkeep.md says."""

import json
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError
from daq.runs.replay import replay
from daq.store.database import Database
from daq.store.queries import open_archive
from daq.store.records import Write
from daq.store.spool import Spool
from daq.upkeep import backup, pg_dump, spools
from daq.upkeep.backup import back_up
from tests.release import outputs
from tests.support.lab import open_lab
from tests.support.servers import program
from tests.upkeep.stock import add_run, address, blocks_by_run, contents, dmi, new_database, sql

PAGE = (Path(__file__).parents[2] / "docs" / "upkeep.md").read_text(encoding="utf-8")


def opened(url):
    return closing(Database(DatabaseSettings(url=str(url))))


def files(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith("dmi.db")}


async def test_a_backup_from_the_middle_of_a_run_holds_it_so_far_and_the_run_goes_on(tmp_path):
    async with open_lab(tmp_path) as lab:
        run_id = await lab.start(after_points=2, targets_mm=[1, 2], cycles=1)
        dmi("database", "backup", "copy.db", cwd=tmp_path)
        await lab.completes_right(run_id, points=4)
        with lab.archive() as live, open_archive(DatabaseSettings(url="copy.db", folder=tmp_path)) as copy:
            assert copy.points(run_id) == replay(copy, run_id, lab.rig) == live.points(run_id)[:2]
    assert files(tmp_path) == {"copy.db"}


def test_a_restored_file_takes_writes_in_the_middle_of_its_own_backup(sqlite, tmp_path, monkeypatch):
    add_run(sqlite, "a", blocks=300)
    back_up(sqlite, tmp_path / "restored.db")
    usage, written = shutil.disk_usage, []

    def write(folder):
        with closing(sqlite3.connect(tmp_path / "restored.db", timeout=0)) as link, link:
            link.execute("UPDATE alembic_version SET version_num = version_num")
        written.append(any(tmp_path.glob("*.part")))
        return usage(folder)

    monkeypatch.setattr(shutil, "disk_usage", write)
    with opened(tmp_path / "restored.db") as restored:
        assert back_up(restored, tmp_path / "again.db").findings.checked > 300
    assert any(written)


def test_a_dump_restores_to_the_same_rows_and_its_password_is_on_no_command_line(
    server, postgres, tmp_path, monkeypatch
):
    add_run(server, "a")
    popen, commands = subprocess.Popen, []
    monkeypatch.setattr(
        subprocess, "Popen", lambda words, **how: commands.append(words) or popen(words, **how)
    )
    url = server.settings.url.get_secret_value()
    for spelling in (url, url.replace(f":{postgres.password}", "") + f"?password={postgres.password}"):
        with opened(spelling) as source:
            assert back_up(source, tmp_path / "dmi.dump", overwrite=True).findings.ok
    assert len(commands) == 4
    assert postgres.password not in str(commands)
    empty = postgres.new_database()
    documented = shlex.split(re.search("^pg_restore (.*)", PAGE, re.M)[1])
    arguments = [f"--dbname={empty}" if word.startswith("--dbname") else word for word in documented]
    subprocess.run([program("pg_restore"), *arguments], cwd=tmp_path, check=True)
    with opened(empty) as restored:
        assert contents(restored) == contents(server)
        add_run(restored, "b")
        assert sql(restored, "SELECT run_id FROM runs ORDER BY number") == [("a",), ("b",)]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [("cut", "pg_restore: error"), ("--exclude-table-data=blocks", "no rows of public.blocks")],
)
def test_a_dump_that_is_not_whole_is_not_kept(server, tmp_path, monkeypatch, spoil, words):
    add_run(server, "a")
    running = pg_dump._running

    def spoiling(command, *rest):
        if spoil == "cut" and "--file=-" in command:
            (part := Path(command[-1])).write_bytes(part.read_bytes()[:-300])
        return running([*command, spoil] if spoil != "cut" and "--no-password" in command else command, *rest)

    monkeypatch.setattr(pg_dump, "_running", spoiling)
    with pytest.raises(DmiError, match=words):
        back_up(server, tmp_path / "dmi.dump")
    assert files(tmp_path) == set()


def test_a_server_that_refuses_or_lacks_its_tools_is_named_without_the_password(server, postgres, tmp_path):
    url = address(server)[1]
    said = dmi(
        "database", "backup", "x", "--database", url.replace("s3cret", "wr0ng"), cwd=tmp_path, status=1
    )
    assert ("authentication failed" in said.stderr, "wr0ng" in said.stderr) == (True, False)
    said = dmi("database", "backup", "x", "--database", f"{url}?sslpassword=k3y", cwd=tmp_path, status=2)
    assert ("service file" in said.stderr, "k3y" in said.stderr) == (True, False)
    with pytest.raises(DmiError, match="install PostgreSQL's client programs"):
        pg_dump._program("pg_nonesuch")


def test_a_spool_that_is_not_sent_gets_a_warning_and_one_that_is_being_sent_gets_none(tmp_path, monkeypatch):
    settings, batch = DatabaseSettings(folder=tmp_path), [Write("trend", {})]
    with closing(Spool(tmp_path / "spool-rig.db")) as spool:
        spool.append(batch)
        with monkeypatch.context() as patch:
            patch.setattr(spools, "PATIENCE_S", 0)
            assert "spool-rig.db holds data that has not reached the server" in spools.unshipped(settings)[0]
        monkeypatch.setattr(spools, "PATIENCE_S", 60)
        monkeypatch.setattr(spools.time, "sleep", lambda _: (spool.drop(1), spool.append(batch)))
        assert (spools.unshipped(settings), spool.size > 0) == ([], True)


def test_the_command_warns_of_a_spool_that_it_cannot_read(server, tmp_path):
    (tmp_path / "spool-rig.db").write_text("no database" * 100)
    said = dmi("database", "backup", "-o", "dmi.dump", "--json", *address(server), cwd=tmp_path)
    assert "Do not delete it" in said.stderr
    assert "spool-rig.db cannot be read" in json.loads(said.stdout)["warnings"][0]


def test_no_file_is_replaced_unasked_and_the_database_never(sqlite, tmp_path, monkeypatch):
    (old := tmp_path / "old.db").write_text("mine")
    assert "--overwrite" in dmi("database", "backup", old, cwd=tmp_path, status=2).stderr
    (tmp_path / "link.db").symlink_to("dmi.db")
    (tmp_path / "busy.db-wal").touch()
    for name in ("dmi.db", "dmi.db-wal", "link.db", "busy.db", ".", "no/folder.db"):
        with pytest.raises(InputError):
            back_up(sqlite, tmp_path / name, overwrite=True)
    with monkeypatch.context() as patch:
        patch.setattr(backup, "_sync", lambda *_: (tmp_path / "late.db").write_text("mine"))
        with pytest.raises(InputError, match="already there"):
            back_up(sqlite, tmp_path / "late.db")
    assert (old.read_text(), (tmp_path / "late.db").read_text()) == ("mine", "mine")
    back_up(sqlite, old, overwrite=True)
    assert old.read_bytes().startswith(b"SQLite format 3")


def test_a_copy_with_damage_does_not_replace_a_good_one(database, tmp_path):
    add_run(database, "a")
    (tmp_path / "good").write_text("last week's")
    sql(database, "UPDATE blocks SET time_s = 7 WHERE first_sample = 1000")
    said = dmi("database", "backup", "good", "--overwrite", *address(database), cwd=tmp_path, status=1)
    assert "sample 1000 of run a is damaged" in said.stdout
    assert ((tmp_path / "good").read_text(), files(tmp_path)) == ("last week's", {"good", "good.damaged"})


def test_a_backup_stops_before_it_fills_the_disk_of_the_service(small_disk, tmp_path, monkeypatch):
    with new_database(small_disk / "dmi.db", min_free_mb=44) as database:
        add_run(database, "a", blocks=500)
        with pytest.raises(DmiError, match=r"needs \d MB, and 64 MB must stay free"):
            back_up(database, small_disk / "copy.db")
        monkeypatch.setattr(backup, "used_and_reusable", lambda _: (1, 0))
        kept = shutil.disk_usage(small_disk).free - 44_000_000 - 200_000
        monkeypatch.setattr(backup, "_MARGIN_BYTES", kept)
        with new_database(tmp_path / "dmi.db") as elsewhere:
            add_run(elsewhere, "b", blocks=3)
            with pytest.raises(DmiError, match="needs more"):
                back_up(database, small_disk / "copy.db")
            assert files(small_disk) == set()
            assert back_up(elsewhere, small_disk / "copy.db").findings.ok


def test_ctrl_c_or_a_request_to_end_leaves_no_file(sqlite, tmp_path, monkeypatch):
    add_run(sqlite, "a", blocks=300)
    usage = shutil.disk_usage

    def interrupt(folder):
        if any(tmp_path.glob("*.part")):
            raise KeyboardInterrupt
        return usage(folder)

    monkeypatch.setattr(shutil, "disk_usage", interrupt)
    done = dmi("database", "backup", "copy.db", cwd=tmp_path, status=130)
    assert (files(tmp_path), done.handlers) == (set(), {signal.SIGTERM: signal.default_int_handler})


def test_a_database_of_the_release_is_backed_up_without_being_upgraded(tmp_path):
    before = (outputs.unpack(tmp_path) / "dmi.db").read_bytes()
    assert "have no checksum" in dmi("database", "backup", "copy.db", cwd=tmp_path).stdout
    assert (tmp_path / "dmi.db").read_bytes()[100:] == before[100:]
    with opened(tmp_path / "copy.db") as copy, opened(tmp_path / "dmi.db") as source:
        assert sql(copy, "SELECT * FROM alembic_version") == [("0002",)]
        assert blocks_by_run(copy) == blocks_by_run(source)
