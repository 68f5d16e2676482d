"""Checks readings against what is stored, and stores them, inside the caller's transaction."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import Connection

from app import limits
from app.prognostics.inputs.readings import MIN_READINGS
from app.services.core import sentinels
from app.services.core.access import Access
from app.services.core.changes import Overwrite
from app.services.core.errors import Conflict, Invalid, Refusal
from app.services.core.fields import CAPACITY_UNITS, UNIT_SLIP, to_moment
from app.services.core.lives import Lives
from app.services.ingest.observations.matching import Matcher, may_be_counted
from app.services.ingest.observations.matching import OnConflict as OnConflict
from app.services.ingest.observations.resent import Twins, find_twins
from app.services.ingest.observations.rows import as_sent, overwrite_of, same_value, to_row
from app.services.ingest.observations.schemas import Observation
from app.storage import backlog, batteries, checkpoints, feature_names, observations
from app.storage.batteries import Battery
from app.storage.observations import StoredObservation

Reject = Callable[[str, int, Refusal], None]
"""Takes the battery's id, the row's index and the cause. It may raise, to abandon all."""

_BLOCK_ROWS = 10_000
_SMALLER_UNITS = {"capacity_ah": "mAh", "capacity_kwh": "Wh"}
_PLACE = ("cycle", "cycle_derived", "by_date", "instant")
_COMPLETED = (*sentinels.FIELDS, "features", "excluded")


def can_read(access: Access) -> bool:
    """Whether a refusal may quote what is stored."""
    return bool(access.scopes & {"read", "admin"})


class ObservationWriter:
    from_file = False

    def __init__(
        self, connection: Connection, on_conflict: OnConflict, reject: Reject, can_read: bool = True
    ) -> None:
        self.accepted = self.duplicates = self.replaced = 0
        self.overwritten: list[Overwrite] = []
        self._connection, self._on_conflict, self._reject = connection, on_conflict, reject
        self._can_read = can_read
        self._unwritten: list[StoredObservation] = []
        self._changed: dict[int, Battery] = {}
        self._progress: dict[int, tuple[Any, ...]] = {}  # as stored
        self._now = time.time()

    def add(
        self,
        battery: Battery,
        rows: Iterable[tuple[int, Observation]],
        edited: StoredObservation | None = None,
    ) -> None:
        """Takes a locked battery's readings, each with its index, a block at a time.

        `edited` is a row that has been removed for one of them to take its place.
        """
        lives, rows = Lives(self._connection, battery), iter(rows)
        names: set[str] | None = None
        if battery.key not in self._progress and edited is None:
            self._progress[battery.key] = batteries.progress_of(battery)
        while block := list(islice(rows, _BLOCK_ROWS)):
            by_life: dict[int, list[tuple[int, StoredObservation]]] = {}
            for position, (index, observation) in enumerate(block):
                try:
                    row = to_row(lives, observation, self._now, edited)
                    if row.measure in CAPACITY_UNITS:
                        _admit_capacity(lives, row, battery.readings + position, self._can_read)
                    if row.features:
                        names = self._admit_features(battery, names, observation.features or {})
                except Refusal as refusal:
                    self._reject(battery.id, index, refusal)
                else:
                    by_life.setdefault(row.life, []).append((index, row))
            for placed in by_life.values():
                self._merge(battery, placed)
            if len(self._unwritten) >= _BLOCK_ROWS:
                self._write()

    def finish(self) -> None:
        """Writes the rest, and queues the batteries that changed."""
        self._write()
        for battery in self._changed.values():
            backlog.mark(battery)
        batteries.save_progress(self._connection, self._changed.values(), self._progress or None)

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

    def _merge(self, battery: Battery, indexed: list[tuple[int, StoredObservation]]) -> None:
        """Takes rows of one life."""
        present = indexed[0][1].life == battery.life
        last = battery.last_cycle if present else math.inf
        twins: Twins = {}
        if self.from_file and battery.readings:
            self._write()
            twins = find_twins(self._connection, battery, [row for _, row in indexed])
        if not twins and (fresh := _if_after_all(battery, indexed, last)):
            self.accepted += len(fresh)
            battery.readings += len(fresh)
        elif not (fresh := self._reconcile(battery, indexed, last, twins)):
            return
        channels = battery.channels
        for row in fresh:
            battery.channels |= 1 << row.channel
            if present and (battery.last_cycle is None or row.cycle > battery.last_cycle):
                battery.last_cycle = row.cycle
            until = battery.counted_until
            if not row.cycle_derived and (until is None or row.instant > until):
                battery.counted_until = row.instant
        if channels and channels != battery.channels:  # what is known of its sources has changed
            checkpoints.void_all(self._connection, battery.key)
            battery.epoch += 1
        self._unwritten += fresh
        self._changed[battery.key] = battery

    def _reconcile(
        self,
        battery: Battery,
        indexed: list[tuple[int, StoredObservation]],
        last: float | None,
        twins: Twins,
    ) -> list[StoredObservation]:
        """The rows to insert, when some may meet stored ones or each other."""
        if battery.key in self._changed:
            self._write()
        rows, twinned = [row for _, row in indexed], list(twins.values())
        matcher = Matcher(
            self._connection, battery, rows, last, self._on_conflict, self.from_file, twinned
        )
        moving = {row: twin for row, twin in twins.items() if self._moves(row, twin)}
        for twin in moving.values():  # first, as one may move to where another now is
            matcher.drop(twin)
        for index, row in indexed:
            try:
                if row in moving:
                    self._redate(battery, matcher, row, moving.pop(row))
                elif row in twins and twins[row].timestamp not in (None, row.timestamp):
                    self._meet_in_another_zone(row, twins[row])
                else:
                    self._settle(battery, matcher, row)
            except Refusal as refusal:
                self._reject(battery.id, index, refusal)

        now, stored = matcher.now(), matcher.stored
        fresh = [row for identity, row in now.items() if stored.get(identity) != row]
        gone = [row for identity, row in stored.items() if now.get(identity) != row]
        observations.remove_each(self._connection, gone)
        if gone and rows[0].life == battery.life:
            battery.last_cycle = observations.last_cycle(
                self._connection, battery.key, battery.life
            )
        if {row.channel for row in gone} - {row.channel for row in fresh}:
            battery.channels = observations.channels_of(self._connection, battery.key)
            checkpoints.void_all(self._connection, battery.key)
        end = max([(last or 0.0, -math.inf), *(row.position for row in stored.values())])
        if gone or (last is not None and any(row.position <= end for row in fresh)):
            battery.epoch += 1
        return fresh

    def _settle(self, battery: Battery, matcher: Matcher, row: StoredObservation) -> None:
        if (earlier := matcher.met_by(row)) is None:
            if battery.readings >= limits.MAX_READINGS:
                raise _full()
            battery.readings += 1
        elif (row := self._resolved(battery, row, earlier)) == earlier:
            self.duplicates += 1
            return
        else:
            if matcher.is_stored(earlier):
                self._note_overwrite(earlier, row)
            matcher.drop(earlier)
            # Another value is a correction, but the one that was excluded stays so.
            was = matcher.stored.get(row.identity, earlier)
            row = row._replace(excluded=was.excluded if same_value(row, was) else None)
        matcher.put(row)
        self.accepted += 1

    def _resolved(
        self, battery: Battery, row: StoredObservation, earlier: StoredObservation
    ) -> StoredObservation:
        """What is to be stored where two meet: `earlier` itself, if nothing changes."""
        same_time = row.timestamp == earlier.timestamp
        # A date that has come to pass by the time of a resend was right after all.
        arrived_at = row.arrived_at and earlier.arrived_at if same_time else row.arrived_at
        if self._on_conflict == "replace":
            kept = (*_PLACE, "excluded") if same_time and row.cycle_derived else ("excluded",)
            row = row._replace(arrived_at=arrived_at, **{n: getattr(earlier, n) for n in kept})
            return (
                earlier if same_time and row._replace(instant=earlier.instant) == earlier else row
            )
        if same_value(row, earlier):
            if same_time:
                return earlier._replace(arrived_at=arrived_at)
            return _completed(row, earlier) if earlier.timestamp is None else earlier
        if self._on_conflict == "ignore":
            return earlier
        raise _conflict(battery, row, earlier, self._can_read)

    def _moves(self, row: StoredObservation, twin: StoredObservation) -> bool:
        shifts = self._on_conflict == "replace" and twin.timestamp != row.timestamp
        return twin.timestamp is None or shifts

    def _redate(
        self, battery: Battery, matcher: Matcher, row: StoredObservation, twin: StoredObservation
    ) -> None:
        """`twin` has left `matcher`. It goes back if `row` cannot take its place."""
        row = _completed(row, twin)
        other = matcher.at(row.identity)
        if other and not same_value(row, other) and self._on_conflict != "replace":
            matcher.put(twin)
        else:
            self._note_overwrite(twin, row)
            self._changed[battery.key] = battery
            if other is None:
                matcher.put(row)
                self.accepted += 1
                return
            battery.readings -= 1
        self._settle(battery, matcher, row)

    def _meet_in_another_zone(self, row: StoredObservation, twin: StoredObservation) -> None:
        if self._on_conflict == "error":
            hours = abs(row.instant - (twin.timestamp or 0.0)) / 3600
            raise Conflict(
                f"These readings are already stored, {hours:g} h apart, as if in another time "
                "zone. Send them with on_conflict=replace to correct the stored times."
            )
        self.duplicates += 1

    def _note_overwrite(self, old: StoredObservation, new: StoredObservation) -> None:
        """Unless it only gains a date or a field."""
        overwrite = overwrite_of(old, new)
        lost = {name for name, value in overwrite.old.items() if overwrite.new.get(name) != value}
        if same_value(old, new):
            lost -= {old.measure, "cycle"}
        if lost:
            self.replaced += 1
            self.overwritten.append(overwrite)


class FileWriter(ObservationWriter):
    """For a file's rows, oldest first. It also knows a file that comes again with better dates."""

    from_file = True


