"""Creates batteries and applies their settings, inside the caller's transaction."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.changes import settings_changed
from app.services.core.errors import Forbidden, Invalid
from app.services.settings import inheritance
from app.services.settings.battery import (
    BUILT_IN,
    BatterySettings,
    OwnSettings,
    own_settings_of,
    patched,
    settings_of,
    validated,
)
from app.storage import batteries, fleet_settings
from app.storage.batteries import Battery


def lock_or_create(
    connection: Connection,
    access: Access,
    battery_ids: Iterable[str],
    wanted: Mapping[str, Any] | None = None,
) -> tuple[dict[str, Battery], set[str]]:
    """The batteries, locked and on their fleets' present settings, and the ids of the new ones."""
    columns = initial_settings(access, wanted)
    if (fleet := fleet_settings.find(connection, columns["fleet"])).revision:
        # Worked out once for all that are new. If it cannot be, each inherits what it can below.
        with suppress(Invalid):
            columns = inheritance.columns_for(_initial(access, wanted), fleet)
    locked, created = batteries.lock_or_create(connection, battery_ids, columns)
    for battery in locked.values():
        inheritance.catch_up(connection, battery)
    return locked, created


def initial_settings(access: Access, wanted: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The columns of a battery that this caller creates. A fleet's key puts it in that fleet."""
    if not wanted:
        return BUILT_IN | {"fleet": access.fleet}
    own = _initial(access, wanted)
    settings = validated(BatterySettings, own)
    if access.confined and settings.fleet != access.fleet:
        raise _cannot_move()
    return settings.columns() | {"own_settings": sorted(own)}


def merged(battery: Battery, changes: Mapping[str, Any]) -> OwnSettings:
    return validated(OwnSettings, patched(own_settings_of(battery), changes))


def apply_settings(
    connection: Connection,
    access: Access,
    battery: Battery,
    settings: OwnSettings,
    new: bool = False,
) -> None:
    """Changes a locked battery. If its fleet changes, the caller must drop its curves."""
    own, before = settings.chosen(), settings_of(battery)
    # Any key may restate what is in force, as the import of a file does.
    restated = own.items() <= before.items() and own.keys() >= own_settings_of(battery).keys()
    if restated and "admin" not in access.scopes:
        return
    access.require("admin")
    if access.confined and settings.fleet != battery.fleet:
        raise _cannot_move()
    inheritance.apply(connection, battery, own)
    if not new:
        settings_changed(connection, access, battery, before, settings_of(battery))


def _initial(access: Access, wanted: Mapping[str, Any] | None) -> dict[str, Any]:
    return patched({"fleet": access.fleet}, wanted or {})


def _cannot_move() -> Forbidden:
    return Forbidden("A confined key cannot put a battery in another fleet: leave `fleet` out.")
