"""Batteries: their settings, and the counters that ingest keeps on the same row."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from itertools import compress
from operator import attrgetter
from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import JSON, ColumnElement, Connection, bindparam, delete, insert, select, update

from app.storage import summaries
from app.storage.bulk import DriverQuery, update_each
from app.storage.database import Among, in_chunks, is_sqlite, upsert
from app.storage.engines import driver_connection
from app.storage.tables import batteries, fleet_settings, labels


@dataclass(slots=True)
class Battery:
    """A row of `batteries`. Change it only while it is locked, then `save_progress`."""

    key: int
    id: str
    fleet: str | None
    method: str
    options: dict[str, Any]
    eol_soh: float
    rated_capacity_ah: float | None
    rated_capacity_kwh: float | None
    seed: int
    labels: dict[str, str]
    cycle_source: str
    km_per_cycle: float | None
    in_service_at: float | None
    life: int  # the pack now fitted, from 1
    readings: int  # over all lives
    last_cycle: float | None  # of the present life
    capacity_measure: str | None  # capacity_ah or capacity_kwh, once either is stored
    peak_capacity: float | None  # the largest that the present life has sent
    version: int  # rises with every change
    epoch: int  # rises with every change that voids a checkpoint
    due_at: float | None  # when a worker may next take it; a claim moves this ahead
    pending_since: float | None  # set while the summary lags the data
    error: str | None  # why the last refresh failed
    kind: Literal["vehicle", "cell"] | None = None  # None leaves it to the data
    duty: dict[str, float] = field(default_factory=dict)
    warranty: dict[str, float] | None = None  # `soh`, and any of `years`, `km` and `cycles`
    ac_efficiency: float | None = None
    dc_efficiency: float | None = None
    soh_source: str = "auto"
    charges: int = 0  # over all lives
    samples: int = 0  # the raw ones now kept
    last_sample_at: float | None = None
    uncut_from: float | None = None  # the time of the first sample not yet cut into charges
    own_settings: list[str] | None = None  # the names of those that it does not inherit
    inherited_revision: int = 0  # of its fleet's settings, when it last took them up
    inheritance_error: str | None = None  # why it could not take them all
    fleet_revision: int | None = None  # the present one; read from `fleet_settings`
    chemistry: Literal["lfp", "nmc", "nca", "lmo"] | None = None
    cooling: Literal["liquid", "air", "none"] | None = None
    rated_range_km: float | None = None
    range_at_0c: float | None = None  # the share of the rated range
    term_end: date | None = None
    route: dict[str, float] | None = None  # `km`, and any of `temperature_c` and `reserve_percent`
    channels: int = 0  # a bit for each of `observations.CHANNELS` that it has a reading of
    counted_until: float | None = None  # no reading that came with a cycle has a later instant

    def __post_init__(self) -> None:
        self.duty = self.duty or {}  # NULL in a row that is older than the column

    @property
    def behind(self) -> bool:
        return self.inherited_revision < (self.fleet_revision or 0)

    @property
    def has_data(self) -> bool:
        return bool(self.readings or self.charges or self.samples)

    @property
    def rating(self) -> float | None:
        return self.rated_capacity_ah or self.rated_capacity_kwh

    @property
    def rated_measure(self) -> str | None:
        if self.rating is None:
            return None
        return "capacity_ah" if self.rated_capacity_ah else "capacity_kwh"


_PROGRESS = (
    *("life", "readings", "last_cycle", "capacity_measure", "peak_capacity", "version", "epoch"),
    *("due_at", "pending_since", "error"),
    *("charges", "samples", "last_sample_at", "uncut_from", "channels", "counted_until"),
)
progress_of = attrgetter(*_PROGRESS, "key")
FLEET_REVISION = (
    select(fleet_settings.c.revision)
    .where(fleet_settings.c.name == batteries.c.fleet)
    .label("fleet_revision")
)
_SELECT = select(*(batteries.c.get(each.name, FLEET_REVISION) for each in fields(Battery)))
_BY_ID = _SELECT.where(batteries.c.id == bindparam("id"))
_BY_KEY = _SELECT.where(batteries.c.key == bindparam("key"))
_IN_IDS = Among(batteries.c.id, bindparam("ids", type_=JSON))
_LOCK_ONE = DriverQuery(_BY_ID.with_for_update())
_LOCK_IF_FREE = _BY_KEY.with_for_update(skip_locked=True)
_LOCK_MANY = DriverQuery(
    _SELECT.where(Among(batteries.c.id, bindparam("ids")))
    .order_by(batteries.c.id)
    .with_for_update()
)
_KNOWN_IDS = select(batteries.c.id).where(_IN_IDS)
_UPDATE = update(batteries).where(batteries.c.key == bindparam("battery_key"))


def find(connection: Connection, battery_id: str) -> Battery | None:
    row = connection.execute(_BY_ID, {"id": battery_id}).first()
    return Battery(*row) if row else None


def find_by_key(connection: Connection, key: int) -> Battery | None:
    row = connection.execute(_BY_KEY, {"key": key}).first()
    return Battery(*row) if row else None


def deriving_cycles(connection: Connection, battery_ids: Sequence[str]) -> list[str]:
    """Those of the ids whose battery has a `cycle_source`."""
    query = _KNOWN_IDS.where(batteries.c.cycle_source != "reported")
    chunks = (connection.scalars(query, {"ids": ids}).all() for ids in in_chunks(battery_ids))
    return [battery_id for chunk in chunks for battery_id in chunk]


def lock_one(connection: Connection, battery_id: str) -> Battery | None:
    rows = _LOCK_ONE.rows(connection, id=battery_id)
    return Battery(*rows[0]) if rows else None


def lock_if_free(connection: Connection, key: int) -> Battery | None:
    row = connection.execute(_LOCK_IF_FREE, {"key": key}).first()
    return Battery(*row) if row else None


def lock(connection: Connection, battery_ids: Iterable[str]) -> dict[str, Battery]:
    """Locks those that exist, in order of id."""
    found = (
        Battery(*row)
        for ids in in_chunks(sorted(battery_ids))
        for row in _LOCK_MANY.rows(connection, ids=to_json(ids).decode())
    )
    return {battery.id: battery for battery in found}


def lock_or_create(
    connection: Connection,
    battery_ids: Iterable[str],
    settings: Mapping[str, Any] | Callable[[], Mapping[str, Any]],
) -> tuple[dict[str, Battery], set[str]]:
    """All the batteries, locked, and the ids of those just created with `settings`.

    To insert or to lock out of order with locks held could deadlock. So when a battery is
    missing, as it may be at any attempt if another deletes it, all locks are let go first.
    """
    wanted = sorted(battery_ids)
    if len(wanted) == 1 and (battery := lock_one(connection, wanted[0])):
        return {battery.id: battery}, set()
    has_row_locks, driver = not is_sqlite(connection), driver_connection(connection)
    if has_row_locks:
        driver.execute("SAVEPOINT unlocked")  # it ends with the transaction
    created: set[str] = set()
    while len(locked := lock(connection, wanted)) < len(wanted):
        if has_row_locks:
            driver.execute("ROLLBACK TO SAVEPOINT unlocked")
        created = _create_unknown(
            connection, wanted, settings() if callable(settings) else settings
        )
    return locked, created


def _create_unknown(
    connection: Connection, sorted_ids: Sequence[str], settings: Mapping[str, Any]
) -> set[str]:
    created: set[str] = set()
    for ids in in_chunks(sorted_ids):
        known = set(connection.scalars(_KNOWN_IDS, {"ids": ids}).all())
        rows = [{"id": battery_id, **settings} for battery_id in ids if battery_id not in known]
        if not rows:
            continue
        statement = upsert(connection, batteries).on_conflict_do_nothing(index_elements=["id"])
        new = connection.execute(statement.returning(batteries.c.key, batteries.c.id), rows).all()
        if new:
            summaries.create(connection, dict(new), settings)
            _index_labels(connection, [key for key, _ in new], settings["labels"])
            created.update(battery_id for _, battery_id in new)
    return created


def save_progress(
    connection: Connection,
    changed: Iterable[Battery],
    before: Mapping[int, tuple[Any, ...]] | None = None,
) -> None:
    """`before` has each key's `progress_of` as stored. It spares columns, and their indexes."""
    names: Sequence[str] = _PROGRESS
    rows = [progress_of(each) for each in changed]
    if before is not None and rows:
        new, old = (zip(*each, strict=True) for each in (rows, (before[row[-1]] for row in rows)))
        differs = [one != other for one, other in zip(new, old, strict=True)]
        names = tuple(compress(names, differs))
        rows = [(*compress(row, differs), row[-1]) for row in rows]
    if names:
        update_each(connection, batteries, names, rows)


