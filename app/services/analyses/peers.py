"""How healthy the rest of a battery's fleet was at each age, distance and cycle."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.prognostics.analysis.peers import MIN_PEERS, type_band
from app.prognostics.arrays import Floats
from app.prognostics.fade.prior import PackType
from app.services.core.access import Access
from app.services.core.fields import SECONDS_PER_DAY, LifeNumber, Parameters
from app.services.core.figures import (
    SECONDS_PER_YEAR,
    SOH_DECIMALS,
    counts_days,
    in_service_at,
    is_unread,
    to_date,
)
from app.services.core.lives import Lives
from app.services.fleets.summary import count_statuses
from app.services.forecasts import priority_sample
from app.services.forecasts.dated import Past, stored_rate
from app.services.forecasts.stored import Derivation
from app.services.settings.inheritance import read_battery
from app.services.warranty import claims
from app.services.warranty.cover import Summary
from app.storage import aggregates
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.summaries import Scope, fans, summaries
from app.storage.tables import batteries

Axis = Literal["age", "distance", "cycles"]

SAMPLE_SIZE = 200
LEVEL = 0.8
_POINTS = 25
_SLACK = 0.05  # of its age: the last readings of one intake of packs fall days apart
_MATCHED = {"age": "age", "distance": "distance", "cycles": "number of cycles"}
_COLUMNS = [
    *claims.METERS,
    *(summaries.c[name] for name in ("id", "cycle", "age_days", "warnings", "counts_days")),
    *(batteries.c[name] for name in ("in_service_at", "life")),
    fans.c.past,
    fans.c.past_meters,
]


class PeersQuery(Parameters):
    life: LifeNumber | None = Field(default=None, description="An earlier pack's life, from 1.")


class BandPoint(BaseModel):
    """The fleet's SOH at one age, placed on this battery's axis. The other axes are `null`."""

    age_years: float | None = Field(default=None, description="The packs' age.")
    date: datetime.date | None = Field(default=None, description="When this one was that old.")
    odometer_km: float | None = Field(default=None, description="When it had gone as far.")
    cycle: float | None = Field(default=None, description="When it had done as many cycles.")
    lower: float = Field(description="A tenth of the packs were below this SOH.")
    median: float = Field(description="Half of them were below this.")
    upper: float = Field(description="A tenth were above this.")
    batteries: int = Field(description="How many packs were seen at that age.")


class Standing(BaseModel):
    """The present pack beside the others when they had come as far."""

    by: Axis = Field(description="What they are matched on.")
    batteries: int = Field(description="How many others have come as far.")
    median: float = Field(description="Their median SOH then.")
    healthier_than: float = Field(description="The share of them that were lower than this pack.")
    summary: str = Field(description="The same in plain words.")


class Peers(BaseModel):
    """A battery's fleet, from the stored forecasts. A band needs three other packs."""

    battery_id: str = Field(description="The battery's name.")
    fleet: str | None = Field(description="The fleet that it is compared with.")
    level: float = Field(description="The share of the packs that a band holds.")
    by_age: list[BandPoint] = Field(description="Of the packs that have timestamps.")
    by_distance: list[BandPoint] = Field(description="Of those that have an odometer.")
    by_cycles: list[BandPoint] = Field(description="Of those that count cycles.")
    standing: Standing | None = Field(description="`null` if too few have come as far.")
    by_type: list[BandPoint] = Field(
        default=[],
        description="For a vehicle with no `standing`: by age, the band that the model expects to "
        "hold nine in ten packs of its `chemistry` and `cooling`. It rests on no `batteries`.",
    )


class _Trend(NamedTuple):
    """One pack's past along one axis."""

    start: float  # what the clock, odometer or counter showed when the pack was new
    ages: Floats  # since then
    soh: Floats


def of_battery(database: Database, access: Access, battery_id: str, query: PeersQuery) -> Peers:
    """The battery's own place reflects every acknowledged reading."""
    with read_battery(database, access, battery_id) as (connection, battery):
        life = Lives(connection, battery).resolve(query.life)
        derivation = Derivation(connection, battery)
        others = sample(connection, access, battery)
    return compare(battery, derivation.run().summary, others, life)


def sample(connection: Connection, access: Access, battery: Battery) -> list[tuple[Summary, float]]:
    """The fleet's other batteries, each with its weight. Only those that the key may see."""
    if battery.fleet is None:
        return []
    scope = Scope(battery.fleet, reach=access.reach)
    statuses = count_statuses(aggregates.by_band(connection, scope))
    return [
        (row._asdict(), weight)
        for rows, weights in priority_sample.draw_forecast(
            connection, scope, statuses, _COLUMNS, SAMPLE_SIZE
        )
        for row, weight in zip(rows, weights, strict=True)
        if row.id != battery.id
    ]


