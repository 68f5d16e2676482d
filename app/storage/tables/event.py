"""Events, and their delivery."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
)

from app.storage.tables.base import Key, Name, battery_key, metadata, partial_index

events = Table(
    "events",
    metadata,
    Column("id", Name, primary_key=True),
    Column("type", Name, nullable=False),
    # Null for a change to a fleet's settings. No foreign key: an event outlives its battery.
    Column("battery_key", Key),
    Column("fleet", Name),
    Column("at", Double, nullable=False),
    Column("message", Text, nullable=False),
    Column("data", JSON, nullable=False),
    Column("battery_id", Name),
    Column("former_fleet", Name),  # that this very change took the battery out of
    Column("handover", Boolean),  # true where it lost a fleet or a label, or was deleted; or null
    Index("ix_events_battery_id", "battery_id", "at", "id"),
    partial_index("ix_events_handover", "battery_id", "at", where="handover IS NOT NULL"),
    Index("ix_events_at", "at", "id"),
    Index("ix_events_battery", "battery_key", "at", "id"),
    Index("ix_events_fleet", "fleet", "at", "id"),
    Index("ix_events_type", "type", "at", "id"),
)

# The battery's labels at the time. A change of settings has those that it left alone.
event_labels = Table(
    "event_labels",
    metadata,
    Column("event_id", Name, ForeignKey("events.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Name, primary_key=True),
    Column("value", Name, nullable=False),
    Index("ix_event_labels_pair", "name", "value", "event_id"),
    sqlite_with_rowid=False,
)

# `storage.alarms.Watch` explains these.
alarms = Table(
    "alarms",
    metadata,
    battery_key(),
    Column("life", Integer, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("readings", Integer, nullable=False),
    Column("raised", JSON(none_as_null=True)),
    Column("wake_at", Double),
    partial_index("ix_alarms_wake", "wake_at", where="wake_at IS NOT NULL"),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Name, primary_key=True),
    Column("url", Text, nullable=False),
    Column("types", JSON(none_as_null=True)),
    Column("fleet", Name),
    Column("secret", Text, nullable=False),
    Column("key_id", Text),
    Column("created_at", Double, nullable=False),
    Column("confinement", JSON(none_as_null=True)),
    Column("previous_secret", Text),
    Column("previous_secret_until", Double),
    Column("paused_until", Double),
    Column("disabled_at", Double),
    Index("ix_webhooks_fleet", "fleet"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("webhook_id", Name, ForeignKey("webhooks.id", ondelete="CASCADE"), primary_key=True),
    Column("event_id", Name, primary_key=True),
    Column("type", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("status", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double),
    Column("attempted_at", Double),
    Column("response_status", Integer),
    Column("error", Text),
    Column("battery_id", Name),
    Index("ix_deliveries_battery", "battery_id"),
    Index("ix_deliveries_recent", "webhook_id", "created_at", "event_id"),
    partial_index("ix_deliveries_due", "webhook_id", "due_at", where="due_at IS NOT NULL"),
)

digests = Table(
    "digests",
    metadata,
    Column("recipient", Text, primary_key=True),  # a hash, since the URL holds a password
    Column("covered_until", Double, nullable=False),
    Column("leased_until", Double, nullable=False),
)
