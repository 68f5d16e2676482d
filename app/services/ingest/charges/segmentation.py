"""Keeps a battery's cut charges in step with its samples.

Ingest only stores samples and notes the earliest in `uncut_from`. A worker cuts them and stores
the charges. A reader that comes first cuts them for itself, and gets the same.
"""

import math
import time
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.prognostics.inputs.charging.overlaps import rivals
from app.prognostics.inputs.charging.segmentation import REACH, Cut, Samples, cut
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.warnings import ForecastWarning
from app.services.core.arrival import future_warning
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.services.core.requeue import requeue_if_slow
from app.services.core.sentinels import blanked
from app.storage import batteries, charges, samples
from app.storage.batteries import Battery
from app.storage.charges import StoredCharge
from app.storage.database import Database
from app.storage.samples import ERA_START

_SWEPT_AT_ONCE = 200  # batteries
_OVERDUE = 1.1  # samples outstay their time by a tenth, so that they are dropped in batches
# How many are loaded in the time that one reading is filtered.
_CHARGES_PER_FILTERED, _SAMPLES_PER_FILTERED = 10, 50
# A 16-bit signal at its limit, in whole units and in tenths.
_FULL_SCALE = [count / scale for count in (32_767, 32_768, 65_535) for scale in (1, 10)]
# While these stay the same, samples have only been added after the last.
_basis = attrgetter("key", "epoch", "uncut_from")


class _Recut(NamedTuple):
    outdated: list[StoredCharge]
    fresh: list[StoredCharge]


