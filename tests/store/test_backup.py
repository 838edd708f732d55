"""The backup commands of docs/operations.md, run beside a live service."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from daq.config.site import DatabaseSettings
from daq.runs.replay import replay
from daq.store.queries import open_archive
from tests.support.lab import open_lab
from tests.support.servers import program

PAGE = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")


def run_documented(name, folder, url=""):
    arguments = shlex.split(re.search(f"`{name} (.*?)`", PAGE)[1].replace("URL", url))
    subprocess.run([program(name), *arguments], cwd=folder, check=True)


@pytest.mark.parametrize("server", [False, True], ids=["sqlite", "postgresql"])
async def test_a_backup_holds_the_whole_run(tmp_path, server, request):
    postgres = request.getfixturevalue("postgres") if server else None
    url, restored = (postgres.new_database(), postgres.new_database()) if server else ("dmi.db", "backup.db")
    async with open_lab(tmp_path, database={"url": url}) as lab:
        result = await lab.client.run({"targets_mm": [1, 2], "cycles": 1})
        run_documented("pg_dump" if server else "sqlite3", tmp_path, url)
    if server:
        run_documented("pg_restore", tmp_path, restored)
    with open_archive(DatabaseSettings(url=restored, folder=tmp_path)) as archive:
        assert archive.result(result.run_id, 1)["document"]["targets"] == result.targets
        assert replay(archive, result.run_id, lab.rig) == archive.points(result.run_id)
