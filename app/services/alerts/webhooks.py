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

from app.services.alerts.addresses import AddressRefused, Networks, may_call
from app.services.core import event_log
from app.services.core.access import Access
from app.services.core.errors import Conflict, Forbidden, Invalid, NotFound
from app.services.core.event_log import EventType
from app.services.core.fields import Input, Name
from app.services.core.paging import PageQuery
from app.storage import webhooks
from app.storage.database import Database
from app.storage.webhooks import StoredWebhook

MAX_WEBHOOKS = 100  # of one fleet, and as many again for all fleets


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


class Webhook(BaseModel):
    """A receiver of events."""

    id: str = Field(description="The webhook's id.")
    url: str = Field(description="Without its path, which may be a secret, unless to an admin.")
    types: list[EventType] | None = Field(description="The types that it is sent; `null` for all.")
    fleet: str | None = Field(description="The fleet whose events it is sent; `null` for all.")
    key_id: str | None = Field(description="The key that registered it.")
    created_at: datetime = Field(description="When it was registered.")


class RegisteredWebhook(Webhook):
    """A new webhook, with its secret."""

    secret: str = Field(description="Verifies the deliveries' signatures. It is shown only now.")


class Webhooks(BaseModel):
    """The webhooks that the key may see."""

    items: list[Webhook] = Field(description="Oldest first.")


class Delivery(BaseModel):
    """One event on its way to one webhook."""

    event_id: str = Field(description="The `webhook-id` of every attempt.")
    type: EventType | Literal["test"] = Field(description="The event's type.")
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
    fleet = wanted.fleet or access.fleet
    if access.battery_id is not None:
        raise Forbidden("A webhook covers a fleet or more: use a key that is not one battery's.")
    if fleet is not None:
        access.require_fleet(fleet)
    # A name is judged at each delivery, by what it resolves to then. An address can be now.
    with suppress(ValueError):
        if not may_call(ip_address((wanted.url.host or "").strip("[]")), allowed):
            raise Invalid(f"`url` cannot be called. {AddressRefused()}")
    hook = StoredWebhook(
        id=f"wh_{secrets.token_hex(8)}",
        url=str(wanted.url),
        types=wanted.types and list(dict.fromkeys(wanted.types)),
        fleet=fleet,
        secret=f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}",
        key_id=access.key_id,
        created_at=time.time(),
    )
    with database.write() as connection:
        peers = sum(each.fleet == fleet for each in webhooks.list_all(connection, fleet))
        if peers >= MAX_WEBHOOKS:
            raise Conflict(f"There are {peers} webhooks for these events already: delete one.")
        webhooks.add(connection, hook)
    return RegisteredWebhook(**hook._asdict())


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
        return _delivery(event_log.enqueue(connection, hook.id, event))


def deliveries(
    database: Database, access: Access, webhook_id: str, query: PageQuery
) -> DeliveryPage:
    with database.read() as connection:
        hook = _find(connection, access, webhook_id)
        rows = webhooks.recent(connection, hook.id, query.limit + 1, query.position())
    return DeliveryPage(
        items=[_delivery(row) for row in rows[: query.limit]],
        next_cursor=query.next_cursor(rows, "created_at", "event_id"),
    )


def _sees(access: Access, hook: StoredWebhook) -> bool:
    return access.battery_id is None and access.fleet in (None, hook.fleet)


def _find(
    connection: Connection, access: Access, webhook_id: str, *, hold: bool = False
) -> StoredWebhook:
    hook = webhooks.find(connection, webhook_id, hold=hold)
    if hook is None or not _sees(access, hook):
        raise NotFound(f"There is no webhook {webhook_id!r}. List them to see their ids.")
    return hook


def _view(access: Access, hook: StoredWebhook) -> Webhook:
    origin = "/".join(hook.url.split("/")[:3])
    return Webhook(**(hook if "admin" in access.scopes else hook._replace(url=origin))._asdict())


def _delivery(row: Row[Any]) -> Delivery:
    return Delivery(**row._asdict(), next_attempt_at=row.due_at)
