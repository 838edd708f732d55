"""Removes raw samples and trend, in transactions so short that a service beside it goes on writing."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from daq.store import schema as t
from daq.store.applying import apply
from daq.store.database import Database
from daq.store.records import Write
from daq.upkeep.holds import deciding, has_row
from daq.upkeep.pruning_plan import RigTrend, RunSamples

BATCH_BYTES, BATCH_ROWS = 4_000_000, 1000
_LEAST_REST_S = 0.005


def prune_samples(database: Database, run: RunSamples) -> bool:
    """Returns False if the run has been held or resumed since the plan was made.

    The note that the run is pruned is stored with the first removal, so no reader takes what is left for the whole.
    The run's tallies stay: by them a reader that began earlier notices that blocks have gone.
    """
    assert not run.spared
    rows = max(1, min(BATCH_ROWS, BATCH_BYTES * run.blocks // run.bytes))
    note = Write("prunings", {"run_id": run.run_id, "time": datetime.now(UTC), "samples": run.samples})
    ended_at = sa.select(t.runs.c.ended_at).filter_by(run_id=run.run_id)
    while True:
        with _turn(database) as connection:
            if has_row(connection, t.holds, run.run_id) or connection.scalar(ended_at) != run.ended_at:
                return False
            apply(connection, [note])
            if not _remove_first(connection, t.blocks.c.first_sample, rows, t.blocks.c.run_id == run.run_id):
                return True


def prune_trend(database: Database, trend: RigTrend) -> None:
    c, more = t.trend.c, True
    while more:
        with _turn(database) as connection:
            more = _remove_first(connection, c.time, BATCH_ROWS, c.rig == trend.rig, c.time < trend.before)


def free_for_reuse(database: Database, table: sa.Table) -> None:
    """SQLite reuses pages at once. PostgreSQL does after a plain VACUUM, beside which writing goes on."""
    if database.path is None:
        with database.plain_errors(), database.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(f"VACUUM {table.name}")


def _remove_first(
    connection: sa.Connection, order: sa.Column[Any], rows: int, owner: Any, *bound: Any
) -> bool:
    """Of one run's or rig's rows, within a bound on their order. Returns whether there were any."""
    first = sa.select(order).where(owner, *bound).order_by(order).limit(rows).subquery()
    last = sa.select(sa.func.max(first.c[order.name])).scalar_subquery()
    # Given the bound as well, SQLite might seek by it and pass over all that is left, at every turn.
    return bool(connection.execute(order.table.delete().where(owner, order <= last)).rowcount)


@contextmanager
def _turn(database: Database) -> Iterator[sa.Connection]:
    """SQLite keeps no queue: a waiting writer looks again and again, each time within as long as it has waited."""
    began_s = time.monotonic()
    with deciding(database) as connection:
        if database.path:
            # Some builds would overwrite what is deleted, which takes as much room in the log, on a full disk.
            connection.exec_driver_sql("PRAGMA secure_delete = OFF")
        yield connection
    if database.path:
        time.sleep(time.monotonic() - began_s + _LEAST_REST_S)
