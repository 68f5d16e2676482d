"""Registering webhooks, and seeing how their deliveries went."""

import base64
import secrets
import time
from contextlib import suppress
from datetime import datetime
from ipaddress import ip_address
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field, HttpUrl
from sqlalchemy import Connection, Row

from app import limits
from app.services.alerts.addresses import AddressRefused, Networks, may_call
from app.services.core import event_log
from app.services.core.access import Access
from app.services.core.errors import Conflict, Forbidden, Invalid, NotFound
from app.services.core.event_log import EventType
from app.services.core.fields import Input, Key, Name, Parameters, Text
from app.services.core.paging import PageQuery
from app.storage import webhooks
from app.storage.database import Database
from app.storage.webhooks import StoredWebhook

MAX_WEBHOOKS = 100  # that cover the same batteries


def _without_password(url: HttpUrl) -> HttpUrl:
    if url.username or url.password:
        raise ValueError("remove the user and password; the signature shows who is calling")
    return url


class NewWebhook(Input):
    """Where to post events, and which."""

    url: Annotated[HttpUrl, AfterValidator(_without_password)] = Field(
        description="An http or https URL, public or within `FADECAST_WEBHOOK_ALLOW`."
    )
    types: list[EventType] | None = Field(
        default=None, min_length=1, description="Only events of these types; by default, all."
    )
    fleet: Name | None = Field(
        default=None, description="Only this fleet's events; by default, all that the key sees."
    )
    labels: dict[Key, Text] = Field(
        default={},
        max_length=limits.MAX_LABELS,
        description="Only for batteries with all these, and any that confine the key.",
    )


class Rotation(Parameters):
    overlap_hours: float = Field(
        default=24, ge=0, le=168, description="How long deliveries carry the old signature too."
    )


class Webhook(BaseModel):
    """A receiver of events."""

    id: str = Field(description="The webhook's id.")
    url: str = Field(description="Without its path, which may be a secret, unless to an admin.")
    types: list[EventType] | None = Field(description="The types that it is sent; `null` for all.")
    fleet: str | None = Field(description="The fleet whose events it is sent, if only one.")
    fleets: list[str] = Field(description="The fleets whose events it is sent; if empty, all.")
    labels: dict[str, str] = Field(description="It hears only of batteries with all these.")
    key_id: str | None = Field(description="The key that registered it.")
    created_at: datetime = Field(description="When it was registered.")
    disabled_at: datetime | None = Field(
        description="When it answered 410. It is sent nothing more until a test is delivered."
    )


class RegisteredWebhook(Webhook):
    """A webhook, with its new secret."""

    secret: str = Field(description="Verifies the deliveries' signatures. It is shown only now.")


class Webhooks(BaseModel):
    """The webhooks that the key may see."""

    items: list[Webhook] = Field(description="Oldest first.")


class Delivery(BaseModel):
    """One event on its way to one webhook."""

    event_id: str = Field(description="The `webhook-id` of every attempt.")
    type: EventType | Literal["test"] = Field(description="The event's type.")
    battery_id: str | None = Field(description="`null` for a test, or for a fleet's settings.")
    status: Literal["pending", "delivered", "failed"] = Field(
        description="`pending` until a 2xx reply, or until the last attempt has failed."
    )
    attempts: int = Field(description="How many have been made.")
    created_at: datetime = Field(description="When it was queued.")
    attempted_at: datetime | None = Field(description="When the latest attempt ended.")
    next_attempt_at: datetime | None = Field(description="While it is `pending`.")
    response_status: int | None = Field(description="The HTTP status of the latest attempt.")
    error: str | None = Field(description="Why the latest attempt failed, if it did.")


class DeliveryPage(BaseModel):
    """One page of a webhook's deliveries."""

    items: list[Delivery] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


