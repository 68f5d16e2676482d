"""Passes a fleet's settings on to its members.

A battery's row holds the settings in force, so nothing else needs to know where they came from.
A member that is behind its fleet catches up when it is next used, or when a worker reaches it.
"""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection

from app.prognostics.methods import DEFAULT_METHOD
from app.services.core.access import Access
from app.services.core.errors import Refusal
from app.services.settings.battery import RATINGS, BatterySettings, own_settings_of, validated
from app.services.settings.refit import CYCLE_SETTINGS, change_columns
from app.storage import batteries, fleet_settings
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.fleet_settings import StoredFleetSettings

# What one member's data may rule out, such as a rating in kWh for readings in Ah. It then goes
# without as little as it can, and inherits the rest.
_DISPENSABLE = (("cycle_source",), RATINGS, ("cycle_source", *RATINGS))
READINGS_A_TURN = 5_000  # whose cycles are derived again before other writers get theirs
_SQLITE_POLL_SECONDS = 0.1  # the longest that its busy handler sleeps
_cycle_settings = attrgetter(*CYCLE_SETTINGS)


@contextmanager
def read_battery(
    database: Database, access: Access, battery_id: str
) -> Iterator[tuple[Connection, Battery]]:
    """A read transaction, and the battery on its fleet's present settings."""
    with database.read() as connection:
        battery = access.battery(connection, battery_id)
        if not battery.behind:
            yield connection, battery
            return
    with database.write(durable=False) as connection:
        catch_up(connection, access.battery(connection, battery_id, lock=True))
    with database.read() as connection:
        yield connection, access.battery(connection, battery_id)


def spread(database: Database, fleet: str, limit: int) -> None:
    """Catches up some of the members that are behind."""
    with database.read() as connection:
        behind = fleet_settings.members_behind(connection, fleet, limit)
    catch_up_in_turns(database, behind)


def catch_up_in_turns(database: Database, battery_ids: Sequence[str]) -> None:
    while battery_ids:
        battery_ids = _take_turn(database, battery_ids)


def _take_turn(database: Database, battery_ids: Sequence[str]) -> list[str]:
    """Catches batteries up for one short transaction, and returns those that it did not reach."""
    with database.write(durable=False) as connection:
        waiting, rewritten = deque(batteries.lock(connection, battery_ids).values()), 0
        while waiting and rewritten < READINGS_A_TURN:
            before = _cycle_settings(battery := waiting.popleft())
            catch_up(connection, battery)
            rewritten += battery.readings if _cycle_settings(battery) != before else 0
    if database.is_sqlite and rewritten >= READINGS_A_TURN:
        time.sleep(_SQLITE_POLL_SECONDS)  # or the next turn would begin before a waiter saw the gap
    return [battery.id for battery in waiting]


def catch_up(connection: Connection, battery: Battery) -> None:
    """Of a locked battery. If it cannot follow its fleet at all, it stays as it is and says why."""
    if not battery.behind:
        return
    try:
        apply(connection, battery, own_settings_of(battery))
    except Refusal as refusal:
        error = f"It keeps its earlier settings. {refusal.detail}"
        seen = {"inherited_revision": battery.fleet_revision, "inheritance_error": error}
        change_columns(connection, battery, seen)


def apply(connection: Connection, battery: Battery, own: Mapping[str, Any]) -> None:
    """Gives a locked battery these settings of its own, and its fleet's for the rest."""
    fleet = fleet_settings.find(connection, own.get("fleet"))
    first: Refusal | None = None
    for without in ((), *_DISPENSABLE):
        dropped = [f"`{name}`" for name in without if name in _inherited(own, fleet)]
        if without and not dropped:
            continue
        try:
            columns = columns_for(own, fleet, without)
            if first:
                error = f"It does not inherit {' or '.join(dropped)}. {first.detail}"
                columns["inheritance_error"] = error
            _attempt(connection, battery, columns)
        except Refusal as refusal:
            first = first or refusal
        else:
            battery.fleet_revision = fleet.revision
            return
    assert first
    raise first


def columns_for(
    own: Mapping[str, Any], fleet: StoredFleetSettings, without: tuple[str, ...] = ()
) -> dict[str, Any]:
    inherited = {name: each for name, each in _inherited(own, fleet).items() if name not in without}
    return validated(BatterySettings, {**inherited, **own}).columns() | {
        "own_settings": sorted(own),
        "inherited_revision": fleet.revision,
        "inheritance_error": None,
    }


def _inherited(own: Mapping[str, Any], fleet: StoredFleetSettings) -> dict[str, Any]:
    offered = {"warranty": fleet.settings.get("warranty"), **fleet.settings.get("defaults", {})}
    overridden = set(own)
    if own.keys() & RATINGS:
        overridden.update(RATINGS)
    if "method" in own and own["method"] != offered.get("method", DEFAULT_METHOD):
        overridden.add("options")
    return {name: value for name, value in offered.items() if name not in overridden}


def _attempt(connection: Connection, battery: Battery, columns: Mapping[str, Any]) -> None:
    """A refusal leaves both the database and `battery` as they were."""
    changes = {name: value for name, value in columns.items() if value != getattr(battery, name)}
    if not changes:
        return
    trial = copy(battery)
    with connection.begin_nested():
        change_columns(connection, trial, changes)
    for field in fields(Battery):
        setattr(battery, field.name, getattr(trial, field.name))
