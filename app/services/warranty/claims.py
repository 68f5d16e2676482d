"""One battery's warranty: when cover ends, and the chance of falling below its SOH by then."""

import datetime
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import BaseModel, Field

from app import limits
from app.prognostics.analysis.risk import risk_ahead, risk_behind
from app.prognostics.arrays import CheckpointError
from app.prognostics.results.quantiles import SohQuantiles
from app.services.core.fields import Cycle, Fraction, Parameters
from app.services.core.figures import (
    SECONDS_PER_YEAR,
    ForecastWarning,
    age_years,
    counts_calendar_days,
    odometer_km,
    to_date,
)
from app.services.forecasts.dated import stored_floats, stored_rate
from app.storage.batteries import Battery
from app.storage.summaries import fans, summaries
from app.storage.tables import batteries

Limit = Literal["cycle", "date", "years", "odometer_km"]
Summary = Mapping[str, Any]
Saved = Mapping[str, float] | None  # a `warranty` setting

NEEDS = {
    "cycle": ("no_cycles", "readings with a `cycle`, or a `cycle_source`"),
    "date": ("no_timestamps", "timestamps that advance"),
    "years": ("no_service_date", "`in_service_at`, and timestamps that advance"),
    "odometer_km": ("no_odometer", "odometer readings that advance"),
}
METERS = [column for column in summaries.c if column.name.startswith(("clock_", "odometer_"))]
COLUMNS = [
    *METERS,
    *(summaries.c[name] for name in ("id", "soh", "cycle", "shared_error", "warnings")),
    *(batteries.c[name] for name in ("in_service_at", "pending_since", "error")),
    *(batteries.c[name] for name in ("warranty", "own_settings")),
    fans.c.past,
    fans.c.fan,
]
_LIKELY = 0.5


class Terms(NamedTuple):
    soh: float
    cycle: float | None = None
    date: datetime.date | None = None
    years: float | None = None
    odometer_km: float | None = None


class WarrantyQuery(Parameters):
    soh: Fraction | None = Field(
        default=None,
        description="The warranted SOH, a fraction. By default the saved one.",
        examples=[0.7],
    )
    cycle: Cycle | None = Field(
        default=None, description="The cycle at which cover ends.", examples=[1500]
    )
    date: datetime.date | None = Field(
        default=None,
        ge=datetime.date(limits.MIN_YEAR, 1, 1),
        description="The day on which cover ends, at 00:00 UTC.",
    )
    years: float | None = Field(
        default=None, gt=0, le=100, description="Years of cover from `in_service_at`."
    )
    odometer_km: float | None = Field(
        default=None,
        ge=0,
        le=limits.MAX_ODOMETER_KM,
        description="The odometer reading at which cover ends, km.",
    )

    @property
    def ends(self) -> tuple[Any, ...] | None:
        ends = (self.cycle, self.date, self.years, self.odometer_km)
        return ends if any(each is not None for each in ends) else None

    def over(self, saved: Saved) -> Terms | None:
        """Any limit that is asked for takes the place of all those saved."""
        if saved is None:
            return Terms(self.soh, *self.ends) if self.soh and self.ends else None
        ends = self.ends or (saved.get("cycles"), None, saved.get("years"), saved.get("km"))
        return Terms(self.soh or saved["soh"], *ends)


class Warranty(BaseModel):
    """One battery's warranty risk."""

    battery_id: str = Field(description="The battery's name.")
    soh: float | None = Field(description="The warranted SOH; `null` if it has no terms.")
    probability: float | None = Field(description="The chance of falling below it under cover.")
    status: Literal["in_warranty", "below", "expired", "insufficient_data"] = Field(
        description="At the last reading. `below` is still under cover, and below that SOH."
    )
    ends_by: Limit | None = Field(description="The limit that is expected to come first.")
    cycles_left: float | None = Field(description="From the last reading to that limit, cycles.")
    stale: bool = Field(description="Whether these figures lag the battery's data.")
    warnings: list[ForecastWarning] = Field(description="The limits that could not be applied.")
    in_cover: bool | None = Field(
        default=None, description="Today, by the calendar and the last reading; `null` if unknown."
    )
    ends_on: datetime.date | None = Field(
        default=None, description="When cover ends or ended; for a distance, at its present pace."
    )
    km_left: float | None = Field(default=None, description="From the last reading to then, km.")
    age_years: float | None = Field(default=None, description="Today, from `in_service_at`.")
    odometer_km: float | None = Field(default=None, description="At the last reading.")
    current_soh: float | None = Field(default=None, description="Its SOH at the last reading.")
    worth_claiming: bool = Field(
        default=False, description="In cover, and more likely than not to fall below in time."
    )
    claim_from: datetime.date | None = Field(
        default=None, description="If so, when it is expected to be below."
    )
    silent: bool = Field(
        default=False, description="Whether it has stopped reporting, and may have gone further."
    )


class _End(NamedTuple):
    cycles_left: float
    spread: float


