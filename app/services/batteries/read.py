"""Batteries as clients see them: settings, with the stored summary of the forecast."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection, RowMapping

from app.prognostics.results.prediction import Interval
from app.services.batteries import selection
from app.services.batteries.query import BatteryQuery
from app.services.core.access import Access
from app.services.core.fields import to_moment
from app.services.core.figures import (
    LEVEL,
    SECONDS_PER_YEAR,
    DateEstimate,
    Estimate,
    Status,
    age_years,
    counts_days,
    is_unread,
    odometer_km,
    per_year,
    rounded,
    years_until,
)
from app.services.forecasts.dated import (
    DatedForecast,
    OnDate,
    RouteForecast,
    dates_in,
    range_of,
    stored_rate,
)
from app.services.forecasts.stored import route_rank
from app.services.settings.battery import BatterySettings, Route, WarrantyTerms, own_names
from app.services.settings.inheritance import read_battery
from app.storage import listing
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.summaries import ENDLESS

_NO_QUERY = BatteryQuery()


class BatteryView(BatterySettings):
    """A battery's settings, and its stored forecast at the 90% level."""

    model_config = ConfigDict(title="Battery")

    id: str = Field(description="The battery's name.")
    own_settings: list[str] = Field(
        default=[], description="Those that it sets itself. The rest are its fleet's, or built in."
    )
    inheritance_error: str | None = Field(
        default=None, description="Why it cannot take one of its fleet's defaults, if so."
    )
    life: int = Field(description="The pack now fitted, from 1.")
    readings: int = Field(description="Stored readings, over all lives.")
    charges: int = Field(default=0, description="Stored charges, over all lives.")
    samples: int = Field(default=0, description="Raw samples now kept.")
    last_cycle: float | None = Field(description="The present life's latest cycle.")
    counts_days: bool = Field(
        default=False, description="Whether its cycles are only days, for want of a counter."
    )
    status: Status = Field(description="As in a forecast.")
    soh: Estimate | None = Field(description="State of health, a fraction.")
    rul_cycles: Estimate | None = Field(description="Remaining useful life, cycles.")
    rul_km: Estimate | None = Field(description="Remaining distance, km; needs odometer readings.")
    eol_date: DateEstimate | None = Field(description="When life ends; needs timestamps.")
    fade_per_cycle: float | None = Field(description="SOH lost in one cycle, at present.")
    fade_per_year: float | None = Field(default=None, description="The same in a year.")
    rul_years: Estimate | None = Field(default=None, description="From the last reading, years.")
    years_left: Estimate | None = Field(default=None, description="From today to `eol_date`.")
    range_km: Estimate | None = Field(
        default=None, description="In mild weather, at `soh`; needs `rated_range_km`."
    )
    at_term_end: OnDate | None = Field(default=None, description="Its figures on `term_end`.")
    on: OnDate | None = Field(default=None, description="Its figures on a list's `on`.")
    route_forecast: RouteForecast | None = Field(
        default=None, description="Of its `route`, or of the one that a list tries."
    )
    route_holds: bool | None = Field(
        default=None, description="Whether it is expected to do that on `on`, or else today."
    )
    matched_labels: list[str] = Field(
        default=[], description="The names of the labels that a list's `search` found."
    )
    age_years: float | None = Field(default=None, description="Today, from `in_service_at`.")
    odometer_km: float | None = Field(default=None, description="At the last reading.")
    last_reading_at: datetime | None = Field(default=None, description="When that was.")
    fast_fading: bool = Field(description="Whether it is fading unusually fast for its fleet.")
    warnings: list[str] = Field(description="The codes of the forecast's warnings.")
    stale: bool = Field(description="Whether these figures lag the battery's data.")
    error: str | None = Field(description="Why the last refresh failed, if it did.")
    computed_at: datetime | None = Field(description="When these figures were computed.")