def all_charges(
    connection: Connection, battery: Battery, since: float = -math.inf
) -> list[StoredCharge]:
    """Of every life, in order of time, with every stored sample taken into account."""
    if since == -math.inf:
        requeue_if_slow(DEFAULT_METHOD, battery.charges // _CHARGES_PER_FILTERED)
    outdated, fresh = _recut(connection, battery)
    rows = charges.of_battery(connection, battery.key, since)
    if outdated or fresh:
        rows = [row for row in {*rows, *fresh}.difference(outdated) if row.started_at >= since]
    # Where a charge was both sent and cut, the one that was sent comes last and so stands.
    rows.sort(key=lambda row: (row.started_at, not row.from_samples))
    # Whether samples of 1970 were ever cut depends on the order of arrival.
    floor = _era_start(connection, battery)
    return list(
        {
            row.started_at: row
            for row in rows
            if row.state != "withdrawn" and (row.started_at >= floor or not row.from_samples)
        }.values()
    )


def clock_warnings(connection: Connection, battery: Battery) -> list[ForecastWarning]:
    """Of the samples that are set aside for their dates."""
    if not battery.samples or (last := battery.last_sample_at) is None:
        return []
    warnings, now = [], time.time()
    if last > now and (count := samples.count_early(connection, battery.key, now)):
        warnings.append(future_warning(count, "sample", last))
    first = samples.first(connection, battery.key)
    if first and first.timestamp < _era_start(connection, battery):
        warnings.append(fallen_clock_warning("samples", first.timestamp))
    return warnings


def fallen_clock_warning(noun: str, earliest: float) -> ForecastWarning:
    return ForecastWarning(
        "clock_fault",
        f"Some {noun} are dated as early as {to_moment(earliest):%Y-%m-%d}. "
        "The forecast ignores them: check the sender's clock.",
    )


def catch_up(database: Database, battery_id: str, retention_days: float | None) -> None:
    """Stores the charges of new samples, and drops the samples that have been kept long enough."""
    with database.read() as connection:
        if (seen := batteries.find(connection, battery_id)) is None:
            return
        recut = _recut(connection, seen)  # before locking, so that ingest need not wait for it
        last = samples.last_time(connection, seen) or 0.0
        arrivals = samples.oldest_arrivals(connection, seen.key - 1, 1) if seen.samples else []
    expired_by = _expiry(arrivals[0][2], retention_days) if arrivals else None
    # Readers cut what is uncut for themselves. While that is little, and adds no charge to the
    # battery's count, a write would only take a turn from ingest.
    lag = 0.0 if seen.uncut_from is None else last - seen.uncut_from
    if lag < REACH and len(recut.fresh) == len(recut.outdated) and expired_by is None:
        return
    with database.write(durable=False) as connection:
        if (battery := batteries.lock_one(connection, battery_id)) is None:
            return
        if _basis(battery) == _basis(seen) and expired_by is None:
            _store(connection, battery, recut)
            if battery.samples != seen.samples:
                battery.uncut_from = math.nextafter(last, math.inf)
        else:
            store_cuts(connection, battery)
        if expired_by is not None:
            # A charge that loses a sample stays as it was cut from them all.
            charges.finalise_expired(connection, battery.key, expired_by)
            battery.samples -= samples.remove_expired(connection, battery.key, expired_by)
        batteries.save_progress(connection, [battery])


def expire(
    database: Database, retention_days: float, after_key: int = 0, limit: int = _SWEPT_AT_ONCE
) -> int | None:
    """Drops the old samples of the next batteries, silent or not. Returns the key to go on from."""
    with database.read() as connection:
        arrivals = samples.oldest_arrivals(connection, after_key, limit)
    for key, battery_id, oldest in arrivals:
        if _expiry(oldest, retention_days) is not None:
            catch_up(database, battery_id, retention_days)
            return key  # one at a time, so that forecasts get their turn
    return arrivals[-1][0] if len(arrivals) == limit else None


def store_cuts(connection: Connection, battery: Battery) -> None:
    """The battery must be locked, and its progress saved afterwards."""
    _store(connection, battery, _recut(connection, battery))


def _store(connection: Connection, battery: Battery, recut: _Recut) -> None:
    outdated, fresh = recut
    charges.remove(connection, battery.key, [row.started_at for row in outdated], from_samples=True)
    charges.add(connection, fresh)
    battery.charges += len(fresh) - len(outdated)
    battery.uncut_from = None


def _recut(connection: Connection, battery: Battery) -> _Recut:
    if battery.uncut_from is None:
        return _Recut([], [])
    floor = _era_start(connection, battery)
    moment = max(battery.uncut_from, floor) - REACH
    since, found = _cut_from_break(connection, battery.key, moment)
    stored = charges.cut_since(connection, battery.key, since)
    settled = [row for row in stored if row.state != "open"]
    earlier = {row for row in stored if row.state == "open" and row.started_at >= since}
    rows = [
        StoredCharge(battery.key, True, "open", **charge._asdict())
        for charge in found.charges
        if charge.started_at >= since
    ]
    # A settled charge may have lost its samples. Resent ones must not count a second time.
    beaten = list(rivals(row.span for row in settled + rows))[len(settled) :]
    now = {row for row, rival in zip(rows, beaten, strict=True) if rival is None}
    return _Recut(list(earlier - now), list(now - earlier))


def _era_start(connection: Connection, battery: Battery) -> float:
    return ERA_START if (samples.last_time(connection, battery) or 0) >= ERA_START else -math.inf


def _cut_from_break(connection: Connection, key: int, moment: float) -> tuple[float, Cut]:
    """The last break between runs up to `moment`, and a cut that is right from there on."""
    since = moment - 2 * REACH
    while True:
        found = cut(_measured(connection, key, since))
        if (start := found.break_before(moment)) >= since + REACH:
            return start, found
        since -= 2 * (moment - since)


def _measured(connection: Connection, key: int, since: float) -> Samples:
    """With NaN wherever a device said "not available"."""
    blocks = [np.zeros((0, len(Samples._fields)))]
    for block in samples.series(connection, key, since, math.inf):
        blocks.append(block)
        requeue_if_slow(DEFAULT_METHOD, sum(map(len, blocks)) // _SAMPLES_PER_FILTERED)
    sent = Samples(*np.vstack(blocks).T)
    for column in (sent.current_a, sent.voltage_v, sent.power_kw, sent.energy_added_kwh):
        column[np.isin(np.abs(column).round(2), _FULL_SCALE)] = np.nan
    return sent._replace(
        temperature_c=blanked("temperature_c", sent.temperature_c),
        odometer_km=blanked("odometer_km", sent.odometer_km),
    )


def _expiry(oldest: float, retention_days: float | None) -> float | None:
    """The time by which an expired sample had arrived, or None if none is due to be dropped.

    Age counts from arrival, so that an old history can be sent piecemeal, in any order.
    """
    if retention_days is None:
        return None
    now, retention = time.time(), retention_days * SECONDS_PER_DAY
    return now - retention if oldest < now - _OVERDUE * retention else None
