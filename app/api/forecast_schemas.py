"""The reply of a forecast, as the OpenAPI document describes it."""

import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.prognostics.inputs.profile import Kind
from app.services.core.figures import DateEstimate, Estimate, ForecastWarning, Status
from app.services.forecasts.dated import OnDate, RouteForecast
from app.services.forecasts.future_duty import WhatIf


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


class SourceFigures(BaseModel):
    """What one source of a vehicle's readings says."""

    source: Literal["bms", "test", "range", "charges"] = Field(description="The source.")
    count: int = Field(description="Its readings.")
    last_at: datetime.datetime | None = Field(description="The time of its last one.")
    soh: float = Field(description="As this source alone has it then, a fraction.")
    offset: float = Field(description="How far it now reads above the true SOH, a fraction.")
    summary: str | None = Field(description="In words, beside the source that is most trusted.")


class RunRecord(BaseModel):
    """With the readings and settings, all that is needed to repeat the forecast."""

    options: dict[str, Any] = Field(description="The method's, with their defaults filled in.")
    seed: int = Field(description="That of its random streams.")
    screening: bool = Field(description="Whether outliers were screened out.")
    version: str = Field(description="Fadecast's.")


class ParticleState(BaseModel):
    """A published method's filter, after the last reading."""

    updates: int = Field(description="The steps that it has taken in this life.")
    effective_size: float = Field(description="How many particles its weights are worth.")
    parameters: dict[str, Estimate] = Field(description="Each part of its state, by name.")


class Forecast(BaseModel):
    """With status `insufficient_data`, the figures are `null` and the trajectory is empty."""

    battery_id: str = Field(description="The battery's name.")
    life: int = Field(description="The pack's life, from 1.")
    method: str = Field(description="The method that was used.")
    kind: Kind | None = Field(description="What it was taken for; the setting `kind` overrules it.")
    soh_source: Literal["reported", "charges"] = Field(description="The side that weighs more.")
    status: Status = Field(description="`end_of_life` is judged by the trend, not by one reading.")
    as_of_cycle: float | None = Field(description="The cycle of the last reading used.")
    counts_days: bool = Field(description="Whether its cycles are only days.")
    readings: int = Field(description="Readings up to that cycle, outliers included.")
    level: float = Field(description="The chance that each interval holds the truth.")
    eol_soh: float = Field(description="The SOH at which life ends.")
    soh: Estimate | None = Field(description="The true SOH at the last reading, a fraction.")
    range_km: Estimate | None = Field(description="Then, in mild weather; needs `rated_range_km`.")
    rul_cycles: Estimate | None = Field(description="Remaining useful life, cycles.")
    eol_cycle: Estimate | None = Field(description="`as_of_cycle` plus `rul_cycles`.")
    rul_km: Estimate | None = Field(description="Remaining distance, km; needs odometer readings.")
    eol_date: DateEstimate | None = Field(description="When life ends; needs timestamps.")
    years_left: Estimate | None = Field(description="From today until then, and at least 0.")
    fade_per_cycle: float | None = Field(description="SOH lost in one cycle, at the present pace.")
    fade_per_year: float | None = Field(description="The same in a year; needs timestamps.")
    reading_noise: float | None = Field(description="One reading's standard deviation, in SOH.")
    basis: Basis | None = Field(description="`null` for methods that ignore the fleet.")
    sources: list[SourceFigures] = Field(description="Each source of a vehicle's readings.")
    on: list[OnDate] = Field(description="The days that `on` asked for, in that order.")
    at_term_end: OnDate | None = Field(description="The same on the day of the setting `term_end`.")
    route: RouteForecast | None = Field(description="With settings `route` and `rated_range_km`.")
    what_if: WhatIf | None = Field(description="What the change in `future_duty` is worth.")
    run: RunRecord = Field(description="How the method was run.")
    warnings: list[ForecastWarning] = Field(description="What to know before trusting this.")
    trajectory: list[TrajectoryPoint] = Field(description="At most 500 points, to the horizon.")
    past: list[PastPoint] | None = Field(description="The smoothed past, with `include=past`.")
    eol_histogram: EolHistogram | None = Field(description="With `include=histogram`.")
    state: ParticleState | None = Field(description="With `include=state`; `auto` has none.")