class BatteryPage(BaseModel):
    """One page of batteries."""

    items: list[BatteryView] = Field(description="The batteries.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


def get(database: Database, access: Access, battery_id: str) -> BatteryView:
    with read_battery(database, access, battery_id) as (connection, battery):
        return view_of(connection, battery)


def page(database: Database, access: Access, query: BatteryQuery) -> BatteryPage:
    with database.read() as connection:
        rows, next_cursor = find_page(connection, access, query)
    return BatteryPage(items=[view(row, query) for row in rows], next_cursor=next_cursor)


def find_page(
    connection: Connection, access: Access, query: BatteryQuery
) -> tuple[list[RowMapping], str | None]:
    rows, next_cursor = selection.page(connection, access, query)
    return [row._mapping for row in rows], next_cursor


def view_of(connection: Connection, battery: Battery) -> BatteryView:
    return view(listing.find(connection, battery.key))


def view(row: RowMapping, query: BatteryQuery = _NO_QUERY) -> BatteryView:
    duty, behind = row["duty"] or {}, row["inherited_revision"] < (row["fleet_revision"] or 0)
    derived: dict[str, Any] = {
        "own_settings": own_names(row["own_settings"], {**row, "duty": duty}),
        "in_service_at": to_moment(row["in_service_at"]),
        # Charges have no counter, so only the forecast knows their cycle.
        "last_cycle": row["cycle"]
        if row["last_cycle"] is None and row["charges"]
        else row["last_cycle"],
        "duty": duty,
        "warranty": row["warranty"] and WarrantyTerms.model_construct(**row["warranty"]),
        "route": row["route"] and Route.model_construct(**row["route"]),
        "computed_at": to_moment(row["computed_at"]),
        **_estimates(row),
        **_dated_figures(row, query),
        "matched_labels": listing.mentioned_labels(row["labels"], query.search.strip()),
        "fade_per_year": per_year(row, row["fade_per_cycle"]),
        "counts_days": counts_days(row),
        "age_years": age_years(row),
        "odometer_km": odometer_km(row),
        "last_reading_at": None if is_unread(row) else _moment_or_none(row["clock_now"]),
        "fast_fading": row["fade_ratio"] is not None,
        "warnings": [code for code in row["warnings"].split(",") if code],
        "stale": behind or row["pending_since"] is not None or row["error"] is not None,
    }
    # Not validated: settings that this release would refuse must stay readable, to be mended.
    return BatteryView.model_construct(
        **{name: row[name] for name in BatteryView.model_fields if name not in derived}, **derived
    )


def _moment_or_none(seconds: float | None) -> datetime | None:
    """A clock that is carried on past the last timestamp can run off the calendar."""
    try:
        return to_moment(seconds and round(seconds))
    except (OverflowError, ValueError, OSError):
        return None


def _estimates(row: RowMapping) -> dict[str, BaseModel | None]:
    estimates: dict[str, BaseModel | None] = dict.fromkeys(
        ("soh", "range_km", "rul_cycles", "rul_km", "rul_years", "eol_date", "years_left")
    )
    if row["status"] == "insufficient_data":
        return estimates
    soh = Estimate(estimate=row["soh"], lower=row["soh_lower"], upper=row["soh_upper"])
    rul = Interval(
        None if row["rul"] == ENDLESS else row["rul"], row["rul_lower"], row["rul_upper"]
    )
    estimates["soh"], estimates["range_km"] = soh, range_of(soh, row["rated_range_km"])
    estimates["rul_cycles"] = Estimate(**rul._asdict())
    if odometer := stored_rate(row, "odometer"):
        estimates["rul_km"] = Estimate(**rounded(odometer.ahead(rul, LEVEL), 1)._asdict())
    if clock := stored_rate(row, "clock"):
        years = clock._replace(per_cycle=clock.per_cycle / SECONDS_PER_YEAR)
        estimates["rul_years"] = Estimate(**rounded(years.ahead(rul, LEVEL), 2)._asdict())
        estimates["eol_date"] = dates = dates_in(clock, rul)
        estimates["years_left"] = years_until(dates)
    return estimates


def _dated_figures(row: RowMapping, query: BatteryQuery) -> dict[str, Any]:
    if (dated := DatedForecast.stored(row)) is None:
        return dict.fromkeys(("at_term_end", "on", "route_forecast", "route_holds"))
    rated_km = row["rated_range_km"]
    route = dated.route(query.tried_route or row["route"], rated_km, row["range_at_0c"])
    rank = route_rank(route, row["soh"])
    return {
        "at_term_end": row["term_end"] and dated.on(row["term_end"], rated_km),
        "on": query.on and dated.on(query.on, rated_km),
        "route_forecast": route,
        "route_holds": None if rank is None else rank >= query.route_must_last_to,
    }
