"""Rows that are known by their dates, as a vehicle's are, and not by a cycle or a row number."""

from collections import defaultdict
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from app.importing.dates import unix_seconds
from app.importing.options import ReadOptions
from app.importing.readings import Readings
from app.importing.report import Report
from app.importing.series import Indices, rows_by_battery
from app.importing.signals import SCALES
from app.importing.units import Floats

# Past this many rows to a date, the dates only group a laboratory's cycles.
_ROWS_A_DATE = 3
_ROWS_A_MINUTE = 60
# What a battery's `cycle_source` can place a row by.
_METERS = {"odometer_km", "throughput_ah", "throughput_kwh"}


def place_by_date(readings: Readings, options: ReadOptions, report: Report) -> None:
    """Marks the rows as dated, unless their cycles tell them apart or their dates cannot."""
    if not readings.timestamps or readings.dated:
        return
    seconds = unix_seconds(readings.timestamps)
    batteries = [rows[readings.usable[rows]] for _, rows in rows_by_battery(readings, "")]
    if readings.cycles is not None:
        readings.dated = not options.per_cycle and any(
            _repeats_on_other_days(readings.cycles[rows], seconds[rows]) for rows in batteries
        )
    else:
        moments = sum(len(np.unique(seconds[rows])) for rows in batteries)
        readings.dated = _ROWS_A_DATE * moments >= readings.usable.sum()
    if not readings.dated:
        return
    if readings.cycles is None:
        meters = [readings.conditions[name] for name in _METERS & readings.conditions.keys()]
        placeless = np.asarray(np.isnan([seconds, *meters]).all(axis=0))
        _skip(readings, placeless, "it has no date", report)
    tell_apart(readings, report)


def _repeats_on_other_days(cycles: Floats, seconds: Floats) -> bool:
    """Whether a counter restarts or stands still while the dates run one way.

    A cycle's own charge and discharge are hours apart, and several batteries' dates overlap.
    """
    steps = np.diff(seconds)
    if len(np.unique(cycles)) == len(cycles) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    order = np.lexsort((seconds, cycles))
    waits = np.diff(seconds[order])[np.diff(cycles[order]) == 0]
    return bool((np.diff(cycles) * steps < 0).any() or (waits >= SCALES["d"]).all())


def tell_apart(readings: Readings, report: Report) -> None:
    """A row is known by its time, which a file may give only to the day or the minute."""
    moments = readings.timestamps or [None] * len(readings.rows)
    seconds = unix_seconds(moments)
    kinds = readings.extras.get("meter") or readings.extras.get("source")
    values = np.column_stack([seconds, *readings.values.values()])
    repeated = np.zeros(len(seconds), bool)
    for _, rows in rows_by_battery(readings, ""):
        seen: dict[object, list[int]] = defaultdict(list)
        for row in _sharing_a_time(rows[readings.usable[rows]], seconds).tolist():
            # Readings of different sources or measures may share an instant.
            measure = readings.kind == "readings" and int(np.nanargmax(values[row, 1:]))
            earlier = seen[seconds[row], kinds and kinds[row], measure]
            if earlier and (
                readings.kind == "samples"
                or len(earlier) == _ROWS_A_MINUTE
                or any(np.array_equal(values[row], values[e], equal_nan=True) for e in earlier)
            ):
                repeated[row] = True
                continue
            if earlier and (moment := moments[row]) and moment.second == 0:
                moments[row] = moment + timedelta(seconds=len(earlier))
                report.note(
                    "same_time",
                    "Rows that differ, yet share a battery and a time, were stored a second "
                    "apart. If they are of several batteries, set `battery_column`.",
                )
            earlier.append(row)
    _skip(readings, repeated, "an earlier row has the same time", report)


def _sharing_a_time(rows: Indices, seconds: Floats) -> Indices:
    _, group, counts = np.unique(
        seconds[rows], return_inverse=True, return_counts=True, equal_nan=False
    )
    return rows[counts[group] > 1]


def _skip(readings: Readings, rows: NDArray[np.bool_], reason: str, report: Report) -> None:
    for row in readings.rows[rows & readings.usable].tolist():
        report.skip(readings.sheet, row, reason)
    readings.usable &= ~rows
