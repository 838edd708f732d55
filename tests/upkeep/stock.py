"""Databases with runs of known age and size, and a look into them that owes nothing to the readers."""

import io
import signal
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy as sa

from daq.cli import main
from daq.config.site import DatabaseSettings
from daq.store import codec
from daq.store.database import Database
from daq.store.records import Run, Span, Write
from tests.support.lab import _empty_database

SAMPLES = 1000
"""In a block. They are random, so a block takes about 4 kB."""


def dmi(*arguments, cwd=".", status=0):
    """The command within this process, whose priority and signals it leaves alone."""
    with (
        pytest.MonkeyPatch.context() as patch,
        chdir(cwd),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        patch.setattr("sys.argv", ["dmi", *map(str, arguments)])
        patch.setattr("daq.priority._NICE", 0)
        patch.setattr(signal, "signal", (handlers := {}).__setitem__)
        with pytest.raises(SystemExit) as ended:
            main()
    assert ended.value.code == status, out.getvalue() + err.getvalue()
    return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue(), handlers=handlers)


def new_database(url, **settings):
    if "://" not in str(url):
        url.write_bytes(_empty_database())
    database = Database(DatabaseSettings(url=str(url), **settings))
    database.prepare(create=True)
    return closing(database)


def ago(days):
    return datetime.now(UTC) - timedelta(days=days)


def add_run(database, run_id, days=100, outcome="completed", rig="rig", blocks=3, started_days=None):
    """It ended `days` ago."""
    started_at, ended_at = ago(started_days or days + 0.01), ago(days) if outcome else None
    run = Run(run_id, rig, "drift", run_id, started_at, True, "1", {}, {}, {}, ended_at, outcome)
    key, rng = {"run_id": run_id}, np.random.default_rng(0)
    said = {"boot_id": run_id, "seq": 0, "rig": rig, "time": started_at}
    block = key | {
        "samples": SAMPLES,
        "rate_hz": 1000.0,
        "counts_per_cycle": 1024,
        "min_mm": None,
        "max_mm": None,
    }
    block |= {
        "spans": [Span(SAMPLES, 1, 0, None, None)],
        "counts": codec.encode(rng.integers(2**31, size=(1, SAMPLES))),
    }
    database.write(
        [
            Write("runs", vars(run)),
            Write(
                "results",
                key | {"revision": 1, "created_at": started_at, "config": {}, "document": {"A_nm": 12.5}},
            ),
            Write("events", key | said | {"level": "info", "code": "run_started", "message": "", "data": {}}),
            Write("commands", said | {"name": "start", "reply": {"ok": True}}),
            *(
                Write("blocks", block | {"first_sample": k * SAMPLES, "time_s": float(k)})
                for k in range(blocks)
            ),
        ]
    )


def add_trend(database, days, rig="rig"):
    rows = ({"seq": k, "time": ago(age), "readings": {"days": age}} for k, age in enumerate(days))
    database.write([Write("trend", row | {"boot_id": rig, "rig": rig}) for row in rows])


def sql(database, statement):
    with database.connect() as connection:
        result = connection.exec_driver_sql(statement)
        return [tuple(row) for row in result] if result.returns_rows else None


def blocks_by_run(database):
    return dict(sql(database, "SELECT run_id, count(*) FROM blocks GROUP BY run_id"))


def contents(database, *but):
    """Every row of every table."""
    names = set(sa.inspect(database.engine).get_table_names()) - set(but)
    return {name: sorted(map(repr, sql(database, f"SELECT * FROM {name}"))) for name in names}


def address(database):
    return "--database", database.settings.url.get_secret_value()
