"""Checks readings against what is stored, and stores them, inside the caller's transaction."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Literal

from sqlalchemy import Connection

from app import limits
from app.prognostics.inputs.readings import MIN_READINGS
from app.services.core.access import Access
from app.services.core.errors import Conflict, Invalid, Refusal
from app.services.core.fields import CAPACITY_UNITS, to_moment, to_seconds
from app.services.core.lives import Lives, soh_of
from app.services.ingest.observations.schemas import Observation
from app.storage import backlog, batteries, feature_names, observations
from app.storage.batteries import Battery
from app.storage.observations import UNDATED, Position, StoredObservation

OnConflict = Literal["error", "replace", "ignore"]
Reject = Callable[[str, int, Refusal], None]
"""Takes the battery's id, the row's index and the cause. It may raise, to abandon all."""

_BLOCK_ROWS = 10_000
_UNIT_SLIP = 300  # times the largest capacity so far: only a change of unit explains as much
_SMALLER_UNITS = {"capacity_ah": "mAh", "capacity_kwh": "Wh"}


def can_read(access: Access) -> bool:
    """Whether a refusal may quote what is stored."""
    return bool(access.scopes & {"read", "admin"})


class ObservationWriter:
    def __init__(
        self, connection: Connection, on_conflict: OnConflict, reject: Reject, can_read: bool = True
    ) -> None:
        self.accepted = self.duplicates = self.replaced = 0
        self._connection, self._on_conflict, self._reject = connection, on_conflict, reject
        self._can_read = can_read
        self._unwritten: list[StoredObservation] = []
        self._changed: dict[int, Battery] = {}

    def add(self, battery: Battery, rows: Iterable[tuple[int, Observation]]) -> None:
        """Takes a locked battery's readings, each with its index, a block at a time."""
        lives, rows = Lives(self._connection, battery), iter(rows)
        names: set[str] | None = None
        while block := list(islice(rows, _BLOCK_ROWS)):
            by_life: dict[int, list[tuple[int, StoredObservation]]] = defaultdict(list)
            for position, (index, observation) in enumerate(block):
                try:
                    row = _to_row(lives, observation)
                    if row.measure in CAPACITY_UNITS:
                        _admit_capacity(lives, row, battery.readings + position, self._can_read)
                    if row.features:
                        names = self._admit_features(battery, names, observation.features or {})
                except Refusal as refusal:
                    self._reject(battery.id, index, refusal)
                else:
                    by_life[row.life].append((index, row))
            for life, placed in by_life.items():
                self._merge(battery, life, placed)
            if len(self._unwritten) >= _BLOCK_ROWS:
                self._write()

    def finish(self) -> None:
        """Writes the rest, and queues the batteries that changed."""
        self._write()
        for battery in self._changed.values():
            backlog.mark(battery)
        batteries.save_progress(self._connection, self._changed.values())

    def _write(self) -> None:
        observations.add(self._connection, self._unwritten)
        self._unwritten = []

    def _admit_features(
        self, battery: Battery, names: set[str] | None, features: Mapping[str, float]
    ) -> set[str]:
        """The battery's feature names with these. `names` are those so far, if they are loaded."""
        if names is None:
            names = feature_names.of_battery(self._connection, battery.key)
        if new := features.keys() - names:
            if len(names) + len(new) > limits.MAX_FEATURE_NAMES:
                raise Invalid(
                    f"`features` would bring this battery past {limits.MAX_FEATURE_NAMES} "
                    "different names, which is the limit. Use the same names in every reading."
                )
            feature_names.add(self._connection, battery.key, new)
        return names | new if new else names

    def _merge(
        self, battery: Battery, life: int, rows: list[tuple[int, StoredObservation]]
    ) -> None:
        present = life == battery.life
        last = battery.last_cycle if present else math.inf
        cycles = {row.cycle for _, row in rows}
        if len(cycles) == len(rows) <= limits.MAX_READINGS - battery.readings and (
            last is None or min(cycles) > last
        ):
            fresh = [row for _, row in rows]
            self.accepted += len(fresh)
            battery.readings += len(fresh)
        elif not (fresh := self._reconcile(battery, life, rows, last)):
            return
        if present:
            battery.last_cycle = max(max(row.cycle for row in fresh), last or 0.0)
        self._unwritten += fresh
        self._changed[battery.key] = battery

    def _reconcile(
        self,
        battery: Battery,
        life: int,
        rows: list[tuple[int, StoredObservation]],
        last: float | None,
    ) -> list[StoredObservation]:
        """The rows to insert, when some may meet stored ones or each other."""
        stored: dict[Position, StoredObservation] = {}
        if last is not None and (late := [row for _, row in rows if row.cycle <= last]):
            self._write()
            since = min(row.instant for row in late) if self._on_conflict == "error" else UNDATED
            cycles = list({row.cycle for row in late})
            found = observations.find(self._connection, battery.key, life, cycles, since)
            stored = {row.position: row for row in found}
        by_cycle: dict[float, dict[float, StoredObservation]] = defaultdict(dict)
        for row in stored.values():
            by_cycle[row.cycle][row.instant] = row

        for index, row in rows:
            on_cycle = by_cycle[row.cycle]
            earlier = _met(row, on_cycle, self._on_conflict)
            if earlier is None and battery.readings >= limits.MAX_READINGS:
                self._reject(battery.id, index, _full())
            elif earlier is None:
                on_cycle[row.instant] = row
                battery.readings += 1
                self.accepted += 1
            elif self._on_conflict == "replace" and row != earlier._replace(excluded=None):
                del on_cycle[earlier.instant]
                # Another value is a correction, but the one that was excluded stays so.
                was = stored.get(row.position, earlier)
                excluded = was.excluded if _same_value(row, was) else None
                on_cycle[row.instant] = row._replace(excluded=excluded)
                self.accepted += 1
            elif self._on_conflict == "ignore" or _same_value(row, earlier):
                self.duplicates += 1
            else:
                refusal = _conflict(row, earlier, life == battery.life, self._can_read)
                self._reject(battery.id, index, refusal)

        now = {row.position: row for each in by_cycle.values() for row in each.values()}
        fresh = [row for position, row in now.items() if stored.get(position) != row]
        gone = [row for position, row in stored.items() if now.get(position) != row]
        observations.remove_each(self._connection, gone)
        end = max((last or 0.0, -math.inf), max(stored, default=(0.0, -math.inf)))
        if gone or (last is not None and any(row.position < end for row in fresh)):
            battery.epoch += 1
        return fresh


