"""Charges, and the raw samples that are cut into them."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, Field

from app import limits
from app.api.bodies import documented, read_model
from app.api.ingest import IngestQuery, IngestRoute, store_rows
from app.api.observations import LifeQuery
from app.api.problems import problems
from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanAdminister, CanIngest, CanRead, Running
from app.services.core.fields import Input, Moment
from app.services.ingest.batches import Receipt
from app.services.ingest.charges import corrections, read
from app.services.ingest.charges.schemas import Charge, GatewayCharge, GatewaySample, Sample
from app.services.ingest.charges.writers import CHARGES, SAMPLES

router = APIRouter(tags=["Charges"], route_class=IngestRoute)

_PAGE_SIZE = 1_000
_CHARGE = {
    "started_at": "2026-03-02T18:10:00Z",
    "ended_at": "2026-03-02T23:55:00Z",
    "soc_start_percent": 22,
    "soc_end_percent": 80,
    "energy_kwh": 45.3,
    "meter": "plug",
    "charger": "ac",
    "temperature_c": 14,
    "odometer_km": 51_200,
}
_SAMPLES = [
    {"timestamp": f"2026-03-03T12:{minute:02}:00Z", "soc_percent": soc, "power_kw": 84}
    for minute, soc in zip(range(0, 25, 5), range(30, 80, 10), strict=True)
]

StartedAt = Annotated[
    Moment,
    Path(
        description="The charge's `started_at`.",
        openapi_examples={"evening": {"value": _CHARGE["started_at"]}},
    ),
]


class PageQuery(Formatted):
    limit: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_PAGE_SIZE,
        description=f"Page size: by default {_PAGE_SIZE:,}, or everything in CSV.",
    )
    cursor: float | None = Field(default=None, ge=0, description="The last page's `next_cursor`.")

    def span(self, request: Request) -> read.Span:
        as_csv = self.wants_csv(request)
        whole = limits.MAX_SAMPLES if as_csv else _PAGE_SIZE
        return read.Span(-1.0 if self.cursor is None else self.cursor, self.limit or whole, as_csv)


class ChargeQuery(LifeQuery, PageQuery):
    pass


class ChargeChanges(Input):
    """What may be changed of a stored charge."""

    excluded: bool = Field(description="Whether forecasts ignore it, even if it is sent again.")


class ListedCharge(Charge):
    """A charge as it was sent or cut, with what derives from it."""

    started_at: datetime = Field(description="When it began.")
    from_samples: bool = Field(description="Whether it was cut from samples.")
    used: bool = Field(description="Whether it gives a capacity.")
    reason: str | None = Field(description="Why it does not.")
    excluded: bool = Field(description="Whether it was excluded on request.")
    efficiency: float | None = Field(default=None, description="The share that reached the pack.")
    capacity_ah: float | None = Field(default=None, description="The capacity that it implies.")
    capacity_kwh: float | None = Field(default=None, description="The same, if measured in kWh.")
    soh: float | None = Field(description="That as SOH, on one scale with the other meters.")
    soh_deviation: float | None = Field(
        default=None, description="The standard deviation of this SOH's own error."
    )


class ChargePage(BaseModel):
    """One page of a life's charges."""

    life: int = Field(description="The life that they belong to.")
    duty: dict[str, float] = Field(
        description="The life's `fast_charge_share`, `depth` and `mean_soc`, as fractions."
    )
    items: list[ListedCharge] = Field(description="In order of time.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


class SamplePage(BaseModel):
    """One page of the samples that are still kept."""

    items: list[Sample] = Field(description="In order of time.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


@router.post(
    "/v1/batteries/{battery_id}/charges",
    summary="Store one battery's charges",
    responses=problems(409),
    openapi_extra=documented(Charge, {"One night": _CHARGE}, rows=True),
)
async def post_charges(
    battery_id: BatteryId,
    query: Annotated[IngestQuery, Query()],
    request: Request,
    service: Running,
    access: CanIngest,
) -> Receipt:
    """One charge or an array, all or nothing. An unknown battery is created with defaults."""
    return await store_rows(CHARGES, request, service, access, query, battery_id)


@router.post(
    "/v1/charges",
    summary="Store a gateway's charges of many batteries",
    openapi_extra=documented(
        GatewayCharge, {"One van": [{"battery_id": "van-17", **_CHARGE}]}, rows=True
    ),
)
async def post_gateway_charges(
    query: Annotated[IngestQuery, Query()], request: Request, service: Running, access: CanIngest
) -> Receipt:
    """Good rows are stored, and each bad one is listed in `rejected` with its index and cause."""
    return await store_rows(CHARGES, request, service, access, query)


@router.get(
    "/v1/batteries/{battery_id}/charges",
    summary="List a battery's charges",
    response_model=ChargePage,
    responses=CSV_TOO,
)
async def list_charges(
    battery_id: BatteryId,
    query: Annotated[ChargeQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """Those sent and those cut from samples, each with its capacity or why it is not used."""
    span = query.span(request)
    content = await service.compute(read.charges_page, access, battery_id, query.life, span)
    return csv_reply(content, f"{battery_id}-charges") if span.as_csv else json_reply(content)


@router.patch(
    "/v1/batteries/{battery_id}/charges/{started_at}",
    summary="Exclude a charge, or restore it",
    status_code=204,
    openapi_extra=documented(ChargeChanges, {"Exclude": {"excluded": True}}),
)
async def patch_charge(
    battery_id: BatteryId,
    started_at: StartedAt,
    request: Request,
    service: Running,
    access: CanAdminister,
) -> None:
    """An excluded charge stays in the list, and a resend does not bring it back."""
    changes = await read_model(request, ChargeChanges)
    seconds = started_at.timestamp()
    await service.write(corrections.exclude, access, battery_id, seconds, changes.excluded)


@router.delete(
    "/v1/batteries/{battery_id}/charges/{started_at}", summary="Withdraw a charge", status_code=204
)
async def delete_charge(
    battery_id: BatteryId, started_at: StartedAt, service: Running, access: CanAdminister
) -> None:
    """Forecasts become what they would have been without it."""
    await service.write(corrections.withdraw, access, battery_id, started_at.timestamp())


@router.post(
    "/v1/batteries/{battery_id}/samples",
    summary="Store one battery's raw telemetry",
    responses=problems(409),
    openapi_extra=documented(Sample, {"A fast charge": _SAMPLES}, rows=True),
)
async def post_samples(
    battery_id: BatteryId,
    query: Annotated[IngestQuery, Query()],
    request: Request,
    service: Running,
    access: CanIngest,
) -> Receipt:
    """One sample or an array, all or nothing, in any order. They are cut into charges."""
    return await store_rows(SAMPLES, request, service, access, query, battery_id)


@router.post(
    "/v1/samples",
    summary="Store a gateway's telemetry of many batteries",
    openapi_extra=documented(
        GatewaySample, {"One van": [{"battery_id": "van-17", **_SAMPLES[0]}]}, rows=True
    ),
)
async def post_gateway_samples(
    query: Annotated[IngestQuery, Query()], request: Request, service: Running, access: CanIngest
) -> Receipt:
    """Good rows are stored, and each bad one is listed in `rejected` with its index and cause."""
    return await store_rows(SAMPLES, request, service, access, query)


@router.get(
    "/v1/batteries/{battery_id}/samples",
    summary="List a battery's raw telemetry",
    response_model=SamplePage,
    responses=CSV_TOO,
)
async def list_samples(
    battery_id: BatteryId,
    query: Annotated[PageQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """The samples that have not yet expired, of all lives."""
    span = query.span(request)
    compute = service.compute_slowly if span.as_csv else service.compute
    content = await compute(read.samples_page, access, battery_id, span)
    return csv_reply(content, f"{battery_id}-samples") if span.as_csv else json_reply(content)
