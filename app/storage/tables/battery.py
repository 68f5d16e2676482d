"""Batteries, their packs, their keys and their fleets' settings."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    Table,
    Text,
)

from app.storage.tables.base import Key, Name, battery_key, metadata, partial_index

batteries = Table(
    "batteries",
    metadata,
    Column("key", Key, primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    # Settings
    Column("fleet", Name),
    Column("method", Text, nullable=False),
    Column("options", JSON, nullable=False),
    Column("eol_soh", Double, nullable=False),
    Column("rated_capacity_ah", Double),
    Column("rated_capacity_kwh", Double),
    Column("seed", BigInteger, nullable=False),
    Column("labels", JSON, nullable=False),
    Column("cycle_source", Text, nullable=False),
    Column("km_per_cycle", Double),
    Column("in_service_at", Double),
    Column("kind", Text),
    Column("duty", JSON),
    Column("warranty", JSON(none_as_null=True)),
    Column("ac_efficiency", Double),
    Column("dc_efficiency", Double),
    Column("soh_source", Text, nullable=False, server_default="auto"),
    Column("chemistry", Text),
    Column("cooling", Text),
    Column("rated_range_km", Double),
    Column("range_at_0c", Double),
    Column("term_end", Date),
    Column("route", JSON(none_as_null=True)),
    # Where the settings come from
    Column("own_settings", JSON(none_as_null=True)),
    Column("inherited_revision", BigInteger, nullable=False, server_default="0"),
    Column("inheritance_error", Text),
    # What is stored; `storage.batteries.Battery` explains these.
    Column("life", Integer, nullable=False, default=1),
    Column("readings", Integer, nullable=False, default=0),
    Column("last_cycle", Double),
    Column("capacity_measure", Text),
    Column("peak_capacity", Double),
    Column("charges", Integer, nullable=False, server_default="0"),
    Column("samples", Integer, nullable=False, server_default="0"),
    Column("last_sample_at", Double),
    Column("uncut_from", Double),
    Column("channels", Integer, nullable=False, server_default="0"),
    Column("counted_until", Double),
    Column("version", BigInteger, nullable=False, default=0),
    Column("epoch", BigInteger, nullable=False, default=0),
    # The refresh queue
    Column("due_at", Double),
    Column("pending_since", Double),
    Column("error", Text),
    Index("ix_batteries_fleet", "fleet", "id"),
    partial_index(
        "ix_batteries_inherited", "fleet", "inherited_revision", where="fleet IS NOT NULL"
    ),
    partial_index("ix_batteries_due", "due_at", where="due_at IS NOT NULL"),
    partial_index(
        "ix_batteries_pending", "fleet", "pending_since", where="pending_since IS NOT NULL"
    ),
    # Without `pending_since`, SQLite counts a fleet's stale batteries by reading them all.
    partial_index("ix_batteries_failing", "fleet", "pending_since", where="error IS NOT NULL"),
    # A key is never reused, so work on a deleted battery cannot land on its successor.
    sqlite_autoincrement=True,
    # With room in the page, a reading for a battery already queued touches none of these indexes.
    postgresql_with={"fillfactor": 45},
)

fleet_settings = Table(
    "fleet_settings",
    metadata,
    Column("name", Name, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("settings", JSON, nullable=False),
)

labels = Table(
    "labels",
    metadata,
    battery_key(),
    Column("name", Name, primary_key=True),
    Column("value", Name, nullable=False),
    Index("ix_labels_pair", "name", "value", "battery_key"),
    sqlite_with_rowid=False,
)

replacements = Table(
    "replacements",
    metadata,
    battery_key(),
    Column("life", Integer, primary_key=True),
    Column("timestamp", Double),
    Column("cycle", Double),
    Column("previous_timestamp", Double),
    Column("previous_rating", Double),
    Column("previous_inherited", Boolean),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("scopes", JSON, nullable=False),
    Column("fleet", Name),
    Column("battery_id", Name),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)
