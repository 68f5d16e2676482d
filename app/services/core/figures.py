"""The shapes in which replies give forecast figures."""

import time
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.prognostics.results.prediction import Interval
from app.services.core.fields import SECONDS_PER_DAY
from app.units import DAYS_PER_YEAR

SECONDS_PER_YEAR = DAYS_PER_YEAR * SECONDS_PER_DAY
SOH_DECIMALS, CYCLE_DECIMALS = 6, 2
LEVEL = 0.9  # of every stored interval
HORIZON_YEARS = 15  # Words for people name no date beyond this, since no vehicle has shown one.

Status = Literal["ok", "end_of_life", "insufficient_data"]


class Estimate(BaseModel):
    """A median and its interval. `null` stands for a figure beyond the search limit."""

    estimate: float | None = Field(description="The median.")
    lower: float | None = Field(description="The interval's lower bound.")
    upper: float | None = Field(description="The interval's upper bound.")


class DateEstimate(BaseModel):
    """A median date and its interval, in UTC. `null` is beyond the search limit."""

    estimate: date | None = Field(description="The median.")
    lower: date | None = Field(description="The earliest date of the interval.")
    upper: date | None = Field(description="The latest date of the interval.")


class ForecastWarning(BaseModel):
    """Something to know before trusting the figures."""

    code: str = Field(description="A stable name, for programs.")
    message: str = Field(description="The same in plain words.")


def in_service_at(row: Mapping[Any, Any]) -> float | None:
    """Unless its readings belie it. Here and below, `row` is a battery's settings and summary."""
    return None if has_warning(row, "suspect_service_date") else row["in_service_at"]


def age_years(row: Mapping[Any, Any]) -> float | None:
    """Today."""
    start = in_service_at(row)
    return None if start is None else round(max(time.time() - start, 0) / SECONDS_PER_YEAR, 2)


def odometer_km(row: Mapping[Any, Any]) -> float | None:
    distance = row.get("odometer_now")
    return None if distance is None else round(distance)


def counts_calendar_days(row: Mapping[Any, Any]) -> bool:
    """Whether its cycles are only days since 1970, for want of a counter or a date in service."""
    clock = row.get("clock_now")
    return clock is not None and abs(clock / SECONDS_PER_DAY - row["cycle"]) < 1


def counts_days(row: Mapping[Any, Any]) -> bool:
    """Whether its cycles are days, from whenever."""
    return bool(row.get("counts_days")) or counts_calendar_days(row)


def has_warning(row: Mapping[Any, Any], code: str) -> bool:
    return f",{code}," in row.get("warnings", "")


def is_unread(row: Mapping[Any, Any]) -> bool:
    """Whether its forecast is only its fleet's or its type's."""
    return has_warning(row, "no_readings")


def per_year(row: Mapping[Any, Any], per_cycle: float | None) -> float | None:
    seconds = row["clock_per_cycle"]
    if per_cycle is None or not seconds:
        return None
    return float(round(per_cycle * SECONDS_PER_YEAR / seconds, 6))


def rounded(interval: Interval, decimals: int, start: float = 0.0) -> Interval:
    return Interval(*(None if each is None else round(start + each, decimals) for each in interval))


def to_date(seconds: float | None) -> date | None:
    try:
        return None if seconds is None else date(1970, 1, 1) + timedelta(seconds / SECONDS_PER_DAY)
    except OverflowError:
        return None


def chance(probability: float) -> str:
    """In words. Never 0% or 100%, which no forecast can promise."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def start_of(day: date) -> float:
    """In seconds since 1970, in UTC."""
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()


def today() -> date:
    return datetime.now(UTC).date()


def is_beyond_horizon(day: date | None) -> bool:
    return day is None or start_of(day) > time.time() + HORIZON_YEARS * SECONDS_PER_YEAR


def years_until(dates: DateEstimate | None) -> Estimate | None:
    """From today, and 0 for a day that has passed."""

    def years(day: date) -> float:
        return round(max(day - today(), timedelta()).total_seconds() / SECONDS_PER_YEAR, 2)

    if dates is None:
        return None
    return Estimate(**{bound: day and years(day) for bound, day in dates})
