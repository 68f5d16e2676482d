"""Charges, as sent or as cut from samples. Writers hold the battery's lock."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, bindparam, delete, select, update

from app.storage.batteries import Battery
from app.storage.bulk import insert_new
from app.storage.database import in_chunks
from app.storage.samples import last_time
from app.storage.tables.charge import charges, samples

State = Literal["open", "final", "excluded", "withdrawn"]
"""Only an `open` charge is cut again when samples arrive; one that was sent starts as `final`.

A `withdrawn` one is kept out of sight, so that its samples do not bring it back.
"""


class StoredCharge(NamedTuple):
    battery_key: int
    from_samples: bool
    state: State
    started_at: float
    ended_at: float | None
    soc_start_percent: float
    soc_end_percent: float
    energy_kwh: float | None
    charge_ah: float | None
    meter: str | None
    temperature_c: float | None
    odometer_km: float | None
    counted_percent: float | None = None  # of the rise in SOC, if cut from samples
    charger: str | None = None
    deviation: float | None = None  # relative, of an amount that was fitted to samples
    arrived_at: float | None = None  # only if it was dated in the future

    @property
    def span(self) -> tuple[float, float]:
        return self.started_at, self.ended_at or self.started_at


_c = charges.c
_OF_BATTERY = _c.battery_key == bindparam("key")
_AT_TIMES = and_(_OF_BATTERY, _c.started_at.in_(bindparam("times", expanding=True)))
_SELECT = select(*(_c[name] for name in StoredCharge._fields))
_ALL = _SELECT.where(_OF_BATTERY).order_by(_c.started_at, _c.from_samples)
_CUT_SINCE = _ALL.where(_c.from_samples, _c.ended_at >= bindparam("since"))
_FIND_SENT = _SELECT.where(_AT_TIMES, ~_c.from_samples)
_BETWEEN = _ALL.where(_c.started_at.between(bindparam("since"), bindparam("until")))
_LAST_START = (
    select(_c.started_at)
    .where(_OF_BATTERY, ~_c.from_samples, _c.arrived_at.is_(None))
    .order_by(_c.started_at.desc())
    .limit(1)
)
_DELETE = delete(charges).where(_AT_TIMES, _c.from_samples == bindparam("cut"))


def add(connection: Connection, rows: Sequence[StoredCharge]) -> None:
    insert_new(connection, charges, rows)


def of_battery(
    connection: Connection, key: int, since: float = -math.inf, until: float = math.inf
) -> list[StoredCharge]:
    """Those that started between two times, inclusive."""
    rows = connection.execute(_BETWEEN, {"key": key, "since": since, "until": until}).all()
    return list(map(StoredCharge._make, rows))


def cut_since(connection: Connection, key: int, since: float) -> list[StoredCharge]:
    """Those cut from samples that had not ended before `since`."""
    rows = connection.execute(_CUT_SINCE, {"key": key, "since": since}).all()
    return list(map(StoredCharge._make, rows))


def find_sent(connection: Connection, key: int, times: Sequence[float]) -> list[StoredCharge]:
    return [
        StoredCharge(*row)
        for chunk in in_chunks(times)
        for row in connection.execute(_FIND_SENT, {"key": key, "times": chunk}).all()
    ]


def remove(
    connection: Connection, key: int, times: Sequence[float], *, from_samples: bool = False
) -> int:
    return sum(
        connection.execute(_DELETE, {"key": key, "times": chunk, "cut": from_samples}).rowcount
        for chunk in in_chunks(times)
    )


def states_at(connection: Connection, key: int, started_at: float) -> list[State]:
    """Of the charges that start then: one that was sent and one that was cut may."""
    return list(connection.scalars(select(_c.state).where(_starting(key, started_at))))


def set_state(connection: Connection, key: int, started_at: float, state: State) -> None:
    connection.execute(update(charges).where(_starting(key, started_at)).values(state=state))


def _starting(key: int, moment: float) -> ColumnElement[bool]:
    return and_(_c.battery_key == key, _c.started_at == moment, _c.state != "withdrawn")


def finalise_expired(connection: Connection, key: int, received_by: float) -> None:
    """Those with a sample that had arrived by then."""
    expired = select(samples.c.timestamp).where(
        samples.c.battery_key == key,
        samples.c.timestamp.between(_c.started_at, _c.ended_at),
        samples.c.received_at <= received_by,
    )
    rows = and_(_c.battery_key == key, _c.state == "open", expired.exists())
    connection.execute(update(charges).where(rows).values(state="final"))


def last_timestamp(connection: Connection, battery: Battery) -> float | None:
    """The time of the latest charge or sample that was not dated in the future."""
    started_at = connection.scalar(_LAST_START, {"key": battery.key}) if battery.charges else None
    return max(filter(None, (started_at, last_time(connection, battery))), default=None)
