"""Which batteries a list's query asks for, and in what order."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Row, RowMapping

from app.services.batteries.query import BatteryQuery
from app.services.core.access import Access
from app.services.forecasts.dated import DatedForecast
from app.services.forecasts.stored import route_rank
from app.storage import listing
from app.storage.listing import Condition, Position
from app.storage.summaries import Scope

_SCAN_STEP = 500


def scope_of(access: Access, query: BatteryQuery) -> Scope:
    access.require_filter(query.fleet)
    return Scope(query.fleet, None, query.no_fleet, access.reach)


def page(
    connection: Connection,
    access: Access,
    query: BatteryQuery,
    *more: Condition,
    fans: bool = False,
) -> tuple[list[Row[Any]], str | None]:
    """The rows, and the next page's cursor."""
    found = keys(connection, access, query, query.limit + 1, *more)
    all_fans = fans or bool(query.on or query.tried_route)
    rows = listing.rows(connection, found[: query.limit], all_fans=all_fans)
    if len(found) <= query.limit or not rows:
        return rows, None
    last = rows[-1]._mapping
    place = _tried(last, query) if _ranks_a_trial(query) else listing.position_of(last, query.sort)
    return rows, query.cursor_at(place)


def keys(
    connection: Connection, access: Access, query: BatteryQuery, limit: int | None, *more: Condition
) -> list[int]:
    """From the cursor on. A route that is only tried is in no index, so forecasts are read."""
    scope, filters, after = scope_of(access, query), [*query.filters(), *more], query.position()
    if _ranks_a_trial(query):
        matching = listing.keys(connection, scope, filters, "id")
        ranked = sorted((_order(at), key) for key, at in _scan(connection, matching, query))
        return [key for place, key in ranked if after is None or place > _order(after)][:limit]
    if query.tried_route and query.route_holds is not None:
        matching = listing.keys(connection, scope, filters, query.sort, after)
        return [key for key, _ in islice(_scan(connection, matching, query), limit)]
    return listing.keys(connection, scope, filters, query.sort, after, limit)


def _ranks_a_trial(query: BatteryQuery) -> bool:
    return bool(query.tried_route) and query.sort == "route_holds_until"


def _scan(
    connection: Connection, keys: Sequence[int], query: BatteryQuery
) -> Iterator[tuple[int, Position]]:
    """Those that pass `route_holds`, with their places by the route that is tried."""
    due = query.route_must_last_to
    for start in range(0, len(keys), _SCAN_STEP):
        for row in listing.with_fans(connection, keys[start : start + _SCAN_STEP]):
            place = _tried(row._mapping, query)
            if query.route_holds in (None, None if place.value is None else place.value >= due):
                yield row.key, place


def _tried(row: RowMapping, query: BatteryQuery) -> Position:
    route = None
    if row["rated_range_km"] and (dated := DatedForecast.stored(row)):
        route = dated.route(query.tried_route, row["rated_range_km"], row["range_at_0c"])
    return Position(route_rank(route, row["soh"]), row["id"])


def _order(place: Position) -> tuple[bool, float, str]:
    return place.value is None, place.value or 0.0, place.id
