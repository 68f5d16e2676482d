"""Checks charges and samples against what is stored, and stores them, in the caller's transaction.

`CHARGES` and `SAMPLES` are the kinds of row to give `ingest.store_all` and `ingest.store_each`.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

from sqlalchemy import Connection, Table

from app import limits
from app.services.core import arrival
from app.services.core.changes import Overwrite
from app.services.core.errors import Conflict, Invalid, Refusal
from app.services.core.fields import to_moment, to_seconds
from app.services.core.lives import Lives
from app.services.ingest.batches import RowKind
from app.services.ingest.charges.schemas import (
    Charge,
    GatewayCharge,
    GatewaySample,
    Sample,
    as_sent,
)
from app.services.ingest.observations.writer import OnConflict, Reject
from app.storage import backlog, batteries, charges, samples
from app.storage.batteries import Battery
from app.storage.bulk import insert_new
from app.storage.charges import StoredCharge
from app.storage.samples import ERA_START, StoredSample
from app.storage.tables import charge as tables

_BLOCK_ROWS = 10_000
_CHARGE_VALUES = ("soc_start_percent", "soc_end_percent", "energy_kwh", "charge_ah", "meter")
_SAMPLE_VALUES = StoredSample._fields[StoredSample._fields.index("soc_percent") :]
_values_of = itemgetter(*_SAMPLE_VALUES)
_charge_values = attrgetter(*_CHARGE_VALUES)
# Zones differ by quarters of an hour. At a whole day it may be a timetable that repeats a charge.
_ZONE_STEP, _WIDEST_OFFSET = 15 * 60, 14 * 3600


class _Writer(ABC):
    table: Table

    def __init__(
        self, connection: Connection, on_conflict: OnConflict, reject: Reject, can_read: bool = True
    ) -> None:
        self.accepted = self.duplicates = self.replaced = 0
        self.overwritten: list[Overwrite] = []
        self._connection, self._on_conflict, self._reject = connection, on_conflict, reject
        self._can_read = can_read
        self._unwritten: list[Any] = []
        self._changed: dict[int, Battery] = {}

    def add(self, battery: Battery, rows: Iterable[tuple[int, Any]]) -> None:
        """Takes a locked battery's rows, each with its index, a block at a time."""
        rows = iter(rows)
        while block := list(islice(rows, _BLOCK_ROWS)):
            if fresh := self._merge(battery, block):
                self._unwritten += fresh
                self._changed[battery.key] = battery
            # A full block may be followed by another, which must find this one stored.
            if max(len(block), len(self._unwritten)) >= _BLOCK_ROWS:
                self._write()

    def finish(self) -> None:
        """Writes the rest, and queues the batteries that changed."""
        self._write()
        for battery in self._changed.values():
            backlog.mark(battery)
        batteries.save_progress(self._connection, self._changed.values())

    def _write(self) -> None:
        insert_new(self._connection, self.table, self._unwritten)
        self._unwritten = []

    @abstractmethod
    def _merge(self, battery: Battery, block: Sequence[tuple[int, Any]]) -> Iterable[Any]:
        """Counts each row, removes those that are replaced, and returns the rows to insert."""


