"""Observations, stored as sent. Writers hold the battery's lock."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    Connection,
    and_,
    bindparam,
    delete,
    false,
    func,
    or_,
    select,
    tuple_,
    union_all,
    update,
)

from app.storage.bulk import insert_new
from app.storage.database import in_chunks
from app.storage.tables import observations

UNDATED = -1.0
Position = tuple[float, float]
"""A cycle and an instant, by which a life's rows are sorted."""
Identity = tuple[float, float, int]
"""A position and a channel, by which they are told apart."""

CHANNELS = (
    *(("bms", "soh"), ("bms", "capacity"), ("test", "soh"), ("test", "capacity")),
    *(("bms", "range"), ("test", "range")),
)
"""Each source with each kind of value. Rows store an index into this, so only add at its end."""
_LAST_CHANNEL = len(CHANNELS) - 1


class StoredObservation(NamedTuple):
    battery_key: int
    life: int
    cycle: float
    cycle_derived: bool
    measure: str  # the field that `value` was sent as
    value: float
    timestamp: float | None
    temperature_c: float | None
    odometer_km: float | None
    throughput_ah: float | None
    throughput_kwh: float | None
    features: str | None  # a JSON object
    instant: float = UNDATED  # the timestamp; releases left it out where the cycle was sent
    # These are mostly None, as a blank column costs an insert nothing.
    by_date: bool | None = None  # only its timestamp places it; False if that was once so
    excluded: bool | None = None
    channel: int = 0
    soc_percent: float | None = None  # at which a range was shown
    arrived_at: float | None = None  # only if it was dated in the future

    @property
    def position(self) -> Position:
        return self.cycle, self.instant

    @property
    def identity(self) -> Identity:
        return self.cycle, self.instant, self.channel

    @property
    def source(self) -> str:
        return CHANNELS[self.channel][0]


_BLOCK_ROWS = 5_000
_c = observations.c
_SELECT = select(*(_c[name] for name in StoredObservation._fields))
_ORDER = _c.cycle, _c.instant, _c.channel
_OF_LIFE = and_(_c.battery_key == bindparam("key"), _c.life == bindparam("life"))
_CURSOR = tuple_(
    bindparam("cycle", type_=_c.cycle.type),
    bindparam("at", type_=_c.instant.type),
    bindparam("channel", type_=_c.channel.type),
)
_AFTER = and_(_OF_LIFE, tuple_(*_ORDER) > _CURSOR, _c.cycle <= bindparam("until"))
_AT_CYCLES = and_(_OF_LIFE, _c.cycle.in_(bindparam("cycles", expanding=True)))
_FIND = _SELECT.where(_AT_CYCLES)
_FIND_SINCE = union_all(
    _FIND.where(_c.instant == UNDATED), _FIND.where(_c.instant >= bindparam("since"))
)
_DELETE = delete(observations).where(_AT_CYCLES)
_ONE = and_(
    _c.battery_key == bindparam("key"),
    _c.life == bindparam("in_life"),
    _c.cycle == bindparam("on_cycle"),
    _c.instant == bindparam("at"),
    _c.channel == bindparam("of_channel"),
)
_DELETE_ONE = delete(observations).where(_ONE)
_EXCLUDE_ONE = update(observations).where(_ONE).values(excluded=bindparam("mark"))
_PAGE = _SELECT.where(_AFTER).order_by(*_ORDER).limit(bindparam("limit"))
_PAGE_BACK = (
    _SELECT.where(_OF_LIFE, tuple_(*_ORDER) <= _CURSOR)
    .order_by(*(column.desc() for column in _ORDER))
    .limit(bindparam("limit"))
)
_SERIES = _PAGE.where(_c.excluded.is_(None)).with_only_columns(
    *(_c.cycle, _c.measure, _c.value, _c.timestamp, _c.odometer_km, _c.temperature_c),
    *(_c.throughput_ah, _c.throughput_kwh, _c.cycle_derived, _c.by_date, _c.instant),
    *(_c.channel, _c.soc_percent, _c.arrived_at),
)
_EARLY = _SERIES.where(_c.measure == bindparam("measure"), _c.value > 0, _c.arrived_at.is_(None))
_COUNTED = _SELECT.where(_OF_LIFE, ~_c.cycle_derived)
_COUNTED_BETWEEN = _COUNTED.where(_c.timestamp.between(bindparam("since"), bindparam("until")))
_IN_USE = and_(_c.battery_key == bindparam("key"), _c.excluded.is_(None), _c.arrived_at.is_(None))
_FIRST_CYCLE = select(func.min(_c.cycle)).where(_OF_LIFE)
_LAST_CYCLE = select(func.max(_c.cycle)).where(_OF_LIFE)


