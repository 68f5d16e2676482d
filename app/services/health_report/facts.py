"""What a health report rests on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from app import limits
from app.prognostics.arrays import Floats
from app.services.analyses import attribution, peers
from app.services.analyses.attribution import Attribution
from app.services.analyses.peers import Peers
from app.services.core.access import Access
from app.services.core.fields import to_moment, to_seconds
from app.services.core.lives import Lives
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.forecasts.stored import Derivation
from app.services.health_report.changes import Changes, changes_of
from app.services.ingest.charges.history import ChargeHistory
from app.services.ingest.observations import read as observations
from app.services.settings.inheritance import read_battery
from app.services.warranty import claims
from app.services.warranty.claims import Warranty
from app.services.warranty.cover import Summary
from app.storage.batteries import Battery
from app.storage.database import Database

_Row = tuple[float | None, ...]


class Measurements(NamedTuple):
    """What one source has of the present pack. NaN stands for what is unknown."""

    soh: Floats
    seconds: Floats
    km: Floats
    cycles: Floats
    excluded: Floats  # 1 if someone set it aside
    ignored: Floats  # 1 if it does not count, whether excluded or implausible

    @classmethod
    def of(cls, rows: Iterable[_Row]) -> "Measurements":
        return cls(*np.fromiter(rows, np.dtype((float, len(cls._fields)))).T)


@dataclass
class Facts:
    battery: Battery
    forecast: Mapping[str, Any]
    summary: Summary
    warranty: Warranty | None
    peers: Peers
    attribution: Attribution
    may_compare: bool  # a confined key may not see all the others
    by_source: Mapping[str, Measurements]  # only those that it has
    fitted_at: datetime | None  # of a pack that replaced another
    changes: Changes

    @property
    def source(self) -> Measurements:
        """The one with the most to show."""
        return max(self.by_source.values(), key=lambda of: len(of.soh), default=Measurements.of([]))


def gather(database: Database, access: Access, battery_id: str) -> Facts:
    """Like a forecast, it reflects every acknowledged reading."""
    reply = forecast(database, access, battery_id, ForecastQuery(include=["past"]))
    with read_battery(database, access, battery_id) as (connection, battery):
        lives = Lives(connection, battery)
        derivation = Derivation(connection, battery)
        others = peers.sample(connection, access, battery)
        history = ChargeHistory.load(connection, lives, battery.life)
        changes = changes_of(connection, battery)
    summary = claims.with_settings(derivation.run().summary, battery)
    rows: dict[str, list[_Row]] = defaultdict(list)
    for source, row in _readings(database, access, battery):
        rows[source].append(row)
    if history.rows:
        rows["charges"] = list(_charges(history))
    return Facts(
        battery=battery,
        forecast=reply,
        summary=summary,
        warranty=claims.judge_saved(battery, summary),
        peers=peers.compare(battery, summary, others, battery.life),
        attribution=attribution.of_battery(database, access, battery_id),
        may_compare=battery.fleet is None or access.sees_all_of(battery.fleet),
        by_source={source: Measurements.of(own) for source, own in rows.items()},
        fitted_at=to_moment(lives.replacements[-1].timestamp) if battery.life > 1 else None,
        changes=changes,
    )


def _readings(database: Database, access: Access, battery: Battery) -> Iterator[tuple[str, _Row]]:
    cursor = None
    while True:
        span = observations.Span.from_cursor(battery.life, cursor, limits.MAX_PAGE_SIZE)
        page = observations.page(database, access, battery.id, span)
        for item in page["items"]:
            place = to_seconds(item.get("timestamp")), item.get("odometer_km"), item["cycle"]
            source = "range" if "range_km" in item else item.get("source", "bms")
            yield source, (item["soh"], *place, item.get("excluded", False), item["outlier"])
        if (cursor := page["next_cursor"]) is None:
            return


def _charges(history: ChargeHistory) -> Iterator[_Row]:
    soh = dict(zip(history.used, history.calibrated().soh.tolist(), strict=True))
    for row in history.rows:
        place = row.started_at, row.odometer_km, None
        yield soh.get(row), *place, row.state == "excluded", row not in soh