def compare(
    battery: Battery,
    summary: Summary,
    others: Sequence[tuple[Summary, float]],
    life: int,
) -> Peers:
    own: dict[Axis, _Trend] = {}
    if life == battery.life:
        own = _trends({**summary, "in_service_at": battery.in_service_at, "life": life})
    starts: dict[Axis, float | None] = {axis: trend.start for axis, trend in own.items()}
    if life == 1:
        cycles = None if counts_days(summary) else 0.0
        starts = {"age": battery.in_service_at, "distance": 0.0, "cycles": cycles, **starts}
    fleet = [(_trends(row), weight) for row, weight in others]
    bands: dict[str, list[BandPoint]] = {}
    standing = None
    for axis in ("age", "distance", "cycles"):
        trends = [each[axis] for each, _ in fleet if axis in each]
        weights = np.array([weight for each, weight in fleet if axis in each])
        bands[f"by_{axis}"] = _band(axis, trends, weights, starts.get(axis))
        if standing is None and axis in own:
            standing = _standing(axis, trends, weights, own[axis].ages[-1], summary["soh"])
    if standing is None and "age" in own and summary.get("age_days"):
        bands["by_type"] = _type_band(PackType(battery.chemistry, battery.cooling), own["age"])
    return Peers(
        battery_id=battery.id, fleet=battery.fleet, level=LEVEL, **bands, standing=standing
    )


def _type_band(pack_type: PackType, own: _Trend) -> list[BandPoint]:
    """As far again as the vehicle has come."""
    band = type_band(pack_type, np.linspace(0, 2 * own.ages[-1] / SECONDS_PER_DAY, _POINTS))
    return [
        BandPoint(
            **_place("age", days * SECONDS_PER_DAY, own.start),
            lower=lower,
            median=median,
            upper=upper,
            batteries=0,
        )
        for days, median, lower, upper in np.round(band, SOH_DECIMALS).T.tolist()
    ]


def _trends(summary: Summary) -> dict[Axis, _Trend]:
    if not summary.get("past") or is_unread(summary):
        return {}
    past = Past.stored(summary)
    cycles, soh, clock = past.cycles, past.soh, stored_rate(summary, "clock")
    first_pack = summary["life"] == 1
    new = 0.0 if first_pack else cycles[0]
    trends: dict[Axis, _Trend] = {}
    born = in_service_at(summary) if first_pack else None
    if born is None and clock and summary.get("age_days") is not None:
        born = clock.now - summary["age_days"] * SECONDS_PER_DAY
    if not counts_days(summary):
        trends["cycles"] = _Trend(new, cycles - new, soh)
        if born is None and clock:
            born = clock.now + (new - summary["cycle"]) * clock.per_cycle
    if stored_rate(summary, "odometer"):
        start = 0.0 if first_pack else past.km[0]
        trends["distance"] = _Trend(start, past.km - start, soh)
    if clock and born is not None:
        trends["age"] = _Trend(born, past.seconds - born, soh)
    return trends


def _seen_at(trends: Sequence[_Trend], ages: Floats) -> Floats:
    """SOH, (trends, ages), and NaN where a pack was not seen at that age."""
    table = np.full((len(trends), len(ages)), np.nan)
    for row, (_, own, soh) in zip(table, trends, strict=True):
        slack = _SLACK * own[-1]
        seen = (ages >= own[0] - slack) & (ages <= own[-1] + slack)
        row[seen] = np.interp(ages[seen], own, soh)
    return table


def _quantiles(soh: Floats, weights: Floats) -> list[float]:
    """The band's lower edge, its median and its upper edge."""
    order = np.argsort(soh)
    places = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    wanted = [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]
    return [round(each, SOH_DECIMALS) for each in np.interp(wanted, places, soh[order]).tolist()]


def _band(
    axis: Axis, trends: Sequence[_Trend], weights: Floats, start: float | None
) -> list[BandPoint]:
    if len(trends) < MIN_PEERS:
        return []
    ages = np.linspace(0, max(sorted(each.ages[-1] for each in trends)[-MIN_PEERS], 0), _POINTS)
    points = []
    for age, soh in zip(ages.tolist(), _seen_at(trends, ages).T, strict=True):
        if (seen := ~np.isnan(soh)).sum() >= MIN_PEERS:
            lower, median, upper = _quantiles(soh[seen], weights[seen])
            count = round(weights[seen].sum())
            place = _place(axis, age, start)
            points.append(
                BandPoint(**place, lower=lower, median=median, upper=upper, batteries=count)
            )
    return points


def _place(axis: Axis, age: float, start: float | None) -> dict[str, Any]:
    at = None if start is None else round(start + age, 2)
    if axis == "age":
        return {"age_years": round(age / SECONDS_PER_YEAR, 3), "date": to_date(at)}
    return {"odometer_km" if axis == "distance" else "cycle": at}


def _standing(
    axis: Axis, trends: Sequence[_Trend], weights: Floats, age: float, own_soh: float
) -> Standing | None:
    soh = _seen_at(trends, np.array([age]))[:, 0]
    if (seen := ~np.isnan(soh)).sum() < MIN_PEERS:
        return None
    soh, weights = soh[seen], weights[seen]
    count, median = round(weights.sum()), _quantiles(soh, weights)[1]
    share = round(float(np.average(soh < own_soh, weights=weights)), 3)
    verdict, part = ("healthier", share) if share >= 0.5 else ("less healthy", 1 - share)
    return Standing(
        by=axis,
        batteries=count,
        median=median,
        healthier_than=share,
        summary=f"At the same {_MATCHED[axis]}, {count:,} other packs typically had {median:.1%} "
        f"health. This one is {verdict} than {'all' if part == 1 else f'{part:.0%}'} of them.",
    )
