"""How large a database is."""

from contextlib import suppress

import sqlalchemy as sa

from daq.store.database import Database


def used_and_reusable(database: Database) -> tuple[int, int]:
    """In bytes. PostgreSQL does not tell the room inside its files, so there it counts as used."""
    with database.connect() as connection:
        if database.path is None:
            size = sa.select(sa.func.pg_database_size(sa.func.current_database()))
            return connection.execute(size).scalar_one(), 0
        query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        pages, unused, size = connection.exec_driver_sql(query).one()
    return (pages - unused) * size, unused * size


def log_bytes(database: Database) -> int:
    """Of SQLite's write-ahead log."""
    with suppress(OSError):
        return database.path.with_name(f"{database.path.name}-wal").stat().st_size if database.path else 0
    return 0
