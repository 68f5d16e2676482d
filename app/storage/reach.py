"""Which batteries a key, or a webhook that it registered, may see."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from sqlalchemy import ColumnElement, Table, select

from app.storage.tables import batteries, labels


class Reach(NamedTuple):
    """Those in any of `fleets`, with any of `battery_ids` and all of `labels`. Empty is open."""

    fleets: tuple[str, ...] = ()
    battery_ids: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()

    @property
    def fleet(self) -> str | None:
        """Its only fleet. None may also mean several."""
        return self.fleets[0] if len(self.fleets) == 1 else None

    @property
    def battery_id(self) -> str | None:
        return self.battery_ids[0] if len(self.battery_ids) == 1 else None

    def narrowed(self, fleet: str | None = None, battery_id: str | None = None) -> Self:
        """With these in place of its own lists, where they are given."""
        return self._replace(
            fleets=self.fleets if fleet is None else (fleet,),
            battery_ids=self.battery_ids if battery_id is None else (battery_id,),
        )

    def holds(self, battery_id: str | None, fleet: str | None, pairs: Mapping[str, str]) -> bool:
        return (
            (not self.fleets or fleet in self.fleets)
            and (not self.battery_ids or battery_id in self.battery_ids)
            and all(pairs.get(name) == value for name, value in self.labels)
        )

    def covers(self, other: Self) -> bool:
        """Whether it holds every battery that `other` ever could."""
        lists = (self.fleets, other.fleets), (self.battery_ids, other.battery_ids)
        return set(self.labels) <= set(other.labels) and all(
            not mine or (theirs and set(theirs) <= set(mine)) for mine, theirs in lists
        )

    def on(self, table: Table) -> list[ColumnElement[bool]]:
        """As conditions on a table that has `fleet` and leads with the battery's key."""
        key = table.primary_key.columns[0]
        members = [
            select(labels.c.battery_key).where(labels.c.name == name, labels.c.value == value)
            for name, value in self.labels
        ]
        if self.battery_ids:
            members.append(select(batteries.c.key).where(batteries.c.id.in_(self.battery_ids)))
        in_fleets = [table.c.fleet.in_(self.fleets)] if self.fleets else []
        return [*in_fleets, *(key.in_(each.correlate(None)) for each in members)]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        pairs = tuple((name, value) for name, value in stored["labels"])
        return cls(tuple(stored["fleets"]), tuple(stored["battery_ids"]), pairs)
