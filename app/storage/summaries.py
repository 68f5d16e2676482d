"""The stored summary of each battery's forecast, which lists and fleet queries read.

Every battery has a row from its creation. It lags while `batteries.pending_since` is set.
The bulky parts of a forecast are in `fans`, so that a scan of all summaries stays quick.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Double,
    Index,
    Integer,
    LargeBinary,
    Select,
    Table,
    and_,
    bindparam,
    delete,
    insert,
    or_,
    select,
    update,
)

from app.storage.reach import Reach
from app.storage.tables import Name, batteries, battery_key, labels, metadata, partial_index

ENDLESS = 1e12  # a `rul` beyond the search limit, which must sort and filter as a long one
BANDS_PER_SOH = 100


def _rankings(name: str, *columns: str) -> list[Index]:
    """Over all batteries and by fleet. Partial, so that creating a battery writes to neither."""
    known = f"{name} IS NOT NULL"
    return [
        partial_index(f"ix_summaries_{name}", *columns, where=known),
        partial_index(f"ix_summaries_fleet_{name}", "fleet", *columns, where=known),
    ]


summaries = Table(
    "summaries",
    metadata,
    battery_key(),
    # From the battery's settings, so that one table filters and sorts
    Column("id", Name, nullable=False),
    Column("fleet", Name),
    Column("search", Name, nullable=False),
    # From the forecast; `services.forecasts.stored` explains these.
    Column("status", Name, nullable=False, default="insufficient_data"),
    Column("warnings", Name, nullable=False, default=""),  # codes, each between commas
    Column("soh", Double),
    Column("rul", Double),
    Column("urgency", Double),
    Column("priority", Double),
    Column("fade_ratio", Double),
    Column("band", Integer),
    Column("importance", Double),
    Column("shared_error", Double),
    Column("soh_lower", Double),
    Column("soh_upper", Double),
    Column("rul_lower", Double),
    Column("rul_upper", Double),
    Column("fade_per_cycle", Double),
    Column("recent_fade", Double),
    Column("usual_fade", Double),
    Column("cycle", Double),
    Column("clock_now", Double),
    Column("clock_per_cycle", Double),
    Column("clock_spread", Double),
    Column("odometer_now", Double),
    Column("odometer_per_cycle", Double),
    Column("odometer_spread", Double),
    Column("computed_at", Double),
    Column("age_days", Double),  # of a vehicle's pack at its last reading, stated or inferred
    Column("route_until", Double),  # in seconds; see `services.forecasts.stored.route_rank`
    Column("term_at", Double),  # the battery's `term_end`, in seconds
    Column("counts_days", Boolean),  # whether its cycles are only days
    # In the table's own order, so that filtering a large fleet reads each page once.
    Index("ix_summaries_fleet", "fleet"),
    Index("ix_summaries_tally", "fleet", "status", "band", "soh"),
    partial_index("ix_summaries_fast", "fleet", "fade_ratio", where="fade_ratio IS NOT NULL"),
    *_rankings("soh", "soh", "id"),
    *_rankings("rul", "rul", "id"),
    *_rankings("urgency", "urgency", "id"),
    *_rankings("priority", "status", "priority"),
)

fans = Table(
    "fans",
    metadata,
    battery_key(),
    Column("passage", LargeBinary, nullable=False),
    Column("past", LargeBinary, nullable=False),
    Column("fan", LargeBinary, nullable=False),
    Column("past_meters", LargeBinary),
    Column("sensitivity", LargeBinary),
)

_FIGURES = sorted(set(summaries.c.keys()) - {"battery_key", "id", "fleet", "search"})
BLOBS = [column for column in fans.c if column.name != "battery_key"]
_UPDATE = update(summaries).where(summaries.c.battery_key == bindparam("key"))
_DELETE_FANS = delete(fans).where(fans.c.battery_key.in_(bindparam("keys", expanding=True)))


def create(
    connection: Connection, id_by_key: Mapping[int, str], settings: Mapping[str, Any]
) -> None:
    rows = [
        {"battery_key": key, **_description(battery_id, settings["fleet"], settings["labels"])}
        for key, battery_id in id_by_key.items()
    ]
    connection.execute(insert(summaries), rows)


def describe(
    connection: Connection, key: int, battery_id: str, fleet: str | None, labels: Mapping[str, str]
) -> None:
    """Call it when a battery's fleet or labels change."""
    connection.execute(_UPDATE, {"key": key, **_description(battery_id, fleet, labels)})


def _description(battery_id: str, fleet: str | None, labels: Mapping[str, str]) -> dict[str, Any]:
    # Folded here because the databases ignore the case of ASCII letters only.
    search = "\n".join((battery_id, fleet or "", *labels.values())).casefold()
    return {"id": battery_id, "fleet": fleet, "search": search}


def save(connection: Connection, values_by_key: Sequence[tuple[int, Mapping[str, Any]]]) -> None:
    """The values are columns of both tables. Those left out are cleared."""
    if not values_by_key:
        return
    rows = [
        {"key": key, **{name: values.get(name) for name in _FIGURES}}
        for key, values in values_by_key
    ]
    connection.execute(_UPDATE, rows)
    connection.execute(_DELETE_FANS, {"keys": [key for key, _ in values_by_key]})
    blobs = [
        {"battery_key": key, **{each.name: values.get(each.name) for each in BLOBS}}
        for key, values in values_by_key
        if "fan" in values
    ]
    if blobs:
        connection.execute(insert(fans), blobs)


class Scope(NamedTuple):
    """Which batteries a query covers: by default, all."""

    fleet: str | None = None
    battery_id: str | None = None
    no_fleet: bool = False
    reach: Reach = Reach()
    labels: Sequence[Sequence[tuple[str, str]]] = ()
    """All must match, each by any of its names and values."""

    def on(self, table: Table) -> list[ColumnElement[bool]]:
        """As conditions on `summaries` or `batteries`."""
        key, conditions = table.primary_key.columns[0], self.reach.on(table)
        conditions += [key.in_(labelled(pairs)) for pairs in self.labels]
        if self.fleet is not None:
            conditions.append(table.c.fleet == self.fleet)
        if self.no_fleet:
            conditions.append(table.c.fleet.is_(None))
        if self.battery_id is not None:
            named = select(batteries.c.key).where(batteries.c.id == self.battery_id)
            conditions.append(key == named.correlate(None).scalar_subquery())
        return conditions


def labelled(pairs: Sequence[tuple[str, str]]) -> Select[Any]:
    """The keys of the batteries that have any of these names with its value."""
    matches = (and_(labels.c.name == name, labels.c.value == value) for name, value in pairs)
    return select(labels.c.battery_key).where(or_(*matches))
