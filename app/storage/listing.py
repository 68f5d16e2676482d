"""Batteries joined to their stored summaries: filtered, sorted and paged."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, RowMapping, Select, func, or_, select, tuple_

from app.storage.batteries import FLEET_REVISION
from app.storage.fleet_settings import BEHIND
from app.storage.summaries import BLOBS, ENDLESS, Scope, fans, labelled, summaries
from app.storage.tables import batteries, labels

Sort = Literal["id", "soh", "-soh", "rul", "-rul", "urgency", "eol_date", "route_holds_until"]
Condition = ColumnElement[bool]

_c = summaries.c
_EOL_DATE = _c.clock_now + _c.rul * _c.clock_per_cycle  # in seconds, and NULL without a clock
_VALUES: dict[str, ColumnElement[Any]] = {
    **{name: _c[name] for name in ("soh", "rul", "urgency")},
    "eol_date": _EOL_DATE,
    "route_holds_until": _c.route_until,
}
_JOINED = select(
    batteries,
    FLEET_REVISION,
    *(_VALUES[name].label(name) for name in ("eol_date", "route_holds_until")),
    *BLOBS,
    *(column for column in _c if column.name not in ("id", "fleet", "search")),
).join_from(batteries, summaries)
_OWN_FAN = fans.c.battery_key == batteries.c.key
_WITH_FANS = _JOINED.outerjoin(fans, _OWN_FAN)
# Only these settings call for figures that are read off the bulky part of a forecast.
_VIEWED = _JOINED.outerjoin(
    fans, _OWN_FAN & (batteries.c.term_end.is_not(None) | batteries.c.route.is_not(None))
)


class Position(NamedTuple):
    """A place in a sorted list. Batteries with no value come last, in order of id."""

    value: float | None
    id: str


def find(connection: Connection, key: int) -> RowMapping:
    return connection.execute(_VIEWED.where(batteries.c.key == key)).mappings().one()


def rows(
    connection: Connection, keys: Sequence[int], *among: Condition, all_fans: bool = False
) -> list[Row[Any]]:
    """As `find` gives, in the order asked, less any that are gone or not `among` these."""
    query = (_WITH_FANS if all_fans else _VIEWED).where(batteries.c.key.in_(keys), *among)
    by_key = {row.key: row for row in connection.execute(query)}
    return [by_key[key] for key in keys if key in by_key]


def with_fans(connection: Connection, keys: Sequence[int]) -> list[Row[Any]]:
    return rows(connection, keys, all_fans=True)


def position_of(row: RowMapping, sort: Sort) -> Position:
    return Position(None if sort == "id" else row[sort.lstrip("-")], row["id"])


def page(
    connection: Connection,
    scope: Scope,
    filters: Sequence[Condition],
    sort: Sort,
    after: Position | None,
    limit: int,
) -> list[RowMapping]:
    found = rows(connection, keys(connection, scope, filters, sort, after, limit))
    return [row._mapping for row in found]


def keys(
    connection: Connection,
    scope: Scope,
    filters: Sequence[Condition],
    sort: Sort,
    after: Position | None = None,
    limit: int | None = None,
) -> list[int]:
    found: list[int] = []
    if sort != "id":
        if after is None or after.value is not None:
            found += connection.scalars(_by_value(scope, filters, sort, after).limit(limit))
            after = None
        filters = [*filters, _VALUES[sort.lstrip("-")].is_(None)]
    if (room := limit and limit - len(found)) != 0:
        found += connection.scalars(_by_id(scope, filters, after.id if after else "").limit(room))
    return found


def label_names(
    connection: Connection, scope: Scope, filters: Sequence[Condition], limit: int
) -> Sequence[str]:
    matching = select(_c.battery_key).where(*scope.on(summaries), *filters)
    names = select(labels.c.name).where(labels.c.battery_key.in_(matching)).distinct()
    return connection.scalars(names.order_by(labels.c.name).limit(limit)).all()


def _by_value(
    scope: Scope, filters: Sequence[Condition], sort: Sort, after: Position | None
) -> Select[Any]:
    value = _VALUES[sort.lstrip("-")]
    if filters:
        # Walking an index in search of rare matches is several times slower than a plain scan.
        value = value + 0.0
    query = select(_c.battery_key).where(*scope.on(summaries), *filters, value.is_not(None))
    place, descending = tuple_(value, _c.id), sort.startswith("-")
    if after is not None:
        query = query.where(place < tuple(after) if descending else place > tuple(after))
    return query.order_by(*(part.desc() if descending else part for part in (value, _c.id)))


def _by_id(scope: Scope, filters: Sequence[Condition], after: str) -> Select[Any]:
    table = summaries if filters else batteries
    query = select(table.primary_key.columns[0]).where(*scope.on(table), *filters)
    return query.where(table.c.id > after).order_by(table.c.id)


def has_label(pairs: Sequence[tuple[str, str]]) -> Condition:
    """Any of these names with its value."""
    return _c.battery_key.in_(labelled(pairs))


def is_between(name: str, low: float | None, high: float | None) -> Condition:
    return (_c[name] + 0.0).between(low or 0.0, ENDLESS if high is None else high)


def is_due_before(seconds: float) -> Condition:
    return or_(_c.status == "end_of_life", seconds > _EOL_DATE)


def is_kept_to_its_end(today: float) -> Condition:
    """Not handed back already, nor expected to be before it wears out."""
    ends_first = or_(_c.status == "end_of_life", _c.term_at >= _EOL_DATE)
    return or_(_c.term_at.is_(None), (_c.term_at >= today) & ends_first)


def has_changed_since(seconds: float) -> Condition:
    return or_(_c.computed_at >= seconds, is_stale())


def has_warning(codes: Sequence[str]) -> Condition:
    return or_(*(_c.warnings.contains(f",{code},", autoescape=True) for code in codes))


def mentions(text: str) -> Condition:
    """A space stands for a hyphen or underscore too. With a colon, it may be a label as shown."""
    matches = [_c.search.contains(text.casefold(), autoescape=True)]
    if " " in text:
        spaced = func.replace(func.replace(_c.search, "-", " "), "_", " ")
        matches.append(spaced.contains(text.casefold(), autoescape=True))
    if ":" in text:
        shown = (labels.c.name + ": " + labels.c.value).icontains(text, autoescape=True)
        matches.append(_c.battery_key.in_(select(labels.c.battery_key).where(shown)))
    return or_(*matches)


def mentioned_labels(pairs: Mapping[str, str], text: str) -> list[str]:
    """The names of those by which `mentions` finds a battery."""

    def matches(name: str, value: str) -> bool:
        forms = [value, value.replace("-", " ").replace("_", " ") if " " in text else ""]
        forms.append(f"{name}: {value}" if ":" in text else "")
        return any(text.casefold() in form.casefold() for form in forms)

    return [name for name, value in pairs.items() if text and matches(name, value)]


def is_stale() -> Condition:
    pending, failing = (
        select(batteries.c.key).where(column.is_not(None))
        for column in (batteries.c.pending_since, batteries.c.error)
    )
    return _c.battery_key.in_(pending.union_all(failing, BEHIND))
