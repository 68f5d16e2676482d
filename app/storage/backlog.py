"""The queue of batteries to refresh, kept in columns of `batteries`."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, func, select, update

from app.storage.batteries import Battery
from app.storage.tables import batteries

DEBOUNCE_SECONDS = 0.25  # readings that arrive this close together share one refresh

_c = batteries.c
_DUE = select(_c.key).where(_c.due_at <= bindparam("now")).order_by(_c.due_at)
_ANY_DUE = _DUE.limit(1)
# Skipping locked rows means that claims never wait, and so need no lock order.
_CLAIMABLE = _DUE.limit(bindparam("limit")).with_for_update(skip_locked=True)
_IN_KEYS = _c.key.in_(bindparam("keys", expanding=True))
_RENEWABLE = (
    select(_c.key).where(_IN_KEYS, _c.due_at.is_not(None)).with_for_update(skip_locked=True)
)
_LEASE = update(batteries).where(_IN_KEYS).values(due_at=bindparam("until"))


class Backlog(NamedTuple):
    pending: int
    oldest: float | None  # when the longest-waiting battery began to lag


def mark(battery: Battery, *, lagging: bool = True) -> None:
    """Queues a locked battery; `batteries.save_progress` stores the mark."""
    now = time.time()
    battery.version += 1
    if battery.due_at is None or battery.error is not None:
        battery.due_at = now + DEBOUNCE_SECONDS if lagging else now
    if lagging and battery.pending_since is None:
        battery.pending_since = now


def any_due(connection: Connection, delay: float = 0.0) -> bool:
    """Whether any has been due for `delay` seconds."""
    return connection.scalar(_ANY_DUE, {"now": time.time() - delay}) is not None


def claim(connection: Connection, limit: int, seconds: float, delay: float = 0.0) -> Sequence[int]:
    """Leases the longest-waiting batteries. If the worker dies they fall due again."""
    now = time.time()
    keys = connection.scalars(_CLAIMABLE, {"now": now - delay, "limit": limit}).all()
    connection.execute(_LEASE, {"keys": keys, "until": now + seconds})
    return keys


def lease(connection: Connection, keys: Sequence[int], until: float) -> None:
    """Extends leases or, given a time in the past, gives them up."""
    held = connection.scalars(_RENEWABLE, {"keys": keys}).all()
    connection.execute(_LEASE, {"keys": held, "until": until})


def measure(connection: Connection, within: Sequence[ColumnElement[bool]]) -> Backlog:
    query = select(func.count(), func.min(_c.pending_since))
    return Backlog(*connection.execute(query.where(_c.pending_since.is_not(None), *within)).one())


def failures(
    connection: Connection, within: Sequence[ColumnElement[bool]], limit: int
) -> tuple[int, dict[str, str]]:
    """How many batteries' last refresh failed, and the errors of the first few by id."""
    failing = (_c.error.is_not(None), *within)
    count = connection.execute(select(func.count()).where(*failing)).scalar_one()
    # Sorting on an expression keeps the planner from walking every id in search of these few.
    first = select(_c.id, _c.error).where(*failing).order_by(_c.id + "").limit(limit)
    return count, {row.id: row.error for row in connection.execute(first)} if count else {}
