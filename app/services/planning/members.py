"""The batteries behind a fleet's plan and its warranty figures, one by one and never sampled."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtr
from sqlalchemy import Row

from app import limits
from app.services.batteries import read, selection
from app.services.batteries.query import BatteryQuery, Day, LabelQuery, end_of
from app.services.core.access import Access
from app.services.core.figures import DateEstimate, Estimate, Status, start_of, today
from app.services.core.spreadsheet import models_csv
from app.services.fleets.outlook import scores_by, term_scores
from app.services.fleets.summary import tallies_of
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.planning.packs import Pack, SettingsByFleet, settings_by_fleet
from app.services.planning.plan import trial_columns
from app.services.warranty import claims
from app.services.warranty.claims import Warranty, WarrantyQuery
from app.services.warranty.cover import LIKELY
from app.storage import listing
from app.storage.database import Database
from app.storage.listing import Condition

_PAGE_SIZE = 100
_CSV_STEP = 2000
_AS_NOW = FutureDutyQuery()


class Paging(LabelQuery):
    limit: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_PAGE_SIZE,
        description=f"Page size: by default {_PAGE_SIZE}, and for CSV the whole list.",
    )
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")


class DueQuery(Paging):
    due_by: Day | None = Field(
        default=None,
        description="Only those at end of life, or expected to be by this day and "
        "their `term_end`.",
    )


class CoverQuery(Paging, WarrantyQuery):
    pass


class DueBattery(BaseModel):
    """One pack of a fleet's plan."""

    battery_id: str = Field(description="The battery's name.")
    fleet: str | None = Field(description="Its fleet.")
    status: Status = Field(description="As in a forecast.")
    soh: Estimate | None = Field(description="State of health, a fraction.")
    age_years: float | None = Field(description="Today, from `in_service_at`.")
    odometer_km: float | None = Field(description="At the last reading.")
    eol_date: DateEstimate | None = Field(description="When life ends; needs timestamps.")
    rul_years: Estimate | None = Field(description="Years from the last reading to then.")
    years_left: Estimate | None = Field(description="Years from today to then.")
    rul_km: Estimate | None = Field(description="Distance from the last reading to then, km.")
    counts_days: bool = Field(description="Whether its cycles are only days.")
    rul_cycles: Estimate | None = Field(description="The same in cycles.")
    term_end: date | None = Field(description="When it is handed back.")
    handed_back: bool = Field(description="Whether that is likely to come before its end of life.")
    probability_due: float | None = Field(description="That it ends by `due_by` and `term_end`.")
    cost: float | None = Field(description="The fleet's `pack_cost`.")
    probability_covered: float | None = Field(
        description="That it can be claimed when it is replaced; `null` if unknown."
    )
    probability_covered_if_kept: float | None = Field(
        description="That it can be claimed only if it is kept on past its end of life."
    )
    in_cover: bool | None = Field(description="As in its warranty.")
    own_terms: bool = Field(description="Whether it has warranty terms of its own.")
    cover_ends_on: date | None = Field(description="When its warranty ends or ended.")
    warnings: list[str] = Field(description="The codes of its warnings, such as `silent`.")
    stale: bool = Field(description="Whether these figures lag the battery's data.")


_FROM_VIEW = DueBattery.model_fields.keys() & read.BatteryView.model_fields.keys()


class DuePage(BaseModel):
    """One page of a fleet's packs, the first to end first."""

    items: list[DueBattery] = Field(description="The packs.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


class CoverPage(BaseModel):
    """One page of a fleet's warranties, by battery id."""

    items: list[Warranty] = Field(description="One for each battery.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


def due(database: Database, access: Access, fleet: str | None, query: DueQuery) -> DuePage:
    """With no `fleet`, of all that the key may see."""
    wanted = BatteryQuery(fleet=fleet, sort="eol_date", due_by=query.due_by)
    kept = [listing.is_kept_to_its_end(start_of(today()))] if query.due_by else []
    rows, settings, next_cursor = _members(database, access, wanted, query, *kept)
    items = [_due(row, Pack.of(row, settings, _AS_NOW), query.due_by) for row in rows]
    return DuePage(items=items, next_cursor=next_cursor)


def covered(database: Database, access: Access, fleet: str, query: CoverQuery) -> CoverPage:
    rows, settings, next_cursor = _members(database, access, BatteryQuery(fleet=fleet), query)
    saved, price = (settings[fleet].get(name) for name in ("warranty", "pack_cost"))
    summaries = (row._asdict() for row in rows)
    items = [claims.judge(s, claims.terms_of(s, saved, query), query, price) for s in summaries]
    return CoverPage(items=items, next_cursor=next_cursor)


def as_csv(
    database: Database, access: Access, fleet: str | None, query: DueQuery | CoverQuery
) -> bytes:
    def rows() -> Iterator[dict[str, Any]]:
        step = query.model_copy(update={"limit": query.limit or _CSV_STEP})
        while True:
            page = (
                due(database, access, fleet, step)
                if isinstance(step, DueQuery)
                else covered(database, access, fleet or "", step)
            )
            yield from (item.model_dump() for item in page.items)
            if query.limit or page.next_cursor is None:
                return
            step.cursor = page.next_cursor

    if isinstance(query, DueQuery):
        return models_csv(DueBattery, rows(), "battery_id")
    trial = ({"trial_terms": query.trial} if query.trial else {}) | trial_columns(query)
    return models_csv(Warranty, rows(), "battery_id", **trial)


def _members(
    database: Database, access: Access, wanted: BatteryQuery, paging: Paging, *more: Condition
) -> tuple[list[Row[Any]], SettingsByFleet, str | None]:
    if wanted.fleet is not None:
        access.require_part_of(wanted.fleet)
    wanted.limit, wanted.cursor = paging.limit or _PAGE_SIZE, paging.cursor
    wanted.label = paging.label
    with database.read() as connection:
        rows, next_cursor = selection.page(connection, access, wanted, *more, fans=True)
        if not rows:  # refuses a fleet that does not exist
            tallies_of(connection, access, paging.scope(access, wanted.fleet))
        settings = settings_by_fleet(connection, [wanted.fleet, *(row.fleet for row in rows)])
    return rows, settings, next_cursor


def _due(row: Row[Any], pack: Pack, day: date | None) -> DueBattery:
    view, cover = read.view(row._mapping), pack.cover
    in_time = by_then = float(row.term_at is None or row.term_at >= start_of(today()))
    if row.status == "ok":
        in_time = ndtr(term_scores([row])).item()
        if day:
            by_then = min(ndtr(scores_by([row], [end_of(day)])).item(), in_time)
    paid: list[float | None] = [None, None]
    if cover and pack.payout:
        chances = pack.payout.in_cover * np.minimum(pack.payout[1:], in_time)
        paid = np.diff(chances, prepend=0).round(6).tolist()
    return DueBattery(
        **{name: getattr(view, name) for name in _FROM_VIEW},
        battery_id=row.id,
        handed_back=in_time < LIKELY,
        probability_due=round(by_then, 6) if day else None,
        cost=pack.price,
        probability_covered=paid[0],
        probability_covered_if_kept=paid[1],
        in_cover=cover and cover.in_cover,
        own_terms="warranty" in view.own_settings,
        cover_ends_on=cover and cover.ends_on,
    )
