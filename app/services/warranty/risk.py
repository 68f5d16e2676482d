"""The warranty risk of a battery and of a fleet, on saved terms or on others."""

from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtri

from app.prognostics.analysis.counts import Counts, count_crossings
from app.services.batteries.query import LabelQuery
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.core.fields import Fraction
from app.services.fleets.outlook import NONE, Cost, Count
from app.services.fleets.summary import count_statuses, tallies_of
from app.services.fleets.warnings import FleetWarning, gathered
from app.services.forecasts import priority_sample
from app.services.forecasts.stored import Derivation
from app.services.settings.inheritance import read_battery
from app.services.warranty import claims
from app.services.warranty.claims import ClaimsChange, Warranty, WarrantyQuery
from app.services.warranty.cover import Limit as Limit
from app.storage import aggregates, fleet_settings
from app.storage.database import Database

SAMPLE_SIZE = 2000


class FleetWarrantyQuery(WarrantyQuery, LabelQuery):
    level: Fraction = Field(default=0.9, description="The chance that the interval holds.")
    limit: int = Field(default=20, ge=0, le=SAMPLE_SIZE, description="Length of each list.")


class FleetWarranty(BaseModel):
    """A fleet's warranty risk, from the stored forecasts."""

    fleet: str = Field(description="The fleet's name.")
    soh: float | None = Field(description="The warranted SOH, but for those with their own.")
    level: float = Field(description="The chance that the interval holds the truth.")
    batteries: int = Field(description="How many batteries `claims` covers.")
    left_out: int = Field(description="With no terms, too little data, or none of the meters.")
    sampled: bool = Field(description="Whether all this is estimated from a sample.")
    stale: int = Field(description="How many batteries' stored figures lag their data.")
    claims: Count = Field(description="Those that fall below under cover, or already have.")
    probability: float | None = Field(description="Expected claims over `batteries`.")
    most_at_risk: list[Warranty] = Field(description="Those still under cover, likeliest first.")
    warnings: list[FleetWarning] = Field(description="Such as limits that cannot be judged.")
    in_cover: int = Field(default=0, description="How many of all its batteries are covered today.")
    out_of_cover: int = Field(default=0, description="How many are not.")
    cover_unknown: int = Field(default=0, description="The rest: with no terms, or not judged.")
    open_claims: Count = Field(default=NONE, description="The claims that can still be made.")
    open_claims_cost: Cost | None = Field(default=None, description="At the fleet's `pack_cost`.")
    currency: str | None = Field(default=None, description="From the fleet's settings.")
    what_if: ClaimsChange | None = Field(default=None, description="With `future_duty`.")
    worth_claiming_count: int = Field(default=0, description="How many are `worth_claiming`.")
    worth_claiming: list[Warranty] = Field(
        default=[], description="The claims worth making, the first to lapse first."
    )


def of_battery(
    database: Database, access: Access, battery_id: str, query: WarrantyQuery
) -> Warranty:
    """Like a forecast, it reflects every acknowledged reading."""
    with read_battery(database, access, battery_id) as (connection, battery):
        if (terms := query.over(battery.warranty)) is None:
            raise _no_terms(query)
        derivation = Derivation(connection, battery)
        pack_cost = fleet_settings.find(connection, battery.fleet).settings.get("pack_cost")
    summary = claims.with_settings(derivation.run().summary, battery)
    # One battery's key does not see its fleet's price elsewhere.
    return claims.judge(summary, terms, query, None if access.reach.battery_ids else pack_cost)


def of_fleet(
    database: Database, access: Access, fleet: str, query: FleetWarrantyQuery
) -> FleetWarranty:
    scope = query.scope(access, fleet)
    with database.read() as connection:
        statuses = count_statuses(tallies_of(connection, access, scope))
        stale = aggregates.stale_by_fleet(connection, scope).total()
        settings = fleet_settings.find(connection, fleet).settings
        strata = [
            priority_sample.draw(
                connection, scope, status, claims.COLUMNS, total=total, size=SAMPLE_SIZE
            )
            for status, total in statuses.items()
        ]
    saved, price, size = settings.get("warranty"), settings.get("pack_cost"), sum(statuses.values())
    rows = [row._asdict() for stratum, _ in strata for row in stratum]
    weights = np.concatenate([weights for _, weights in strata])
    terms, usual = [claims.terms_of(row, saved, query) for row in rows], query.over(saved)
    if usual is None and not any(terms):
        raise _no_terms(query)
    risks = [claims.judge(row, own, query, price) for row, own in zip(rows, terms, strict=True)]
    shared = np.array([row["shared_error"] for row in rows], float)

    def total(values: list[Any]) -> float:
        return float(weights @ np.nan_to_num(np.array(values, float)))

    def claimed(chances: list[float | None]) -> Counts:
        scores = ndtri(np.nan_to_num(np.array(chances, float)))[:, None]
        at = scores[:, 0] > -np.inf
        if not at.any():
            return Counts(*np.zeros((3, 1)))
        return count_crossings(scores[at], shared[at], weights[at], query.level)[1]

    chances = [risk.probability for risk in risks]
    judged = round(total([chance is not None for chance in chances]))
    covered, ended = (round(total([r.in_cover is each for r in risks])) for each in (True, False))
    still_open = claimed([claims.chance_covered(risk) for risk in risks])
    added = total([risk.what_if and risk.what_if.claims for risk in risks])
    under_cover = [risk for risk in risks if risk.status in ("in_warranty", "below")]
    under_cover.sort(key=lambda risk: (-(risk.probability or 0), risk.battery_id))
    worth = [risk for risk in under_cover if risk.worth_claiming]
    worth.sort(key=lambda risk: (risk.ends_on or date.max, risk.cycles_left))
    return FleetWarranty(
        fleet=fleet,
        soh=usual.soh if usual else query.soh,
        level=query.level,
        batteries=judged,
        left_out=size - judged,
        sampled=len(rows) < size,
        stale=stale,
        claims=Count.each_of(claimed(chances))[0],
        probability=round(total(chances) / judged, 6) if judged else None,
        most_at_risk=under_cover[: query.limit],
        warnings=gathered(
            (risk.battery_id, weight, risk.warnings)
            for risk, weight in zip(risks, weights, strict=True)
            if risk.in_cover is not False
        ),
        in_cover=covered,
        out_of_cover=ended,
        cover_unknown=max(size - covered - ended, 0),
        open_claims=Count.each_of(still_open)[0],
        open_claims_cost=None
        if price is None
        else Cost.each_of(Counts(*(price * each for each in still_open)))[0],
        currency=settings.get("currency"),
        what_if=ClaimsChange.of(added, price) if query.future_duty else None,
        worth_claiming_count=round(total([risk.worth_claiming for risk in risks])),
        worth_claiming=worth[: query.limit],
    )


def _no_terms(query: WarrantyQuery) -> Invalid:
    faults = (
        "" if query.soh else "`soh` is missing: add it. ",
        ""
        if query.ends
        else "Say when cover ends: add `cycle`, `date`, `years` or `odometer_km`. ",
    )
    return Invalid("".join(faults) + "Or save a `warranty` in the fleet's or battery's settings.")
