"""Reading and changing a fleet's settings."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from app.services.core.access import Access
from app.services.core.changes import fleet_settings_changed
from app.services.core.errors import Invalid, invalid, shown
from app.services.fleets.summary import fleet_tallies
from app.services.settings import inheritance, registry
from app.services.settings.battery import patched
from app.services.settings.fleet import Defaults, FleetSettings
from app.services.settings.thresholds import Thresholds
from app.storage import fleet_settings
from app.storage.database import Database, DatabaseUnavailableError
from app.storage.fleet_settings import StoredFleetSettings

_FOR_MEMBERS = ("defaults", "warranty", "thresholds")
_AT_ONCE = 50  # members, so that a small fleet's list shows a change as soon as it is answered
_NAMES = [*FleetSettings.model_fields, *Defaults.model_fields, *Thresholds.model_fields]


def get(database: Database, access: Access, fleet: str) -> FleetSettings:
    access.require_fleet(fleet)
    with database.read() as connection:
        if (stored := fleet_settings.find(connection, fleet)) is fleet_settings.UNSET:
            fleet_tallies(connection, access, fleet)  # refuses a name that nothing has used
    return FleetSettings(**stored.settings)


def change(
    database: Database, access: Access, fleet: str, sent: object, *, merge: bool
) -> FleetSettings:
    """Writes one row, however large the fleet. It need have no battery yet."""
    access.require_fleet(fleet)
    if not isinstance(sent, dict):
        raise Invalid(f"Send a JSON object, not {shown(sent)}.")
    with database.write() as connection:
        fleet = registry.fleet_named(connection, fleet)
        before = fleet_settings.lock_or_create(connection, fleet)
        settings = _validated(_merged(before.settings if merge else {}, sent))
        bears = any(settings.get(name) != before.settings.get(name) for name in _FOR_MEMBERS)
        after = StoredFleetSettings(before.revision + bears, settings)
        fleet_settings.save(connection, fleet, after)
        fleet_settings_changed(connection, access, fleet, before.settings, settings)
    with suppress(DatabaseUnavailableError):  # the change is stored, and workers will spread it
        inheritance.spread(database, fleet, _AT_ONCE)
    return FleetSettings(**settings)


def _merged(stored: Mapping[str, Any], sent: Mapping[str, Any]) -> dict[str, Any]:
    """`defaults` and `thresholds` change name by name, and `null` takes a setting away."""
    merged = {**stored, **sent}
    for group in ("defaults", "thresholds"):
        if isinstance(changes := sent.get(group), dict):
            merged[group] = patched(stored.get(group, {}), changes)
    return {name: value for name, value in merged.items() if value is not None}


def _validated(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As it is stored: only what was set, so that the rest follows the release's defaults."""
    try:
        return FleetSettings.model_validate(settings).model_dump(mode="json", exclude_unset=True)
    except ValidationError as error:
        raise invalid(error, _NAMES) from None