class ChargeWriter(_Writer):
    """A charge is known by its `started_at`, give or take the offset of a time zone."""

    table = tables.charges

    def _merge(self, battery: Battery, block: Sequence[tuple[int, Charge]]) -> list[StoredCharge]:
        connection, now = self._connection, time.time()
        lives, last = Lives(connection, battery), charges.last_timestamp(connection, battery)
        rows = [(index, _charge_row(battery.key, now, sent)) for index, sent in block]
        times = {row.started_at for _, row in rows}
        span = min(times) - 2 * _WIDEST_OFFSET, max(times) + 2 * _WIDEST_OFFSET
        near = charges.of_battery(connection, battery.key, *span) if battery.charges else []
        stored = {row.started_at: row for row in near if not row.from_samples}
        alike = defaultdict(list)
        for row in stored.values():
            alike[_charge_values(row)].append(row)
        fresh: dict[float, StoredCharge] = {}
        gone: dict[float, StoredCharge] = {}
        for index, row in rows:
            earlier = fresh.get(row.started_at) or stored.get(row.started_at)
            if earlier is None and (twin := _in_other_zone(row, alike[_charge_values(row)])):
                earlier = None if twin.started_at in times or twin.started_at in gone else twin
            try:
                _check_size(lives, row, self._can_read)
                if earlier is None and battery.charges >= limits.MAX_CHARGES:
                    raise Invalid(
                        f"The battery has {limits.MAX_CHARGES:,} charges, which is the limit. "
                        "Withdraw some, or go on under a new id."
                    )
                row = row if earlier is None else self._resolved(row, earlier)
            except Refusal as refusal:
                self._reject(battery.id, index, refusal)
                continue
            if row == earlier:
                self.duplicates += 1
                continue
            fresh[row.started_at] = row
            battery.charges += earlier is None
            self.accepted += 1
            if earlier and earlier.started_at in stored:
                gone[earlier.started_at] = row
        for moment, row in gone.items():
            self._note_overwrite(stored[moment], row)
        charges.remove(connection, battery.key, list(gone))
        battery.epoch += bool(gone) or min(fresh, default=math.inf) <= (last or -math.inf)
        return list(fresh.values())

    def _resolved(self, row: StoredCharge, earlier: StoredCharge) -> StoredCharge:
        if earlier.arrived_at and row.started_at == earlier.started_at:
            # Sent again once its date has come, it is no longer in the future.
            earlier = earlier._replace(arrived_at=row.arrived_at and earlier.arrived_at)
            row = row._replace(arrived_at=earlier.arrived_at)
        if self._on_conflict == "replace":
            return row._replace(state=earlier.state)
        if self._on_conflict == "error" and row.started_at != earlier.started_at:
            raise Conflict(
                f"The charge of {to_moment(row.started_at)} is already stored at "
                f"{to_moment(earlier.started_at)}, as in another time zone. Send it with "
                "on_conflict=replace to correct its time, or ignore."
            )
        for name in _CHARGE_VALUES:
            if self._on_conflict == "error" and getattr(row, name) != getattr(earlier, name):
                raise _conflict("charge", row.started_at, name)
        return earlier

    def _note_overwrite(self, stored: StoredCharge, row: StoredCharge) -> None:
        old, new = as_sent(stored), as_sent(row)
        if not old.items() <= new.items():
            self.replaced += 1
            self.overwritten.append(Overwrite("charge", stored.started_at, old, new))


def _in_other_zone(row: StoredCharge, alike: Sequence[StoredCharge]) -> StoredCharge | None:
    """Of the stored charges with the same values, the one that is this, if only one is near."""
    near = [each for each in alike if abs(each.started_at - row.started_at) <= 2 * _WIDEST_OFFSET]
    if len(near) != 1:
        return None
    twin, offset = near[0], abs(near[0].started_at - row.started_at)
    moved = len({twin.odometer_km, row.odometer_km} - {None}) > 1
    return twin if offset <= _WIDEST_OFFSET and offset % _ZONE_STEP == 0 and not moved else None


