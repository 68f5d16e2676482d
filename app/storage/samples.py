"""Raw telemetry, stored as sent. Writers hold the battery's lock."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    Boolean,
    Connection,
    Double,
    Select,
    and_,
    bindparam,
    delete,
    func,
    select,
    tuple_,
)

from app.limits import CLOCK_ALLOWANCE_SECONDS
from app.storage.batteries import Battery
from app.storage.database import in_chunks
from app.storage.tables import batteries
from app.storage.tables.charge import samples


class StoredSample(NamedTuple):
    battery_key: int
    received_at: float
    timestamp: float
    at_plug: bool
    soc_percent: float
    current_a: float | None
    voltage_v: float | None
    power_kw: float | None
    energy_added_kwh: float | None
    temperature_c: float | None
    odometer_km: float | None
    charger: str | None = None


SERIES_COLUMNS = StoredSample._fields[2:-1]

ERA_START = 1_199_145_600.0
"""2008. Beside later times, an earlier one is by a clock that has fallen back to its epoch."""

_BLOCK_ROWS = 20_000
_c = samples.c
_OF_BATTERY = _c.battery_key == bindparam("key")
_IN_ORDER = (_c.timestamp, _c.at_plug)
_SELECT = select(*(_c[name] for name in StoredSample._fields)).where(_OF_BATTERY)
_FIND = _SELECT.where(_c.timestamp.in_(bindparam("times", expanding=True)))
_PAST = tuple_(*_IN_ORDER) > tuple_(
    bindparam("after", type_=Double), bindparam("plug", type_=Boolean)
)
_AFTER = _SELECT.where(_PAST).order_by(*_IN_ORDER).limit(bindparam("limit"))
_EARLY = _c.timestamp > _c.received_at + CLOCK_ALLOWANCE_SECONDS
_SERIES = _AFTER.with_only_columns(
    *(_c[name] for name in SERIES_COLUMNS), _c.charger == "dc"
).where(~_EARLY)
_LAST = select(_c.timestamp).where(_OF_BATTERY, ~_EARLY).order_by(_c.timestamp.desc()).limit(1)
_DELETE = delete(samples).where(
    _OF_BATTERY, _c.timestamp == bindparam("time"), _c.at_plug == bindparam("plug")
)


def find(connection: Connection, key: int, times: Sequence[float]) -> list[StoredSample]:
    return [
        StoredSample(*row)
        for chunk in in_chunks(times)
        for row in connection.execute(_FIND, {"key": key, "times": chunk}).all()
    ]


def remove(connection: Connection, rows: Sequence[StoredSample]) -> None:
    keys = [{"key": row.battery_key, "time": row.timestamp, "plug": row.at_plug} for row in rows]
    connection.execute(_DELETE, keys)


def page(connection: Connection, key: int, after: float, limit: int) -> Iterator[StoredSample]:
    """The next `limit` samples, and the other meter's of the last moment if there is one."""
    count, last = 0, after
    for rows in _blocks(connection, _AFTER, key, after, min(limit + 2, _BLOCK_ROWS)):
        for row in map(StoredSample._make, rows):
            if count >= limit and row.timestamp > last:
                return
            count, last = count + 1, row.timestamp
            yield row


def series(
    connection: Connection, key: int, since: float, until: float
) -> Iterator[NDArray[np.float64]]:
    """Blocks with a column for each of `SERIES_COLUMNS` and one for DC. NaN is unknown.

    Samples that were dated in the future are left out.
    """
    query = _SERIES if until == math.inf else _SERIES.where(_c.timestamp <= until)
    for rows in _blocks(connection, query, key, since, _BLOCK_ROWS):
        yield np.array(list(map(tuple, rows)), float)


def _blocks(
    connection: Connection, query: Select[Any], key: int, after: float, size: int
) -> Iterator[Sequence[Any]]:
    """The samples later than `after`, a bounded block at a time."""
    position = {"after": after, "plug": True}
    while rows := connection.execute(query, {"key": key, "limit": size, **position}).all():
        yield rows
        if len(rows) < size:
            return
        position = {"after": rows[-1].timestamp, "plug": rows[-1].at_plug}


def first(connection: Connection, key: int, received_after: float = 0.0) -> StoredSample | None:
    query = _SELECT.where(_c.received_at > received_after).order_by(*_IN_ORDER).limit(1)
    row = connection.execute(query, {"key": key}).first()
    return StoredSample(*row) if row else None


def last_time(connection: Connection, battery: Battery) -> float | None:
    """`last_sample_at`, unless that lies ahead: then the last that was not dated in the future."""
    if battery.last_sample_at is None or battery.last_sample_at <= time.time():
        return battery.last_sample_at
    last: float | None = connection.scalar(_LAST, {"key": battery.key})
    return last


def count_early(connection: Connection, key: int, after: float) -> int:
    """Of the samples past a time, those that were dated in the future."""
    query = select(func.count()).where(_OF_BATTERY, _c.timestamp > after, _EARLY)
    return connection.scalar(query, {"key": key}) or 0


def oldest_arrivals(
    connection: Connection, after_key: int, limit: int
) -> list[tuple[int, str, float]]:
    """For the next batteries with samples: key, id, and about when the oldest sample arrived.

    Samples arrive more or less in order, so it is enough to look where they begin in each era.
    """
    firsts = [
        select(_c.received_at)
        .where(_c.battery_key == batteries.c.key, _c.timestamp >= since)
        .order_by(*_IN_ORDER)
        .limit(1)
        .scalar_subquery()
        for since in (-math.inf, ERA_START)
    ]
    query = (
        select(batteries.c.key, batteries.c.id, *firsts)
        .where(batteries.c.key > after_key, batteries.c.samples > 0)
        .order_by(batteries.c.key)
        .limit(limit)
    )
    return [
        (key, name, min(filter(None, arrivals), default=math.inf))
        for key, name, *arrivals in connection.execute(query)
    ]


def remove_expired(connection: Connection, key: int, received_by: float) -> int:
    rows = and_(_c.battery_key == key, _c.received_at <= received_by)
    return connection.execute(delete(samples).where(rows)).rowcount
