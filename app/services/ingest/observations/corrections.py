"""Withdrawing, excluding and restoring stored readings."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.changes import record_changed
from app.services.core.errors import NotFound
from app.services.core.fields import Input, to_moment
from app.services.core.lives import Lives
from app.services.settings import inheritance
from app.storage import backlog, batteries, checkpoints, observations
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.observations import StoredObservation


class Exclusion(Input):
    """The change to a reading."""

    excluded: bool = Field(description="`true` sets it aside, and `false` restores it.")


class Excluded(BaseModel):
    """The readings that a request named, as they now are."""

    life: int = Field(description="Their life.")
    cycle: float = Field(description="Their cycle.")
    readings: int = Field(description="How many: a parked vehicle has several on a cycle.")
    excluded: bool = Field(description="Whether they are set aside.")


def withdraw(
    database: Database,
    access: Access,
    battery_id: str,
    cycle: float,
    life: int | None,
    timestamp: float | None = None,
) -> None:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        rows = _named(connection, battery, cycle, life, timestamp)
        observations.remove_each(connection, rows)
        battery.readings -= len(rows)
        battery.last_cycle = observations.last_cycle(connection, battery.key, battery.life)
        measure = battery.capacity_measure
        if measure and not observations.has_measure(connection, battery.key, measure):
            battery.capacity_measure = battery.peak_capacity = None
        _note(connection, access, battery, rows, "withdrawn")


def exclude(
    database: Database,
    access: Access,
    battery_id: str,
    cycle: float,
    life: int | None,
    timestamp: float | None,
    excluded: bool,
) -> Excluded:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        rows = _named(connection, battery, cycle, life, timestamp)
        if changed := [row for row in rows if bool(row.excluded) != excluded]:
            observations.set_excluded(connection, changed, excluded)
            _note(connection, access, battery, changed, "excluded" if excluded else "restored")
    return Excluded(life=rows[0].life, cycle=cycle, readings=len(rows), excluded=excluded)


def _named(
    connection: Connection,
    battery: Battery,
    cycle: float,
    life: int | None,
    timestamp: float | None,
) -> list[StoredObservation]:
    inheritance.catch_up(connection, battery)
    life = Lives(connection, battery).resolve(life)
    rows = observations.find(connection, battery.key, life, [cycle])
    if named := [row for row in rows if timestamp in (None, row.timestamp)]:
        return named
    dated = f" dated {to_moment(timestamp)}" if rows else ""
    raise NotFound(
        f"Life {life} has no reading at cycle {cycle:.12g}{dated}. "
        "List the observations to see their cycles and timestamps."
    )


def _note(
    connection: Connection,
    access: Access,
    battery: Battery,
    rows: list[StoredObservation],
    action: Literal["withdrawn", "excluded", "restored"],
) -> None:
    """Queues the battery, and logs the change."""
    life, cycle = rows[0].life, rows[0].cycle
    checkpoints.void_from(connection, battery.key, life, cycle)
    battery.epoch += 1
    backlog.mark(battery)
    batteries.save_progress(connection, [battery])
    timestamp = rows[0].timestamp if len(rows) == 1 else None
    record_changed(
        connection, access, battery, "reading", action, timestamp=timestamp, cycle=cycle, life=life
    )
