"""How a battery's readings and charges lie about its start of service."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, func, select

from app.storage.batteries import Battery
from app.storage.tables import observations
from app.storage.tables.charge import charges

_FIRST_READINGS = 8  # by cycle, of which a few may have no date or a wrong one

_o, _c = observations.c, charges.c
_READ_AT = select(_o.timestamp.label("at")).where(
    _o.battery_key == bindparam("key"), _o.excluded.is_(None), _o.arrived_at.is_(None)
)
_CHARGED_AT = select(_c.started_at.label("at")).where(
    _c.battery_key == bindparam("key"), _c.state.in_(["open", "final"]), _c.arrived_at.is_(None)
)
_FIRST_READ_AT = _READ_AT.order_by(_o.life, _o.cycle, _o.instant).limit(_FIRST_READINGS)
_FIRST_CHARGED_AT = _CHARGED_AT.order_by(_c.started_at).limit(1)
_ALL = _READ_AT.union_all(_CHARGED_AT).subquery()


def begins_before(connection: Connection, battery: Battery, moment: float) -> bool:
    """By its first few rows alone, so that it costs the same for any history."""
    return any(
        at is not None and at < moment
        for query, count in (
            (_FIRST_READ_AT, battery.readings),
            (_FIRST_CHARGED_AT, battery.charges),
        )
        if count
        for at in connection.scalars(query, {"key": battery.key}).all()
    )


def count_since(connection: Connection, key: int, moments: Sequence[float]) -> Sequence[int]:
    """How many rows that are in use are dated at each moment or later."""
    counts = (func.count().filter(_ALL.c.at >= moment) for moment in moments)
    return tuple(connection.execute(select(*counts).select_from(_ALL), {"key": key}).one())
