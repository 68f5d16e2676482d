"""The batteries behind a fleet's plan and its warranty figures, one by one and never sampled."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from pydantic import BaseModel, Field
from scipy.special import ndtr
from sqlalchemy import Row

from app import limits
from app.services.batteries import read
from app.services.batteries.query import BatteryQuery, Day, end_of
from app.services.core.access import Access
from app.services.core.fields import Parameters
from app.services.core.figures import DateEstimate, Estimate, Status
from app.services.core.spreadsheet import models_csv
from app.services.fleets.outlook import scores_by
from app.services.fleets.summary import fleet_tallies
from app.services.planning.plan import chance_covered
from app.services.warranty import claims
from app.services.warranty.claims import Warranty, WarrantyQuery
from app.storage import fleet_settings, listing
from app.storage.database import Database

_PAGE_SIZE = 100
_CSV_STEP = 2000


class Paging(Parameters):
    limit: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_PAGE_SIZE,
        description=f"Page size: by default {_PAGE_SIZE}, and for CSV the whole list.",
    )
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")


class DueQuery(Paging):
    due_by: Day | None = Field(
        default=None, description="Only those at end of life, or expected to be by this day."
    )


class CoverQuery(Paging, WarrantyQuery):
    pass


class DueBattery(BaseModel):
    """One pack of a fleet's plan."""

    battery_id: str = Field(description="The battery's name.")
    status: Status = Field(description="As in a forecast.")
    soh: Estimate | None = Field(description="State of health, a fraction.")
    age_years: float | None = Field(description="Today, from `in_service_at`.")
    odometer_km: float | None = Field(description="At the last reading.")
    eol_date: DateEstimate | None = Field(description="When life ends; needs timestamps.")
    rul_years: Estimate | None = Field(description="Years from the last reading to then.")
    rul_km: Estimate | None = Field(description="The same in km.")
    rul_cycles: Estimate | None = Field(description="The same in cycles.")
    probability_due: float | None = Field(description="The chance that it ends by `due_by`.")
    cost: float | None = Field(description="The fleet's `pack_cost`.")
    probability_covered: float | None = Field(
        description="The chance of a warranty claim that can still be made; `null` if unknown."
    )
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


class _Members(NamedTuple):
    rows: Sequence[Row[Any]]
    risks: list[Warranty]
    pack_cost: float | None
    next_cursor: str | None


def due(database: Database, access: Access, fleet: str, query: DueQuery) -> DuePage:
    wanted = BatteryQuery(fleet=fleet, sort="eol_date", due_by=query.due_by)
    members = _members(database, access, wanted, query, WarrantyQuery())
    items = [
        DueBattery(
            **{name: each for name, each in read.view(row._mapping) if name in _FROM_VIEW},
            battery_id=row.id,
            probability_due=_chance_due(row, query.due_by),
            cost=members.pack_cost,
            probability_covered=None if risk.in_cover is None else chance_covered(risk),
            cover_ends_on=risk.ends_on,
        )
        for row, risk in zip(members.rows, members.risks, strict=True)
    ]
    return DuePage(items=items, next_cursor=members.next_cursor)


def covered(database: Database, access: Access, fleet: str, query: CoverQuery) -> CoverPage:
    members = _members(database, access, BatteryQuery(fleet=fleet), query, query)
    return CoverPage(items=members.risks, next_cursor=members.next_cursor)


def as_csv(database: Database, access: Access, fleet: str, query: DueQuery | CoverQuery) -> bytes:
    def rows() -> Iterator[dict[str, Any]]:
        step = query.model_copy(update={"limit": query.limit or _CSV_STEP})
        while True:
            page = (
                due(database, access, fleet, step)
                if isinstance(step, DueQuery)
                else covered(database, access, fleet, step)
            )
            yield from (item.model_dump() for item in page.items)
            if query.limit or page.next_cursor is None:
                return
            step.cursor = page.next_cursor

    return models_csv(DueBattery if isinstance(query, DueQuery) else Warranty, rows(), "battery_id")


def _members(
    database: Database, access: Access, wanted: BatteryQuery, paging: Paging, asked: WarrantyQuery
) -> _Members:
    fleet = wanted.fleet or ""
    access.require_fleet(fleet)
    wanted.limit, wanted.cursor = paging.limit or _PAGE_SIZE, paging.cursor
    with database.read() as connection:
        found, next_cursor = read.find_page(connection, access, wanted)
        if not found:
            fleet_tallies(connection, access, fleet)  # refuses a fleet that does not exist
        rows = listing.with_fans(connection, [row["key"] for row in found])
        settings = fleet_settings.find(connection, fleet).settings
    summaries = [row._asdict() for row in rows]
    saved = settings.get("warranty")
    risks = [claims.judge(each, claims.terms_of(each, saved, asked)) for each in summaries]
    return _Members(rows, risks, settings.get("pack_cost"), next_cursor)


def _chance_due(row: Row[Any], day: date | None) -> float | None:
    if day is None:
        return None
    if row.status == "end_of_life":
        return 1.0
    return round(float(ndtr(scores_by([row], [end_of(day)]).item())), 6)
