"""Pack replacements. Each starts a life; the first life has no row."""

from typing import NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    and_,
    bindparam,
    delete,
    func,
    insert,
    select,
    update,
)

from app.storage.batteries import Battery
from app.storage.observations import UNDATED
from app.storage.tables import observations, replacements


class StoredReplacement(NamedTuple):
    life: int
    timestamp: float | None
    cycle: float | None
    previous_timestamp: float | None  # the old pack's latest, when it was replaced
    previous_rating: float | None  # the old pack's, if the new one differs; 0 if it had none
    previous_inherited: bool | None = None  # whether that was its fleet's; releases did not say


_OF_BATTERY = (
    select(*(replacements.c[name] for name in StoredReplacement._fields))
    .where(replacements.c.battery_key == bindparam("key"))
    .order_by(replacements.c.life)
)


def of_battery(connection: Connection, battery: Battery) -> list[StoredReplacement]:
    if battery.life == 1:
        return []
    rows = connection.execute(_OF_BATTERY, {"key": battery.key})
    return [StoredReplacement(*row) for row in rows.all()]


def add(connection: Connection, key: int, replacement: StoredReplacement) -> None:
    connection.execute(insert(replacements), {"battery_key": key, **replacement._asdict()})


def change(connection: Connection, key: int, replacement: StoredReplacement) -> None:
    statement = update(replacements).where(_starting(key, replacement.life))
    connection.execute(statement.values(replacement._asdict()))


def shared_cycles(connection: Connection, key: int, life: int) -> list[float]:
    """Those at which readings of this life and the one before it would collide, lowest first."""
    c = observations.c
    query = (
        select(c.cycle)
        .where(c.battery_key == key, c.life.in_([life - 1, life]))
        .group_by(c.cycle, c.timestamp, c.channel)
        .having(func.count(c.life.distinct()) > 1)
    )
    return sorted(set(connection.scalars(query)))


def first_shared_cycle(connection: Connection, key: int, life: int) -> float | None:
    return min(shared_cycles(connection, key, life), default=None)


def remove(connection: Connection, key: int, life: int) -> None:
    """Gives the life's readings to the one before it, where their dates tell them apart."""
    c = observations.c
    readings = update(observations).where(c.battery_key == key, c.life == life)
    connection.execute(readings.values(life=life - 1, instant=func.coalesce(c.timestamp, UNDATED)))
    connection.execute(delete(replacements).where(_starting(key, life)))


def _starting(key: int, life: int) -> ColumnElement[bool]:
    return and_(replacements.c.battery_key == key, replacements.c.life == life)
