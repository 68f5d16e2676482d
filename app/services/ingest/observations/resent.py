"""A file that comes again with better dates: with dates at all, or in another time zone.

No one row shows that. A whole run of them does, by having the stored values in the same order.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection

from app.services.core.fields import SECONDS_PER_DAY
from app.services.ingest.observations.rows import same_value
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.observations import UNDATED, StoredObservation

WIDEST_ZONE_SECONDS = 14 * 3600
_ZONE_STEP_SECONDS = 15 * 60
# A shorter run may be the next file of a vehicle that reports on the hour and has not changed.
_TELLING_ROWS, _TELLING_SECONDS = 3, 2 * SECONDS_PER_DAY

Rows = Sequence[StoredObservation]
Twins = dict[StoredObservation, StoredObservation]
"""For a new row, the stored one that it is."""


def find_twins(connection: Connection, battery: Battery, rows: Rows) -> Twins:
    """`rows` are a block of one life's, in order of date."""
    if not battery.readings or any(row.timestamp is None for row in rows):
        return {}
    return _undated(connection, battery, rows) or _in_another_zone(connection, battery, rows)


def _undated(connection: Connection, battery: Battery, rows: Rows) -> Twins:
    """Stored rows that were numbered for want of dates. A portal may have listed them backwards."""
    if battery.counted_until is None or not all(row.cycle_derived for row in rows):
        return {}
    stored = observations.undated_counted(connection, battery.key, rows[0].life, len(rows) + 1)
    numbers = [row.cycle for row in stored]
    # A row with no value took a number too, but most numbers follow each other.
    if (
        not numbers
        or not all(map(float.is_integer, numbers))
        or np.ptp(numbers) >= 2 * len(numbers)
    ):
        return {}
    if len(stored) > len(rows) and len({row.value for row in rows}) < _TELLING_ROWS:
        return {}
    for ordered in (stored, stored[::-1]):
        if all(map(_alike, rows, ordered)):
            return dict(zip(rows, ordered, strict=False))
    return {}


def _in_another_zone(connection: Connection, battery: Battery, rows: Rows) -> Twins:
    rows = sorted(rows, key=lambda row: (row.instant, row.channel, row.cycle))
    first, last = rows[0].instant, rows[-1].instant
    if last - first < _TELLING_SECONDS:
        return {}
    since, until = max(first - WIDEST_ZONE_SECONDS, UNDATED), last + WIDEST_ZONE_SECONDS
    stored = observations.dated_between(
        connection, battery.key, rows[0].life, since, until, 2 * len(rows)
    )
    for run in _runs(rows[0], stored):
        pairs = list(zip(rows, run, strict=False))
        telling = len(pairs) >= _TELLING_ROWS and pairs[-1][0].instant - first >= _TELLING_SECONDS
        if telling and all(_alike(row, old) and _is_zone(_shift(row, old)) for row, old in pairs):
            # In winter the two zones may agree. If they always do, this is a plain resend.
            return dict(pairs) if any(_shift(row, old) for row, old in pairs) else {}
    return {}


def _runs(first: StoredObservation, stored: Rows) -> Iterator[Rows]:
    """From each row that `first` may be, the nearest in time first."""
    starts = [at for at, old in enumerate(stored) if _is_zone(_shift(first, old))]
    for at in sorted(starts, key=lambda at: abs(_shift(first, stored[at]))):
        yield stored[at:]


def _shift(row: StoredObservation, old: StoredObservation) -> float:
    return round(row.instant - (old.timestamp or 0.0), 3)


def _is_zone(shift: float) -> bool:
    return abs(shift) <= WIDEST_ZONE_SECONDS and shift % _ZONE_STEP_SECONDS == 0


def _alike(row: StoredObservation, old: StoredObservation) -> bool:
    pairs = (
        (row.odometer_km, old.odometer_km),
        (None if row.cycle_derived or old.cycle_derived else row.cycle, old.cycle),
    )
    meters_agree = all(None in pair or pair[0] == pair[1] for pair in pairs)
    return row.channel == old.channel and same_value(row, old) and meters_agree
