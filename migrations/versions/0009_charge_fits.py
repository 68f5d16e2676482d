"""A cut charge's uncertainty, the arrival of one dated in the future, and a sample's charger."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_DAY = 86_400


def upgrade() -> None:
    op.add_column("charges", sa.Column("deviation", sa.Double))
    op.add_column("charges", sa.Column("arrived_at", sa.Double))
    op.add_column("samples", sa.Column("charger", sa.Text))
    # They arrived no later than now.
    early = sa.text("UPDATE charges SET arrived_at = :now WHERE started_at > :limit")
    op.get_bind().execute(early, {"now": time.time(), "limit": time.time() + _DAY})
