"""Counts and samples of many batteries' stored summaries."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Row, Text, cast, func, select

from app.storage.fleet_settings import BEHIND
from app.storage.summaries import Scope, summaries
from app.storage.tables import batteries, fleet_settings

_c = summaries.c


class Tally(NamedTuple):
    """The batteries of one status that share a band of SOH, or a fleet."""

    group: Any
    status: str
    batteries: int
    total_soh: float | None


def by_band(connection: Connection, scope: Scope) -> list[Tally]:
    # Grouping first in the order of the index spares SQLite a sort of every row.
    cells = (
        select(_c.band, _c.status, func.count().label("count"), func.sum(_c.soh).label("soh"))
        .where(*scope.on(summaries))
        .group_by(_c.fleet, _c.status, _c.band)
        .subquery()
    ).c
    query = select(cells.band, cells.status, func.sum(cells["count"]), func.sum(cells.soh))
    rows = connection.execute(query.group_by(cells.band, cells.status))
    return [Tally(band, status, int(count), soh) for band, status, count, soh in rows]


def by_fleet(connection: Connection, scope: Scope, after: str, limit: int) -> list[Tally]:
    """In order of fleet. `limit` counts tallies, so the last fleet's may be incomplete."""
    query = (
        select(_c.fleet, _c.status, func.count(), func.sum(_c.soh))
        .where(*scope.on(summaries), _c.fleet > after)
        .group_by(_c.fleet, _c.status)
        .order_by(_c.fleet, _c.status)
    )
    return [Tally(*row) for row in connection.execute(query.limit(limit))]


def fleets_with_settings(
    connection: Connection, among: Sequence[str], after: str, limit: int
) -> Sequence[str]:
    """Of these names, or if there are none, of all. To clear its settings takes one off."""
    name, cleared = fleet_settings.c.name, cast(fleet_settings.c.settings, Text) == "{}"
    query = select(name).where(name > after, ~cleared, *([name.in_(among)] if among else []))
    return connection.scalars(query.order_by(name).limit(limit)).all()


def stale_by_fleet(connection: Connection, scope: Scope) -> Counter[str | None]:
    fleet, pending, error = batteries.c.fleet, batteries.c.pending_since, batteries.c.error
    stale = Counter[str | None]()
    for query in (
        select(batteries).where(pending.is_not(None)),
        select(batteries).where(pending.is_(None), error.is_not(None)),
        BEHIND.where(pending.is_(None), error.is_(None)),
    ):
        counts = query.with_only_columns(fleet, func.count()).where(*scope.on(batteries))
        stale.update(dict(connection.execute(counts.group_by(fleet)).all()))
    return stale


def fast_faders(connection: Connection, scope: Scope, limit: int) -> tuple[int, Sequence[Row[Any]]]:
    """How many there are, and the worst."""
    fast = (*scope.on(summaries), _c.fade_ratio.is_not(None))
    count = connection.execute(select(func.count()).where(*fast)).scalar_one()
    worst = select(summaries).where(*fast).order_by(_c.fade_ratio.desc(), _c.id).limit(limit)
    return count, connection.execute(worst).all()


def handed_back_worn(connection: Connection, scope: Scope, before: float) -> int:
    """How many of those at end of life had their term end before this time."""
    gone = (_c.status == "end_of_life", _c.term_at < before)
    return connection.execute(select(func.count()).where(*scope.on(summaries), *gone)).scalar_one()


def sample(
    connection: Connection, scope: Scope, status: str, limit: int, columns: Sequence[Column[Any]]
) -> Sequence[Row[Any]]:
    """Of one status, by falling `priority`. `columns` may be of `batteries` and `fans` too."""
    chosen = select(_c.battery_key).where(*scope.on(summaries), _c.status == status).limit(limit)
    if status == "insufficient_data":  # only a forecast gives a priority
        chosen = chosen.order_by(_c.battery_key)
    else:
        chosen = chosen.where(_c.priority.is_not(None)).order_by(_c.priority.desc())
    # Subqueries, because PostgreSQL would join this many rows by scanning the whole table.
    wanted = (
        column
        if column.table is summaries
        else select(column)
        .where(column.table.primary_key.columns[0] == _c.battery_key)
        .label(column.name)
        for column in columns
    )
    query = chosen.with_only_columns(_c.priority, _c.importance, *wanted)
    return connection.execute(query).all()
