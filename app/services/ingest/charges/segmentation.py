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
from app.services.core.fields import SECONDS_PER_DAY
from app.services.core.requeue import requeue_if_slow
from app.services.core.sentinels import blanked
from app.storage import batteries, charges, samples
from app.storage.batteries import Battery
from app.storage.charges import StoredCharge
from app.storage.database import Database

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


def all_charges(connection: Connection, battery: Battery) -> list[StoredCharge]:
    """Of every life, in order of time, with every stored sample taken into account."""
    requeue_if_slow(DEFAULT_METHOD, battery.charges // _CHARGES_PER_FILTERED)
    outdated, fresh = _recut(connection, battery)
    rows = {*charges.of_battery(connection, battery.key), *fresh}.difference(outdated)
    # Where a charge was both sent and cut, the one that was sent comes last and so stands.
    ordered = sorted(rows, key=lambda row: (row.started_at, not row.from_samples))
    return list({row.started_at: row for row in ordered if row.state != "withdrawn"}.values())


def catch_up(database: Database, battery_id: str, retention_days: float | None) -> None:
    """Stores the charges of new samples, and drops the samples that have been kept long enough."""
    with database.read() as connection:
        if (seen := batteries.find(connection, battery_id)) is None:
            return
        recut = _recut(connection, seen)  # before locking, so that ingest need not wait for it
        expired_by = _expiry(connection, seen, retention_days)
    # Readers cut what is uncut for themselves. While that is little, and adds no charge to the
    # battery's count, a write would only take a turn from ingest.
    lag = 0.0 if seen.uncut_from is None else (seen.last_sample_at or 0.0) - seen.uncut_from
    if lag < REACH and len(recut.fresh) == len(recut.outdated) and expired_by is None:
        return
    with database.write(durable=False) as connection:
        if (battery := batteries.lock_one(connection, battery_id)) is None:
            return
        if _basis(battery) == _basis(seen):
            _store(connection, battery, recut)
            if battery.last_sample_at != seen.last_sample_at:
                battery.uncut_from = math.nextafter(seen.last_sample_at or 0.0, math.inf)
        else:
            store_cuts(connection, battery)
        if expired_by is not None:
            _drop_samples(connection, battery, expired_by)
        batteries.save_progress(connection, [battery])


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
    since, found = _cut_from_break(connection, battery.key, battery.uncut_from - REACH, math.inf)
    stored = charges.cut_since(connection, battery.key, since)
    settled = [row for row in stored if row.state != "open"]
    earlier = {row for row in stored if row.state == "open" and row.started_at >= since}
    rows = [
        StoredCharge(battery.key, True, "open", *charge)
        for charge in found.charges
        if charge.started_at >= since
    ]
    # A settled charge may have lost its samples. Resent ones must not count a second time.
    beaten = list(rivals(row.span for row in settled + rows))[len(settled) :]
    now = {row for row, rival in zip(rows, beaten, strict=True) if rival is None}
    return _Recut(list(earlier - now), list(now - earlier))


def _cut_from_break(
    connection: Connection, key: int, moment: float, until: float
) -> tuple[float, Cut]:
    """The last break between runs up to `moment`, and a cut that is right from there on."""
    since = moment - 2 * REACH
    while True:
        found = cut(_measured(connection, key, since, until))
        if (start := found.break_before(moment)) >= since + REACH:
            return start, found
        since -= 2 * (moment - since)


def _measured(connection: Connection, key: int, since: float, until: float) -> Samples:
    """With NaN wherever a device said "not available"."""
    blocks = [np.zeros((0, len(Samples._fields)))]
    for block in samples.series(connection, key, since, until):
        blocks.append(block)
        requeue_if_slow(DEFAULT_METHOD, sum(map(len, blocks)) // _SAMPLES_PER_FILTERED)
    sent = Samples(*np.vstack(blocks).T)
    for column in (sent.current_a, sent.voltage_v, sent.power_kw, sent.energy_added_kwh):
        column[np.isin(np.abs(column).round(2), _FULL_SCALE)] = np.nan
    return sent._replace(
        temperature_c=blanked("temperature_c", sent.temperature_c),
        odometer_km=blanked("odometer_km", sent.odometer_km),
    )


def _expiry(connection: Connection, battery: Battery, retention_days: float | None) -> float | None:
    """The time by which an expired sample had arrived, or None if none is due to be dropped.

    Age counts from arrival, so that an old history can be sent piecemeal, in any order.
    """
    if retention_days is None or (oldest := samples.first(connection, battery.key)) is None:
        return None
    now, retention = time.time(), retention_days * SECONDS_PER_DAY
    return now - retention if oldest.received_at < now - _OVERDUE * retention else None


def _drop_samples(connection: Connection, battery: Battery, expired_by: float) -> None:
    """Up to a break between runs, so that no charge is left with only some of its samples."""
    until = math.inf
    if kept := samples.first(connection, battery.key, received_after=expired_by):
        until, _ = _cut_from_break(connection, battery.key, kept.timestamp - REACH, kept.timestamp)
    charges.finalise_before(connection, battery.key, until)
    battery.samples -= samples.remove_before(connection, battery.key, until)
