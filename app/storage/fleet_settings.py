"""Fleets' settings, and which members have yet to take them up.

A fleet's `revision` rises with each change that bears on its members. A member is behind until
its `inherited_revision` is the same, so one row's change puts a fleet of any size behind.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from app.storage.database import upsert
from app.storage.tables import batteries, fleet_settings


class StoredFleetSettings(NamedTuple):
    revision: int
    settings: Mapping[str, Any]  # as a client would send them


UNSET = StoredFleetSettings(0, {})

_c, _member = fleet_settings.c, batteries.c
_FIND = select(_c.revision, _c.settings).where(_c.name == bindparam("fleet"))
# One step into an index for each fleet, which an idle worker can afford to repeat.
_OLDEST = select(func.min(_member.inherited_revision)).where(_member.fleet == _c.name)
_SPREADING = select(_c.name, _c.revision).where(_OLDEST.scalar_subquery() < _c.revision)
_spreading = _SPREADING.subquery()
BEHIND = select(_member.key).join_from(
    _spreading,
    batteries,
    (_member.fleet == _spreading.c.name) & (_member.inherited_revision < _spreading.c.revision),
)


def find(connection: Connection, fleet: str | None) -> StoredFleetSettings:
    row = connection.execute(_FIND, {"fleet": fleet}).first() if fleet else None
    return StoredFleetSettings(*row) if row else UNSET


def exists(connection: Connection, fleet: str) -> bool:
    """Whether it has settings or a member."""
    member = select(_member.key).where(_member.fleet == fleet).limit(1)
    return find(connection, fleet) is not UNSET or connection.scalar(member) is not None


def lock_or_create(connection: Connection, fleet: str) -> StoredFleetSettings:
    new = upsert(connection, fleet_settings).values(name=fleet, **UNSET._asdict())
    connection.execute(new.on_conflict_do_nothing(index_elements=["name"]))
    return StoredFleetSettings(*connection.execute(_FIND.with_for_update(), {"fleet": fleet}).one())


def save(connection: Connection, fleet: str, stored: StoredFleetSettings) -> None:
    connection.execute(update(fleet_settings).where(_c.name == fleet).values(stored._asdict()))


def next_spreading(connection: Connection) -> str | None:
    """A fleet with a member that is behind."""
    name: str | None = connection.scalar(_SPREADING.limit(1))
    return name


def members_behind(connection: Connection, fleet: str, limit: int) -> Sequence[str]:
    behind = _member.inherited_revision < find(connection, fleet).revision
    query = select(_member.id).where(_member.fleet == fleet, behind)
    return connection.scalars(query.order_by(_member.inherited_revision).limit(limit)).all()
