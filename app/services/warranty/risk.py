"""The warranty risk of a battery and of a fleet, on saved terms or on others."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field
from scipy.special import ndtri

from app.prognostics.analysis.counts import count_crossings
from app.prognostics.arrays import Floats
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.core.fields import Fraction
from app.services.core.figures import ForecastWarning
from app.services.fleets.outlook import NONE, Count
from app.services.fleets.summary import count_statuses, fleet_tallies
from app.services.forecasts import priority_sample
from app.services.forecasts.stored import Derivation
from app.services.settings.inheritance import read_battery
from app.services.warranty import claims
from app.services.warranty.claims import Limit as Limit
from app.services.warranty.claims import Warranty, WarrantyQuery
from app.storage import aggregates, fleet_settings
from app.storage.database import Database
from app.storage.summaries import Scope

SAMPLE_SIZE = 2000


class FleetWarrantyQuery(WarrantyQuery):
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
    warnings: list[ForecastWarning] = Field(description="The limits that could not be applied.")
    in_cover: int = Field(default=0, description="How many of `batteries` are covered today.")
    out_of_cover: int = Field(default=0, description="The rest of them.")
    open_claims: Count = Field(default=NONE, description="`claims`, among those covered today.")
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
    return claims.judge(claims.with_settings(derivation.run().summary, battery), terms)


def of_fleet(
    database: Database, access: Access, fleet: str, query: FleetWarrantyQuery
) -> FleetWarranty:
    scope = Scope(fleet)
    with database.read() as connection:
        statuses = count_statuses(fleet_tallies(connection, access, fleet))
        stale = aggregates.stale_by_fleet(connection, scope).total()
        saved = fleet_settings.find(connection, fleet).settings.get("warranty")
        strata = priority_sample.draw_forecast(
            connection, scope, statuses, claims.COLUMNS, SAMPLE_SIZE
        )
    rows = [row._asdict() for stratum, _ in strata for row in stratum]
    weights = np.concatenate([weights for _, weights in strata])
    terms, usual = [claims.terms_of(row, saved, query) for row in rows], query.over(saved)
    if usual is None and not any(terms):
        raise _no_terms(query)
    risks = [claims.judge(row, own) for row, own in zip(rows, terms, strict=True)]
    chances = np.array([risk.probability for risk in risks], float)
    shared = np.array([row["shared_error"] for row in rows])

    def claimed(among: NDArray[np.bool_]) -> Count:
        if not among.any():
            return NONE
        scores = ndtri(chances[among, None])
        _, counts = count_crossings(scores, shared[among], weights[among], query.level)
        return Count.each_of(counts)[0]

    known = ~np.isnan(chances)
    open_now = known & np.array([risk.in_cover for risk in risks], bool)
    judged, in_cover = round(weights[known].sum()), round(weights[open_now].sum())
    under_cover = [risk for risk in risks if risk.status in ("in_warranty", "below")]
    under_cover.sort(key=lambda risk: (-(risk.probability or 0), risk.battery_id))
    worth = [risk for risk in under_cover if risk.worth_claiming]
    worth.sort(key=lambda risk: (risk.ends_on or date.max, risk.cycles_left))
    return FleetWarranty(
        fleet=fleet,
        soh=usual.soh if usual else query.soh,
        level=query.level,
        batteries=judged,
        left_out=sum(statuses.values()) - judged,
        sampled=len(rows) < statuses["ok"] + statuses["end_of_life"],
        stale=stale,
        claims=claimed(known),
        probability=round(float(weights[known] @ chances[known]) / judged, 6) if judged else None,
        most_at_risk=under_cover[: query.limit],
        warnings=list(_fleet_warnings(risks, weights)),
        in_cover=in_cover,
        out_of_cover=judged - in_cover,
        open_claims=claimed(open_now),
        worth_claiming_count=round(weights @ [risk.worth_claiming for risk in risks]),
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


def _fleet_warnings(risks: Sequence[Warranty], weights: Floats) -> Iterator[ForecastWarning]:
    for limit, (code, needs) in claims.NEEDS.items():
        lacking = [any(warning.code == code for warning in risk.warnings) for risk in risks]
        if count := round(weights[np.array(lacking, bool)].sum()):
            message = f"`{limit}` is ignored for {count:,} of the batteries: it needs {needs}."
            yield ForecastWarning(code=code, message=message)
