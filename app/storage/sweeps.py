"""Sweeps, which pass what a fleet has learnt on to its members' stored summaries.

A fleet's `drift` counts the readings that its curves have gained or lost since its last sweep
began. A sweep queues the members a few at a time, in order of id, with `sweep_after` as its
cursor. Any drift brings one on a schedule. Much drift, as after a bulk load, brings an urgent
one at once, and only then do the members count as pending.
"""

import time
from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, and_, bindparam, func, or_, select, update

from app.storage import backlog
from app.storage.batteries import FLEET_REVISION, lock, save_progress
from app.storage.fleet_settings import BEHIND
from app.storage.tables import batteries, fleets
from app.units import SECONDS_PER_DAY

STEP = 64  # members queued at a time
URGENT_DRIFT = 0.2  # as a share of the fleet's readings
MIN_PERIOD_SECONDS = 30.0
PERIOD_SECONDS_PER_CURVE = 0.5  # keeps sweeps to a few percent of one worker's time
MAX_PERIOD_SECONDS = float(SECONDS_PER_DAY)

_c = fleets.c
_AGE: ColumnElement[float] = bindparam("now") - _c.swept_at
_RUNNING = _c.sweep_after.is_not(None)
_URGENT = and_(_c.drift > 0, _c.drift >= URGENT_DRIFT * _c.readings)
_SCHEDULED = and_(
    _c.drift > 0,
    _AGE > MIN_PERIOD_SECONDS,
    or_(_c.curves * PERIOD_SECONDS_PER_CURVE < _AGE, _AGE > MAX_PERIOD_SECONDS),
)
_NEXT = (
    select(_c.name)
    .where(or_(_RUNNING, _URGENT, _SCHEDULED))
    .order_by(or_(_URGENT, _c.sweep_urgent).desc(), _c.swept_at)
    .limit(1)
)
_URGENT_AMONG = select(_c.name).where(_URGENT, _c.name.in_(bindparam("names", expanding=True)))
_URGENT_SWEEPS = select(_c.name, _c.sweep_after, _URGENT).where(or_(_URGENT, _c.sweep_urgent))
_STATE = select(fleets, _URGENT.label("urgent")).where(_c.name == bindparam("fleet"))


def next_fleet(connection: Connection) -> str | None:
    name: str | None = connection.scalar(_NEXT, {"now": time.time()})
    return name


def urgent_among(connection: Connection, names: Collection[str]) -> set[str]:
    """The fleets whose members are all about to be refreshed again."""
    return set(connection.scalars(_URGENT_AMONG, {"names": list(names)})) if names else set()


def advance(connection: Connection, name: str, limit: int) -> None:
    """Queues the fleet's next members."""
    fleet = connection.execute(_STATE, {"fleet": name}).one()
    starting = fleet.sweep_after is None or fleet.urgent
    urgent = bool(fleet.urgent if starting else fleet.sweep_urgent)
    members = connection.scalars(
        select(batteries.c.id)
        .where(batteries.c.fleet == name, batteries.c.id > ("" if starting else fleet.sweep_after))
        .order_by(batteries.c.id)
        .limit(limit)
    ).all()
    locked = lock(connection, members).values()
    for battery in locked:
        backlog.mark(battery, lagging=urgent)
    save_progress(connection, locked)

    cursor = members[-1] if len(members) == limit else None
    step = update(fleets).values(sweep_after=cursor, sweep_urgent=urgent and cursor is not None)
    if starting:
        step = step.values(drift=_c.drift - fleet.drift, swept_at=time.time())
    # If another worker took this step meanwhile, its cursor stands. Two reads are compared,
    # because a float need not come back from the database exactly as it is stored.
    now = connection.execute(_STATE.with_for_update(), {"fleet": name}).one()
    if (now.swept_at, now.sweep_after) == (fleet.swept_at, fleet.sweep_after):
        connection.execute(step.where(_c.name == name))


def count_half_done(connection: Connection, within: Sequence[ColumnElement[bool]]) -> list[int]:
    """For each urgent sweep, the members that lag only for what their fleet has yet to teach."""
    pending = batteries.c.pending_since.is_not(None)
    counts = []
    for name, after, restart in connection.execute(_URGENT_SWEEPS).all():
        queued = batteries.c.id <= (after or "")
        lagging = or_(~pending, queued) if restart else pending == queued
        members = select(func.count()).where(batteries.c.fleet == name, lagging, *within)
        counts.append(connection.execute(members).scalar_one())
    return counts


def count_awaiting(connection: Connection, within: Sequence[ColumnElement[bool]]) -> int:
    """The members that an urgent sweep, or a change of their fleet's settings, will soon mark."""
    members = select(func.count()).where(
        batteries.c.fleet == bindparam("fleet"),
        batteries.c.id > bindparam("after"),
        batteries.c.pending_since.is_(None),
        batteries.c.inherited_revision >= func.coalesce(FLEET_REVISION, 0),
        *within,
    )
    behind = BEHIND.with_only_columns(func.count()).where(
        batteries.c.pending_since.is_(None), *within
    )
    return connection.execute(behind).scalar_one() + sum(
        connection.scalar(members, {"fleet": name, "after": "" if restart else after}) or 0
        for name, after, restart in connection.execute(_URGENT_SWEEPS).all()
    )
