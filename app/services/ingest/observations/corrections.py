"""Editing, withdrawing, excluding and restoring stored readings."""

import time
from typing import Literal, NoReturn

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.changes import ROWS_AN_EVENT, overwritten, record_changed
from app.services.core.errors import Conflict, NotFound, Refusal
from app.services.core.fields import Input, to_moment
from app.services.core.lives import Lives
from app.services.ingest.observations.rows import as_sent, overwrite_of, to_row
from app.services.ingest.observations.schemas import Observation
from app.services.ingest.observations.writer import ObservationWriter
from app.services.settings import inheritance, refit
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.database import Database, in_chunks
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
    source: str | None = None,
    measure: str | None = None,
) -> None:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        rows = _named(connection, battery, cycle, life, timestamp, source, measure)
        remove(connection, battery, rows)
        _note(connection, access, battery, rows, "withdrawn")


def exclude(
    database: Database,
    access: Access,
    battery_id: str,
    cycle: float,
    life: int | None,
    timestamp: float | None,
    excluded: bool,
    source: str | None = None,
    measure: str | None = None,
) -> Excluded:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        rows = _named(connection, battery, cycle, life, timestamp, source, measure)
        if changed := [row for row in rows if bool(row.excluded) != excluded]:
            observations.set_excluded(connection, changed, excluded)
            _note(connection, access, battery, changed, "excluded" if excluded else "restored")
    return Excluded(life=rows[0].life, cycle=cycle, readings=len(rows), excluded=excluded)


def edit(
    database: Database,
    access: Access,
    battery_id: str,
    cycle: float,
    life: int | None,
    timestamp: float | None,
    reading: Observation,
    source: str | None = None,
    measure: str | None = None,
) -> Excluded:
    """Stores `reading` in place of the one that is named. Returns where it now is."""

    def refuse(_battery_id: str, _index: int, refusal: Refusal) -> NoReturn:
        raise refusal

    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        old, *others = _named(connection, battery, cycle, life, timestamp, source, measure)
        if others:
            raise Conflict(
                f"{len(others) + 1} readings are on that cycle. "
                "Name one by its `timestamp`, `source` or `measure`."
            )
        if reading.cycle in (None, old.cycle):  # it keeps its cycle, or goes on deriving one
            reading = reading.model_copy(update={"cycle": as_sent(old).get("cycle")})
        new = to_row(Lives(connection, battery), reading, time.time(), old)
        remove(connection, battery, [old])
        writer = ObservationWriter(connection, "error", refuse)
        readings = battery.readings
        writer.add(battery, [(0, reading)], old)
        if battery.readings == readings:
            raise Conflict("That would repeat another stored reading: delete this one instead.")
        writer.finish()
        refit.forecast_afresh(connection, battery)
        if as_sent(old) != as_sent(new):
            overwritten(connection, access, battery, [overwrite_of(old, new)])
    return Excluded(life=new.life, cycle=new.cycle, readings=1, excluded=False)


def remove(connection: Connection, battery: Battery, rows: list[StoredObservation]) -> None:
    """Leaves a locked battery as if they had never come. The caller saves its progress."""
    observations.remove_each(connection, rows)
    battery.readings -= len(rows)
    battery.last_cycle = observations.last_cycle(connection, battery.key, battery.life)
    battery.channels = observations.channels_of(connection, battery.key)
    measure = battery.capacity_measure
    if measure and not observations.has_measure(connection, battery.key, measure):
        battery.capacity_measure = battery.peak_capacity = None


def _named(
    connection: Connection,
    battery: Battery,
    cycle: float,
    life: int | None,
    timestamp: float | None,
    source: str | None,
    measure: str | None,
) -> list[StoredObservation]:
    inheritance.catch_up(connection, battery)
    life = Lives(connection, battery).resolve(life)
    rows = observations.find(connection, battery.key, life, [cycle])
    if named := [
        row
        for row in rows
        if timestamp in (None, row.timestamp)
        and source in (None, row.source)
        and measure in (None, row.measure)
    ]:
        return named
    kind = " ".join(filter(None, (source, measure, "reading")))
    dated = f" dated {to_moment(timestamp)}" if rows and timestamp is not None else ""
    raise NotFound(
        f"Life {life} has no {kind} at cycle {cycle:.12g}{dated}. "
        "List the observations to see their cycles and timestamps."
    )


def _note(
    connection: Connection,
    access: Access,
    battery: Battery,
    rows: list[StoredObservation],
    action: Literal["withdrawn", "excluded", "restored"],
) -> None:
    """Queues the battery, and logs the change with the readings as they were."""
    refit.forecast_afresh(connection, battery)
    for chunk in in_chunks(rows, ROWS_AN_EVENT):
        record_changed(
            connection,
            access,
            battery,
            "reading",
            action,
            timestamp=chunk[0].timestamp if len(chunk) == 1 else None,
            cycle=chunk[0].cycle,
            life=chunk[0].life,
            count=len(chunk),
            rows=[{"from": as_sent(row)} for row in chunk],
        )
