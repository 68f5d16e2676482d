"""The schema. Times are seconds since 1970 in UTC; per-battery tables lead with its key.

Writers lock batteries in order of id, and only then fleets in order of name, so that no two
transactions can wait on each other.
"""

from app.storage.tables import charge, event, key
from app.storage.tables.base import Key, Name, battery_key, metadata, partial_index
from app.storage.tables.battery import api_keys, batteries, fleet_settings, labels, replacements
from app.storage.tables.forecast import checkpoints, curves, fleets
from app.storage.tables.observation import observations

__all__ = [
    "Key",
    "Name",
    "api_keys",
    "batteries",
    "battery_key",
    "charge",
    "checkpoints",
    "curves",
    "event",
    "fleet_settings",
    "fleets",
    "key",
    "labels",
    "metadata",
    "observations",
    "partial_index",
    "replacements",
]
