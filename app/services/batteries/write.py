"""Creating, changing and deleting batteries."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from app.services.batteries import read
from app.services.batteries.read import BatteryView
from app.services.core.access import Access
from app.services.core.changes import deleted
from app.services.settings.battery import OwnSettings
from app.services.settings.registry import admit, apply_settings, lock_or_create, merged
from app.storage import batteries, curves
from app.storage.batteries import Battery
from app.storage.database import Database


def put(
    database: Database, access: Access, battery_id: str, settings: OwnSettings
) -> tuple[BatteryView, bool]:
    """The battery, and whether it is new."""
    access.require_id(battery_id)
    with database.write() as connection:
        locked, created = lock_or_create(connection, access, [battery_id])
        battery = locked[battery_id]
        new = bool(created)
        if not new:
            access.require_member(battery)
        if access.confined:  # what confines the key stays, if it is left out
            kept = {"fleet": battery.fleet} | ({"labels": access.labels} if access.labels else {})
            left_out = kept.keys() - settings.model_fields_set
            settings = settings.model_copy(update={name: kept[name] for name in left_out})
        view = _configure(connection, access, battery, settings, new)
        admit(access, battery, new)
    return view, new


def patch(
    database: Database, access: Access, battery_id: str, changes: Mapping[str, Any]
) -> BatteryView:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        return _configure(connection, access, battery, merged(battery, changes))


def delete(database: Database, access: Access, battery_id: str) -> None:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        deleted(connection, access, battery)
        curves.replace(connection, {battery.key: ()})
        batteries.remove(connection, [battery.key])


def _configure(
    connection: Connection,
    access: Access,
    battery: Battery,
    settings: OwnSettings,
    new: bool = False,
) -> BatteryView:
    fleet = battery.fleet
    apply_settings(connection, access, battery, settings, new)
    if battery.fleet != fleet:
        curves.replace(connection, {battery.key: ()})
    return read.view_of(connection, battery)
