"""Keys and webhooks confined by label, and events that outlive their battery."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "key_reaches",
        sa.Column("key_id", sa.Text(), _owned_by("api_keys.id"), primary_key=True),
        sa.Column("reach", sa.JSON(), nullable=False),
    )
    _extend_events()
    for column in (
        sa.Column("confinement", sa.JSON()),
        sa.Column("previous_secret", sa.Text()),
        sa.Column("previous_secret_until", sa.Double()),
        sa.Column("paused_until", sa.Double()),
        sa.Column("disabled_at", sa.Double()),
    ):
        op.add_column("webhooks", column)
    op.add_column("deliveries", sa.Column("battery_id", NAME))
    op.execute(
        "UPDATE deliveries SET battery_id = (SELECT battery_id FROM events WHERE id = event_id)"
    )
    op.create_index("ix_deliveries_battery", "deliveries", ["battery_id"])


def _extend_events() -> None:
    with op.batch_alter_table("events") as events:
        events.drop_constraint("fk_events_battery_key", type_="foreignkey")
        events.add_column(sa.Column("battery_id", NAME))
        events.add_column(sa.Column("former_fleet", NAME))
        events.add_column(sa.Column("handover", sa.Boolean()))
    op.execute(
        "UPDATE events SET battery_id = (SELECT id FROM batteries b WHERE b.key = battery_key)"
    )
    op.create_index("ix_events_battery_id", "events", ["battery_id", "at", "id"])
    where = sa.text("handover IS NOT NULL")
    op.create_index(
        "ix_events_handover",
        "events",
        ["battery_id", "at"],
        sqlite_where=where,
        postgresql_where=where,
    )
    op.create_table(
        "event_labels",
        sa.Column("event_id", NAME, _owned_by("events.id"), primary_key=True),
        sa.Column("name", NAME, primary_key=True),
        sa.Column("value", NAME, nullable=False),
        sa.Index("ix_event_labels_pair", "name", "value", "event_id"),
        sqlite_with_rowid=False,
    )
    op.execute(
        "INSERT INTO event_labels (event_id, name, value) SELECT events.id, name, value"
        " FROM events JOIN labels ON labels.battery_key = events.battery_key"
    )
    _mark_handovers()


def _mark_handovers() -> None:
    """An event keeps only the labels that its battery has had ever since."""
    connection = op.get_bind()
    changed = sa.text(
        "SELECT id, battery_key, at, data FROM events"
        " WHERE type = 'changed' AND battery_key IS NOT NULL"
    ).columns(data=sa.JSON)
    unlabel = sa.text(
        "DELETE FROM event_labels WHERE name = :name AND event_id IN (SELECT id FROM events"
        " WHERE battery_key = :key AND at <= (SELECT at FROM events WHERE id = :id))"
    )
    mark = sa.text("UPDATE events SET handover = TRUE, former_fleet = :fleet WHERE id = :id")
    for event in connection.execute(changed).all():
        changes = event.data.get("changes", {})
        fleet = changes.get("fleet", {}).get("from")
        old, new = (changes.get("labels", {}).get(side) or {} for side in ("from", "to"))
        for name in {*old, *new}:
            if old.get(name) != new.get(name):
                connection.execute(
                    unlabel, {"name": name, "key": event.battery_key, "id": event.id}
                )
        if fleet is not None or not old.items() <= new.items():
            connection.execute(mark, {"fleet": fleet, "id": event.id})


def _owned_by(column: str) -> sa.ForeignKey:
    return sa.ForeignKey(column, ondelete="CASCADE")