def add(connection: Connection, rows: Sequence[StoredObservation]) -> None:
    """Inserts rows known to be new."""
    insert_new(connection, observations, rows)


def find(
    connection: Connection, key: int, life: int, cycles: Sequence[float], since: float = UNDATED
) -> list[StoredObservation]:
    """The rows on these cycles. `since` leaves out the earlier ones of a long stay on one."""
    query, place = _FIND if since == UNDATED else _FIND_SINCE, {"key": key, "life": life}
    return [
        StoredObservation(*row)
        for chunk in in_chunks(cycles)
        for row in connection.execute(query, place | {"cycles": chunk, "since": since}).all()
    ]


def counted_between(
    connection: Connection, key: int, life: int, since: float, until: float
) -> list[StoredObservation]:
    """The rows that came with a cycle and a timestamp in this span."""
    parameters = {"key": key, "life": life, "since": since, "until": until}
    return list(map(StoredObservation._make, connection.execute(_COUNTED_BETWEEN, parameters)))


def counts_by_date(connection: Connection, key: int, life: int) -> list[tuple[float, float]]:
    """The timestamp and cycle of each row that came with both."""
    query = _COUNTED.with_only_columns(_c.timestamp, _c.cycle).where(_c.timestamp.is_not(None))
    return [tuple(row) for row in connection.execute(query, {"key": key, "life": life})]


def dated_between(
    connection: Connection, key: int, life: int, since: float, until: float, limit: int
) -> list[StoredObservation]:
    """In order of time."""
    query = _SELECT.where(_OF_LIFE, _c.timestamp.between(since, until))
    query = query.order_by(_c.timestamp, _c.channel, _c.cycle).limit(limit)
    return list(map(StoredObservation._make, connection.execute(query, {"key": key, "life": life})))


def undated_counted(
    connection: Connection, key: int, life: int, limit: int
) -> list[StoredObservation]:
    """The first that came with a cycle and no timestamp."""
    query = _COUNTED.where(_c.timestamp.is_(None)).order_by(*_ORDER).limit(limit)
    return list(map(StoredObservation._make, connection.execute(query, {"key": key, "life": life})))


def remove(connection: Connection, key: int, life: int, cycles: Sequence[float]) -> int:
    """Every row on these cycles."""
    return sum(
        connection.execute(_DELETE, {"key": key, "life": life, "cycles": chunk}).rowcount
        for chunk in in_chunks(cycles)
    )


def remove_each(connection: Connection, rows: Sequence[StoredObservation]) -> None:
    if rows:
        connection.execute(_DELETE_ONE, [_identity(row) for row in rows])


def set_excluded(connection: Connection, rows: Sequence[StoredObservation], excluded: bool) -> None:
    connection.execute(_EXCLUDE_ONE, [_identity(row) | {"mark": excluded or None} for row in rows])


def _identity(row: StoredObservation) -> dict[str, Any]:
    place = {"on_cycle": row.cycle, "at": row.instant, "of_channel": row.channel}
    return {"key": row.battery_key, "in_life": row.life, **place}


def _range(
    key: int,
    life: int,
    cycle: float | None,
    instant: float,
    channel: int | None,
    limit: int,
    until: float | None = None,
) -> dict[str, Any]:
    return {
        "key": key,
        "life": life,
        "cycle": -1.0 if cycle is None else cycle,
        "at": instant,
        "channel": _LAST_CHANNEL if channel is None else channel,
        "limit": limit,
        "until": math.inf if until is None else until,
    }


def page(
    connection: Connection,
    key: int,
    life: int,
    *,
    after: float | None,
    limit: int,
    instant: float = math.inf,
    channel: int | None = None,
) -> list[StoredObservation]:
    """The first `limit` rows past a cycle, or past an instant on it, or a channel at that."""
    rows = connection.execute(_PAGE, _range(key, life, after, instant, channel, limit))
    return [StoredObservation(*row) for row in rows.all()]


