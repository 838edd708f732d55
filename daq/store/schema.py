"""The tables. Every row has a key that the service chooses, so writing it twice stores it once.

There are no foreign keys: a spool must still catch up after a run was deleted or a backup restored.
A checksum goes by the order of its table's columns, so a new column goes last and may be NULL.
In a table's `info`, `tally` names the column that divides a run's rows into series, and the one that orders them.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import reduce
from operator import or_
from typing import Any

import sqlalchemy as sa

from daq.store.checksums import UNCHECKED, form_of, storable

REVISION = "0003"
"""The newest migration."""

metadata = sa.MetaData()


class Utc(sa.TypeDecorator[datetime]):
    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Text(sa.TypeDecorator[str]):
    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and storable(value)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _columns(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _table(name: str, *parts: Any, **options: Any) -> sa.Table:
    """Any insert fills in the checksum. An update keeps it right only as a `Write`."""

    def checksum(insert: Any) -> int:
        form = form_of(table)
        return form.checksum(form.of_written(insert.get_current_parameters()))

    # A run's checksum covers its number, which is known only after the insert.
    default = None if name == "runs" else checksum
    last = sa.Column("checksum", sa.BigInteger, default=default, server_default=sa.text(str(UNCHECKED)))
    table = sa.Table(name, metadata, *parts, last, **options)
    return table


def flags_in(spans: Iterable[Sequence[Any]]) -> int:
    """Every flag that any sample of a block has."""
    return reduce(or_, (int(flags) for _, _, flags, *_ in spans), 0)


runs = _table(
    "runs",
    # The order of runs, whatever the wall clock did.
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("run_id", Text, nullable=False, unique=True),
    *_columns(rig=Text, kind=Text, boot_id=Text, started_at=Utc, simulated=sa.Boolean, software_version=Text),
    *_columns(plan=sa.JSON, config=sa.JSON, instruments=sa.JSON),
    sa.Column("ended_at", Utc),
    sa.Column("outcome", Text),
    sa.Column("reason", sa.JSON(none_as_null=True)),
    info={"key": ("run_id",), "tally": (None, None)},
)

blocks = _table(
    "blocks",
    _key("run_id", Text),
    _key("first_sample", sa.BigInteger),
    *_columns(samples=sa.Integer, time_s=sa.Double, rate_hz=sa.Double, counts_per_cycle=sa.BigInteger),
    *_columns(spans=sa.JSON, counts=sa.LargeBinary),
    sa.Column("min_mm", sa.Double),
    sa.Column("max_mm", sa.Double),
    # NULL in a block that was stored under schema 0001.
    sa.Column("flags", sa.Integer, default=lambda insert: flags_in(insert.get_current_parameters()["spans"])),
    # SQLite would have to read through the counts to reach the columns behind them.
    sa.Index(
        "blocks_outline",
        "run_id",
        "first_sample",
        "samples",
        "time_s",
        "rate_hz",
        "flags",
        "min_mm",
        "max_mm",
    ),
    info={"tally": (None, "first_sample")},
)

readings = _table(
    "readings",
    _key("run_id", Text),
    _key("state", sa.BigInteger),
    *_columns(time_s=sa.Double, instrument=Text, raw=sa.JSON, calibrated=sa.JSON),
    info={"tally": (None, "state")},
)

datums = _table(
    "datums",
    _key("run_id", Text),
    _key("state", sa.BigInteger),
    *_columns(time_s=sa.Double, snapshot=sa.JSON),
    info={"tally": (None, "state")},
)

points = _table(
    "points",
    _key("run_id", Text),
    _key("revision", sa.Integer),
    _key("first_sample", sa.BigInteger),
    *_columns(samples=sa.BigInteger, time_s=sa.Double, duration_s=sa.Double, step=sa.Integer),
    *_columns(target_mm=sa.Double, cycle=sa.Integer, direction=Text, deviation_nm=sa.Double),
    *_columns(index_nm=sa.Double, dead_path_nm=sa.Double, loop_nm=sa.Double, scale_nm=sa.Double),
    *_columns(
        range_nm=sa.Double, alarms=sa.JSON, conditions=sa.JSON, superseded=sa.Boolean, reference=sa.Boolean
    ),
    info={"tally": ("revision", "first_sample")},
)

results = _table(
    "results",
    _key("run_id", Text),
    _key("revision", sa.Integer),
    *_columns(created_at=Utc, config=sa.JSON, document=sa.JSON),
    sa.Column("made_by", Text),
    sa.Column("why", Text),
    info={"replace": True, "tally": (None, "revision")},
)

events = _table(
    "events",
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, level=Text, code=Text, message=Text, data=sa.JSON),
    sa.Column("run_id", Text, index=True),
    info={"tally": ("boot_id", "seq")},
)

commands = _table(
    "commands",
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, name=Text, reply=sa.JSON),
    sa.Column("arguments", sa.JSON(none_as_null=True)),
    sa.Column("sender", sa.JSON(none_as_null=True)),
    # NULL before schema 0003, when only accepted commands were stored.
    sa.Column("accepted", sa.Boolean),
    sa.Index("commands_by_time", "rig", "time"),
)

trend = _table(
    "trend",
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, readings=sa.JSON),
    sa.Index("trend_by_time", "rig", "time"),
)

checkpoints = _table("checkpoints", _key("run_id", Text), *_columns(state=sa.JSON), info={"replace": True})
"""A long run's running summary."""

holds = _table("holds", _key("run_id", Text), _key("reason", Text), *_columns(time=Utc))
"""Runs that pruning must spare."""

prunings = _table("prunings", _key("run_id", Text), *_columns(time=Utc, samples=sa.BigInteger))
"""Runs whose raw samples were removed on purpose."""

tallies = _table(
    "tallies",
    _key("counted", Text),
    _key("run_id", Text),
    _key("series", Text),
    _key("first_key", sa.BigInteger),
    *_columns(last_key=sa.BigInteger, records=sa.Integer, outlines=sa.BigInteger),
    info={"replace": True},
    sqlite_with_rowid=False,
)
"""How many rows the table `counted` was given from one key to another."""