def _met(
    row: StoredObservation, on_cycle: Mapping[float, StoredObservation], on_conflict: OnConflict
) -> StoredObservation | None:
    """The reading on its cycle that `row` repeats or conflicts with. `on_cycle` is by instant."""
    if not on_cycle:
        return None
    if same := on_cycle.get(row.instant) or on_cycle.get(row.timestamp or UNDATED):
        return same
    if (counted := on_cycle.get(UNDATED)) and counted.timestamp == row.timestamp:
        return counted
    if row.by_date:
        return None
    if row.timestamp is not None and on_conflict == "error":
        return counted if counted and counted.timestamp is None else None
    # `replace` and `ignore` keep one reading a cycle, as does a reading with no time to tell it by.
    others = (each for each in on_cycle.values() if not (each.by_date or each.excluded))
    return max(others, key=lambda each: each.instant, default=None)


def _to_row(lives: Lives, sent: Observation) -> StoredObservation:
    fields = vars(sent)  # several times quicker than a model's attributes
    timestamp, cycle, features = (
        to_seconds(fields["timestamp"]),
        fields["cycle"],
        fields["features"],
    )
    life = lives.life_of(timestamp, cycle)
    by_date = None
    if derived := cycle is None:
        cycle, by_date = lives.place(sent, timestamp, life)
        if lives.replacements:
            life = lives.life_of(timestamp, cycle)
            cycle, by_date = lives.place(sent, timestamp, life)
    measure, value = sent.reading()
    return StoredObservation(
        lives.battery.key,
        life,
        abs(cycle),  # -0.0 passes for 0
        derived,
        measure,
        value,
        timestamp,
        fields["temperature_c"],
        fields["odometer_km"],
        fields["throughput_ah"],
        fields["throughput_kwh"],
        json.dumps(features, sort_keys=True) if features else None,
        timestamp if derived and timestamp is not None else UNDATED,
        by_date,
    )


def _admit_capacity(
    lives: Lives, row: StoredObservation, earlier_readings: int, can_read: bool
) -> None:
    """Refuses a capacity in the wrong unit, and notes the unit and size of a good one."""
    battery, unit = lives.battery, CAPACITY_UNITS[row.measure]
    expected = battery.capacity_measure or battery.rated_measure
    if expected not in (None, row.measure):
        raise Invalid(
            f"`{row.measure}` is in {unit}, but this battery is measured in "
            f"{CAPACITY_UNITS[expected]}. Ah and kWh cannot be mixed: send `{expected}`."
        )
    rating, peak = lives.rating(row.life), battery.peak_capacity
    if rating and row.value > limits.MAX_SOH * rating:
        mend = _slip(row) if row.value > 100 * rating else "Check the value and the rated capacity."
        rated = f"{rating:g} {unit}" if can_read else "capacity"
        raise Invalid(
            f"`{row.measure}` is {row.value:g}, more than twice the rated {rated}. {mend}"
        )
    if not rating and peak and earlier_readings >= MIN_READINGS and row.value > _UNIT_SLIP * peak:
        earlier = f"at most {peak:g}" if can_read else "far smaller"
        raise Invalid(
            f"`{row.measure}` is {row.value:g}, and earlier readings were {earlier}. "
            f"{_slip(row)} If it is right, set the battery's rated capacity."
        )
    battery.capacity_measure = row.measure
    if row.life == battery.life and row.value > (peak or 0):
        battery.peak_capacity = row.value


def _slip(row: StoredObservation) -> str:
    smaller, unit = _SMALLER_UNITS[row.measure], CAPACITY_UNITS[row.measure]
    return f"It looks like {smaller} sent as {unit}: divide it by 1000."


def _same_value(one: StoredObservation, other: StoredObservation) -> bool:
    if one.measure == other.measure:
        return one.value == other.value
    return {one.measure, other.measure} == {"soh", "soh_percent"} and math.isclose(
        soh_of(one.measure, one.value, None), soh_of(other.measure, other.value, None)
    )


def _conflict(
    row: StoredObservation, earlier: StoredObservation, present: bool, can_read: bool
) -> Conflict:
    mend = (
        "Send it with on_conflict=replace or ignore, or post a replacement first if this is a new "
        "pack."
        if present
        else f"It belongs to life {row.life}, as its timestamp or cycle precedes a replacement's. "
        "If the counter restarted, withdraw the replacement and post it without `cycle`."
    )
    where = f"Cycle {row.cycle:.12g}"
    if row.instant == earlier.instant != UNDATED:
        where += f", at {to_moment(row.instant):%Y-%m-%dT%H:%M:%SZ},"
    stored = f"`{earlier.measure}` {earlier.value!r}" if can_read else "another value"
    return Conflict(f"{where} already has {stored}, not `{row.measure}` {row.value!r}. {mend}")


def _full() -> Invalid:
    return Invalid(
        f"The battery has {limits.MAX_READINGS:,} readings, which is the limit. "
        "Withdraw some, or go on under a new id."
    )
