"""The tables. Every row has a key that the service chooses, so writing it twice stores it once.

There are no foreign keys: a spool must still catch up after a run was deleted or a backup restored.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import reduce
from operator import or_
from typing import Any

import sqlalchemy as sa

REVISION = "0002"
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
    """Text that may quote an instrument's garbage, which PostgreSQL would refuse for a NUL."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.encode(errors="replace").decode().replace("\0", "\ufffd")


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _columns(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def flags_in(spans: Iterable[Sequence[Any]]) -> int:
    """Every flag that any sample of a block has."""
    return reduce(or_, (int(flags) for _, _, flags, *_ in spans), 0)


runs = sa.Table(
    "runs",
    metadata,
    # The order of runs, whatever the wall clock did.
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("run_id", Text, nullable=False, unique=True),
    *_columns(rig=Text, kind=Text, boot_id=Text, started_at=Utc, simulated=sa.Boolean, software_version=Text),
    *_columns(plan=sa.JSON, config=sa.JSON, instruments=sa.JSON),
    sa.Column("ended_at", Utc),
    sa.Column("outcome", Text),
    sa.Column("reason", sa.JSON(none_as_null=True)),
    info={"key": ("run_id",)},
)

blocks = sa.Table(
    "blocks",
    metadata,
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
)

readings = sa.Table(
    "readings",
    metadata,
    _key("run_id", Text),
    _key("state", sa.BigInteger),
    *_columns(time_s=sa.Double, instrument=Text, raw=sa.JSON, calibrated=sa.JSON),
)

datums = sa.Table(
    "datums",
    metadata,
    _key("run_id", Text),
    _key("state", sa.BigInteger),
    *_columns(time_s=sa.Double, snapshot=sa.JSON),
)

points = sa.Table(
    "points",
    metadata,
    _key("run_id", Text),
    _key("revision", sa.Integer),
    _key("first_sample", sa.BigInteger),
    *_columns(samples=sa.BigInteger, time_s=sa.Double, duration_s=sa.Double, step=sa.Integer),
    *_columns(target_mm=sa.Double, cycle=sa.Integer, direction=Text, deviation_nm=sa.Double),
    *_columns(index_nm=sa.Double, dead_path_nm=sa.Double, loop_nm=sa.Double, scale_nm=sa.Double),
    *_columns(
        range_nm=sa.Double, alarms=sa.JSON, conditions=sa.JSON, superseded=sa.Boolean, reference=sa.Boolean
    ),
)

results = sa.Table(
    "results",
    metadata,
    _key("run_id", Text),
    _key("revision", sa.Integer),
    *_columns(created_at=Utc, config=sa.JSON, document=sa.JSON),
    info={"replace": True},
)

events = sa.Table(
    "events",
    metadata,
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, level=Text, code=Text, message=Text, data=sa.JSON),
    sa.Column("run_id", Text, index=True),
)

commands = sa.Table(
    "commands",
    metadata,
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, name=Text, reply=sa.JSON),
)

trend = sa.Table(
    "trend",
    metadata,
    _key("boot_id", Text),
    _key("seq", sa.BigInteger),
    *_columns(rig=Text, time=Utc, readings=sa.JSON),
    sa.Index("trend_by_time", "rig", "time"),
)
