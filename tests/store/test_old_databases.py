"""A dump of each schema, holding one simulated run, must open whole in every later version."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from daq.config.site import DatabaseSettings
from daq.reports.html import render_html
from daq.reports.sources import report_of_run
from daq.runs.replay import replay
from daq.runs.stored import load_run
from daq.store.queries import open_archive
from daq.store.schema import REVISION

DUMPS = sorted(Path(__file__).parent.glob("schema-*.sql"))


def test_the_present_schema_has_a_dump():
    assert DUMPS[-1].stem == f"schema-{REVISION}"


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.stem)
@pytest.mark.parametrize("upgraded", [False, True], ids=["as it is", "upgraded"])
def test_its_run_is_reported_and_replays_to_its_points(tmp_path, dump, upgraded):
    with closing(sqlite3.connect(tmp_path / "dmi.db")) as database:
        database.executescript(dump.read_text(encoding="utf-8"))
    with open_archive(DatabaseSettings(folder=tmp_path)) as archive:
        if upgraded:
            archive.database.upgrade()
        (run,) = archive.runs()
        stored = load_run(archive, run)
        live, again = (
            [point.deviation_nm for point in points]
            for points in (stored.points(), replay(archive, run.run_id, stored.rig))
        )
        assert len(live) == 8
        assert again == pytest.approx(live, abs=1e-6)
        assert run.run_id in render_html(report_of_run(archive, stored))
