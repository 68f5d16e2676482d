"""Summaries of a fleet, or of all the batteries that a key may see."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, get_args

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app import limits
from app.services.core.access import Access
from app.services.core.errors import NotFound
from app.services.core.fields import Name, Parameters
from app.services.core.figures import SOH_DECIMALS, Status, odometer_km, per_year
from app.services.fleets.outlook import Outlook, OutlookQuery, outlook
from app.storage import aggregates, fleet_settings
from app.storage.aggregates import Tally
from app.storage.database import Database
from app.storage.summaries import BANDS_PER_SOH, Scope

_LISTED_FADERS = 20
_MAX_BINS = 30
_BIN_WIDTHS = (1, 2, 5, 10)  # in bands


class Statuses(BaseModel):
    """How many batteries have each status."""

    ok: int = Field(description="In service, with a forecast.")
    end_of_life: int = Field(description="At or below their threshold.")
    insufficient_data: int = Field(description="With no forecast yet.")


class FleetCounts(BaseModel):
    """A fleet's headline figures."""

    fleet: str | None = Field(description="The fleet's name; `null` in `/v1/summary`.")
    batteries: int = Field(description="How many batteries it has.")
    statuses: Statuses = Field(description="The same by status.")
    stale: int = Field(description="How many of their stored figures lag their data.")
    mean_soh: float | None = Field(description="Over those with a forecast, a fraction.")


class FleetPage(BaseModel):
    """One page of fleets."""

    items: list[FleetCounts] = Field(description="The fleets, by name.")
    next_cursor: str | None = Field(description="The next page's `cursor`; `null` on the last.")


class SohBin(BaseModel):
    """One bar of the SOH histogram."""

    lower: float = Field(description="The lowest SOH in the bin, a fraction.")
    upper: float = Field(description="The lowest SOH of the next bin.")
    batteries: int = Field(description="How many batteries fall in it.")


class FastFader(BaseModel):
    """A battery that is fading unusually fast for its fleet."""

    battery_id: str = Field(description="The battery's name.")
    fleet: str | None = Field(description="The fleet that it is compared with.")
    soh: float = Field(description="Its state of health, a fraction.")
    cycle: float = Field(description="Its latest cycle.")
    fade_per_cycle: float = Field(description="SOH lost a cycle, in the later half of its life.")
    usual_fade_per_cycle: float = Field(description="Its siblings' median, at the same ages.")
    ratio: float = Field(description="How many times as fast it fades.")
    fade_per_year: float | None = Field(default=None, description="`fade_per_cycle`, in a year.")
    present_fade_per_year: float | None = Field(
        default=None, description="At present: the `fade_per_year` of the battery itself."
    )
    usual_fade_per_year: float | None = Field(default=None, description="Likewise, at its pace.")
    odometer_km: float | None = Field(default=None, description="At the last reading.")


class FleetSummary(FleetCounts):
    """From the stored forecasts."""

    soh_distribution: list[SohBin] = Field(description="Equal bins, from the lowest SOH.")
    fast_fading: int = Field(description="How many batteries are fading unusually fast.")
    fast_faders: list[FastFader] = Field(description="The worst 20 of them.")
    replacements: Outlook = Field(description="Expected replacements in each coming period.")


class FleetsQuery(Parameters):
    limit: int = Field(default=100, ge=1, le=limits.MAX_PAGE_SIZE, description="Page size.")
    cursor: Name | None = Field(default=None, description="The last page's `next_cursor`.")


class SummaryQuery(OutlookQuery):
    no_fleet: bool = Field(default=False, description="Only the batteries that have no fleet.")


def fleets(database: Database, access: Access, query: FleetsQuery) -> FleetPage:
    if access.reach.battery_ids:
        return FleetPage(items=[], next_cursor=None)
    scope, after, by_fleet = Scope(reach=access.reach), query.cursor or "", defaultdict(list)
    with database.read() as connection:
        enough = query.limit * len(get_args(Status)) + 1
        for tally in aggregates.by_fleet(connection, scope, after, enough):
            by_fleet[tally.group].append(tally)
        stale, found = aggregates.stale_by_fleet(connection, scope), set(by_fleet)
        if not access.reach.labels:
            among = access.reach.fleets
            found.update(name for name in among if name > after)
            found.update(aggregates.fleets_with_settings(connection, among, after, query.limit + 1))
    names = sorted(found)[: query.limit]
    return FleetPage(
        items=[FleetCounts(**_counts(name, by_fleet[name], stale[name])) for name in names],
        next_cursor=names[-1] if len(found) > query.limit else None,
    )


