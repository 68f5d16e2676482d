"""Charges, and the raw samples that they are cut from.

Neither has a life: their times place them, so a replacement moves no rows.
"""

from sqlalchemy import Boolean, Column, Double, Table, Text

from app.storage.tables.base import battery_key, metadata

charges = Table(
    "charges",
    metadata,
    battery_key(),
    Column("started_at", Double, primary_key=True),
    Column("from_samples", Boolean, primary_key=True),
    Column("state", Text, nullable=False),
    Column("ended_at", Double),
    Column("soc_start_percent", Double, nullable=False),
    Column("soc_end_percent", Double, nullable=False),
    Column("energy_kwh", Double),
    Column("charge_ah", Double),
    Column("meter", Text),
    Column("charger", Text),
    Column("temperature_c", Double),
    Column("odometer_km", Double),
    Column("counted_percent", Double),
    Column("deviation", Double),
    Column("arrived_at", Double),
    sqlite_with_rowid=False,
)

samples = Table(
    "samples",
    metadata,
    battery_key(),
    Column("timestamp", Double, primary_key=True),
    Column("at_plug", Boolean, primary_key=True),
    Column("soc_percent", Double, nullable=False),
    Column("current_a", Double),
    Column("voltage_v", Double),
    Column("power_kw", Double),
    Column("energy_added_kwh", Double),
    Column("temperature_c", Double),
    Column("odometer_km", Double),
    Column("received_at", Double, nullable=False),
    Column("charger", Text),
    sqlite_with_rowid=False,
)
