"""An index that outlines a run without touching its counts."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Old rows keep NULL: to fill it in, SQLite would write every stored sample again.
    op.add_column("blocks", sa.Column("flags", sa.Integer))
    op.drop_index("blocks_by_time", "blocks")
    outline = ["run_id", "first_sample", "samples", "time_s", "rate_hz", "flags", "min_mm", "max_mm"]
    op.create_index("blocks_outline", "blocks", outline)
