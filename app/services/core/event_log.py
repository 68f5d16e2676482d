"""The log of events: adding to it, in the transaction that causes them, and reading it."""

import secrets
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, BeforeValidator, Field
from pydantic_core import to_json, to_jsonable_python
from sqlalchemy import Connection, Row

from app.importing.export import table_csv
from app.services.core.access import Access
from app.services.core.errors import Conflict, Forbidden, NotFound
from app.services.core.fields import Moment, Name, to_seconds
from app.services.core.labels import LabelFilter, splits
from app.services.core.paging import PageQuery
from app.storage import batteries, events, webhooks
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.events import Selection
from app.storage.summaries import Scope

# The most pressing first, which is their order in a digest.
EventType = Literal[
    "sudden_drop",
    "end_of_life",
    "warranty_risk",
    "due_soon",
    "route_due_soon",
    "fading_fast",
    "silent",
    "replaced",
    "changed",
]
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)

# Old news goes to a webhook only while that has had fewer deliveries than this in an hour.
OLD_NEWS_PER_HOUR = 10
_EXPORT_PAGE = 1_000
_CSV_COLUMNS = ("id", "type", "battery_id", "fleet", "at", "message", "key_name", "data")


class Notice(NamedTuple):
    """What an event says."""

    type: EventType
    message: str
    data: Mapping[str, Any]
    old_news: bool = False
    """Found in history, as after an import, and not as it happened."""
    before: Mapping[str, Any] | None = None
    """For a change of a battery's settings, those that it had: their `fleet` and `labels` count."""
    last: bool = False
    """The battery is being deleted."""


class Event(BaseModel):
    """Something that happened to a battery, or to a fleet's settings."""

    id: str = Field(description="Unique. A delivery has it as `webhook-id`.")
    type: EventType = Field(description="What happened.")
    battery_id: str | None = Field(description="`null` for a change to a fleet's settings.")
    fleet: str | None = Field(description="The battery's fleet at the time.")
    at: datetime = Field(description="When it was logged.")
    message: str = Field(description="The same in plain words.")
    data: dict[str, Any] = Field(description="The figures behind it, which depend on `type`.")


