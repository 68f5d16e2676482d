"""What each battery's alarms have already announced, and when it was heard from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from app.storage.batteries import Battery
from app.storage.database import upsert
from app.storage.tables import batteries, observations
from app.storage.tables.charge import charges, samples
from app.storage.tables.event import alarms


class Watch(NamedTuple):
    """As of the battery's last refresh. Change it only while the battery is locked."""

    battery_key: int
    life: int
    version: int
    readings: int  # charges and samples included
    raised: Mapping[str, Any] | None  # by type; None for a battery older than this table
    wake_at: float | None  # when it may have fallen silent


_c, _reading, _charge, _sample = alarms.c, observations.c, charges.c, samples.c
_IN_KEYS = _c.battery_key.in_(bindparam("keys", expanding=True))
_FIND = select(*(_c[name] for name in Watch._fields)).where(_IN_KEYS)
_WAKING = (
    select(batteries.c.id)
    .join_from(alarms, batteries)
    .where(_c.wake_at <= bindparam("now"))
    .order_by(_c.wake_at)
    .limit(bindparam("limit"))
)
_READ_AT, _CHARGED_AT, _SAMPLED_AT = (
    select(time)
    .where(time.table.c.battery_key == bindparam("key"), *believed)
    .order_by(*(column.desc() for column in time.table.primary_key))
    .limit(bindparam("limit"))
    for time, *believed in (
        (_reading.timestamp, _reading.arrived_at.is_(None)),  # not dated in the future on arrival
        (_charge.started_at,),
        (_sample.timestamp,),
    )
)


def find(connection: Connection, keys: Sequence[int]) -> dict[int, Watch]:
    return {row.battery_key: Watch(*row) for row in connection.execute(_FIND, {"keys": keys})}


def save(connection: Connection, watches: Sequence[Watch]) -> None:
    if watches:
        new = upsert(connection, alarms)
        columns = {name: new.excluded[name] for name in Watch._fields[1:]}
        statement = new.on_conflict_do_update(index_elements=["battery_key"], set_=columns)
        connection.execute(statement, [watch._asdict() for watch in watches])


def waking(connection: Connection, now: float, limit: int) -> Sequence[str]:
    """The ids of batteries whose time to be looked at again has come."""
    return connection.scalars(_WAKING, {"now": now, "limit": limit}).all()


def clear_waking(connection: Connection, keys: Sequence[int]) -> None:
    statement = update(alarms).where(_IN_KEYS).values(wake_at=None)
    connection.execute(statement, {"keys": keys})


def reading_times(connection: Connection, battery: Battery, limit: int) -> Sequence[float | None]:
    """Of the latest readings by cycle, the last first."""
    return connection.scalars(_READ_AT, {"key": battery.key, "limit": limit}).all()


def charging_times(connection: Connection, battery: Battery, limit: int) -> list[float]:
    """Of the latest charges and samples."""
    times = [] if battery.last_sample_at is None else [battery.last_sample_at]
    for query, count in ((_CHARGED_AT, battery.charges), (_SAMPLED_AT, battery.samples)):
        if count:
            times += connection.scalars(query, {"key": battery.key, "limit": limit})
    return times
