"""Status, probes and metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel, Field

from app.api.problems import problems
from app.api.service import CanRead, Running
from app.services.core.errors import Forbidden
from app.services.jobs.status import ServiceStatus, check_database, status
from app.storage.database import DatabaseUnavailableError

router = APIRouter(tags=["Operations"])


class Health(BaseModel):
    """A probe's answer."""

    status: Literal["ok"] = Field(description="Always `ok`; a failure is a 503.")


@router.get("/v1/status", summary="See how far stored forecasts lag")
def get_status(service: Running, access: CanRead) -> ServiceStatus:
    """When `pending` is 0, fleets have learnt from every acknowledged reading."""
    return status(service.database, access)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Probe that the process is alive")
async def get_health() -> Health:
    """Needs no key, and does not touch the database."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz", summary="Probe that the database takes reads and writes", responses=problems(503)
)
def get_readiness(service: Running) -> Health:
    """Needs no key."""
    check_database(service.database)
    return Health(status="ok")


@router.get("/metrics", summary="Read Prometheus metrics", response_class=PlainTextResponse)
def get_metrics(service: Running, access: CanRead) -> Response:
    """This process's counters, and the whole database's backlog."""
    if access.confined:
        raise Forbidden("Metrics cover every battery: use a key that is not confined.")
    try:
        service.metrics.show_backlog(status(service.database, access))
    except DatabaseUnavailableError:
        service.metrics.show_backlog(None)
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
