"""What confines a key, where the one `fleet` or `battery_id` of `api_keys` cannot say it."""

from sqlalchemy import JSON, Column, ForeignKey, Table, Text

from app.storage.tables.base import metadata

key_reaches = Table(
    "key_reaches",
    metadata,
    Column("key_id", Text, ForeignKey("api_keys.id", ondelete="CASCADE"), primary_key=True),
    Column("reach", JSON, nullable=False),
)