def save_settings(connection: Connection, battery: Battery, changes: Mapping[str, Any]) -> None:
    """As the battery's own, which its fleet's no longer replace."""
    if battery.own_settings is not None:
        changes = {**changes, "own_settings": sorted({*battery.own_settings, *changes})}
    save_columns(connection, battery, changes)


def save_columns(connection: Connection, battery: Battery, changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        setattr(battery, name, value)
    connection.execute(_UPDATE, {"battery_key": battery.key, **changes})
    if changes.keys() & {"fleet", "labels"}:
        summaries.describe(connection, battery.key, battery.id, battery.fleet, battery.labels)
    if "labels" in changes:
        connection.execute(delete(labels).where(labels.c.battery_key == battery.key))
        _index_labels(connection, [battery.key], battery.labels)


def _index_labels(connection: Connection, keys: Sequence[int], pairs: Mapping[str, str]) -> None:
    rows = [
        {"battery_key": key, "name": name, "value": value}
        for key in keys
        for name, value in pairs.items()
    ]
    if rows:
        connection.execute(insert(labels), rows)


def remove(connection: Connection, keys: Sequence[int]) -> None:
    """Deletes batteries and, by cascade, all that is stored about them."""
    for chunk in in_chunks(keys):
        connection.execute(delete(batteries).where(batteries.c.key.in_(chunk)))


def within(fleet: str | None, battery_id: str | None) -> list[ColumnElement[bool]]:
    """The conditions that confine a query of `batteries` to what a key may see."""
    pairs = ((batteries.c.fleet, fleet), (batteries.c.id, battery_id))
    return [column == value for column, value in pairs if value is not None]