def register(
    database: Database, access: Access, wanted: NewWebhook, allowed: Networks
) -> RegisteredWebhook:
    if access.reach.battery_ids:
        raise Forbidden("A webhook covers a fleet or more: use a key that is not one battery's.")
    access.require_filter(wanted.fleet)
    labels = tuple(sorted((access.labels | wanted.labels).items()))
    reach = access.reach.narrowed(wanted.fleet)._replace(labels=labels)
    if not access.reach.covers(reach):
        raise Forbidden("This key is confined to another value of that label: leave it out.")
    # A name is judged at each delivery, by what it resolves to then. An address can be now.
    with suppress(ValueError):
        if not may_call(ip_address((wanted.url.host or "").strip("[]")), allowed):
            raise Invalid(f"`url` cannot be called. {AddressRefused()}")
    hook = StoredWebhook(
        id=f"wh_{secrets.token_hex(8)}",
        url=str(wanted.url),
        types=wanted.types and list(dict.fromkeys(wanted.types)),
        fleet=reach.fleet,
        secret=_new_secret(),
        key_id=access.key_id,
        created_at=time.time(),
        confinement=reach._asdict(),
    )
    with database.write() as connection:
        peers = sum(each.reach == reach for each in webhooks.list_all(connection, reach.fleet))
        if peers >= MAX_WEBHOOKS:
            raise Conflict(f"There are {peers} webhooks for these events already: delete one.")
        webhooks.add(connection, hook)
    return RegisteredWebhook(**vars(_view(access, hook)), secret=hook.secret)


def rotate_secret(
    database: Database, access: Access, webhook_id: str, rotation: Rotation
) -> RegisteredWebhook:
    with database.write() as connection:
        webhooks.lock(connection, [webhook_id])
        hook, secret = _find(connection, access, webhook_id), _new_secret()
        until = time.time() + 3600 * rotation.overlap_hours
        webhooks.change(
            connection,
            hook.id,
            secret=secret,
            previous_secret=hook.secret,
            previous_secret_until=until,
        )
    return RegisteredWebhook(**vars(_view(access, hook)), secret=secret)


def _new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def list_all(database: Database, access: Access) -> Webhooks:
    with database.read() as connection:
        hooks = webhooks.list_all(connection, access.fleet)
    return Webhooks(items=[_view(access, hook) for hook in hooks if _sees(access, hook)])


def get(database: Database, access: Access, webhook_id: str) -> Webhook:
    with database.read() as connection:
        return _view(access, _find(connection, access, webhook_id))


def delete(database: Database, access: Access, webhook_id: str) -> None:
    with database.write() as connection:
        webhooks.remove(connection, _find(connection, access, webhook_id).id)


def send_test(database: Database, access: Access, webhook_id: str) -> Delivery:
    with database.write() as connection:
        hook = _find(connection, access, webhook_id, hold=True)
        event = event_log.new_event("test", "This is a test from Fadecast.", hook.fleet, None, {})
        return _delivery(hook, event_log.enqueue(connection, hook.id, event))


def deliveries(
    database: Database, access: Access, webhook_id: str, query: PageQuery
) -> DeliveryPage:
    with database.read() as connection:
        hook = _find(connection, access, webhook_id)
        rows = webhooks.recent(connection, hook.id, query.limit + 1, query.position())
    return DeliveryPage(
        items=[_delivery(hook, row) for row in rows[: query.limit]],
        next_cursor=query.next_cursor(rows, "created_at", "event_id"),
    )


def _sees(access: Access, hook: StoredWebhook) -> bool:
    return access.reach.covers(hook.reach)


def _find(
    connection: Connection, access: Access, webhook_id: str, *, hold: bool = False
) -> StoredWebhook:
    hook = webhooks.find(connection, webhook_id, hold=hold)
    if hook is None or not _sees(access, hook):
        raise NotFound(f"There is no webhook {webhook_id!r}. List them to see their ids.")
    return hook


def _view(access: Access, hook: StoredWebhook) -> Webhook:
    url = hook.url if "admin" in access.scopes else "/".join(hook.url.split("/")[:3])
    fleets, _, labels = hook.reach
    return Webhook(**hook._replace(url=url)._asdict(), fleets=list(fleets), labels=dict(labels))


def _delivery(hook: StoredWebhook, row: Row[Any]) -> Delivery:
    due_at = row.due_at and max(row.due_at, hook.paused_until or 0)
    return Delivery.model_validate(row._asdict() | {"next_attempt_at": due_at})
