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


class FarBehind(Exception):
    def __init__(self, battery_ids: list[str]) -> None:
        self.battery_ids = battery_ids


def lock_or_create(
    connection: Connection,
    access: Access,
    battery_ids: Iterable[str],
    wanted: Mapping[str, Any] | None = None,
    *,
    briefly: bool = False,
) -> tuple[dict[str, Battery], set[str]]:
    """The batteries, locked and on their fleets' present settings, and the ids of the new ones.

    The caller must `admit` each, once a new one has all its settings. With `briefly`, it raises
    `FarBehind` where catching them all up might keep other writers waiting.
    """
    if wanted:
        wanted = _with_fleet_named(connection, wanted)
        initial_settings(access, wanted)  # refused alike, whether or not any battery is new

    def columns() -> dict[str, Any]:
        own = initial_settings(access, wanted)
        if (fleet := fleet_settings.find(connection, own["fleet"])).revision:
            # Worked out once for all that are new. Failing that, each inherits what it can below.
            with suppress(Invalid):
                return inheritance.columns_for(_initial(access, wanted), fleet)
        return own

    locked, created = batteries.lock_or_create(connection, battery_ids, columns)
    behind = [battery for battery in locked.values() if battery.behind]
    if briefly and sum(each.readings for each in behind) > inheritance.READINGS_A_TURN:
        raise FarBehind([battery.id for battery in behind])
    for battery in behind:
        inheritance.catch_up(connection, battery)
    return locked, created


def admit(access: Access, battery: Battery, new: bool) -> None:
    """Refuses a battery that the caller may not write to, or may not create."""
    fleets = access.reach.fleets
    if new and access.confined and battery.fleet not in (fleets or [None]):
        if battery.fleet is None:
            listed = " or ".join(map(repr, fleets))
            raise Forbidden(f"This key has several fleets: create the battery in {listed} first.")
        raise _cannot_move()
    access.require_member(battery)


def initial_settings(access: Access, wanted: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The columns of a battery that this caller creates, with its key's fleet and labels."""
    if not wanted:
        return BUILT_IN | {"fleet": access.fleet, "labels": access.labels}
    own = _initial(access, wanted)
    settings = validated(BatterySettings, own)
    if access.reach.fleets and settings.fleet not in (access.fleet, *access.reach.fleets):
        raise _cannot_move()
    _require_labels(access, settings.labels)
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
    own, before = _with_fleet_named(connection, settings.chosen()), settings_of(battery)
    # Any key may restate what is in force, as the import of a file does.
    restated = own.items() <= before.items() and own.keys() >= own_settings_of(battery).keys()
    if restated and "admin" not in access.scopes:
        return
    if new:  # whoever may create a battery may say what it is
        own = _with_labels(access, own)
    else:
        access.require("admin")
        if access.confined and own.get("fleet") != battery.fleet:
            raise _cannot_move()
    _require_labels(access, own.get("labels", {}))
    inheritance.apply(connection, battery, own)
    if not new:
        settings_changed(connection, access, battery, before, settings_of(battery))


def fleet_named(connection: Connection, name: str) -> str:
    """The name without spaces at its ends, unless a fleet already has it as it is."""
    trimmed = name.strip()
    if trimmed == name or fleet_settings.exists(connection, name):
        return name
    if trimmed in ("", ".", ".."):
        raise Invalid(f"The fleet's name is {name!r}: give it a letter or a digit.")
    return trimmed


def _with_fleet_named(connection: Connection, settings: Mapping[str, Any]) -> dict[str, Any]:
    name = settings.get("fleet")
    return {**settings, "fleet": fleet_named(connection, name)} if name else dict(settings)


def _initial(access: Access, wanted: Mapping[str, Any] | None) -> dict[str, Any]:
    return _with_labels(access, patched({"fleet": access.fleet}, wanted or {}))


def _with_labels(access: Access, own: dict[str, Any]) -> dict[str, Any]:
    return own | {"labels": access.labels | own.get("labels", {})} if access.labels else own


def _require_labels(access: Access, labels: Mapping[str, str]) -> None:
    for name, value in access.labels.items():
        if labels.get(name) != value:
            raise Forbidden(
                f"This key cannot change the label that confines it: keep {name}={value}."
            )


def _cannot_move() -> Forbidden:
    return Forbidden("A confined key cannot put a battery in another fleet: leave `fleet` out.")
