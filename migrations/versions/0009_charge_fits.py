"""A cut charge's own uncertainty, and the arrival of a charge that was dated in the future."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_DAY = 86_400


def upgrade() -> None:
    op.add_column("charges", sa.Column("deviation", sa.Double))
    op.add_column("charges", sa.Column("arrived_at", sa.Double))
    # They arrived no later than now.
    early = sa.text("UPDATE charges SET arrived_at = :now WHERE started_at > :limit")
    op.get_bind().execute(early, {"now": time.time(), "limit": time.time() + _DAY})
