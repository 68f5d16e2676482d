"""Readings in. Ingest only stores, and marks the battery pending in the same transaction."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple, Protocol

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app.services.core import changes
from app.services.core.access import Access
from app.services.core.changes import Overwrite
from app.services.core.errors import Refusal
from app.services.ingest.observations import schemas
from app.services.ingest.observations.schemas import GatewayObservation, Observation
from app.services.ingest.observations.writer import (
    FileWriter,
    ObservationWriter,
    OnConflict,
    Reject,
    can_read,
)
from app.services.settings import inheritance
from app.services.settings.battery import settings_of
from app.services.settings.registry import FarBehind, admit, apply_settings, lock_or_create, merged
from app.storage import batteries, curves
from app.storage.batteries import Battery
from app.storage.database import Database

_BLOCK_ROWS = 10_000

Place = Callable[[str, int], str]
"""Names a row for a message, given its battery's id and its index among that battery's rows."""


class Writer(Protocol):
    accepted: int
    duplicates: int
    replaced: int  # stored rows that were overwritten
    overwritten: list[Overwrite]  # those of them that are yet to be logged

    def add(self, battery: Battery, rows: Iterable[tuple[int, Any]]) -> None: ...

    def finish(self) -> None: ...


class RowKind(NamedTuple):
    """Observations, charges or samples: how they are parsed, and what stores them."""

    model: type[BaseModel]
    gateway_model: type[Any]  # the same, with a `battery_id`
    writer: Callable[[Connection, OnConflict, Reject, bool], Writer]


OBSERVATIONS = RowKind(Observation, GatewayObservation, ObservationWriter)
FILED_OBSERVATIONS = OBSERVATIONS._replace(writer=FileWriter)


class Rejection(BaseModel):
    """A row that was not stored."""

    index: int = Field(description="The row's position in the request, from 0.")
    status: int = Field(description="The HTTP status that the row would have had on its own.")
    detail: str = Field(description="The cause and the remedy.")


class Receipt(BaseModel):
    """Sent once the readings are on disk."""

    accepted: int = Field(description="Readings stored, replacements of earlier ones included.")
    duplicates: int = Field(description="Readings already stored, and conflicts that were ignored.")
    rejected: list[Rejection] = Field(description="Rows of a gateway batch that were not stored.")


class Stored(NamedTuple):
    accepted: int
    duplicates: int
    replaced: int
    created: list[Battery]
    # Of the batteries that existed: the id, the setting, and its value before and after.
    settings: list[tuple[str, str, Any, Any]]
    counts: dict[str, tuple[int, int]]  # each battery's accepted rows and duplicates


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
        detail = f"{place(battery_id, index)}: {refusal.detail}"
        raise type(refusal)(detail, index=index, **refusal.extensions)

    def parsed_now(battery_id: str, rows: Iterable[object]) -> Iterable[object]:
        """Rows that are in memory anyway are parsed before any lock is taken."""
        if not isinstance(rows, list):
            return rows
        return [row for _, row in _parsed(battery_id, rows, kind, abandon)]

    for battery_id in rows_by_battery:
        access.require_id(battery_id)
    parsed = {name: parsed_now(name, rows) for name, rows in rows_by_battery.items()}
    with database.write() as connection:
        stored = store_within(connection, access, parsed, abandon, on_conflict, kind, settings)
        if dry_run:
            connection.rollback()
    return Receipt(accepted=stored.accepted, duplicates=stored.duplicates, rejected=[])


def store_together(
    database: Database,
    access: Access,
    rows_by_battery: Mapping[str, Sequence[object]],
    on_conflict: OnConflict,
    kind: RowKind,
) -> dict[str, Receipt]:
    """As `store_all`, with a receipt for each battery that has rows."""

    def abandon(_battery_id: str, _index: int, refusal: Refusal) -> None:
        raise refusal

    sent = {battery_id: rows for battery_id, rows in rows_by_battery.items() if rows}
    with database.write() as connection:
        stored = store_within(connection, access, sent, abandon, on_conflict, kind)
    return {
        battery_id: Receipt(accepted=accepted, duplicates=duplicates, rejected=[])
        for battery_id, (accepted, duplicates) in stored.counts.items()
    }


def store_within(
    connection: Connection,
    access: Access,
    rows_by_battery: Mapping[str, Iterable[object]],
    reject: Reject,
    on_conflict: OnConflict,
    kind: RowKind,
    settings: Mapping[str, Any] | None = None,
    own_settings: Callable[[Battery, bool], Mapping[str, Any]] = lambda _battery, _new: {},
) -> Stored:
    """`store_all`, in the caller's transaction.

    `own_settings` gives what a battery, new or not, is to have besides `settings`.
    """
    for battery_id in rows_by_battery:
        access.require_id(battery_id)
    locked, created = lock_or_create(connection, access, rows_by_battery, settings)
    writer = kind.writer(connection, on_conflict, reject, can_read(access))
    changed: list[tuple[str, str, Any, Any]] = []
    moved, counts = [], {}
    for battery in locked.values():
        if not (new := battery.id in created):
            access.require_member(battery)
        if wanted := {**({} if new else settings or {}), **own_settings(battery, new)}:
            before = settings_of(battery)
            apply_settings(connection, access, battery, merged(battery, wanted), new)
            after = before if new else settings_of(battery)
            changed += [
                (battery.id, name, was, after[name])
                for name, was in before.items()
                if was != after[name]
            ]
            if before["fleet"] != after["fleet"]:
                moved.append(battery.key)
        admit(access, battery, new)
        rows = _parsed(battery.id, rows_by_battery[battery.id], kind, reject)
        accepted, duplicates = writer.accepted, writer.duplicates
        while block := list(islice(rows, _BLOCK_ROWS)):  # which bounds what waits to be logged
            _write(connection, access, writer, battery, block)
        counts[battery.id] = writer.accepted - accepted, writer.duplicates - duplicates
    writer.finish()
    if moved:
        curves.replace(connection, dict.fromkeys(moved, ()))
    newcomers = [battery for battery in locked.values() if battery.id in created]
    return Stored(writer.accepted, writer.duplicates, writer.replaced, newcomers, changed, counts)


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
    confined = access.confined
    for index, row in enumerate(rows):
        try:
            sent = schemas.parse(row, kind.gateway_model)
            battery_id = vars(sent)["battery_id"]
            if confined:
                access.require_id(battery_id)
        except Refusal as refusal:
            reject("", index, refusal)
        else:
            by_battery[battery_id].append((index, sent))

    with _locked(database, access, by_battery) as (connection, locked, created):
        writer = kind.writer(connection, on_conflict, reject, can_read(access))
        for battery in locked.values():
            try:
                if confined:
                    admit(access, battery, battery.id in created)
            except Refusal as refusal:
                for index, _ in by_battery[battery.id]:
                    reject(battery.id, index, refusal)
            else:
                _write(connection, access, writer, battery, by_battery[battery.id])
        writer.finish()
        empty = [locked[name].key for name in created if not locked[name].version]
        batteries.remove(connection, empty)
    rejected.sort(key=lambda rejection: rejection.index)
    return Receipt(accepted=writer.accepted, duplicates=writer.duplicates, rejected=rejected)


@contextmanager
def _locked(
    database: Database, access: Access, battery_ids: Collection[str]
) -> Iterator[tuple[Connection, dict[str, Battery], set[str]]]:
    """A transaction with `lock_or_create`'s result. A fleet's change is taken up beforehand."""
    try:
        with database.write() as connection:
            yield connection, *lock_or_create(connection, access, battery_ids, briefly=True)
    except FarBehind as found:
        inheritance.catch_up_in_turns(database, found.battery_ids)
        with database.write() as connection:
            yield connection, *lock_or_create(connection, access, battery_ids)


def _parsed(
    battery_id: str, rows: Iterable[object], kind: RowKind, reject: Reject
) -> Iterator[tuple[int, BaseModel]]:
    for index, row in enumerate(rows):
        try:
            yield index, row if type(row) is kind.model else schemas.parse(row, kind.model)
        except Refusal as refusal:
            reject(battery_id, index, refusal)


def _write(
    connection: Connection,
    access: Access,
    writer: Writer,
    battery: Battery,
    rows: list[tuple[int, BaseModel]],
) -> None:
    writer.add(battery, rows)
    if writer.overwritten:
        changes.overwritten(connection, access, battery, writer.overwritten)
        writer.overwritten.clear()
