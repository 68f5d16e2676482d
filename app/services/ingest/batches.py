"""Readings in. Ingest only stores, and marks the battery pending in the same transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.errors import Refusal
from app.services.ingest.observations import schemas
from app.services.ingest.observations.schemas import GatewayObservation, Observation
from app.services.ingest.observations.writer import ObservationWriter, OnConflict, Reject, can_read
from app.services.settings.registry import apply_settings, lock_or_create, merged
from app.storage import batteries, curves
from app.storage.batteries import Battery
from app.storage.database import Database

Place = Callable[[str, int], str]
"""Names a row for a message, given its battery's id and its index among that battery's rows."""


class Writer(Protocol):
    accepted: int
    duplicates: int

    def add(self, battery: Battery, rows: Iterable[tuple[int, Any]]) -> None: ...

    def finish(self) -> None: ...


class RowKind(NamedTuple):
    """Observations, charges or samples: how they are parsed, and what stores them."""

    model: type[BaseModel]
    gateway_model: type[Any]  # the same, with a `battery_id`
    writer: Callable[[Connection, OnConflict, Reject, bool], Writer]


OBSERVATIONS = RowKind(Observation, GatewayObservation, ObservationWriter)


class Rejection(BaseModel):
    """A row that was not stored."""

    index: int = Field(description="The row's position in the request, from 0.")
    status: int = Field(description="The HTTP status that the row would have had on its own.")
    detail: str = Field(description="The cause and the mend.")


class Receipt(BaseModel):
    """Sent once the readings are on disk."""

    accepted: int = Field(description="Readings stored, replacements of earlier ones included.")
    duplicates: int = Field(description="Readings already stored, and conflicts that were ignored.")
    rejected: list[Rejection] = Field(description="Rows of a gateway batch that were not stored.")


def store_all(
    database: Database,
    access: Access,
    rows_by_battery: Mapping[str, Iterable[object]],
    *,
    on_conflict: OnConflict = "error",
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    place: Place = lambda _battery_id, index: f"Row {index}",
    kind: RowKind = OBSERVATIONS,
) -> Receipt:
    """Stores every row or, raising a `Refusal`, none. Rows are read lazily, in bounded memory.

    The ids must be valid `Name`s. `settings` are given to new batteries and patch the others.
    """

    def abandon(battery_id: str, index: int, refusal: Refusal) -> None:
        raise type(refusal)(f"{place(battery_id, index)}: {refusal.detail}", index=index)

    def parsed(battery_id: str) -> Iterator[tuple[int, BaseModel]]:
        for index, row in enumerate(rows_by_battery[battery_id]):
            try:
                yield index, schemas.parse(row, kind.model)
            except Refusal as refusal:
                abandon(battery_id, index, refusal)

    for battery_id in rows_by_battery:
        access.require_id(battery_id)
    with database.write() as connection:
        locked, created = lock_or_create(connection, access, rows_by_battery, settings)
        writer, moved = kind.writer(connection, on_conflict, abandon, can_read(access)), []
        for battery in locked.values():
            if battery.id not in created:
                access.require_member(battery)
                fleet = battery.fleet
                if settings:
                    apply_settings(connection, access, battery, merged(battery, settings))
                if battery.fleet != fleet:
                    moved.append(battery.key)
            writer.add(battery, parsed(battery.id))
        writer.finish()
        if moved:
            curves.replace(connection, dict.fromkeys(moved, ()))
        if dry_run:
            connection.rollback()
    return Receipt(accepted=writer.accepted, duplicates=writer.duplicates, rejected=[])


def store_each(
    database: Database,
    access: Access,
    rows: Sequence[object],
    *,
    on_conflict: OnConflict = "error",
    kind: RowKind = OBSERVATIONS,
) -> Receipt:
    """Stores the good rows of a gateway's batch in one transaction, and lists the bad."""
    rejected: list[Rejection] = []

    def reject(_battery_id: str, index: int, refusal: Refusal) -> None:
        rejected.append(Rejection(index=index, status=refusal.status, detail=refusal.detail))

    by_battery: dict[str, list[tuple[int, BaseModel]]] = defaultdict(list)
    for index, row in enumerate(rows):
        try:
            sent = schemas.parse(row, kind.gateway_model)
            access.require_id(sent.battery_id)
        except Refusal as refusal:
            reject("", index, refusal)
        else:
            by_battery[sent.battery_id].append((index, sent))

    with database.write() as connection:
        locked, created = lock_or_create(connection, access, by_battery)
        writer = kind.writer(connection, on_conflict, reject, can_read(access))
        for battery in locked.values():
            try:
                access.require_member(battery)
            except Refusal as refusal:
                for index, _ in by_battery[battery.id]:
                    reject(battery.id, index, refusal)
            else:
                writer.add(battery, by_battery[battery.id])
        writer.finish()
        empty = [locked[name].key for name in created if not locked[name].version]
        batteries.remove(connection, empty)
    rejected.sort(key=lambda rejection: rejection.index)
    return Receipt(accepted=writer.accepted, duplicates=writer.duplicates, rejected=rejected)