def _if_after_all(
    battery: Battery, indexed: list[tuple[int, StoredObservation]], last: float | None
) -> list[StoredObservation]:
    """The rows, if each is past all before it and so is sure to meet none. Else no rows."""
    rows: list[StoredObservation] = []
    for _, row in indexed:
        if (last is not None and row.cycle <= last) or may_be_counted(battery, row):
            return []
        rows.append(row)
        last = row.cycle
    return rows if battery.readings + len(rows) <= limits.MAX_READINGS else []


def _completed(row: StoredObservation, earlier: StoredObservation) -> StoredObservation:
    """With what only the earlier row of the same reading had."""
    blank = (name for name in _COMPLETED if getattr(row, name) is None)
    return row._replace(**{name: getattr(earlier, name) for name in blank})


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
        remedy = (
            _slip(row) if row.value > 100 * rating else "Check the value and the rated capacity."
        )
        rated = f"{rating:g} {unit}" if can_read else "capacity"
        raise Invalid(
            f"`{row.measure}` is {row.value:g}, more than twice the rated {rated}. {remedy}"
        )
    if not rating and peak and earlier_readings >= MIN_READINGS and row.value > UNIT_SLIP * peak:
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


def _conflict(
    battery: Battery, row: StoredObservation, earlier: StoredObservation, can_read: bool
) -> Conflict:
    by_day = row.cycle_derived and (row.by_date or battery.cycle_source == "days")
    when = to_moment(row.timestamp) if row.timestamp == earlier.timestamp else None
    if when and by_day:
        where, remedy = f"{when:%Y-%m-%dT%H:%M:%SZ}", "or edit or delete the stored one"
    else:
        where = f"Cycle {row.cycle:.12g}" + (f", at {when:%Y-%m-%dT%H:%M:%SZ}," if when else "")
        remedy = "or post a replacement first if this is a new pack"
    remedy = f"Send it with on_conflict=replace or ignore, {remedy}."
    if row.life != battery.life and not by_day:
        remedy = (
            f"It belongs to life {row.life}, as its timestamp or cycle precedes a replacement's. "
            "If the counter restarted, withdraw the replacement and post it without `cycle`."
        )
    stored = f"`{earlier.measure}` {earlier.value!r}" if can_read else "another value"
    detail = f"{where} already has {stored}, not `{row.measure}` {row.value!r}. {remedy}"
    if not can_read:
        return Conflict(detail)
    place = {"life": earlier.life, "cycle": earlier.cycle, "excluded": bool(earlier.excluded)}
    return Conflict(detail, stored=to_jsonable_python(as_sent(earlier) | place))


def _full() -> Invalid:
    return Invalid(
        f"The battery has {limits.MAX_READINGS:,} readings, which is the limit. "
        "Withdraw some, or go on under a new id."
    )
