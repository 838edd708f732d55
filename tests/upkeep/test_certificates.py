"""A certificate holds its run against pruning."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest

from daq.cli.options import locate
from daq.console.processes import file_maker
from tests.release import outputs
from tests.release.test_stored_runs import IDS
from tests.upkeep.stock import dmi

RUN = IDS["specified"]


def holds(folder):
    listed = json.loads(dmi("database", "holds", "--json", cwd=folder).stdout)
    return [(hold["run_id"], hold["reason"]) for hold in listed]


def test_a_certificate_from_the_command_or_the_console_holds_its_run_and_a_failed_one_does_not(tmp_path):
    dmi("report", RUN, "-o", "no/folder.xml", cwd=outputs.unpack(tmp_path), status=2)
    assert holds(tmp_path) == []
    said = dmi("report", RUN, "-o", "c.xml", "--field", "certificate_number=K-17", cwd=tmp_path)
    file_maker._write(locate(tmp_path / "rig.toml").site, RUN, "report", {}, tmp_path / "console.xml")
    assert (said.stderr, holds(tmp_path)) == ("", [(RUN, "certificate K-17"), (RUN, f"certificate {RUN}-r1")])
    assert "nothing to remove" in dmi("database", "prune", "--run", RUN, "--yes", cwd=tmp_path).stdout


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_read_only_database_gives_a_certificate_with_a_warning(small_disk, tmp_path, upgraded):
    outputs.unpack(small_disk)
    if upgraded:
        dmi("database", "lift", "--damaged", cwd=small_disk)
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    said = dmi("report", RUN, "-o", tmp_path / "c.xml", cwd=small_disk).stderr
    assert (f"dmi database hold {RUN}" in said, "damaged" in said) == (True, False)
    assert RUN in (tmp_path / "c.xml").read_text("utf-8")


def test_a_certificate_from_a_backup_of_an_earlier_release_leaves_it_as_it_is(tmp_path):
    before = (outputs.unpack(tmp_path) / "dmi.db").read_bytes()
    said = dmi("report", RUN, "-o", "c.xml", "--database", "dmi.db", cwd=tmp_path).stderr
    assert (f"dmi database hold {RUN}" in said, (tmp_path / "dmi.db").read_bytes() == before) == (True, True)
    assert "An earlier release gave this result" in (tmp_path / "c.xml").read_text("utf-8")


def test_a_report_of_damaged_samples_warns_on_the_terminal(tmp_path):
    with closing(sqlite3.connect(outputs.unpack(tmp_path) / "dmi.db")) as link, link:
        link.execute("UPDATE blocks SET counts = substr(counts, 1, 30) WHERE run_id = ?", (RUN,))
    assert "WARNING: it has no digest" in dmi("report", RUN, "-o", "c.xml", cwd=tmp_path).stderr
