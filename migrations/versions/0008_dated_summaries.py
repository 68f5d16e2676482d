"""Stored forecasts gain what answers in dates need, and every battery is forecast again.

The stored summaries answer meanwhile.
"""

import time

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("route_until", "term_at"):
        op.add_column("summaries", sa.Column(name, sa.Double))
    op.add_column("summaries", sa.Column("counts_days", sa.Boolean))
    for name in ("past_meters", "sensitivity"):
        op.add_column("fans", sa.Column(name, sa.LargeBinary))
    queue = sa.text(
        "UPDATE batteries SET due_at = :now, pending_since = COALESCE(pending_since, :now)"
        " WHERE readings > 0 OR charges > 0 OR in_service_at IS NOT NULL"
    )
    op.execute(queue.bindparams(now=time.time()))
