"""What the routes that take rows share."""

from fastapi import Request
from pydantic import Field

from app import limits
from app.api.bodies import allow_body, parse_rows
from app.api.service import Service
from app.services.core.access import Access
from app.services.core.fields import Parameters
from app.services.ingest import batches
from app.services.ingest.batches import Receipt, RowKind
from app.services.ingest.observations.writer import OnConflict
from app.storage.database import Database


class IngestQuery(Parameters):
    on_conflict: OnConflict = Field(
        default="error", description="What to do with another value for a row that is stored."
    )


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

    receipt = await service.write(store)
    service.metrics.count_readings(receipt)
    return receipt
