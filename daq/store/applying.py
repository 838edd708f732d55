"""Turns writes into statements, and keeps checksums and tallies right as it does."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from daq.store.checksums import UNREADABLE, form_of
from daq.store.records import Write
from daq.store.schema import metadata, runs
from daq.store.tallies import Tallies


def key_of(table: sa.Table) -> tuple[str, ...]:
    return tuple(table.info.get("key") or table.primary_key.columns.keys())


def apply(connection: sa.Connection, batch: Sequence[Write]) -> None:
    # A stable sort: the writes to one table keep their order.
    ordered = sorted(batch, key=lambda write: write.table)
    # One statement takes only rows with the same columns, and a spool may hold those of an earlier schema.
    for (name, update, _), writes in groupby(ordered, lambda one: (one.table, one.update, set(one.row))):
        table, rows = metadata.tables[name], [dict(write.row) for write in writes]
        insert = _insert(connection.dialect.name, table)
        if update:
            for row in rows:
                _update(connection, table, row)
        elif table is runs:
            for row in rows:
                if connection.execute(insert, row).rowcount and "checksum" not in row:
                    _seal_run(connection, row)
        else:
            connection.execute(insert, rows)


def apply_what_fits(connection: sa.Connection, batch: Sequence[Write]) -> list[Write]:
    """In transactions of its own. Returns the writes that the database will never take, such as one with a NaN."""
    try:
        with connection.begin():
            apply(connection, batch)
    except (sa.exc.StatementError, sa.exc.CompileError, LookupError, AttributeError, *UNREADABLE) as error:
        if isinstance(error, sa.exc.DBAPIError) and not _is_refusal(error):
            raise
        if (half := len(batch) // 2) == 0:
            return list(batch)
        return apply_what_fits(connection, batch[:half]) + apply_what_fits(connection, batch[half:])
    return []


def _is_refusal(error: sa.exc.DBAPIError) -> bool:
    """A run's number may be taken after a restore, but the next try draws another."""
    taken = getattr(error.orig, "sqlstate", None) == "23505"
    return isinstance(error, sa.exc.DataError | sa.exc.IntegrityError) and not taken


def tally_plain_insert(
    connection: sa.Connection, statement: Any, _many: Any, _one: Any, _options: Any, result: Any
) -> None:
    """Listens to the engine, for rows that did not come as a `Write` and so have not been counted."""
    if type(statement) is sa.Insert and "tally" in getattr(statement.table, "info", ()):
        rows = [Write(statement.table.name, row) for row in result.context.compiled_parameters]
        with Tallies().added_to(rows) as whole:
            apply(connection, whole[len(rows) :])


def _where(table: sa.Table, row: Mapping[str, Any]) -> list[sa.ColumnElement[bool]]:
    return [table.c[column] == row[column] for column in key_of(table)]


def _seal_run(connection: sa.Connection, row: Mapping[str, Any]) -> None:
    form, where = form_of(runs), _where(runs, row)
    number = connection.scalar(sa.select(runs.c.number).where(*where))
    checksum = form.checksum(form.of_written({**row, "number": number}))
    connection.execute(runs.update().where(*where).values(checksum=checksum))


def _update(connection: sa.Connection, table: sa.Table, row: Mapping[str, Any]) -> None:
    """Only a row that is whole gets a new checksum, so that an update never hides damage."""
    form, where = form_of(table), _where(table, row)
    changes = {name: value for name, value in row.items() if name not in key_of(table)}
    stored = connection.execute(sa.select(*form.selected, table.c.checksum).where(*where)).first()
    with suppress(*UNREADABLE):
        if stored and form.checksum(old := form.of_stored(stored)) == stored[-1]:
            pairs = zip(form.columns, old, form.of_written(row), strict=True)
            changes["checksum"] = form.checksum([new if one.name in row else was for one, was, new in pairs])
    connection.execute(table.update().where(*where).values(changes))


@cache
def _insert(dialect: str, table: sa.Table) -> Any:
    insert: Any = (sqlite if dialect == "sqlite" else postgresql).insert(table)
    insert = insert.execution_options(preserve_rowcount=True)
    if table.info.get("replace"):
        return insert.on_conflict_do_update(index_elements=key_of(table), set_=dict(insert.excluded))
    return insert.on_conflict_do_nothing(index_elements=key_of(table))
