"""One battery's warranty: when cover ends, and the chance of falling below its SOH by then."""

import datetime
import time
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from app import limits
from app.prognostics.analysis.risk import risk_ahead, risk_behind
from app.services.core.fields import Cycle, Fraction
from app.services.core.figures import ForecastWarning, age_years, has_warning, odometer_km
from app.services.forecasts.dated import DatedForecast, stored_floats
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.forecasts.stored import forecast_under
from app.services.settings.battery import own_settings_of
from app.services.warranty.cover import LIKELY, Cover, Limit, Summary, Terms, cover_of
from app.storage.batteries import Battery
from app.storage.summaries import BLOBS, summaries
from app.storage.tables import batteries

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
    *(summaries.c[name] for name in ("id", "fleet", "status", "soh", "cycle", "term_at")),
    *(summaries.c[name] for name in ("shared_error", "warnings", "counts_days")),
    *(batteries.c[name] for name in ("in_service_at", "pending_since", "error")),
    *(batteries.c[name] for name in ("eol_soh", "cycle_source", "warranty", "own_settings")),
    *BLOBS,
]
_AS_NOW = FutureDutyQuery()


class WarrantyQuery(FutureDutyQuery):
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

    @property
    def trial(self) -> str:
        """The terms that are tried in place of the saved ones, as they were sent."""
        sent = {name: getattr(self, name) for name in Terms._fields}
        pairs = (f"{name}={value}" for name, value in sent.items() if value is not None)
        return " ".join(pair.removesuffix(".0") for pair in pairs)

    def over(self, saved: Saved) -> Terms | None:
        """Any limit that is asked for takes the place of all those saved."""
        if saved is None:
            return Terms(self.soh, *self.ends) if self.soh and self.ends else None
        ends = self.ends or (saved.get("cycles"), None, saved.get("years"), saved.get("km"))
        return Terms(self.soh or saved["soh"], *ends)


class ClaimsChange(BaseModel):
    """What `future_duty` adds to the claims that can still be made. Below 0, it takes some away."""

    claims: float = Field(description="To their expected number.")
    cost: float | None = Field(description="The same at the fleet's `pack_cost`.")

    @classmethod
    def of(cls, claims: float, pack_cost: float | None) -> "ClaimsChange":
        cost = None if pack_cost is None else round(claims * pack_cost, 2)
        return cls(claims=round(claims, 6), cost=cost)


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
    warnings: list[ForecastWarning] = Field(description="Such as a limit that cannot be judged.")
    in_cover: bool | None = Field(
        default=None, description="Whether that is more likely than not today; `null` if unknown."
    )
    probability_in_cover: float | None = Field(
        default=None, description="Today, from the distance that it has likely gone since."
    )
    probability_claimable: float | None = Field(
        default=None, description="Of a claim from today on, which one that has lapsed is not."
    )
    own_terms: bool = Field(default=False, description="Whether it has terms of its own saved.")
    what_if: ClaimsChange | None = Field(default=None, description="With `future_duty`.")
    ends_on: datetime.date | None = Field(
        default=None, description="When cover ends or ended; for a distance, at its present use."
    )
    km_left: float | None = Field(default=None, description="From the last reading to then, km.")
    age_years: float | None = Field(default=None, description="Today, from `in_service_at`.")
    odometer_km: float | None = Field(default=None, description="At the last reading.")
    current_soh: float | None = Field(default=None, description="Its SOH at the last reading.")
    worth_claiming: bool = Field(
        default=False, description="Whether `probability_claimable` is a half or more."
    )
    claim_from: datetime.date | None = Field(
        default=None, description="If so, when it is expected to be below."
    )
    silent: bool = Field(
        default=False, description="Whether it has stopped reporting, and may have gone further."
    )


class Payout(NamedTuple):
    """The chances that a warranty pays for a pack. The default is of one that has none."""

    in_cover: float = 0.0
    when_replaced: float = 0.0
    """Given that: of a claim on the day that it reaches end of life, or today if it has."""
    if_kept: float = 0.0
    """The same if it is kept on until it can be claimed."""


