"""Forecasts, and the methods that make them."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app import limits
from app.api.bodies import allow_body, documented, parse_json
from app.api.forecast_schemas import Forecast
from app.api.problems import problems
from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanRead, Running, Service
from app.importing.export import forecast_csv
from app.prognostics.methods import DEFAULT_METHOD, METHODS
from app.services.forecasts.on_request import forecast
from app.services.forecasts.query import ForecastQuery
from app.services.forecasts.unstored import History, forecast_history

router = APIRouter(tags=["Forecasts"])

_EXAMPLE = {
    "settings": {"in_service_at": "2023-03-01T00:00:00Z", "rated_range_km": 320},
    "observations": [
        {"timestamp": "2024-03-04T08:00:00Z", "odometer_km": 31000, "soh": 0.96},
        {"timestamp": "2025-03-10T08:00:00Z", "odometer_km": 63500, "soh": 0.93},
        {"timestamp": "2026-03-02T08:00:00Z", "odometer_km": 94800, "soh": 0.91},
    ],
}


class MethodView(BaseModel):
    """A forecasting method."""

    name: str = Field(description="The value for `method`.")
    summary: str = Field(description="What it does.")
    default: bool = Field(description="Whether batteries use it unless told otherwise.")
    learns_from_fleet: bool = Field(description="Whether siblings inform it.")
    options: dict[str, Any] = Field(description="The JSON Schema of its `options`.")


class Methods(BaseModel):
    """The forecasting methods."""

    items: list[MethodView] = Field(description="The default first.")


class FormattedForecastQuery(Formatted, ForecastQuery):
    def plain(self) -> ForecastQuery:
        """As its base class, so that a child process need not import the web framework."""
        return ForecastQuery.model_construct(**self.model_dump(exclude={"format"}))


@router.get(
    "/v1/batteries/{battery_id}/forecast",
    summary="Forecast a battery's health and remaining life",
    response_model=Forecast,
    responses=CSV_TOO,
)
async def get_forecast(
    battery_id: BatteryId,
    query: Annotated[FormattedForecastQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """Reflects every acknowledged reading of this battery.

    One is enough for a vehicle whose age or odometer is known, and otherwise four.
    """
    started = time.perf_counter()
    reply = await service.compute(forecast, access, battery_id, query.plain())
    return _respond(reply, query, request, service, started)


@router.post(
    "/v1/forecasts",
    summary="Forecast a history without storing it",
    response_model=Forecast,
    responses=CSV_TOO | problems(409),
    openapi_extra=documented(History, {"A van with three readings": _EXAMPLE}),
)
async def forecast_unstored(
    query: Annotated[FormattedForecastQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """Answers as a stored battery with these settings, readings and charges would."""
    allow_body(request, limits.MAX_BATCH_BYTES)
    body, started = await request.body(), time.perf_counter()
    history = await run_in_threadpool(parse_json, body or b"{}")
    reply = await service.compute(forecast_history, access, history, query.plain())
    return _respond(reply, query, request, service, started)


def _respond(
    reply: dict[str, Any], query: Formatted, request: Request, service: Service, started: float
) -> Response:
    service.metrics.forecast_seconds.labels(reply["method"]).observe(time.perf_counter() - started)
    if query.wants_csv(request):
        return csv_reply(forecast_csv(reply), f"{reply['battery_id']}-forecast")
    return json_reply(reply)


@router.get("/v1/methods", summary="List the forecasting methods")
def list_methods(_access: CanRead) -> Methods:
    """Each with the schema of its options."""
    return Methods(
        items=[
            MethodView(
                name=name,
                summary=method.summary,
                default=name == DEFAULT_METHOD,
                learns_from_fleet=method.learns_from_fleet,
                options=method.Options.model_json_schema(),
            )
            for name, method in METHODS.items()
        ]
    )
