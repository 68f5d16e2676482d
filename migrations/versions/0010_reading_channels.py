"""Readings of several sources and kinds at one instant, and those dated in the future."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

PRIMARY_KEY = ("battery_key", "life", "cycle", "instant", "channel")
IS_CAPACITY = "measure IN ('capacity_ah', 'capacity_kwh')"
OF_BATTERY = "FROM observations WHERE battery_key = batteries.key"


def upgrade() -> None:
    if op.get_bind().dialect.name == "sqlite":
        _rebuild_observations()
    else:
        _alter_observations()
    op.add_column("replacements", sa.Column("previous_inherited", sa.Boolean))
    op.add_column(
        "batteries", sa.Column("channels", sa.Integer, nullable=False, server_default="0")
    )
    op.add_column("batteries", sa.Column("counted_until", sa.Double))
    op.execute(
        "UPDATE batteries SET (channels, counted_until) = ("
        " SELECT COALESCE(SUM(DISTINCT channel + 1), 0),"
        f" MAX(CASE WHEN NOT cycle_derived THEN COALESCE(timestamp, -1) END) {OF_BATTERY}"
        ") WHERE readings > 0"
    )
    _set_aside_the_future()


def _new_columns() -> list[sa.schema.Column]:  # type: ignore[type-arg]
    return [
        sa.Column("channel", sa.SmallInteger(), nullable=False, server_default=sa.text("0")),
        sa.Column("soc_percent", sa.Double()),
        sa.Column("arrived_at", sa.Double()),
    ]


def _alter_observations() -> None:
    for column in _new_columns():
        op.add_column("observations", column)
    op.drop_constraint(op.f("pk_observations"), "observations")
    op.execute(f"UPDATE observations SET channel = 1 WHERE {IS_CAPACITY}")
    op.create_primary_key(op.f("pk_observations"), "observations", list(PRIMARY_KEY))


def _rebuild_observations() -> None:
    """SQLite cannot change a table's primary key."""
    old = [
        sa.Column(
            each["name"],
            each["type"],
            nullable=each["nullable"],
            server_default=each["default"] and sa.text(each["default"]),
        )
        for each in sa.inspect(op.get_bind()).get_columns("observations")
    ]
    op.rename_table("observations", "observations_0005")
    op.create_table(
        "observations",
        *old,
        *_new_columns(),
        sa.ForeignKeyConstraint(
            ["battery_key"],
            ["batteries.key"],
            name=op.f("fk_observations_battery_key"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(*PRIMARY_KEY, name=op.f("pk_observations")),
        sqlite_with_rowid=False,
    )
    op.execute(
        f"INSERT INTO observations SELECT *, {IS_CAPACITY}, NULL, NULL FROM observations_0005"
    )
    op.drop_table("observations_0005")


def _set_aside_the_future() -> None:
    """When they arrived was not recorded, but it was no later than now.

    Checkpoints may hold them, or readings from before the start of service, and are made again.
    """
    for statement in (
        "UPDATE observations SET arrived_at = :now WHERE timestamp > :now + 86400",
        "UPDATE batteries SET version = version + 1, epoch = epoch + 1, due_at = :now,"
        " pending_since = COALESCE(pending_since, :now) WHERE readings > 0",
    ):
        op.execute(sa.text(statement).bindparams(now=time.time()))
