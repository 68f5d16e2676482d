"""A fleet's replacements by calendar period, with their cost and the warranty's part of it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import BaseModel, Field, model_validator
from scipy.special import ndtri
from sqlalchemy import Row

from app import limits
from app.prognostics.analysis.counts import count_crossings
from app.prognostics.arrays import Floats
from app.services.core.access import Access
from app.services.core.spreadsheet import models_csv
from app.services.fleets import outlook
from app.services.fleets.outlook import NONE, Count, Outlook, OutlookQuery, Period
from app.services.fleets.summary import count_statuses, fleet_tallies
from app.services.forecasts import priority_sample
from app.services.warranty import claims
from app.services.warranty.claims import Saved, Warranty, WarrantyQuery
from app.storage import aggregates, fleet_settings
from app.storage.database import Database
from app.storage.summaries import Scope

_QUARTER = 3
_COLUMNS = list(dict.fromkeys([*outlook.COLUMNS, *claims.COLUMNS]))


class PlanQuery(OutlookQuery):
    periods: int = Field(default=8, ge=1, le=outlook.MAX_PERIODS, description="How many periods.")
    period_length: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_HORIZON,
        description="Months in a period, by default 3. With `unit=cycles`, cycles.",
    )

    @model_validator(mode="before")
    @classmethod
    def _in_months(cls, sent: Any) -> Any:
        return {**sent, "unit": sent.get("unit") or "months"} if sent.get("period_length") else sent

    def edges(self, today: datetime) -> list[datetime]:
        """The first period is what is left of the present one, as budgets follow the calendar."""
        length = self.period_length or _QUARTER
        start = today.replace(day=1, month=today.month - (today.month - 1) % length)
        later = range(1, self.periods + 1)
        return [today, *(start + relativedelta(months=step * length) for step in later)]


class Cost(BaseModel):
    """A number of packs times `pack_cost`."""

    expected: float = Field(description="The mean.")
    lower: float = Field(description="The interval's lower bound.")
    upper: float = Field(description="The interval's upper bound.")


class Bill(BaseModel):
    """Some replacements, and who pays. Costs are `null` until the fleet has a `pack_cost`."""

    count: Count = Field(description="The packs that reach end of life.")
    cost: Cost | None = Field(description="Of them all.")
    covered: Count = Field(description="Those that fall below the warranted SOH under cover.")
    covered_cost: Cost | None = Field(description="Of those.")
    net_cost: Cost | None = Field(description="Of the others, which the owner pays for.")


class PlanPeriod(Bill, Period):
    """One period's replacements. The other unit's edges are `null`."""

    label: str = Field(description="Such as `2027 Q1`.")
    cumulative_cost: Cost | None = Field(description="Of `cumulative`.")


class Plan(Outlook):
    """What replacing the packs now fitted will cost, and when."""

    periods: list[PlanPeriod] = Field(  # type: ignore[assignment]
        description="Empty when they would cover no battery."
    )
    fleet: str = Field(description="The fleet's name.")
    pack_cost: float | None = Field(description="From the fleet's settings.")
    currency: str | None = Field(description="Likewise.")
    stale: int = Field(description="How many batteries' stored figures lag their data.")
    now: Bill = Field(description="For those that are `due_now`.")
    total: Bill = Field(description="For those, and all the periods.")


def of_fleet(database: Database, access: Access, fleet: str, query: PlanQuery) -> Plan:
    scope = Scope(fleet)
    with database.read() as connection:
        statuses = count_statuses(fleet_tallies(connection, access, fleet))
        stale = aggregates.stale_by_fleet(connection, scope).total()
        settings = fleet_settings.find(connection, fleet).settings
        in_service, (worn, worn_weights) = priority_sample.draw_forecast(
            connection, scope, statuses, _COLUMNS, outlook.SAMPLE_SIZE
        )
    price, terms = settings.get("pack_cost"), settings.get("warranty")
    ahead, rows, weights, scores = outlook.project(*in_service, statuses, query)
    due = Count(expected=ahead.due_now, lower=ahead.due_now, upper=ahead.due_now)
    _, now = _shares(worn, worn_weights, np.full((len(worn), 1), np.inf), terms, query.level)
    each, later = _shares(rows, weights, scores, terms, query.level)
    coming = ahead.periods[-1].cumulative if ahead.periods else NONE
    periods = [
        PlanPeriod(
            **dict(period) | dict(_bill(price, period.count, *shares)),
            label=_label(period, query.period_length or _QUARTER),
            cumulative_cost=_cost(price, period.cumulative),
        )
        for period, shares in zip(ahead.periods, each, strict=True)
    ]
    return Plan(
        **ahead.model_dump(exclude={"periods"}),
        periods=periods,
        fleet=fleet,
        pack_cost=price,
        currency=settings.get("currency"),
        stale=stale,
        now=_bill(price, due, *now),
        total=_bill(price, due + coming, now[0] + later[0], now[1] + later[1]),
    )


def as_csv(database: Database, access: Access, fleet: str, query: PlanQuery) -> bytes:
    """A row for the packs that are due now, one for each period, and one for the total."""
    plan = of_fleet(database, access, fleet, query)
    rows = [
        plan.now.model_dump() | {"label": "Due now"},
        *(period.model_dump() for period in plan.periods),
        plan.total.model_dump() | {"label": "Total"},
    ]
    return models_csv(PlanPeriod, rows, first="label", currency=plan.currency)


def chance_covered(risk: Warranty) -> float:
    """A claim that has lapsed pays for nothing."""
    return (risk.probability or 0.0) if risk.in_cover else 0.0


def _shares(
    rows: Sequence[Row[Any]], weights: Floats, scores: Floats, saved: Saved, level: float
) -> tuple[list[tuple[Count, Count]], tuple[Count, Count]]:
    """The replacements that are covered and those that are not: in each period, and in all.

    One forecast error decides both when a pack ends and whether it makes a claim, so a pack
    is covered and due by some date if its normal score is below the lower of the two.
    """
    if not rows:
        return [], (NONE, NONE)
    query, chances = WarrantyQuery(), np.zeros((len(rows), 1))
    for at, row in enumerate(rows):
        if terms := claims.terms_of(summary := row._asdict(), saved, query):
            chances[at] = chance_covered(claims.judge(summary, terms))
    claim, shared = ndtri(chances), np.array([row.shared_error for row in rows])
    (covered, all_covered), (others, all_others) = (
        map(Count.each_of, counts)
        for counts in (
            count_crossings(np.minimum(scores, claim), shared, weights, level),
            count_crossings(scores, shared, weights, level, since=claim),
        )
    )
    return list(zip(covered, others, strict=True)), (all_covered[-1], all_others[-1])


def _bill(price: float | None, count: Count, covered: Count, others: Count) -> Bill:
    # Each mean is rounded to a hundredth of a pack, which is money: the parts must still add up.
    paid = min(covered.expected, count.expected)
    covered = covered.model_copy(update={"expected": paid})
    others = others.model_copy(update={"expected": count.expected - paid})
    return Bill(
        count=count,
        cost=_cost(price, count),
        covered=covered,
        covered_cost=_cost(price, covered),
        net_cost=_cost(price, others),
    )


def _cost(price: float | None, count: Count) -> Cost | None:
    if price is None:
        return None
    return Cost(**{bound: round(price * packs, 2) for bound, packs in count})


def _label(period: Period, months: int) -> str:
    start, end = period.start_date, period.end_date
    if start is None or end is None:
        return f"{period.start_cycles:,} to {period.end_cycles:,} cycles"
    named = {1: f"{start:%Y-%m}", 3: f"{start.year} Q{(start.month + 2) // 3}", 12: f"{start.year}"}
    return named.get(months) or f"{start:%Y-%m} to {end - timedelta(1):%Y-%m}"
