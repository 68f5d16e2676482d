"""Events and webhooks, and what the caller's key may do."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from app.api.bodies import documented, read_model
from app.api.problems import problems
from app.api.replies import CSV_TOO, Formatted, csv_reply
from app.api.service import CanAdminister, CanRead, Running
from app.services.alerts import webhooks
from app.services.alerts.webhooks import (
    Delivery,
    DeliveryPage,
    NewWebhook,
    RegisteredWebhook,
    Rotation,
    Webhook,
    Webhooks,
)
from app.services.core import event_log
from app.services.core.access import Grant
from app.services.core.errors import Invalid, unknown
from app.services.core.event_log import EventPage, EventQuery
from app.services.core.fields import Name
from app.services.core.paging import PageQuery

router = APIRouter(tags=["Events"])

WebhookId = Annotated[Name, Path(description="The `id` that registering it gave.")]
FormerId = Annotated[
    Name,
    Query(description="The id that it had.", openapi_examples={"van": {"value": "van-17"}}),
]
_HOOKS = {
    "A fleet's worn packs": {
        "url": "https://example.com/fadecast",
        "types": ["end_of_life", "sudden_drop"],
        "fleet": "vans",
    }
}


class EventListing(EventQuery, Formatted):
    pass


@router.get("/v1/events", summary="List events", response_model=EventPage, responses=CSV_TOO)
def list_events(
    query: Annotated[EventListing, Query()], request: Request, service: Running, access: CanRead
) -> EventPage | Response:
    """Newest first. The filters given must all match. With no `limit`, CSV has them all."""
    if query.wants_csv(request):
        limit = query.limit if "limit" in request.query_params else None
        return csv_reply(event_log.export(service.database, access, query, limit), "events")
    return event_log.page(service.database, access, query)


@router.delete(
    "/v1/events",
    summary="Erase a deleted battery's events",
    status_code=204,
    responses=problems(404, 409),
)
async def delete_events(
    battery_id: FormerId, request: Request, service: Running, access: CanAdminister
) -> None:
    """For good, and only with a key that is not confined. The battery must be deleted first."""
    if others := request.query_params.keys() - {"battery_id"}:  # a filter would not narrow it
        raise Invalid(unknown(min(others), ()))
    await service.write(event_log.erase, access, battery_id)


@router.post(
    "/v1/webhooks",
    summary="Register a webhook",
    status_code=201,
    responses=problems(409),
    openapi_extra=documented(NewWebhook, _HOOKS),
)
async def post_webhook(
    request: Request, service: Running, access: CanAdminister
) -> RegisteredWebhook:
    """Events from now on are posted to it, signed as Standard Webhooks lays down."""
    wanted = await read_model(request, NewWebhook)
    return await service.write(webhooks.register, access, wanted, service.settings.webhook_allow)


@router.get("/v1/webhooks", summary="List the webhooks")
def list_webhooks(service: Running, access: CanRead) -> Webhooks:
    """A confined key sees only those that hear of nothing beyond its own batteries."""
    return webhooks.list_all(service.database, access)


@router.get("/v1/webhooks/{webhook_id}", summary="Read a webhook")
def get_webhook(webhook_id: WebhookId, service: Running, access: CanRead) -> Webhook:
    """Without its secret."""
    return webhooks.get(service.database, access, webhook_id)


@router.delete("/v1/webhooks/{webhook_id}", summary="Delete a webhook", status_code=204)
async def delete_webhook(webhook_id: WebhookId, service: Running, access: CanAdminister) -> None:
    """What it has yet to be sent is dropped."""
    await service.write(webhooks.delete, access, webhook_id)


@router.post("/v1/webhooks/{webhook_id}/secret", summary="Rotate a webhook's secret")
async def post_secret(
    webhook_id: WebhookId,
    query: Annotated[Rotation, Query()],
    service: Running,
    access: CanAdminister,
) -> RegisteredWebhook:
    """For a while deliveries are signed with both the old secret and the new."""
    return await service.write(webhooks.rotate_secret, access, webhook_id, query)


@router.post("/v1/webhooks/{webhook_id}/test", summary="Send a test event", status_code=202)
async def post_test_event(
    webhook_id: WebhookId, service: Running, access: CanAdminister
) -> Delivery:
    """Of type `test`, queued and signed like any other. The deliveries show how it went."""
    return await service.write(webhooks.send_test, access, webhook_id)


@router.get("/v1/webhooks/{webhook_id}/deliveries", summary="List a webhook's recent deliveries")
def list_deliveries(
    webhook_id: WebhookId, query: Annotated[PageQuery, Query()], service: Running, access: CanRead
) -> DeliveryPage:
    """Newest first, for 30 days. A reply's status is kept, and never its body."""
    return webhooks.deliveries(service.database, access, webhook_id, query)


@router.get("/v1/access", summary="See what this key may do")
async def get_access(access: CanRead) -> Grant:
    """A key that is refused here has the scope `ingest` alone."""
    return Grant.of(access)