class EventPage(BaseModel):
    """One page of events."""

    items: list[Event] = Field(description="The events.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


def _with_its_plus(moment: Any) -> Any:
    """A query string turns the + of an unescaped "08:00:00+01:00" into a space."""
    if isinstance(moment, str) and moment[-6:-5] == " " and ":" in moment[:-6]:
        return f"{moment[:-6]}+{moment[-5:]}"
    return moment


Since = Annotated[Moment, BeforeValidator(_with_its_plus)]


class EventQuery(PageQuery):
    battery_id: Name | None = Field(default=None, description="Only this battery's.")
    fleet: Name | None = Field(default=None, description="Only this fleet's.")
    label: LabelFilter = Field(default=[])
    type: list[EventType] = Field(default=[], description="Repeated, any may match.")
    since: Since | None = Field(
        default=None, description="Only those logged at this time or later."
    )
    sort: Literal["-at", "at"] = Field(default="-at", description="Newest first, or oldest.")


def record(connection: Connection, subject: Battery | str, notice: Notice) -> None:
    """Logs an event of a battery or of a named fleet, and queues it for the webhooks."""
    battery, fleet = (None, subject) if isinstance(subject, str) else (subject, subject.fleet)
    key, battery_id, labels = (
        (battery.key, battery.id, battery.labels) if battery else (None, None, {})
    )
    before = notice.before or {}
    former_fleet = before.get("fleet") if before.get("fleet") != fleet else None
    former_labels = before.get("labels", labels)
    # A handover names both owners, so only a key that had the battery before and after sees it.
    labels = dict(labels.items() & former_labels.items())
    handover = notice.last or former_fleet is not None or labels != former_labels

    event = new_event(notice.type, notice.message, fleet, battery_id, notice.data)
    now = event["at"].timestamp()
    columns = {"battery_key": key, "former_fleet": former_fleet, "handover": handover or None}
    events.add(connection, labels, **(event | columns | {"at": now}))
    if notice.last and battery_id is not None:
        webhooks.forget_battery(connection, battery_id)
    for hook in webhooks.listening_to(connection, fleet):
        wanted = (hook.types is None or notice.type in hook.types) and all(
            hook.reach.holds(battery_id, each, labels) for each in (fleet, former_fleet or fleet)
        )
        if wanted and not (notice.old_news and _is_busy(connection, hook.id, now)):
            enqueue(connection, hook.id, event)


def new_event(
    kind: str, message: str, fleet: str | None, battery_id: str | None, data: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "id": f"evt_{secrets.token_hex(12)}",
        "type": kind,
        "battery_id": battery_id,
        "fleet": fleet,
        "at": datetime.now(UTC),
        "message": message,
        "data": to_jsonable_python(data),
    }


def enqueue(connection: Connection, webhook_id: str, event: Mapping[str, Any]) -> Row[Any]:
    # Standard Webhooks calls the time `timestamp`.
    body = to_json({**event, "timestamp": event["at"]}).decode()
    now = event["at"].timestamp()
    columns = {"event_id": event["id"], "type": event["type"], "battery_id": event["battery_id"]}
    return webhooks.enqueue(connection, webhook_id, now, body=body, **columns)


def _is_busy(connection: Connection, webhook_id: str, now: float) -> bool:
    recent = webhooks.count_recent(connection, webhook_id, now - 3600, OLD_NEWS_PER_HOUR)
    return recent == OLD_NEWS_PER_HOUR


def page(database: Database, access: Access, query: EventQuery) -> EventPage:
    if query.battery_id is not None:
        access.require_id(query.battery_id)
    access.require_filter(query.fleet)
    selection = Selection(
        Scope(query.fleet, query.battery_id),
        query.type,
        to_seconds(query.since),
        labels=[splits(label) for label in query.label],
        reach=access.reach,
        issued_at=access.issued_at,
    )
    with database.read() as connection:
        rows = events.page(
            connection,
            selection,
            query.limit + 1,
            after=query.position(),
            oldest_first=query.sort == "at",
        )
    return EventPage(
        items=[Event.model_validate(row, from_attributes=True) for row in rows[: query.limit]],
        next_cursor=query.next_cursor(rows, "at", "id"),
    )


def export(
    database: Database, access: Access, query: EventQuery, limit: int | None = None
) -> Iterator[bytes]:
    """As CSV, a page at a time. Any refusal comes before the first part."""
    everything, query = limit is None, query.model_copy(update={"limit": limit or _EXPORT_PAGE})

    def parts(found: EventPage) -> Iterator[bytes]:
        # Whether Excel will need a byte-order mark cannot be known before the last page.
        more = everything and found.next_cursor
        first = _csv(found)
        yield BOM_UTF8 + first.removeprefix(BOM_UTF8) if more else first
        while everything and found.next_cursor:
            found = page(database, access, query.model_copy(update={"cursor": found.next_cursor}))
            yield _csv(found).partition(b"\r\n")[2]

    return parts(page(database, access, query))


def _csv(found: EventPage) -> bytes:
    rows = (
        vars(each) | {"key_name": each.data.get("key_name"), "data": to_json(each.data).decode()}
        for each in found.items
    )
    return table_csv(_CSV_COLUMNS, ([row[name] for name in _CSV_COLUMNS] for row in rows))


def erase(database: Database, access: Access, battery_id: str) -> None:
    """A deleted battery's events, for good."""
    if access.confined:
        raise Forbidden("A confined key cannot erase the record: use one that is not confined.")
    with database.write() as connection:
        if erased := events.erase(connection, battery_id):
            webhooks.forget_battery(connection, battery_id, erased)
        elif batteries.find(connection, battery_id):
            raise Conflict(f"Battery {battery_id!r} exists, and keeps its record: delete it first.")
        else:
            raise NotFound(f"No event of a deleted battery {battery_id!r} is on record.")
