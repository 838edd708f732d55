"""Holds: notes that a run's raw samples must not be pruned."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError
from daq.store import schema as t
from daq.store.applying import apply
from daq.store.database import Database, DatabaseError, lock_key
from daq.store.records import Write
from daq.store.rows import Row, some

REASON_LENGTH = 300


@dataclass(frozen=True)
class Hold:
    run_id: str
    reason: str
    time: datetime


@contextmanager
def deciding(database: Database) -> Iterator[sa.Connection]:
    """A short transaction during which nobody else puts a hold or prunes."""
    with database.connect() as connection:
        if database.path:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key("pruning"))))
        if not sa.inspect(connection).has_table(t.holds.name):
            raise DatabaseError(f"database {database.name} has an earlier schema, and is only being read")
        yield connection


def has_row(connection: sa.Connection, table: sa.Table, run_id: str) -> bool:
    return connection.execute(sa.select(table.c.run_id).filter_by(run_id=run_id).limit(1)).first() is not None


def all_holds(database: Database) -> tuple[list[Hold], int]:
    """The oldest first, and how many are damaged. Of those, not even the run is known for certain."""
    found = some(database, t.holds, {}, order=[t.holds.c.time])
    whole = [Hold(row["run_id"], row["reason"], row["time"]) for row in found if isinstance(row, Row)]
    return whole, len(found) - len(whole)


def put_hold(database: Database, run_id: str, reason: str) -> str | None:
    """The same reason twice is one hold. Returns a warning if it comes too late."""
    if not (reason := reason.strip()) or len(reason) > REASON_LENGTH:
        raise InputError(f"--reason: say in 1 to {REASON_LENGTH} characters why the run is held")
    with deciding(database) as connection:
        apply(connection, [Write("holds", vars(Hold(run_id, reason, datetime.now(UTC))))])
        pruned = has_row(connection, t.prunings, run_id)
    return f"the raw samples of run {run_id} have already been pruned" if pruned else None


def hold_for_certificate(
    settings: DatabaseSettings, run_id: str, number: str, upgrade: bool = True
) -> str | None:
    """Returns a warning if the raw samples are not safe. The certificate stands all the same.

    A database that may be a backup must not be upgraded for this.
    """
    try:
        with closing(Database(settings)) as database:
            database.prepare(create=False)
            if upgrade:
                database.upgrade()
            return put_hold(database, run_id, f"certificate {number}"[:REASON_LENGTH])
    except DmiError as error:
        return (
            f"run {run_id} could not be held against pruning ({error}). Have somebody who can write to the "
            f"database run: dmi database hold {run_id} --reason certificate"
        )


def lift_holds(database: Database, run_id: str, reason: str | None, every: bool) -> list[Hold]:
    """Where there are several it must be told which, so that a certificate's does not go unnoticed."""
    held = [hold for hold in all_holds(database)[0] if hold.run_id == run_id]
    chosen = [hold for hold in held if reason is None or hold.reason == reason.strip()]
    if not held:
        raise InputError(f"run {run_id} has no hold")
    if not chosen or (len(chosen) > 1 and not every):
        reasons = ", ".join(repr(hold.reason) for hold in held)
        raise InputError(f"run {run_id} is held for {reasons}; name one with --reason, or give --all")
    with deciding(database) as connection:
        for hold in chosen:
            connection.execute(t.holds.delete().filter_by(run_id=run_id, reason=hold.reason))
    return chosen


def lift_damaged(database: Database) -> int:
    """A damaged key may match nothing, so the whole ones are written anew."""
    with deciding(database) as connection:
        whole, damaged = all_holds(database)
        if damaged:
            connection.execute(t.holds.delete())
            apply(connection, [Write("holds", vars(hold)) for hold in whole])
    return damaged
