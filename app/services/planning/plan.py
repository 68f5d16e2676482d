"""A fleet's replacements by calendar period, with their cost and the warranty's part of it."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any, Self

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import BaseModel, Field, model_validator
from scipy.special import ndtr
from sqlalchemy import Row

from app import limits
from app.prognostics.analysis.counts import Draws
from app.prognostics.arrays import Floats
from app.services.core import figures
from app.services.core.access import Access
from app.services.core.fields import Day
from app.services.core.figures import ForecastWarning
from app.services.core.spreadsheet import models_csv
from app.services.fleets import outlook
from app.services.fleets.outlook import Cost, Count, Outlook, OutlookQuery, Period
from app.services.fleets.summary import count_statuses, tallies_of
from app.services.fleets.warnings import FleetWarning, gathered
from app.services.forecasts import priority_sample
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.planning import bills
from app.services.planning.bills import Bill, Packs
from app.services.planning.packs import Pack, SettingsByFleet, settings_by_fleet
from app.services.warranty import claims
from app.storage import aggregates
from app.storage.database import Database

Sample = tuple[Sequence[Row[Any]], Floats]

_QUARTER = 3
_COLUMNS = list(dict.fromkeys([*outlook.COLUMNS, *claims.COLUMNS]))
_NO_PRICE = ForecastWarning(
    code="no_pack_cost", message="Costs leave out the packs that have no fleet with a `pack_cost`."
)
_MIXED_CURRENCIES = ForecastWarning(
    code="mixed_currencies", message="Prices in different currencies cannot be added up."
)


class PlanQuery(OutlookQuery, FutureDutyQuery):
    periods: int = Field(default=8, ge=1, le=outlook.MAX_PERIODS, description="How many periods.")
    period_length: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_HORIZON,
        description="Months in a period, by default 3. With `unit=cycles`, cycles.",
    )
    until: Day | None = Field(
        default=None, description="In place of `periods`: up to the period that holds this day."
    )

    @model_validator(mode="before")
    @classmethod
    def _in_months(cls, sent: Any) -> Any:
        return {**sent, "unit": sent.get("unit") or "months"} if sent.get("period_length") else sent

    @model_validator(mode="after")
    def _reaches_until(self) -> Self:
        if self.until is None or self.unit == "cycles":
            return self
        self.periods = outlook.MAX_PERIODS
        edges = self.edges(datetime.combine(figures.today(), time(), UTC))
        self.periods = sum(edge.date() <= self.until for edge in edges)
        if not 1 <= self.periods <= outlook.MAX_PERIODS:
            raise ValueError(f"`until` must be from today to {edges[-1].date() - timedelta(1)}")
        return self

    def edges(self, today: datetime) -> list[datetime]:
        """The first period is what is left of the present one, as budgets follow the calendar."""
        length = self.period_length or _QUARTER
        start = today.replace(day=1, month=today.month - (today.month - 1) % length)
        later = range(1, self.periods + 1)
        return [today, *(start + relativedelta(months=step * length) for step in later)]


class PlanPeriod(Bill, Period):
    """One period's replacements. The other unit's edges are `null`."""

    label: str = Field(description="Such as `2027 Q1`.")
    cumulative_cost: Cost | None = Field(description="Of `cumulative`.")
    running_count: Count = Field(description="`cumulative`, and the packs that are due now.")
    running_cost: Cost | None = Field(description="Of those: the figure to budget by.")


class PlanChange(BaseModel):
    """What `future_duty` adds to the means of `total`. Below 0, it is a saving."""

    count: float = Field(description="To the packs.")
    cost: float | None = Field(description="To their cost.")
    covered_cost: float | None = Field(description="To what the warranty pays.")
    net_cost: float | None = Field(description="To what the owner pays.")
    present: Bill = Field(description="The total with no change.")

    @classmethod
    def between(cls, present: Bill, changed: Bill) -> Self:
        def added(name: str) -> float | None:
            before, after = getattr(present, name), getattr(changed, name)
            return round(after.expected - before.expected, 2) if before else None

        names = cls.model_fields.keys() - {"present"}
        return cls.model_validate({name: added(name) for name in names} | {"present": present})


class Plan(Outlook):
    """What replacing the packs now fitted will cost, and when."""

    periods: list[PlanPeriod] = Field(  # type: ignore[assignment]
        description="Empty when they would cover no battery."
    )
    fleet: str | None = Field(description="The fleet's name; `null` in `/v1/plan`.")
    pack_cost: float | None = Field(description="From the fleet's settings; `null` if they differ.")
    currency: str | None = Field(description="Likewise.")
    stale: int = Field(description="How many batteries' stored figures lag their data.")
    now: Bill = Field(description="For those that are `due_now`.")
    total: Bill = Field(description="For those, and all the periods.")
    what_if: PlanChange | None = Field(default=None, description="With `future_duty`.")
    warnings: list[FleetWarning] = Field(description="Such as warranties that cannot be judged.")


def of_fleet(database: Database, access: Access, fleet: str | None, query: PlanQuery) -> Plan:
    """With no `fleet`, of all that the key may see."""
    scope = query.scope(access, fleet)
    with database.read() as connection:
        statuses = count_statuses(tallies_of(connection, access, scope))
        stale = aggregates.stale_by_fleet(connection, scope).total()
        samples = priority_sample.draw_forecast(
            connection, scope, statuses, _COLUMNS, outlook.SAMPLE_SIZE
        )
        held = outlook.still_held(connection, scope, statuses)
        fleets = [fleet] if fleet else [row.fleet for rows, _ in samples for row in rows]
        settings = settings_by_fleet(connection, fleets)
    plan = _plan(samples, held, settings, query)
    plan.fleet, plan.stale = fleet, stale
    if query.future_duty:
        as_now: dict[str, Any] = {"future_duty": []}
        if plan.periods and plan.unit == "cycles":
            as_now["period_length"] = plan.periods[0].end_cycles
        present = _plan(samples, held, settings, query.model_copy(update=as_now))
        plan.what_if = PlanChange.between(present.total, plan.total)
    return plan


def as_csv(database: Database, access: Access, fleet: str | None, query: PlanQuery) -> bytes:
    """A row for the packs that are due now, one for each period, and one for the total."""
    plan = of_fleet(database, access, fleet, query)

    def row(label: str, bill: Bill) -> dict[str, Any]:
        dump = bill.model_dump()
        return dump | {"label": label, "running_count": dump["count"], "running_cost": dump["cost"]}

    periods = (period.model_dump() for period in plan.periods)
    rows = [row("Due now", plan.now), *periods, row("Total", plan.total)]
    notes = trial_columns(query) | {"warnings": " ".join(each.code for each in plan.warnings)}
    return models_csv(PlanPeriod, rows, first="label", currency=plan.currency, **notes)


def trial_columns(query: FutureDutyQuery) -> dict[str, str]:
    """For a file to say that it rests on something that is only tried."""
    since = [f"from {query.future_from}"] if query.future_from else []
    return {"trial_duty": " ".join(query.future_duty + since)} if query.future_duty else {}


def _plan(
    samples: Sequence[Sample], statuses: dict[str, int], settings: SettingsByFleet, query: PlanQuery
) -> Plan:
    packs = {row.id: Pack.of(row, settings, query) for rows, _ in samples for row in rows}
    (in_service, weights), (worn, worn_weights) = samples
    ahead = outlook.project([packs[row.id].row for row in in_service], weights, statuses, query)
    this_morning = figures.start_of(figures.today())
    held = np.array([row.term_at is None or row.term_at >= this_morning for row in worn], float)

    def drawn(
        rows: Sequence[Any], weights: Floats, *chances: Floats, seed: int
    ) -> dict[str, Draws]:
        payouts, prices = [packs[r.id].payout for r in rows], [packs[r.id].price for r in rows]
        shared, (due, but_for_term) = np.array([row.shared_error for row in rows]), chances
        sample = Packs(due, but_for_term, payouts, prices, shared, weights)
        return bills.draw(sample, query.level, seed)

    now = drawn(worn, worn_weights, held[:, None], np.ones((len(worn), 1)), seed=1)
    chances = ndtr(ahead.scores), ndtr(ahead.scores_but_for_term)
    later = drawn(ahead.rows, ahead.weights, *chances, seed=0)

    prices = {each.get("pack_cost") for each in settings.values()}
    currencies = {each["currency"] for each in settings.values() if each.get("currency")}
    priced = bool(prices - {None}) and len(currencies) < 2

    def billed(draws: dict[str, Draws], *, running: bool = True) -> list[Bill]:
        return list(bills.bills(draws, query.level, priced=priced, running=running))

    def warnings(pack: Pack) -> list[ForecastWarning]:
        if pack.price is None:
            return [*pack.warnings, _NO_PRICE] if priced else pack.warnings
        return pack.warnings if priced else [*pack.warnings, _MIXED_CURRENCIES]

    [due_now], running = billed(now), billed({name: later[name].plus(now[name]) for name in later})
    periods = [
        PlanPeriod(
            **period.model_dump(exclude={"count", "cumulative"}),
            **dict(own),
            cumulative=so_far.count,
            label=_label(period, query.period_length or _QUARTER),
            cumulative_cost=so_far.cost,
            running_count=with_now.count,
            running_cost=with_now.cost,
        )
        for period, own, so_far, with_now in zip(
            ahead.outlook.periods, billed(later, running=False), billed(later), running, strict=True
        )
    ]
    return Plan(
        **ahead.outlook.model_dump(exclude={"periods"}),
        periods=periods,
        fleet=None,
        pack_cost=next(iter(prices)) if priced and len(prices) == 1 else None,
        currency=next(iter(currencies)) if len(currencies) == 1 else None,
        stale=0,
        now=due_now,
        total=running[-1] if running else due_now,
        warnings=gathered(
            (row.id, weight, warnings(packs[row.id]))
            for sample in samples
            for row, weight in zip(*sample, strict=True)
        ),
    )


def _label(period: Period, months: int) -> str:
    start, end = period.start_date, period.end_date
    if start is None or end is None:
        return f"{period.start_cycles:,} to {period.end_cycles:,} cycles"
    named = {1: f"{start:%Y-%m}", 3: f"{start.year} Q{(start.month + 2) // 3}", 12: f"{start.year}"}
    return named.get(months) or f"{start:%Y-%m} to {end - timedelta(1):%Y-%m}"
