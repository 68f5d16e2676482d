"""Readings, as sent."""

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    Integer,
    SmallInteger,
    Table,
    Text,
    text,
)

from app.storage.tables.base import Name, battery_key, metadata

observations = Table(
    "observations",
    metadata,
    battery_key(),
    Column("life", Integer, primary_key=True),
    Column("cycle", Double, primary_key=True),
    Column("cycle_derived", Boolean, nullable=False),
    Column("measure", Text, nullable=False),
    Column("value", Double, nullable=False),
    Column("timestamp", Double),
    Column("temperature_c", Double),
    Column("odometer_km", Double),
    Column("throughput_ah", Double),
    Column("throughput_kwh", Double),
    Column("features", Text),
    # `storage.observations.StoredObservation` explains these.
    Column("instant", Double, primary_key=True, server_default=text("-1")),
    Column("by_date", Boolean),
    Column("excluded", Boolean),
    Column("channel", SmallInteger, primary_key=True, server_default=text("0")),
    Column("soc_percent", Double),
    Column("arrived_at", Double),
    sqlite_with_rowid=False,
)

feature_names = Table(
    "feature_names",
    metadata,
    battery_key(),
    Column("name", Name, primary_key=True),
    sqlite_with_rowid=False,
)
