"""Dumps a PostgreSQL database with the server's own tools, and reads the dump back."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

from daq.errors import DmiError, InputError
from daq.store.database import Database
from daq.store.schema import metadata

_LOOK_S = 0.1
_PIECE_BYTES = 1 << 20
_COPY = re.compile(rb"COPY (\S+) \(.*\) FROM stdin;\r?\n")


def dump(database: Database, path: Path, require_room: Callable[[], None]) -> None:
    """In pg_dump's custom format. It must read back with as many rows as the server had at that moment."""
    programs = _program("pg_dump"), _program("pg_restore")
    address, environment = _address(database)
    with _snapshot(database) as (snapshot, counts):
        command = [programs[0], "--format=custom", "--no-password", f"--snapshot={snapshot}"]
        with _running([*command, f"--file={path}", f"--dbname={address}"], environment) as process:
            while process.poll() is None:
                require_room()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_LOOK_S)
    with _running([programs[1], "--file=-", str(path.absolute())], None, subprocess.PIPE) as process:
        assert process.stdout
        found = _rows_in(process.stdout)
    for table, count in counts.items():
        if found.get(table) != count:
            raise DmiError(
                f"the dump has {found.get(table, 'no')} rows of {table}, and the server had {count}"
            )


def _program(name: str) -> str:
    """The installers for Windows and Red Hat leave the programs off the path."""
    folders = [
        *Path(os.environ.get("PROGRAMFILES", "C:/Program Files")).glob("PostgreSQL/*/bin"),
        *Path("/usr").glob("pgsql-*/bin"),
    ]
    newest_first = os.pathsep.join(sorted(map(str, folders), reverse=True))
    if found := shutil.which(name) or shutil.which(name, path=newest_first):
        return found
    raise DmiError(f"{name} was not found; install PostgreSQL's client programs, no older than the server")


def _address(database: Database) -> tuple[str, dict[str, str]]:
    """Every user of a computer can read a command line, so the password goes in the environment."""
    _, keys = database.engine.dialect.create_connect_args(database.engine.url)
    keys = {"connect_timeout": 5} | {key: value for key, value in keys.items() if key != "context"}
    if "sslpassword" in keys:
        raise InputError(
            "database.url: pg_dump would show sslpassword to other users; "
            "put it in a connection service file, and name that with `service=`"
        )
    password = keys.pop("password", None)
    return make_conninfo(**keys), {**os.environ, **({"PGPASSWORD": password} if password else {})}


@contextmanager
def _snapshot(database: Database) -> Iterator[tuple[str, dict[str, int]]]:
    """The name by which pg_dump can see the database as it is now, and the rows of each of our tables."""
    with database.connect() as connection:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
        snapshot = connection.execute(sa.select(sa.func.pg_export_snapshot())).scalar_one()
        schema = connection.scalar(sa.select(sa.func.quote_ident(sa.func.current_schema())))
        names = set(sa.inspect(connection).get_table_names()) & set(metadata.tables)
        count = sa.select(sa.func.count())
        yield (
            snapshot,
            {f"{schema}.{name}": connection.scalar(count.select_from(sa.table(name))) or 0 for name in names},
        )


@contextmanager
def _running(
    command: list[str], environment: dict[str, str] | None, output: int = subprocess.DEVNULL
) -> Iterator["subprocess.Popen[bytes]"]:
    """The program does not outlive the block, and its failure is an error."""
    with TemporaryFile() as errors:
        with subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=errors
        ) as process:
            try:
                yield process
                process.wait()
            finally:
                process.kill()
        if process.returncode:
            errors.seek(0)
            said = " ".join(errors.read(2000).decode(errors="replace").split())
            raise DmiError(said or f"{Path(command[0]).name} ended with status {process.returncode}")


def _rows_in(script: IO[bytes]) -> dict[str, int]:
    """Each table's data is a COPY statement, a line for each row, and a line with a backslash and a dot."""
    rows: dict[str, int] = {}
    table, at_start = None, True
    while piece := script.readline(_PIECE_BYTES):
        if at_start and table is None and (copy := _COPY.fullmatch(piece)):
            rows[table := copy[1].decode(errors="replace")] = 0
        elif at_start and piece.rstrip() == rb"\.":
            table = None
        elif at_start and table:
            rows[table] += 1
        at_start = piece.endswith(b"\n")
    return rows
