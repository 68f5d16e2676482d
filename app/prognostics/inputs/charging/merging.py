"""Puts a life's charges among its observations: on their cycle axis, in one stream."""

from dataclasses import fields, replace

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.check import CYCLE_DECIMALS
from app.prognostics.inputs.readings import BMS, EARLY_COUNT, Readings

_PRIOR_DAYS = 7.0  # the weight of the guess that a cycle is a day, against the counter's own rate


def merged(reported: Readings, charged: Readings) -> Readings:
    """In order of cycle, then of time, then of source. It has every column."""

    def joined(name: str) -> Floats:
        parts = ((getattr(each, name), len(each)) for each in (reported, charged))
        return np.concatenate([np.full(n, np.nan) if part is None else part for part, n in parts])

    columns = {each.name: joined(each.name) for each in fields(Readings)}
    columns["source"] = np.nan_to_num(columns["source"], nan=BMS)
    order = np.lexsort([columns[name] for name in ("source", "hours", "cycles")])
    return Readings(**{name: column[order] for name, column in columns.items()})


def dated_by_odometer(reported: Readings, charged: Readings) -> Readings:
    """Gives observations with no time the one at which the charges show their distance."""
    km, hours = np.asarray(charged.odometer_km), np.asarray(charged.hours)
    km, first = np.unique(km[known := ~np.isnan(km)], return_index=True)
    if len(km) < 2 or not (undated := np.isnan(np.asarray(reported.hours))).any():
        return reported
    hours = hours[known][first]
    rate = (hours[-1] - hours[0]) / (km[-1] - km[0])
    implied = _along(np.asarray(reported.odometer_km), km, hours, rate)
    return replace(reported, hours=np.where(undated, implied, np.asarray(reported.hours)))


def on_counter(
    charged: Readings, reported: Readings, origin: float, new_hours: float | None
) -> Readings:
    """With the cycle that the observations' counter showed at each charge. Some are dated.

    Past the last observation the counter goes on at its mean rate.
    """
    dated = ~np.isnan(np.asarray(reported.hours))
    hours = np.maximum.accumulate(np.asarray(reported.hours)[dated])
    cycles = reported.cycles[dated]
    if new_hours is not None and new_hours < hours[0] and origin <= cycles[0]:
        hours, cycles = np.append(new_hours, hours), np.append(origin, cycles)
    rate = (cycles[-1] - cycles[0] + _PRIOR_DAYS) / (hours[-1] - hours[0] + 24 * _PRIOR_DAYS)
    placed = _along(np.asarray(charged.hours), hours, cycles, rate)
    return replace(charged, cycles=placed.clip(min(origin, cycles[0])).round(CYCLE_DECIMALS))


def level_near(reported: Readings, hours: float) -> float:
    """The SOH that the observations nearest to a time show."""
    nearest = np.argsort(np.abs(np.asarray(reported.hours) - hours), kind="stable")
    return float(np.median(reported.soh[nearest[:EARLY_COUNT]]))


def _along(at: Floats, x: Floats, y: Floats, slope: float) -> Floats:
    """Interpolates, and goes on at `slope` beyond either end."""
    return np.asarray(np.interp(at, x, y) + slope * (at - np.clip(at, x[0], x[-1])))
