"""Opens a database without upgrading it. A backup is the way back from an upgrade, and a check changes nothing."""

from contextlib import suppress

import sqlalchemy as sa

from daq.store.as_it_is import read_as_it_is
from daq.store.database import Database, DatabaseError
from daq.store.schema import REVISION

_EARLIER = {f"{number:04}" for number in range(1, int(REVISION))}


def open_unchanged(database: Database) -> None:
    """In place of `prepare`, whose refusals it shares."""
    found = None
    if database.path is None or database.path.is_file():
        with suppress(DatabaseError), database.connect() as connection:
            found = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if found in _EARLIER:
        with database.plain_errors():
            read_as_it_is(database.engine)
    else:
        database.prepare(create=False)
