"""Checks charges and samples against what is stored, and stores them, in the caller's transaction.

`CHARGES` and `SAMPLES` are the kinds of row to give `ingest.store_all` and `ingest.store_each`.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Table

from app import limits
from app.services.core.errors import Conflict, Invalid, Refusal
from app.services.core.fields import to_moment, to_seconds
from app.services.core.lives import Lives
from app.services.ingest.batches import RowKind
from app.services.ingest.charges.schemas import Charge, GatewayCharge, GatewaySample, Sample
from app.services.ingest.observations.writer import OnConflict, Reject
from app.storage import backlog, batteries, charges, samples
from app.storage.batteries import Battery
from app.storage.bulk import insert_new
from app.storage.charges import StoredCharge
from app.storage.samples import StoredSample
from app.storage.tables import charge as tables

_BLOCK_ROWS = 10_000
_CHARGE_VALUES = ("soc_start_percent", "soc_end_percent", "energy_kwh", "charge_ah", "meter")
_SAMPLE_VALUES = StoredSample._fields[StoredSample._fields.index("soc_percent") :]
_values_of = itemgetter(*_SAMPLE_VALUES)


class _Writer(ABC):
    table: Table

    def __init__(
        self, connection: Connection, on_conflict: OnConflict, reject: Reject, can_read: bool = True
    ) -> None:
        self.accepted = self.duplicates = 0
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
    """A charge is known by its `started_at`."""

    table = tables.charges

    def _merge(self, battery: Battery, block: Sequence[tuple[int, Charge]]) -> list[StoredCharge]:
        lives = Lives(self._connection, battery)
        rows = [(index, _charge_row(battery.key, sent)) for index, sent in block]
        times = [row.started_at for _, row in rows]
        found = charges.find_sent(self._connection, battery.key, times)
        stored = {row.started_at: row for row in found}
        fresh: dict[float, StoredCharge] = {}
        for index, row in rows:
            earlier = fresh.get(row.started_at) or stored.get(row.started_at)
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
            else:
                fresh[row.started_at] = row
                battery.charges += earlier is None
                self.accepted += 1
        charges.remove(self._connection, battery.key, list(stored.keys() & fresh.keys()))
        return list(fresh.values())

    def _resolved(self, row: StoredCharge, earlier: StoredCharge) -> StoredCharge:
        if self._on_conflict == "replace":
            return row._replace(state=earlier.state)
        for name in _CHARGE_VALUES:
            if self._on_conflict == "error" and getattr(row, name) != getattr(earlier, name):
                raise _conflict("charge", row.started_at, name)
        return earlier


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
        if fresh:
            uncut = math.inf if battery.uncut_from is None else battery.uncut_from
            battery.uncut_from = min(min(fresh)[0], uncut)
            battery.epoch += last is not None and min(fresh)[0] <= last
            battery.last_sample_at = max(max(fresh)[0], last or 0.0)
        return list(fresh.values())

    def _resolved(self, row: StoredSample, earlier: StoredSample) -> StoredSample:
        sent = {name: value for name in _SAMPLE_VALUES if (value := getattr(row, name)) is not None}
        differing = [name for name in sent if getattr(earlier, name) not in (None, sent[name])]
        if differing and self._on_conflict == "error":
            raise _conflict("sample", row.timestamp, differing[0])
        return earlier if differing and self._on_conflict == "ignore" else earlier._replace(**sent)


CHARGES = RowKind(Charge, GatewayCharge, ChargeWriter)
SAMPLES = RowKind(Sample, GatewaySample, SampleWriter)


def _charge_row(key: int, sent: Charge) -> StoredCharge:
    fields = {name: getattr(sent, name) for name in Charge.model_fields}
    fields |= {"started_at": sent.started_at.timestamp(), "ended_at": to_seconds(sent.ended_at)}
    return StoredCharge(key, False, "final", **fields)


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
