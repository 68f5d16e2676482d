"""The log of events."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    and_,
    delete,
    exists,
    func,
    insert,
    or_,
    select,
    tuple_,
)

from app.storage.batteries import Battery
from app.storage.reach import Reach
from app.storage.summaries import Scope
from app.storage.tables import batteries, labels
from app.storage.tables.event import event_labels, events

Pairs = Sequence[tuple[str, str]]

_c = events.c
_ITS_BATTERY = batteries.c.key == _c.battery_key
_WITH_BATTERY = select(events, batteries.c.labels).outerjoin_from(events, batteries, _ITS_BATTERY)


class Selection(NamedTuple):
    """Which events a query covers: by default, all."""

    scope: Scope = Scope()
    types: Sequence[str] = ()
    since: float | None = None
    before: float | None = None
    labels: Sequence[Pairs] = ()  # the battery has one pair of each
    reach: Reach = Reach()
    issued_at: float = 0.0  # when the key of that reach was made

    def conditions(self) -> list[ColumnElement[bool]]:
        conditions: list[ColumnElement[bool]] = [_c.type.in_(self.types)] if self.types else []
        if self.scope.fleet is not None:
            conditions.append(_c.fleet == self.scope.fleet)
        if self.scope.battery_id is not None:
            conditions.append(_c.battery_id == self.scope.battery_id)
        if self.since is not None:
            conditions.append(_c.at >= self.since)
        if self.before is not None:
            conditions.append(_c.at < self.before)
        return [*conditions, *map(self._is_labelled, self.labels), *self._within_reach()]

    def _is_labelled(self, pairs: Pairs) -> ColumnElement[bool]:
        """By its battery's labels now or, once that is deleted or out of reach, by its own."""
        present = select(batteries.c.key).where(*self.reach.on(batteries)).correlate(None)
        labelled = select(labels.c.battery_key).where(
            tuple_(labels.c.name, labels.c.value).in_(pairs)
        )
        here = _c.battery_key.in_(present)
        return or_(and_(here, _c.battery_key.in_(labelled)), and_(~here, _had_label(pairs)))

    def _within_reach(self) -> list[ColumnElement[bool]]:
        """An event belongs to whoever had its battery at the time, and a handover to neither."""
        fleets, battery_ids, pairs = self.reach
        conditions = [_had_label([pair]) for pair in pairs]
        if fleets:
            stayed = or_(_c.former_fleet.is_(None), _c.former_fleet.in_(fleets))
            conditions += [_c.fleet.in_(fleets), stayed]
        if battery_ids:
            # An id says nothing of whose it was, so the key's own age must.
            later = events.alias().c
            handed_over = exists().where(
                later.handover.is_not(None),
                later.battery_id == _c.battery_id,
                later.at >= _c.at,
                later.at < self.issued_at,
            )
            conditions += [_c.battery_id.in_(battery_ids), ~handed_over]
        return conditions


def _had_label(pairs: Pairs) -> ColumnElement[bool]:
    had = event_labels.c
    matches = (and_(had.name == name, had.value == value) for name, value in pairs)
    return _c.id.in_(select(had.event_id).where(or_(*matches)))


def add(connection: Connection, labels: Mapping[str, str] | None = None, **columns: Any) -> None:
    connection.execute(insert(events), columns)
    if labels:
        rows = [{"event_id": columns["id"], "name": n, "value": v} for n, v in labels.items()]
        connection.execute(insert(event_labels), rows)


def erase(connection: Connection, battery_id: str) -> Sequence[str]:
    """The events of the deleted batteries that had this id. Returns their ids."""
    orphaned = _c.battery_id == battery_id, ~exists().where(_ITS_BATTERY)
    return connection.scalars(delete(events).where(*orphaned).returning(_c.id)).all()


def page(
    connection: Connection,
    selection: Selection,
    limit: int,
    *,
    after: tuple[float, str] | None = None,
    oldest_first: bool = False,
) -> Sequence[Row[Any]]:
    """Each with its battery's present labels. `after` is the last page's last `at` and id."""
    order = (_c.at, _c.id) if oldest_first else (_c.at.desc(), _c.id.desc())
    query = _WITH_BATTERY.where(*selection.conditions()).order_by(*order).limit(limit)
    if after is not None:
        place = tuple_(_c.at, _c.id)
        query = query.where(place > after if oldest_first else place < after)
    return connection.execute(query).all()


def count_by_type(connection: Connection, since: float, before: float) -> dict[str, int]:
    query = select(_c.type, func.count()).where(_c.at >= since, _c.at < before).group_by(_c.type)
    return dict(connection.execute(query).all())


def changes_to(connection: Connection, battery: Battery) -> Iterable[Row[Any]]:
    """The corrections of a battery and of its fleet's settings, the oldest first.

    The handovers of earlier batteries with its id are among them, and so their deletions.
    """
    handovers = and_(_c.battery_id == battery.id, _c.handover.is_not(None))
    query = select(_c.battery_key, _c.at, _c.data).where(or_(_changes_to(battery), handovers))
    return connection.execute(query.order_by(_c.at, _c.id))


def changes_since(
    connection: Connection, battery: Battery, since: float, limit: int
) -> Sequence[dict[str, Any]]:
    """The `data` of the latest of them."""
    query = select(_c.data).where(_changes_to(battery), _c.at > since)
    return connection.scalars(query.order_by(_c.at.desc()).limit(limit)).all()


def _changes_to(battery: Battery) -> ColumnElement[bool]:
    of_fleet = and_(_c.battery_key.is_(None), _c.fleet == battery.fleet)
    return and_(or_(_c.battery_key == battery.key, of_fleet), _c.type == "changed")
