"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIME = sa.DateTime(timezone=True)


def _create(name: str, key: dict[str, Any], /, *more: Any, **required: Any) -> None:
    op.create_table(
        name,
        *(sa.Column(column, kind, primary_key=True, autoincrement=False) for column, kind in key.items()),
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *more,
    )


def upgrade() -> None:
    _create_runs()
    _create_raw_data()
    _create_results()
    _create_logs()


def _create_runs() -> None:
    _create(
        "runs",
        {},
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("run_id", sa.Text, nullable=False, unique=True),
        sa.Column("ended_at", _TIME),
        sa.Column("outcome", sa.Text),
        sa.Column("reason", sa.JSON),
        **dict.fromkeys(("rig", "kind", "boot_id", "software_version"), sa.Text),
        **dict.fromkeys(("plan", "config", "instruments"), sa.JSON),
        started_at=_TIME,
        simulated=sa.Boolean,
    )


def _create_raw_data() -> None:
    _create(
        "blocks",
        {"run_id": sa.Text, "first_sample": sa.BigInteger},
        sa.Column("min_mm", sa.Double),
        sa.Column("max_mm", sa.Double),
        samples=sa.Integer,
        time_s=sa.Double,
        rate_hz=sa.Double,
        counts_per_cycle=sa.BigInteger,
        spans=sa.JSON,
        counts=sa.LargeBinary,
    )
    op.create_index("blocks_by_time", "blocks", ["run_id", "time_s"])
    by_state = {"run_id": sa.Text, "state": sa.BigInteger}
    _create("readings", by_state, time_s=sa.Double, instrument=sa.Text, raw=sa.JSON, calibrated=sa.JSON)
    _create("datums", by_state, time_s=sa.Double, snapshot=sa.JSON)


def _create_results() -> None:
    by_revision = {"run_id": sa.Text, "revision": sa.Integer}
    lengths = ("target_mm", "deviation_nm", "index_nm", "dead_path_nm", "loop_nm", "scale_nm", "range_nm")
    _create(
        "points",
        {**by_revision, "first_sample": sa.BigInteger},
        samples=sa.BigInteger,
        step=sa.Integer,
        cycle=sa.Integer,
        direction=sa.Text,
        **dict.fromkeys(("time_s", "duration_s", *lengths), sa.Double),
        alarms=sa.JSON,
        conditions=sa.JSON,
        superseded=sa.Boolean,
        reference=sa.Boolean,
    )
    _create("results", by_revision, created_at=_TIME, config=sa.JSON, document=sa.JSON)


def _create_logs() -> None:
    by_boot = {"boot_id": sa.Text, "seq": sa.BigInteger}
    _create(
        "events",
        by_boot,
        sa.Column("run_id", sa.Text, index=True),
        **dict.fromkeys(("rig", "level", "code", "message"), sa.Text),
        time=_TIME,
        data=sa.JSON,
    )
    _create("commands", by_boot, rig=sa.Text, time=_TIME, name=sa.Text, reply=sa.JSON)
    _create("trend", by_boot, rig=sa.Text, time=_TIME, readings=sa.JSON)
    op.create_index("trend_by_time", "trend", ["rig", "time"])
