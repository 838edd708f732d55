"""Lets today's queries read a database of an earlier schema without upgrading it."""

import sqlite3
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from daq.store.checksums import UNCHECKED
from daq.store.schema import metadata


def read_as_it_is(engine: sa.Engine) -> Callable[[], None]:
    """Each query is given stand-ins, under the tables' own names, that have what the tables lack.

    Returns what ends that.
    """
    with engine.connect() as connection:
        inspector = sa.inspect(connection)
        present = {
            table: {column["name"] for column in inspector.get_columns(table)}
            for table in inspector.get_table_names()
        }
    stand_ins = ", ".join(
        _stand_in(engine.dialect, table, present.get(table.name)) for table in metadata.tables.values()
    )

    @sa.event.listens_for(engine, "before_cursor_execute", retval=True)
    def _prefixed(_link: Any, _cursor: Any, statement: str, parameters: Any, *_: Any) -> tuple[str, Any]:
        return f"WITH {stand_ins} {statement}" if statement.startswith("SELECT") else statement, parameters

    return lambda: sa.event.remove(engine, "before_cursor_execute", _prefixed)


def _stand_in(dialect: sa.Dialect, table: sa.Table, present: set[str] | None) -> str:
    def value(column: sa.Column[Any]) -> str:
        name = dialect.identifier_preparer.quote(column.name)
        if column.name in (present or ()):
            return name
        empty = UNCHECKED if column.name == "checksum" else "NULL"
        return f"CAST({empty} AS {column.type.compile(dialect)}) AS {name}"

    source = f'FROM "{dialect.default_schema_name}".{table.name}' if present else "WHERE 1 = 0"
    # Or a query that names a table twice would first copy it. An SQLite before 3.35 never does that.
    inline = "NOT MATERIALIZED" * (dialect.name != "sqlite" or sqlite3.sqlite_version_info >= (3, 35))
    return f"{table.name} AS {inline} (SELECT {', '.join(map(value, table.c))} {source})"
