"""Which stored reading a new one repeats or conflicts with, if any.

Only readings of one channel meet. A sent cycle names one reading until the counter restarts.
Without a sent cycle, the timestamp does.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal

from sqlalchemy import Connection

from app.services.ingest.observations.resent import WIDEST_ZONE_SECONDS
from app.services.ingest.observations.rows import same_value
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.observations import CHANNELS, UNDATED, Identity, StoredObservation

OnConflict = Literal["error", "replace", "ignore"]

# With no date to show that they were taken together, an SOH and a capacity are rival values.
_RIVALS = {
    channel: [at for at, each in enumerate(CHANNELS) if each[0] == source and each[1] != "range"]
    if kind != "range"
    else [channel]
    for channel, (source, kind) in enumerate(CHANNELS)
}


class CounterHistory:
    """A cycle counter's values in order of time."""

    def __init__(self, dated_counts: Sequence[tuple[float, float]]) -> None:
        ordered = sorted(set(dated_counts))
        self._times, self._counts = [at for at, _ in ordered], [count for _, count in ordered]
        self._moves = [0, *accumulate(one != other for one, other in pairwise(self._counts))]

    def came_back(self, count: float, one: float, other: float) -> bool:
        """Whether it showed something else between two times at which it showed `count`."""
        start = bisect_right(self._times, min(one, other))
        stop = bisect_left(self._times, max(one, other))
        return start < stop and (
            self._counts[start] != count or self._moves[stop - 1] > self._moves[start]
        )

    def is_misdated(self, count: float, at: float) -> bool:
        """Whether the counts around a time rise, and only this one breaks their order."""
        start, stop = bisect_left(self._times, at), bisect_right(self._times, at)
        before = self._counts[start - 1] if start else -math.inf
        after = self._counts[stop] if stop < len(self._counts) else math.inf
        return before <= after and not before <= count <= after