def terms_of(summary: Summary, fleet_terms: Saved, query: WarrantyQuery) -> Terms | None:
    """Of a row of `COLUMNS`, whose copy of its fleet's terms may lag."""
    return query.over(summary["warranty"] if _has_own_terms(summary) else fleet_terms)


def _has_own_terms(summary: Summary) -> bool:
    return "warranty" in (summary.get("own_settings") or ())


def judge_saved(battery: Battery, summary: Summary) -> Warranty | None:
    """On its saved terms, if it has any. `summary` is what a refresh derives."""
    terms = WarrantyQuery().over(battery.warranty)
    return terms and judge(with_settings(summary, battery), terms)


def with_settings(summary: Summary, battery: Battery) -> Summary:
    names = ("id", "in_service_at", "life", "cycle_source")
    settings = {name: getattr(battery, name) for name in names}
    return {**summary, **settings, "own_settings": list(own_settings_of(battery))}


def judge(
    summary: Summary,
    terms: Terms | None,
    future: FutureDutyQuery = _AS_NOW,
    pack_cost: float | None = None,
) -> Warranty:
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
        silent=has_warning(summary, "silent"),
        own_terms=_has_own_terms(summary),
    )
    if terms is None:
        return risk
    dated, of_change = forecast_under(summary, future)
    cover = cover_of(summary, terms, dated)
    risk.warnings = [*warnings_of(cover), *of_change]
    risk.ends_by, risk.ends_on = cover.ends_by, cover.ends_on
    if (today := cover.chance_today) is not None:
        risk.in_cover, risk.probability_in_cover = cover.in_cover, round(today, 6)
    if dated is None or cover.end is None:
        return risk

    (left, spread), fan = cover.end, dated.quantiles
    if left < 0:
        past = stored_floats(summary["past"], 2)
        risk.status, chance = "expired", risk_behind(fan, terms.soh, past, summary["cycle"] + left)
    else:
        risk.status = "below" if summary["soh"] <= terms.soh else "in_warranty"
        chance = risk_ahead(fan, terms.soh, left, spread)
    risk.probability, risk.cycles_left = round(chance, 6), round(max(left, 0), 2)
    if (km := dated.km_in(max(left, 0))) is not None:
        risk.km_left = round(km)
    if today is None:
        return risk

    risk.probability_claimable = round(today * chance, 6)
    if risk.probability_claimable >= LIKELY:
        [until_below] = fan.passage(terms.soh, LIKELY).tolist()
        risk.worth_claiming, risk.claim_from = True, dated.date_in(min(until_below, left))
    if future.future_duty and (as_now := judge(summary, terms).probability_claimable) is not None:
        risk.what_if = ClaimsChange.of(risk.probability_claimable - as_now, pack_cost)
    return risk


def chance_covered(risk: Warranty) -> float:
    """A claim that has lapsed, or that cannot be judged, counts for nothing."""
    return risk.probability_claimable or 0.0


def warnings_of(cover: Cover) -> list[ForecastWarning]:
    return [
        ForecastWarning(
            code=NEEDS[limit][0], message=f"`{limit}` cannot be judged: it needs {NEEDS[limit][1]}."
        )
        for limit in cover.unjudged
    ]


def payout(
    summary: Summary, soh: float, cover: Cover, dated: DatedForecast | None
) -> Payout | None:
    """For a row of `COLUMNS` that is warranted to `soh`. None if it cannot be judged."""
    if cover.chance_today == 0:
        return Payout()
    if cover.chance_today is None or cover.end is None or dated is None:
        return None
    fan, today, eol_soh = dated.quantiles, dated.cycles_until(time.time()), summary["eol_soh"]
    left, spread = cover.end
    if summary["status"] == "ok" and soh >= eol_soh:
        worn_in_time = risk_ahead(fan, eol_soh, max(left, today), spread)
        return Payout(cover.chance_today, worn_in_time, worn_in_time)
    if summary["term_at"] and dated.clock:
        left = min(left, dated.cycles_until(summary["term_at"]))
    below_today = risk_ahead(fan, soh, today)
    below_in_time = max(risk_ahead(fan, soh, max(left, today), spread), below_today)
    return Payout(cover.chance_today, below_today, below_in_time)
