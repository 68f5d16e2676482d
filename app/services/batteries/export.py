"""Every battery that matches as one flat table, made in parts so that memory stays flat."""

import codecs
from array import array
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from app import limits
from app.importing.export import table_csv
from app.services.batteries import read, selection
from app.services.batteries.query import BatteryQuery
from app.services.batteries.read import BatteryView
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.settings.battery import Route
from app.storage import listing
from app.storage.database import Database

PART_SIZE = 250
_PLAIN = (
    *("status", "life", "in_service_at", "age_years", "odometer_km", "last_reading_at"),
    *("chemistry", "cooling", "rated_capacity_kwh", "rated_capacity_ah", "rated_range_km"),
    *("eol_soh", "term_end", "fade_per_year", "fast_fading", "stale", "computed_at"),
)
_RANGED = ("soh", "range_km", "eol_date", "years_left", "rul_km", "rul_cycles")
_BOUNDS = {"": "estimate", "_lower": "lower", "_upper": "upper"}
_BLANK: dict[str, Any] = dict.fromkeys(BatteryView.model_fields) | {"labels": {}, "warnings": []}
_NOBODY = BatteryView.model_construct(**_BLANK)


class Part(NamedTuple):
    keys: Sequence[int]
    label_names: Sequence[str]
    first: bool


class Contents(NamedTuple):
    """The order is fixed here, so a refresh meanwhile can neither repeat a row nor drop one."""

    name: str
    keys: Sequence[int]
    label_names: Sequence[str]

    def parts(self) -> Iterator[Part]:
        for start in range(0, len(self.keys) or 1, PART_SIZE):
            yield Part(self.keys[start : start + PART_SIZE], self.label_names, start == 0)


def contents(
    database: Database, access: Access, query: BatteryQuery, limit: int | None
) -> Contents:
    with database.read() as connection:
        keys = selection.keys(connection, access, query, limit)
        scope, most = selection.scope_of(access, query), limits.MAX_COLUMNS
        names = listing.label_names(connection, scope, query.filters(), most + 1)
    if len(names) > most:
        raise Invalid(f"These batteries have over {most:,} names of labels: narrow the list.")
    name = "batteries-trial-route" if query.tried_route else "batteries"
    return Contents(name, array("q", keys), list(names))


def as_csv(database: Database, access: Access, query: BatteryQuery, part: Part) -> bytes:
    """Only the first part has the header."""
    with database.read() as connection:
        all_fans = bool(query.on or query.tried_route)
        rows = listing.rows(connection, list(part.keys), *access.within, all_fans=all_fans)
    views = (read.view(row._mapping, query) for row in rows)
    table = [list(_cells(view, query, part.label_names).values()) for view in views]
    if part.first:
        return table_csv(list(_cells(_NOBODY, query, part.label_names)), table)
    return table_csv(table[0], table[1:]).removeprefix(codecs.BOM_UTF8) if table else b""


def _cells(view: BatteryView, query: BatteryQuery, label_names: Sequence[str]) -> dict[str, Any]:
    route, term, on = view.route_forecast, view.at_term_end, view.on
    cells: dict[str, Any] = {"id": view.id, "fleet": view.fleet}
    cells |= {f"label.{name}": view.labels.get(name) for name in label_names}
    ranged: dict[str, BaseModel | None] = {name: getattr(view, name) for name in _RANGED} | {
        "soh_at_term_end": term and term.soh,
        "range_km_at_term_end": term and term.range_km,
        "route_holds_until": route and route.holds_until,
    }
    if view.counts_days:
        ranged["rul_cycles"] = None
    if query.on:
        ranged |= {"soh_on": on and on.soh, "range_km_on": on and on.range_km}
    for name, figure in ranged.items():
        cells |= {name + end: getattr(figure, bound, None) for end, bound in _BOUNDS.items()}
    asked = query.tried_route or (view.route.model_dump() if view.route else {})
    cells |= {f"route_{name}": asked.get(name) for name in Route.model_fields}
    cells |= {"route_needed_soh": route and route.needed_soh, "route_holds": view.route_holds}
    if query.tried_route:
        cells["route_is_trial"] = True
    if query.on:
        cells |= {"on": query.on, "odometer_km_on": on and on.odometer_km}
    cells |= {name: getattr(view, name) for name in _PLAIN}
    return cells | {"warnings": " ".join(view.warnings)}
