"""Bounded samples of batteries, and of their readings that carry features."""

from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Connection, and_, bindparam, select

from app.storage.batteries import within
from app.storage.tables import batteries, observations

SEARCHED_READINGS = 1000

Column = Literal["features", "temperature_c"]

_c = observations.c
_OF_LIFE = and_(
    _c.battery_key == bindparam("key"), _c.life == bindparam("life"), _c.excluded.is_(None)
) & and_(_c.arrived_at.is_(None), _c.measure != "range_km")
# Each query looks through a limited run of rows, however few of them have features.
_LATEST = (
    select(_c.features, _c.temperature_c)
    .where(_OF_LIFE)
    .order_by(_c.cycle.desc())
    .limit(SEARCHED_READINGS)
    .subquery()
)
_STRETCH = (
    select(_c.cycle, _c.measure, _c.value, _c.timestamp, _c.features, _c.temperature_c)
    .where(_OF_LIFE, _c.cycle >= bindparam("start"), _c.cycle < bindparam("stop"))
    .order_by(_c.cycle)
    .limit(SEARCHED_READINGS)
    .subquery()
)


def first_ids(connection: Connection, fleet: str | None, count: int) -> Sequence[str]:
    """Of a fleet's batteries, or of all."""
    query = select(batteries.c.id).where(*within(fleet, None)).order_by(batteries.c.id)
    return connection.scalars(query.limit(count)).all()


def has_recent_features(
    connection: Connection, key: int, life: int, column: Column = "features"
) -> bool:
    query = select(_LATEST.c[column]).where(_LATEST.c[column].is_not(None)).limit(1)
    return connection.scalar(query, {"key": key, "life": life}) is not None


def features_between(
    connection: Connection,
    key: int,
    life: int,
    start: float,
    stop: float,
    count: int,
    column: Column = "features",
) -> Sequence[Any]:
    """Rows of cycle, measure, value, timestamp, features and temperature_c that have `column`."""
    parameters = {"key": key, "life": life, "start": start, "stop": stop}
    query = select(_STRETCH).where(_STRETCH.c[column].is_not(None)).order_by(_STRETCH.c.cycle)
    return connection.execute(query.limit(count), parameters).all()