def of_fleet(database: Database, access: Access, fleet: str, query: OutlookQuery) -> FleetSummary:
    return _summary(database, access, query.scope(access, fleet), query)


def of_all(database: Database, access: Access, query: SummaryQuery) -> FleetSummary:
    return _summary(database, access, query.scope(access, no_fleet=query.no_fleet), query)


def fleet_tallies(connection: Connection, access: Access, fleet: str) -> list[Tally]:
    """Of a whole fleet, for a key that may see all of it."""
    access.require_fleet(fleet)
    return tallies_of(connection, access, Scope(fleet))


def tallies_of(connection: Connection, access: Access, scope: Scope) -> list[Tally]:
    """Refuses a fleet that the key may not see, or that no setting, battery or key names."""
    if (fleet := scope.fleet) is not None:
        access.require_part_of(fleet)
    if (tallies := aggregates.by_band(connection, scope)) or fleet is None:
        return tallies
    has_settings = fleet_settings.find(connection, fleet) is not fleet_settings.UNSET
    if (has_settings or fleet in access.reach.fleets) and access.sees_all_of(fleet):
        return []
    if scope.labels and aggregates.by_band(connection, scope._replace(labels=())):
        return []
    raise NotFound(f"There is no fleet {fleet!r}. Check the name, or set it on a battery.")


def count_statuses(tallies: Sequence[Tally]) -> dict[str, int]:
    return {
        status: sum(tally.batteries for tally in tallies if tally.status == status)
        for status in get_args(Status)
    }


def _counts(fleet: str | None, tallies: Sequence[Tally], stale: int) -> dict[str, Any]:
    statuses = count_statuses(tallies)
    known = statuses["ok"] + statuses["end_of_life"]
    total_soh = sum(tally.total_soh or 0 for tally in tallies)
    return {
        "fleet": fleet,
        "batteries": sum(statuses.values()),
        "statuses": statuses,
        "stale": stale,
        "mean_soh": round(total_soh / known, SOH_DECIMALS) if known else None,
    }


def _summary(database: Database, access: Access, scope: Scope, query: OutlookQuery) -> FleetSummary:
    with database.read() as connection:
        tallies = tallies_of(connection, access, scope)
        counts = _counts(scope.fleet, tallies, aggregates.stale_by_fleet(connection, scope).total())
        fast_fading, worst = aggregates.fast_faders(connection, scope, _LISTED_FADERS)
        replacements = outlook(connection, scope, counts["statuses"], query)
    return FleetSummary(
        **counts,
        soh_distribution=_distribution(tallies),
        fast_fading=fast_fading,
        fast_faders=[
            FastFader(
                battery_id=row.id,
                fleet=row.fleet,
                soh=row.soh,
                cycle=row.cycle,
                fade_per_cycle=round(row.recent_fade, 10),
                usual_fade_per_cycle=round(row.usual_fade, 10),
                ratio=round(row.fade_ratio, 2),
                fade_per_year=per_year(row._mapping, row.recent_fade),
                present_fade_per_year=per_year(row._mapping, row.fade_per_cycle),
                usual_fade_per_year=per_year(row._mapping, row.usual_fade),
                odometer_km=odometer_km(row._mapping),
            )
            for row in worst
        ],
        replacements=replacements,
    )


def _distribution(tallies: Sequence[Tally]) -> list[SohBin]:
    banded = [tally for tally in tallies if tally.group is not None]
    if not banded:
        return []
    low, high = min(tally.group for tally in banded), max(tally.group for tally in banded)
    fitting = (width for width in _BIN_WIDTHS if high // width - low // width < _MAX_BINS)
    width, bins = next(fitting, _BIN_WIDTHS[-1]), Counter[int]()
    for tally in banded:
        bins[tally.group // width] += tally.batteries
    return [
        SohBin(
            lower=index * width / BANDS_PER_SOH,
            upper=(index + 1) * width / BANDS_PER_SOH,
            batteries=bins[index],
        )
        for index in range(low // width, high // width + 1)
    ]