class SampleWriter(_Writer):
    """A sample is known by its `timestamp` and `meter`, and may arrive a few fields at a time."""

    table = tables.samples

    def _merge(self, battery: Battery, block: Sequence[tuple[int, Sample]]) -> list[StoredSample]:
        now, last = time.time(), battery.last_sample_at
        rows = [(index, _sample_row(battery.key, now, sent)) for index, sent in block]
        stored = {}
        if last is not None and (late := [r.timestamp for _, r in rows if r.timestamp <= last]):
            found = samples.find(self._connection, battery.key, late)
            stored = {(row.timestamp, row.at_plug): row for row in found}
        fresh: dict[tuple[float, bool], StoredSample] = {}
        for index, row in rows:
            identity = (row.timestamp, row.at_plug)
            earlier = fresh.get(identity) or stored.get(identity)
            try:
                if earlier is not None:
                    row = self._resolved(row, earlier)
                elif battery.samples >= limits.MAX_SAMPLES:
                    raise Invalid(
                        f"The battery has {limits.MAX_SAMPLES:,} samples, which is the limit until "
                        "the oldest expire. Send fewer, or keep them for less time."
                    )
            except Refusal as refusal:
                self._reject(battery.id, index, refusal)
                continue
            if row == earlier:
                self.duplicates += 1
            else:
                fresh[identity] = row
                battery.samples += earlier is None
                self.accepted += 1
        if replaced := [stored[identity] for identity in stored.keys() & fresh.keys()]:
            samples.remove(self._connection, replaced)
            self.replaced += sum(
                bool(_differing(old, fresh[old.timestamp, old.at_plug])) for old in replaced
            )
        if fresh:
            self._note_uncut(battery, [timestamp for timestamp, _ in fresh], now)
        return list(fresh.values())

    def _note_uncut(self, battery: Battery, times: list[float], now: float) -> None:
        """Samples with a wrong date are never cut, so they bring no others to be cut again."""
        last = samples.last_time(self._connection, battery)
        battery.last_sample_at = max(*times, battery.last_sample_at or 0.0)
        times = [each for each in times if each <= now + limits.CLOCK_ALLOWANCE_SECONDS]
        if max([last or 0.0, *times]) >= ERA_START:
            times = [each for each in times if each >= ERA_START]
        if times:
            uncut = math.inf if battery.uncut_from is None else battery.uncut_from
            battery.uncut_from = min(*times, uncut)
            battery.epoch += last is not None and min(times) <= last

    def _resolved(self, row: StoredSample, earlier: StoredSample) -> StoredSample:
        differing = _differing(earlier, row)
        if differing and self._on_conflict == "error":
            raise _conflict("sample", row.timestamp, differing[0])
        was_early = arrival.if_early(row.timestamp, earlier.received_at)
        if was_early and not arrival.if_early(row.timestamp, row.received_at):
            earlier = earlier._replace(received_at=row.received_at)
        sent = {name: value for name in _SAMPLE_VALUES if (value := getattr(row, name)) is not None}
        return earlier if differing and self._on_conflict == "ignore" else earlier._replace(**sent)


def _differing(old: StoredSample, new: StoredSample) -> list[str]:
    """The fields in which both have a value, and not the same."""
    pairs = ((name, getattr(old, name), getattr(new, name)) for name in _SAMPLE_VALUES)
    return [name for name, was, now in pairs if None not in (was, now) and was != now]


CHARGES = RowKind(Charge, GatewayCharge, ChargeWriter)
SAMPLES = RowKind(Sample, GatewaySample, SampleWriter)


def _charge_row(key: int, now: float, sent: Charge) -> StoredCharge:
    fields = {name: getattr(sent, name) for name in Charge.model_fields}
    started_at = sent.started_at.timestamp()
    fields |= {"started_at": started_at, "ended_at": to_seconds(sent.ended_at)}
    return StoredCharge(key, False, "final", **fields, arrived_at=arrival.if_early(started_at, now))


def _sample_row(key: int, now: float, sent: Sample) -> StoredSample:
    fields = vars(sent)  # several times quicker than a model's attributes
    return StoredSample(
        key, now, fields["timestamp"].timestamp(), fields["meter"] == "plug", *_values_of(fields)
    )


def _check_size(lives: Lives, row: StoredCharge, can_read: bool) -> None:
    """Refuses a charge that is in another unit than the rating, or could not fit in the pack."""
    rating = lives.rating(lives.life_of(row.started_at, None))
    if rating is None:
        return
    in_ah = lives.battery.rated_measure == "capacity_ah"
    field, unit, smaller = ("charge_ah", "Ah", "mAh") if in_ah else ("energy_kwh", "kWh", "Wh")
    if (amount := getattr(row, field)) is None:
        raise Invalid(
            f"This battery is rated in {unit}, and Ah and kWh cannot be mixed: send `{field}`."
        )
    if amount > limits.MAX_SOH * rating:
        slip = f"It looks like {smaller} sent as {unit}: divide it by 1000."
        rated = f"{rating:g} {unit}" if can_read else "capacity"
        raise Invalid(
            f"`{field}` is {amount:g}, more than twice the rated {rated}. "
            + (slip if amount > 30 * rating else "Check the value and the rated capacity.")
        )


def _conflict(noun: str, seconds: float, field: str) -> Conflict:
    return Conflict(
        f"The {noun} of {to_moment(seconds)} is already stored with another `{field}`. "
        "Send it with on_conflict=replace or ignore."
    )