def page_before(
    connection: Connection,
    key: int,
    life: int,
    *,
    until: float,
    limit: int,
    instant: float = math.inf,
    channel: int | None = None,
) -> list[StoredObservation]:
    """The last `limit` rows that `page` would not give, in rising order."""
    rows = connection.execute(_PAGE_BACK, _range(key, life, until, instant, channel, limit))
    return [StoredObservation(*row) for row in reversed(rows.all())]


def series(
    connection: Connection,
    key: int,
    life: int,
    *,
    after: float | None,
    until: float | None,
    instant: float = math.inf,
) -> Iterator[Sequence[Any]]:
    """What forecasts need of the rows that are not excluded, a bounded block at a time."""
    channel = None
    while True:
        parameters = _range(key, life, after, instant, channel, _BLOCK_ROWS, until)
        if rows := connection.execute(_SERIES, parameters).all():
            yield rows
        if len(rows) < _BLOCK_ROWS:
            return
        after, instant, channel = rows[-1].cycle, rows[-1].instant, rows[-1].channel


def early_rows(
    connection: Connection, key: int, life: int, measure: str, *, until: float | None, limit: int
) -> Sequence[Any]:
    """The first of `series` with a value of this measure that may be true."""
    parameters = _range(key, life, None, math.inf, None, limit, until) | {"measure": measure}
    return connection.execute(_EARLY, parameters).all()


def early_values(
    connection: Connection, key: int, life: int, measure: str, *, until: float | None, limit: int
) -> Sequence[float]:
    return [
        row.value for row in early_rows(connection, key, life, measure, until=until, limit=limit)
    ]


def first_cycle(connection: Connection, key: int, life: int) -> float | None:
    cycle: float | None = connection.scalar(_FIRST_CYCLE, {"key": key, "life": life})
    return cycle


def last_cycle(connection: Connection, key: int, life: int) -> float | None:
    cycle: float | None = connection.scalar(_LAST_CYCLE, {"key": key, "life": life})
    return cycle


def last_timestamp(connection: Connection, key: int, life: int) -> float | None:
    query = select(func.max(_c.timestamp)).where(_OF_LIFE, _c.arrived_at.is_(None))
    timestamp: float | None = connection.scalar(query, {"key": key, "life": life})
    return timestamp


def has_measure(connection: Connection, key: int, measure: str) -> bool:
    query = select(_c.cycle).where(_c.battery_key == key, _c.measure == measure).limit(1)
    return connection.scalar(query) is not None


def channels_of(connection: Connection, key: int) -> int:
    """As `Battery.channels` holds them."""
    query = select(_c.channel).where(_c.battery_key == key).distinct()
    return sum(1 << channel for channel in connection.scalars(query))


def median_value(connection: Connection, key: int, life: int, measure: str) -> float | None:
    """Of a life's values of one measure that may be true."""
    values = select(_c.value).where(_IN_USE, _OF_LIFE, _c.measure == measure, _c.value > 0)
    parameters = {"key": key, "life": life}
    count = connection.execute(values.with_only_columns(func.count()), parameters).scalar_one()
    middle = values.order_by(_c.value).offset(count // 2).limit(1)
    value: float | None = connection.scalar(middle, parameters)
    return value


def share_above(connection: Connection, key: int, life: int, measure: str, limit: float) -> float:
    """The fraction of a life's values of one measure that exceed `limit`."""
    query = select(func.count(), func.count().filter(_c.value > limit)).where(
        _OF_LIFE, _c.measure == measure
    )
    total, above = connection.execute(query, {"key": key, "life": life}).one()
    return above / total if total else 0.0


def take_derived(
    connection: Connection, key: int, only_by_date: bool = False
) -> list[StoredObservation]:
    """Removes and returns the rows whose cycle was derived."""
    which = _c.by_date.is_not(None) if only_by_date else _c.cycle_derived
    derived = and_(_c.battery_key == key, which)
    rows = list(map(StoredObservation._make, connection.execute(_SELECT.where(derived)).all()))
    connection.execute(delete(observations).where(derived))
    return rows


def move_to_next_life(
    connection: Connection, key: int, life: int, *, timestamp: float | None, cycle: float | None
) -> None:
    """Moves the rows taken from `timestamp` on or, where no timestamp tells, after `cycle`."""
    later = _c.cycle > cycle if cycle else false()
    if timestamp is not None:
        later = or_(_c.timestamp >= timestamp, and_(_c.timestamp.is_(None), later))
    rows = and_(_c.battery_key == key, _c.life == life, later)
    connection.execute(update(observations).where(rows).values(life=life + 1))
