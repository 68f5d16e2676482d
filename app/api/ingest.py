"""What the routes that take rows share."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import Field, TypeAdapter, ValidationError

from app import limits
from app.api.bodies import allow_body, parse_rows
from app.api.replies import json_reply
from app.api.service import Service
from app.api.shared_commits import Bodies, Receipts, SharedCommits
from app.services.core.access import Access
from app.services.core.errors import Refusal
from app.services.core.fields import Name, Parameters
from app.services.ingest import batches
from app.services.ingest.batches import Receipt, RowKind
from app.services.ingest.observations.writer import OnConflict
from app.storage.database import Database
from app.storage.errors import DatabaseBusyError, UnstorableTextError


class IngestQuery(Parameters):
    on_conflict: OnConflict = Field(
        default="error", description="What to do with another value for a row that is stored."
    )


_SMALL_BODY_BYTES = 4096
_GROUP_WAIT_SECONDS = 0.25  # for a lock, after which each post waits only for its own battery
_shared_commits = SharedCommits()
_NO_QUERY = IngestQuery()
_NAME: TypeAdapter[str] = TypeAdapter(Name)


class IngestRoute(APIRoute):
    """Calls a route that returns a `Receipt` directly, if the request has no query.

    FastAPI takes a fifth of a single post's time to work out these few parameters.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        usual = super().get_route_handler()
        if self.response_model is not Receipt:
            return usual

        async def handle(request: Request) -> Response:
            if request.scope["query_string"]:
                return await usual(request)
            state, path = request.scope["state"], request.path_params
            state["access"].require("ingest")
            try:
                _NAME.validate_python(path.get("battery_id", "none"))
            except ValidationError:
                return await usual(request)  # for its refusal
            rest = {"service": state["service"], "access": state["access"], "query": _NO_QUERY}
            return json_reply(await self.endpoint(request=request, **path, **rest))

        return handle


async def store_rows(
    kind: RowKind,
    request: Request,
    service: Service,
    access: Access,
    query: IngestQuery,
    battery_id: str | None = None,
) -> Receipt:
    """One battery's rows, all or nothing; or, with no `battery_id`, a gateway's good ones."""
    allow_body(request, limits.MAX_BATCH_BYTES)
    body, on_conflict = await request.body(), query.on_conflict

    # Parsed in the writer's thread, where a large body cannot stall the event loop.
    def store(database: Database) -> Receipt:
        rows = parse_rows(body)
        if battery_id is None:
            return batches.store_each(database, access, rows, on_conflict=on_conflict, kind=kind)
        batch = {battery_id: rows} if rows else {}
        return batches.store_all(database, access, batch, on_conflict=on_conflict, kind=kind)

    def store_together(database: Database, bodies: Bodies) -> Receipts:
        with suppress(Refusal, DatabaseBusyError, UnstorableTextError):
            rows = {name: parse_rows(each) for name, each in bodies.items()}
            brief = database.waiting(min(database.lock_wait, _GROUP_WAIT_SECONDS))
            return batches.store_together(brief, access, rows, on_conflict, kind)
        return {}

    async def alone() -> Receipt:
        return await service.write(store)

    async def together(bodies: Bodies) -> Receipts:
        return await service.write(store_together, bodies)

    if battery_id is None or len(body) > _SMALL_BODY_BYTES:
        receipt = await alone()
    else:
        key = id(service), id(kind), access, on_conflict
        receipt = await _shared_commits.store(key, battery_id, body, alone, together)
    service.metrics.count_readings(receipt)
    return receipt