def terms_of(summary: Summary, fleet_terms: Saved, query: WarrantyQuery) -> Terms | None:
    """Of a row of `COLUMNS`, whose copy of its fleet's terms may lag."""
    own = "warranty" in (summary["own_settings"] or ())
    return query.over(summary["warranty"] if own else fleet_terms)


def judge_saved(battery: Battery, summary: Summary) -> Warranty | None:
    """On its saved terms, if it has any. `summary` is what a refresh derives."""
    terms = WarrantyQuery().over(battery.warranty)
    return terms and judge(with_settings(summary, battery), terms)


def with_settings(summary: Summary, battery: Battery) -> Summary:
    return {
        **summary,
        "id": battery.id,
        "in_service_at": battery.in_service_at,
        "life": battery.life,
    }


def judge(summary: Summary, terms: Terms | None) -> Warranty:
    risk = Warranty(
        battery_id=summary["id"],
        soh=terms.soh if terms else None,
        probability=None,
        status="insufficient_data",
        ends_by=None,
        cycles_left=None,
        stale=summary.get("pending_since") is not None or summary.get("error") is not None,
        warnings=[],
        age_years=age_years(summary),
        odometer_km=odometer_km(summary),
        current_soh=summary.get("soh"),
        silent=",silent," in summary["warnings"],
    )
    if terms is None:
        return risk
    deadlines = _deadlines(summary, terms)
    if passed := [at for at in deadlines.values() if at is not None and at <= time.time()]:
        risk.in_cover, risk.ends_on = False, to_date(min(passed))
    if (fan := _fan_of(summary)) is None:
        return risk
    ends: dict[Limit, _End] = {}
    for limit, end in _ends(summary, terms, deadlines):
        if end is not None:
            ends[limit] = end
        else:
            code, needs = NEEDS[limit]
            message = f"`{limit}` is ignored: it needs {needs}."
            risk.warnings.append(ForecastWarning(code=code, message=message))
    if not ends:
        return risk
    risk.ends_by = min(ends, key=ends.__getitem__)
    left, spread = ends[risk.ends_by]
    if left < 0:
        past = stored_floats(summary["past"], 2)
        risk.status, chance = "expired", risk_behind(fan, terms.soh, past, summary["cycle"] + left)
    else:
        risk.status = "below" if summary["soh"] <= terms.soh else "in_warranty"
        chance = risk_ahead(fan, terms.soh, left, spread)
    risk.probability, risk.cycles_left = round(chance, 6), round(max(left, 0), 2)
    risk.in_cover = left >= 0 and not passed
    risk.ends_on = to_date(deadlines.get(risk.ends_by)) or _date_in(summary, left) or risk.ends_on
    if odometer := stored_rate(summary, "odometer"):
        risk.km_left = round(max(left, 0) * odometer.per_cycle)
    if risk.in_cover and chance >= _LIKELY:
        [until_below] = np.minimum(fan.passage(terms.soh, _LIKELY), left)
        risk.worth_claiming, risk.claim_from = True, _date_in(summary, until_below)
    return risk


def _fan_of(summary: Mapping[str, Any]) -> SohQuantiles | None:
    """A damaged one is left out until its battery's next refresh writes it again."""
    with suppress(CheckpointError):
        return SohQuantiles.loads(summary.get("fan") or b"")
    return None


def _date_in(summary: Summary, cycles: float) -> datetime.date | None:
    clock = stored_rate(summary, "clock")
    return to_date(clock.now + cycles * clock.per_cycle) if clock else None


def _deadlines(summary: Summary, terms: Terms) -> dict[Limit, float | None]:
    """The limits that are set on the calendar, in seconds since 1970."""
    deadlines: dict[Limit, float | None] = {}
    if terms.date is not None:
        midnight = datetime.datetime.combine(terms.date, datetime.time(), datetime.UTC)
        deadlines["date"] = midnight.timestamp()
    if terms.years is not None:
        start = summary["in_service_at"]
        deadlines["years"] = None if start is None else _years_after(start, terms.years)
    return deadlines


def _years_after(seconds: float, years: float) -> float:
    """Whole years end on the anniversary, however many leap days they hold."""
    whole, part = divmod(years, 1)
    start = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return (start + relativedelta(years=int(whole))).timestamp() + part * SECONDS_PER_YEAR


def _ends(
    summary: Summary, terms: Terms, deadlines: Mapping[Limit, float | None]
) -> Iterator[tuple[Limit, _End | None]]:
    """Each limit that is set, or None for one that this battery cannot be measured against."""

    def reaching(meter: str, value: float | None) -> _End | None:
        if value is None or (rate := stored_rate(summary, meter)) is None:
            return None
        return _End((value - rate.now) / rate.per_cycle, rate.spread)

    if terms.cycle is not None:
        left = terms.cycle - summary["cycle"]
        yield "cycle", None if counts_calendar_days(summary) else _End(left, 0.0)
    for limit, deadline in deadlines.items():
        yield limit, reaching("clock", deadline)
    if terms.odometer_km is not None:
        yield "odometer_km", reaching("odometer", terms.odometer_km)
