"""Checksums and tallies, the audit trail, checkpoints, and what pruning needs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_TIME = sa.DateTime(timezone=True)
_EARLIER = ("runs", "blocks", "readings", "datums", "points", "results", "events", "commands", "trend")


def _checksum() -> sa.Column[int]:
    return sa.Column("checksum", sa.BigInteger, server_default=sa.text("-1"))


def _create(name: str, key: dict[str, Any], required: dict[str, Any], **options: Any) -> None:
    op.create_table(
        name,
        *(sa.Column(column, kind, primary_key=True, autoincrement=False) for column, kind in key.items()),
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        _checksum(),
        **options,
    )


def upgrade() -> None:
    # Neither database touches a stored row to add a column that has a constant default.
    for table, added in (
        ("commands", {"arguments": sa.JSON, "sender": sa.JSON, "accepted": sa.Boolean}),
        ("results", {"made_by": sa.Text, "why": sa.Text}),
    ):
        for column, kind in added.items():
            op.add_column(table, sa.Column(column, kind))
    for table in _EARLIER:
        op.add_column(table, _checksum())
    op.create_index("commands_by_time", "commands", ["rig", "time"])
    _create("checkpoints", {"run_id": sa.Text}, {"state": sa.JSON})
    _create("holds", {"run_id": sa.Text, "reason": sa.Text}, {"time": _TIME})
    _create("prunings", {"run_id": sa.Text}, {"time": _TIME, "samples": sa.BigInteger})
    _create(
        "tallies",
        {"counted": sa.Text, "run_id": sa.Text, "series": sa.Text, "first_key": sa.BigInteger},
        {"last_key": sa.BigInteger, "records": sa.Integer, "outlines": sa.BigInteger},
        sqlite_with_rowid=False,
    )
