"""A pack's chemistry and cooling, and a vehicle's range, route and term."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for column in (
        sa.Column("chemistry", sa.Text),
        sa.Column("cooling", sa.Text),
        sa.Column("rated_range_km", sa.Double),
        sa.Column("range_at_0c", sa.Double),
        sa.Column("term_end", sa.Date),
        sa.Column("route", sa.JSON),
    ):
        op.add_column("batteries", column)
