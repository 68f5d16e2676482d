"""Webhooks, and the queue of deliveries to each."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    Connection,
    Row,
    bindparam,
    delete,
    exists,
    func,
    insert,
    or_,
    select,
    tuple_,
    update,
)

from app.storage.database import in_chunks
from app.storage.reach import Reach
from app.storage.tables.event import deliveries, webhooks


class StoredWebhook(NamedTuple):
    id: str
    url: str
    types: Sequence[str] | None
    fleet: str | None
    secret: str
    key_id: str | None
    created_at: float
    confinement: Mapping[str, Any] | None = None  # a `Reach`; none in a hook older than that
    previous_secret: str | None = None
    previous_secret_until: float | None = None
    paused_until: float | None = None  # as the receiver asked, with `Retry-After`
    disabled_at: float | None = None  # when it answered 410

    @property
    def reach(self) -> Reach:
        stored = Reach.from_json(self.confinement) if self.confinement else Reach()
        return stored.narrowed(self.fleet)

    def secrets_at(self, now: float) -> list[str]:
        if self.previous_secret and now < (self.previous_secret_until or 0):
            return [self.secret, self.previous_secret]
        return [self.secret]


_hook, _c = webhooks.c, deliveries.c
_SELECT = select(*(_hook[name] for name in StoredWebhook._fields))
# Held against deletion until the transaction ends, so that a delivery can refer to them.
_HELD = _SELECT.with_for_update(read=True, key_share=True)
_LISTENING = _HELD.where(
    or_(_hook.fleet.is_(None), _hook.fleet == bindparam("fleet")), _hook.disabled_at.is_(None)
)
_IS_DUE = _c.due_at <= bindparam("now")
_WITH_DUE = _SELECT.where(
    func.coalesce(_hook.paused_until, 0) <= bindparam("now"),
    exists().where(_c.webhook_id == _hook.id, _IS_DUE),
)


def add(connection: Connection, webhook: StoredWebhook) -> None:
    connection.execute(insert(webhooks), webhook._asdict())


def find(connection: Connection, webhook_id: str, *, hold: bool = False) -> StoredWebhook | None:
    row = connection.execute((_HELD if hold else _SELECT).where(_hook.id == webhook_id)).first()
    return StoredWebhook(*row) if row else None


def list_all(connection: Connection, fleet: str | None) -> list[StoredWebhook]:
    """One fleet's, or all."""
    query = _SELECT if fleet is None else _SELECT.where(_hook.fleet == fleet)
    return [StoredWebhook(*row) for row in connection.execute(query.order_by(_hook.created_at))]


def listening_to(connection: Connection, fleet: str | None) -> list[StoredWebhook]:
    return [StoredWebhook(*row) for row in connection.execute(_LISTENING, {"fleet": fleet})]


def lock(connection: Connection, webhook_ids: Collection[str]) -> dict[str, StoredWebhook]:
    """Whoever changes several deliveries takes their hooks first. Queueing goes on meanwhile."""
    query = _SELECT.where(_hook.id.in_(webhook_ids)).order_by(_hook.id)
    rows = connection.execute(query.with_for_update(key_share=True)) if webhook_ids else ()
    return {row.id: StoredWebhook(*row) for row in rows}


def change(connection: Connection, webhook_id: str, **columns: Any) -> None:
    connection.execute(update(webhooks).where(_hook.id == webhook_id).values(columns))


def remove(connection: Connection, webhook_id: str) -> None:
    connection.execute(delete(webhooks).where(_hook.id == webhook_id))


def enqueue(connection: Connection, webhook_id: str, now: float, **event: str | None) -> Row[Any]:
    """`event` is the delivery's `event_id`, `type`, `battery_id` and `body`."""
    start = {"created_at": now, "due_at": now, "status": "pending", "attempts": 0}
    statement = insert(deliveries).returning(deliveries)
    return connection.execute(statement, {"webhook_id": webhook_id, **start, **event}).one()


def count_recent(connection: Connection, webhook_id: str, since: float, most: int) -> int:
    recent = select(_c.event_id).where(_c.webhook_id == webhook_id, _c.created_at >= since)
    count = select(func.count()).select_from(recent.limit(most).subquery())
    return connection.execute(count).scalar_one()


def recent(
    connection: Connection, webhook_id: str, limit: int, after: tuple[float, str] | None
) -> Sequence[Row[Any]]:
    """Newest first. `after` is the last page's last `created_at` and `event_id`."""
    query = select(deliveries).where(_c.webhook_id == webhook_id)
    if after is not None:
        query = query.where(tuple_(_c.created_at, _c.event_id) < after)
    order = _c.created_at.desc(), _c.event_id.desc()
    return connection.execute(query.order_by(*order).limit(limit)).all()


def with_due(connection: Connection, now: float) -> list[StoredWebhook]:
    return [StoredWebhook(*row) for row in connection.execute(_WITH_DUE, {"now": now})]


def claim(
    connection: Connection, webhook_id: str, limit: int, now: float, until: float
) -> Sequence[Row[Any]]:
    """Leases the longest-waiting deliveries. If the sender dies they fall due again."""
    mine = _c.webhook_id == webhook_id
    due = select(deliveries).where(mine, _IS_DUE).order_by(_c.due_at).limit(limit)
    rows = connection.execute(due.with_for_update(skip_locked=True), {"now": now}).all()
    claimed = _c.event_id.in_([row.event_id for row in rows])
    connection.execute(update(deliveries).where(mine, claimed).values(due_at=until))
    return rows


def save_attempt(connection: Connection, delivery: Row[Any], **outcome: Any) -> None:
    """Unless another sender has delivered it meanwhile."""
    same = _c.webhook_id == delivery.webhook_id, _c.event_id == delivery.event_id
    statement = update(deliveries).where(*same, _c.status != "delivered")
    connection.execute(statement.values(attempts=_c.attempts + 1, **outcome))


def give_up(connection: Connection, webhook_id: str, error: str) -> None:
    waiting = update(deliveries).where(_c.webhook_id == webhook_id, _c.due_at.is_not(None))
    connection.execute(waiting.values(status="failed", due_at=None, error=error))


def forget_battery(
    connection: Connection, battery_id: str, event_ids: Sequence[str] | None = None
) -> None:
    """Its deliveries, sent or not: all, or those of these events."""
    its = _c.battery_id == battery_id
    lock(connection, connection.scalars(select(_c.webhook_id).where(its).distinct()).all())
    if event_ids is None:
        connection.execute(delete(deliveries).where(its))
    for chunk in in_chunks(event_ids or ()):
        connection.execute(delete(deliveries).where(its, _c.event_id.in_(chunk)))


def forget_finished(connection: Connection, before: float) -> None:
    # Naming the hooks lets the index on their deliveries' times serve.
    old = _c.webhook_id.in_(select(_hook.id)), _c.created_at < before
    connection.execute(delete(deliveries).where(*old, _c.due_at.is_(None)))
