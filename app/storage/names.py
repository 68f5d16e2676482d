"""The names that are in use, for telling a new one from a slip."""

from collections.abc import Iterable, Sequence

from sqlalchemy import ColumnElement, Connection, select, union

from app.storage.tables import batteries, fleet_settings


def fleets(connection: Connection) -> set[str]:
    """Those with a member or with settings."""
    members = select(batteries.c.fleet).where(batteries.c.fleet.is_not(None))
    return set(connection.scalars(union(members, select(fleet_settings.c.name))))


def battery_ids_ending(
    connection: Connection, ending: str, within: Iterable[ColumnElement[bool]]
) -> Sequence[str]:
    ends = batteries.c.id.endswith(ending, autoescape=True)
    return connection.scalars(select(batteries.c.id).where(ends, *within).order_by("id")).all()