class Matcher:
    """The stored rows that a block of one life's new rows may meet, as the block changes them.

    `last_cycle` is the highest that is stored. A file's owner cannot leave out a counter that
    stands still, so rows `from_file` are told apart by their dates even then.
    """

    def __init__(
        self,
        connection: Connection,
        battery: Battery,
        rows: Sequence[StoredObservation],
        last_cycle: float | None,
        on_conflict: OnConflict,
        from_file: bool = False,
        also_stored: Sequence[StoredObservation] = (),
    ) -> None:
        self._connection, self._battery, self._rows = connection, battery, rows
        self._on_conflict, self._from_file = on_conflict, from_file
        self.stored = {row.identity: row for row in (*self._load(last_cycle), *also_stored)}
        self._on_cycle: dict[tuple[float, int], dict[float, StoredObservation]] = defaultdict(dict)
        # Those with a sent cycle and a date: by that date, and in order of it on each cycle.
        self._counted_at: dict[tuple[float, int], list[StoredObservation]] = defaultdict(list)
        self._counted_on: dict[tuple[float, int], list[StoredObservation]] = defaultdict(list)
        for row in self.stored.values():
            self.put(row)

    def _load(self, last_cycle: float | None) -> Iterator[StoredObservation]:
        if last_cycle is None:
            return
        connection, key, life = self._connection, self._battery.key, self._rows[0].life
        if late := [row for row in self._rows if row.cycle <= last_cycle]:
            by_time = self._on_conflict == "error" and all(row.cycle_derived for row in late)
            since = min(row.instant for row in late) if by_time else UNDATED
            yield from observations.find(connection, key, life, [*{r.cycle for r in late}], since)
        if times := [row.instant for row in self._rows if may_be_counted(self._battery, row)]:
            yield from observations.counted_between(connection, key, life, min(times), max(times))

    def put(self, row: StoredObservation) -> None:
        self._on_cycle[row.cycle, row.channel][row.instant] = row
        if not row.cycle_derived and row.timestamp is not None:
            self._counted_at[row.timestamp, row.channel].append(row)
            insort(self._counted_on[row.cycle, row.channel], row, key=_date)

    def drop(self, row: StoredObservation) -> None:
        del self._on_cycle[row.cycle, row.channel][row.instant]
        if not row.cycle_derived and row.timestamp is not None:
            self._counted_at[row.timestamp, row.channel].remove(row)
            self._counted_on[row.cycle, row.channel].remove(row)

    def now(self) -> dict[Identity, StoredObservation]:
        return {row.identity: row for each in self._on_cycle.values() for row in each.values()}

    def at(self, identity: Identity) -> StoredObservation | None:
        cycle, instant, channel = identity
        return self._on_cycle[cycle, channel].get(instant)

    def is_stored(self, row: StoredObservation) -> bool:
        return self.stored.get(row.identity) is row

    def met_by(self, row: StoredObservation) -> StoredObservation | None:
        on_cycle = self._on_cycle[row.cycle, row.channel]
        if same := on_cycle.get(row.instant):
            return same
        if row.timestamp is None:
            rivals = [each for rival in self._rivals(row) for each in rival.values()]
            return _likeliest(row, [each for each in rivals if _holds_its_cycle(each)])
        # A row that a file once numbered comes again with its date alone.
        counted = self._counted_at.get((row.timestamp, row.channel), [])
        if same := _likeliest(
            row, [c for c in counted if row.cycle_derived or c.cycle == row.cycle]
        ):
            return same
        if row.by_date:
            return None
        for rival in self._rivals(row):
            if (undated := rival.get(UNDATED)) and undated.timestamp is None:
                return undated
        if not row.cycle_derived and (named := self._counted_on[row.cycle, row.channel]):
            at = bisect_left(named, row.timestamp, key=_date)
            neighbours = named[max(at - 1, 0) : at + 1]
            return next((each for each in neighbours if self._is_one(row, each)), None)
        if self._on_conflict == "error":
            return None
        # `replace` and `ignore` keep one reading a cycle.
        others = (each for each in on_cycle.values() if not (each.by_date or each.excluded))
        return max(others, key=lambda each: each.instant, default=None)

    def _rivals(self, row: StoredObservation) -> list[dict[float, StoredObservation]]:
        return [self._on_cycle[row.cycle, channel] for channel in _RIVALS[row.channel]]

    def _is_one(self, row: StoredObservation, other: StoredObservation) -> bool:
        """Whether two dates for one sent cycle are of one reading."""
        dated = _date(other)
        corrects_date = self._on_conflict == "replace" and same_value(row, other)
        if corrects_date and (other.arrived_at or self._counter.is_misdated(row.cycle, dated)):
            return True
        if self._from_file:
            alone = self.is_stored(other) and len(self._counted_on[row.cycle, row.channel]) == 1
            if not alone or abs(row.instant - dated) > WIDEST_ZONE_SECONDS:
                return False
        return not self._counter.came_back(row.cycle, row.instant, dated)

    @cached_property
    def _counter(self) -> CounterHistory:
        stored = observations.counts_by_date(
            self._connection, self._battery.key, self._rows[0].life
        )
        counted = (row for row in self._rows if not row.cycle_derived and row.timestamp is not None)
        return CounterHistory([*stored, *((row.instant, row.cycle) for row in counted)])


def may_be_counted(battery: Battery, row: StoredObservation) -> bool:
    """Whether a row with no cycle of its own may be stored already, with one."""
    until = battery.counted_until
    return until is not None and row.cycle_derived and UNDATED < row.instant <= until


def _holds_its_cycle(row: StoredObservation) -> bool:
    """Whether an undated row on its cycle is taken to mean it."""
    return not row.cycle_derived or row.timestamp is None or not (row.by_date or row.excluded)


def _likeliest(row: StoredObservation, others: list[StoredObservation]) -> StoredObservation | None:
    return max(others, key=lambda each: (same_value(row, each), each.instant), default=None)


def _date(row: StoredObservation) -> float:
    return row.timestamp or 0.0
