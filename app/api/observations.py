"""Readings in and out."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, Field

from app import limits
from app.api.bodies import documented, parse_json, read_model
from app.api.ingest import IngestQuery as IngestQuery
from app.api.ingest import IngestRoute, store_rows
from app.api.problems import problems
from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanAdminister, CanIngest, CanRead, Running
from app.services.core.fields import Cycle, LifeNumber, Moment, Parameters, to_seconds
from app.services.ingest.batches import OBSERVATIONS, Receipt
from app.services.ingest.observations import corrections, read
from app.services.ingest.observations.corrections import Excluded, Exclusion
from app.services.ingest.observations.flags import Flag
from app.services.ingest.observations.schemas import (
    GatewayObservation,
    Measure,
    Observation,
    Source,
    parse,
)

router = APIRouter(tags=["Observations"], route_class=IngestRoute)

_PAGE_SIZE = 1_000
_HISTORY = [
    {"cycle": cycle, "capacity_kwh": capacity}
    for cycle, capacity in zip(
        range(0, 400, 50), (75.0, 74.1, 73.6, 72.7, 72.2, 71.3, 70.8, 69.9), strict=True
    )
]
_FULL_READING = {
    "cycle": 400,
    "soh_percent": 92.4,
    "timestamp": "2026-03-01T08:00:00Z",
    "odometer_km": 120_000,
    "temperature_c": 21.5,
}
_BATCH = [
    {"battery_id": "van-17", "cycle": 410, "soh": 0.922},
    {"battery_id": "van-18", "cycle": 96.5, "soh_percent": 98},
]


CyclePath = Annotated[
    Cycle, Path(description="The reading's cycle.", openapi_examples={"50": {"value": 50}})
]


def _unix_time(value: Any) -> Any:
    """A query string has no numbers, only text."""
    is_number = isinstance(value, str) and value.isascii() and value.replace(".", "", 1).isdigit()
    return float(value) if is_number else value


class LifeQuery(Parameters):
    life: LifeNumber | None = Field(default=None, description="An earlier pack's life, from 1.")


class ReadingQuery(LifeQuery):
    timestamp: Annotated[Moment, BeforeValidator(_unix_time)] | None = Field(
        default=None, description="Narrows it to one of several readings on the cycle."
    )
    source: Source | None = Field(default=None, description="Narrows it to this source's.")
    measure: Measure | None = Field(default=None, description="And to this kind of value.")


class ObservationQuery(LifeQuery, Formatted):
    limit: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_PAGE_SIZE,
        description=f"Page size: by default {_PAGE_SIZE:,}, or the whole life in CSV.",
    )
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")


class ListedObservation(Observation):
    """A reading as it was sent, with what derives from it."""

    cycle: float = Field(description="As sent, or as derived.")
    soh: float = Field(description="State of health, a fraction.")
    outlier: bool = Field(
        description="Whether forecasts ignore it, or overrule its date, cycle or distance. "
        "The last few may change."
    )
    excluded: bool = Field(default=False, description="Whether it was set aside by request.")
    flags: list[Flag] = Field(default=[], description="What is wrong with it, if anything.")
    # Unbounded, as a sentinel is listed as it was sent.
    temperature_c: float | None = Field(default=None, description="As sent.")
    odometer_km: float | None = Field(default=None, description="As sent.")
    throughput_ah: float | None = Field(default=None, description="As sent.")
    throughput_kwh: float | None = Field(default=None, description="As sent.")


class ObservationPage(BaseModel):
    """One page of a life's readings."""

    life: int = Field(description="The life that they belong to.")
    cycle_source: str = Field(description="The battery's, or `days` if dates stand in for cycles.")
    items: list[ListedObservation] = Field(description="In order of cycle, then of time.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


@router.post(
    "/v1/batteries/{battery_id}/observations",
    summary="Store one battery's readings",
    responses=problems(409),
    openapi_extra=documented(
        Observation, {"A history": _HISTORY, "One reading": _FULL_READING}, rows=True
    ),
)
async def post_observations(
    battery_id: BatteryId,
    query: Annotated[IngestQuery, Query()],
    request: Request,
    service: Running,
    access: CanIngest,
) -> Receipt:
    """One reading or an array, all or nothing. An unknown battery is created with defaults."""
    return await store_rows(OBSERVATIONS, request, service, access, query, battery_id)


@router.post(
    "/v1/observations",
    summary="Store a gateway's readings of many batteries",
    openapi_extra=documented(GatewayObservation, {"Two vans": _BATCH}, rows=True),
)
async def post_gateway_batch(
    query: Annotated[IngestQuery, Query()], request: Request, service: Running, access: CanIngest
) -> Receipt:
    """Good rows are stored, and each bad one is listed in `rejected` with its index and cause."""
    return await store_rows(OBSERVATIONS, request, service, access, query)


@router.get(
    "/v1/batteries/{battery_id}/observations",
    summary="List a battery's readings",
    response_model=ObservationPage,
    responses=CSV_TOO,
)
async def list_observations(
    battery_id: BatteryId,
    query: Annotated[ObservationQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """The present life's, unless `life` names another. The CSV imports back unchanged."""
    as_csv = query.wants_csv(request)
    limit = query.limit or (limits.MAX_READINGS if as_csv else _PAGE_SIZE)
    span = read.Span.from_cursor(query.life, query.cursor, limit)
    if as_csv:
        content = await service.compute_slowly(read.page_as_csv, access, battery_id, span)
        return csv_reply(content, f"{battery_id}-observations")
    return json_reply(await service.compute(read.page_as_json, access, battery_id, span))


@router.patch(
    "/v1/batteries/{battery_id}/observations/{cycle}",
    summary="Exclude or restore a reading",
    openapi_extra=documented(Exclusion, {"Exclude it": {"excluded": True}}),
)
async def patch_observation(
    battery_id: BatteryId,
    cycle: CyclePath,
    query: Annotated[ReadingQuery, Query()],
    request: Request,
    service: Running,
    access: CanAdminister,
) -> Excluded:
    """An excluded reading stays stored, so that a resend cannot bring it back into forecasts."""
    change, timestamp = await read_model(request, Exclusion), to_seconds(query.timestamp)
    which = battery_id, cycle, query.life, timestamp
    return await service.write(
        corrections.exclude, access, *which, change.excluded, query.source, query.measure
    )


@router.put(
    "/v1/batteries/{battery_id}/observations/{cycle}",
    summary="Edit a reading",
    responses=problems(409),
    openapi_extra=documented(Observation, {"Another value": {"capacity_kwh": 74.2}}),
)
async def put_observation(
    battery_id: BatteryId,
    cycle: CyclePath,
    query: Annotated[ReadingQuery, Query()],
    request: Request,
    service: Running,
    access: CanAdminister,
) -> Excluded:
    """The body takes the reading's place, and counts. It needs a `cycle` only to change that."""
    reading = parse(parse_json(await request.body()), Observation)
    which = battery_id, cycle, query.life, to_seconds(query.timestamp)
    return await service.write(
        corrections.edit, access, *which, reading, query.source, query.measure
    )


@router.delete(
    "/v1/batteries/{battery_id}/observations/{cycle}", summary="Withdraw a reading", status_code=204
)
async def delete_observation(
    battery_id: BatteryId,
    cycle: CyclePath,
    query: Annotated[ReadingQuery, Query()],
    service: Running,
    access: CanAdminister,
) -> None:
    """Forecasts become what they would have been without it."""
    which = battery_id, cycle, query.life, to_seconds(query.timestamp)
    await service.write(corrections.withdraw, access, *which, query.source, query.measure)
