"""The log of events: adding to it, in the transaction that causes them, and reading it."""

import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, BeforeValidator, Field
from pydantic_core import to_json, to_jsonable_python
from sqlalchemy import Connection, Row

from app.services.core.access import Access
from app.services.core.fields import Moment, Name, to_seconds
from app.services.core.paging import PageQuery
from app.storage import events, webhooks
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
    "fading_fast",
    "silent",
    "replaced",
    "changed",
]
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)

# Old news goes to a webhook only while that has had fewer deliveries than this in an hour.
OLD_NEWS_PER_HOUR = 10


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


class EventQuery(PageQuery):
    battery_id: Name | None = Field(default=None, description="Only this battery's.")
    fleet: Name | None = Field(default=None, description="Only this fleet's.")
    type: list[EventType] = Field(default=[], description="Repeated, any may match.")
    since: Annotated[Moment, BeforeValidator(_with_its_plus)] | None = Field(
        default=None, description="Only those logged at this time or later."
    )
    sort: Literal["-at", "at"] = Field(default="-at", description="Newest first, or oldest.")


def record(connection: Connection, subject: Battery | str, notice: Notice) -> None:
    """Logs an event of a battery or of a named fleet, and queues it for the webhooks."""
    battery, fleet = (None, subject) if isinstance(subject, str) else (subject, subject.fleet)
    battery_id = battery.id if battery else None
    event = new_event(notice.type, notice.message, fleet, battery_id, notice.data)
    now = event["at"].timestamp()
    columns = {name: event[name] for name in ("id", "type", "fleet", "message", "data")}
    events.add(connection, battery_key=battery and battery.key, at=now, **columns)
    for hook in webhooks.listening_to(connection, fleet):
        wanted = hook.types is None or notice.type in hook.types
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
    return webhooks.enqueue(
        connection, webhook_id, now, event_id=event["id"], type=event["type"], body=body
    )


def _is_busy(connection: Connection, webhook_id: str, now: float) -> bool:
    recent = webhooks.count_recent(connection, webhook_id, now - 3600, OLD_NEWS_PER_HOUR)
    return recent == OLD_NEWS_PER_HOUR


def page(database: Database, access: Access, query: EventQuery) -> EventPage:
    if query.battery_id is not None:
        access.require_id(query.battery_id)
    if query.fleet is not None and access.fleet is not None and query.fleet != access.fleet:
        access.require_fleet(query.fleet)
    scope = Scope(access.fleet or query.fleet, access.battery_id or query.battery_id)
    selection = Selection(scope, query.type, to_seconds(query.since))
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
