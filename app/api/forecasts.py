"""Forecasts, and the methods that make them."""

import datetime
import time
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanRead, Running
from app.importing.export import forecast_csv
from app.prognostics.inputs.profile import Kind
from app.prognostics.methods import DEFAULT_METHOD, METHODS
from app.services.core.figures import DateEstimate, Estimate, ForecastWarning, Status
from app.services.forecasts.on_request import ForecastQuery, forecast

router = APIRouter(tags=["Forecasts"])


class PastPoint(BaseModel):
    """The trend at one cycle."""

    cycle: float = Field(description="The cycle.")
    estimate: float = Field(description="SOH, a fraction.")
    date: datetime.date | None = Field(description="The day of that cycle; needs timestamps.")
    odometer_km: float | None = Field(description="The odometer then; needs odometer readings.")


class TrajectoryPoint(PastPoint):
    """The median SOH at a future cycle, and the band that should hold a reading taken then."""

    lower: float = Field(description="The band's lower bound, a fraction.")
    upper: float = Field(description="The band's upper bound, a fraction.")


class EolHistogram(BaseModel):
    """The distribution of the end-of-life cycle."""

    edges: list[float] = Field(description="The bins' edges, in cycles.")
    probabilities: list[float] = Field(description="The chance of each bin.")
    later: float = Field(description="The chance of an end after the last edge.")


class Basis(BaseModel):
    """What the fleet contributed."""

    siblings: int = Field(description="Lives of the fleet's other batteries that have a curve.")
    lowest_soh: float | None = Field(description="How far down in SOH they have been seen.")


class Forecast(BaseModel):
    """With status `insufficient_data`, the figures are `null` and the trajectory is empty."""

    battery_id: str = Field(description="The battery's name.")
    life: int = Field(description="The pack's life, from 1.")
    method: str = Field(description="The method that was used.")
    kind: Kind | None = Field(description="What it was taken for; the setting `kind` overrules it.")
    soh_source: Literal["reported", "charges"] = Field(description="What the forecast rests on.")
    status: Status = Field(description="`end_of_life` is judged by the trend, not by one reading.")
    as_of_cycle: float | None = Field(description="The cycle of the last reading used.")
    readings: int = Field(description="Readings up to that cycle, outliers included.")
    level: float = Field(description="The chance that each interval holds the truth.")
    eol_soh: float = Field(description="The SOH at which life ends.")
    soh: Estimate | None = Field(description="The true state of health now, a fraction.")
    rul_cycles: Estimate | None = Field(description="Remaining useful life, cycles.")
    eol_cycle: Estimate | None = Field(description="`as_of_cycle` plus `rul_cycles`.")
    rul_km: Estimate | None = Field(description="Remaining distance, km; needs odometer readings.")
    eol_date: DateEstimate | None = Field(description="When life ends; needs timestamps.")
    fade_per_cycle: float | None = Field(description="SOH lost in one cycle, at the present pace.")
    fade_per_year: float | None = Field(description="The same in a year; needs timestamps.")
    reading_noise: float | None = Field(description="One reading's standard deviation, in SOH.")
    basis: Basis | None = Field(description="`null` for methods that ignore the fleet.")
    warnings: list[ForecastWarning] = Field(description="What to know before trusting this.")
    trajectory: list[TrajectoryPoint] = Field(description="At most 500 points, to the horizon.")
    past: list[PastPoint] | None = Field(description="The smoothed past, with `include=past`.")
    eol_histogram: EolHistogram | None = Field(description="With `include=histogram`.")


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
    pass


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
    # As its base class, so that the child process need not import the web framework.
    plain = ForecastQuery.model_construct(**query.model_dump(exclude={"format"}))
    reply = await service.compute(forecast, access, battery_id, plain)
    service.metrics.forecast_seconds.labels(reply["method"]).observe(time.perf_counter() - started)
    if query.wants_csv(request):
        return csv_reply(forecast_csv(reply), f"{battery_id}-forecast")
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
