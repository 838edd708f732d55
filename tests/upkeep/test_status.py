"""The figures on their way from the service to `dmi status`."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from daq.cli.actions.remote import print_status, snapshot
from daq.upkeep import growth


def stored_bytes(folder):
    with closing(sqlite3.connect(folder / "dmi.db")) as link:
        return len(link.serialize())


async def test_status_tells_the_size_and_the_rate_that_a_run_really_stores(
    lab, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(growth, "PERIOD_S", 1.0)
    monkeypatch.setattr(growth, "_SHORTEST_S", 3.0)
    await lab.client.start({"kind": "drift", "position_mm": 1, "duration_s": 60, "average_s": 1})
    await asyncio.sleep(9)
    before = stored_bytes(tmp_path)
    await asyncio.sleep(6)
    print_status(document := await snapshot(lab.client))
    per_day = (stored_bytes(tmp_path) - before) / 6 * 86_400
    assert document["storage"]["run_bytes_per_day"] == pytest.approx(per_day, rel=0.3)
    on_disk = sum((tmp_path / name).stat().st_size for name in ("dmi.db", "dmi.db-wal"))
    assert document["storage"]["size_bytes"] == pytest.approx(on_disk, rel=0.2)
    assert "a day, if it measured without a break" in capsys.readouterr().out
