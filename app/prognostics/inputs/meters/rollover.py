"""Dates from a GPS receiver whose count of weeks has overflowed, which are 1,024 weeks early."""

import math

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.breaks import LONGEST_REST
from app.prognostics.inputs.meters.totals import HOURS_PER_YEAR, Meter

ROLLOVER_HOURS = 1024 * 7 * 24
_NEAR = 2 * HOURS_PER_YEAR
_FEWEST_DATES = 4


def undo_rollover(totals: Floats) -> Floats:
    """The clock with its two eras joined, unless the other meters put them the other way round."""
    hours = totals[Meter.CLOCK]
    joined = _joined(hours)
    moved = np.abs(joined - hours) > 0
    votes = 0.0
    for values in np.delete(totals, Meter.CLOCK, axis=0) if moved.any() else ():
        known = ~np.isnan(values + hours)
        if (known & moved).any() and (known & ~moved).any():
            ahead = (
                np.median(each[known & moved]) - np.median(each[known & ~moved])
                for each in (values, joined)
            )
            votes += np.sign(math.prod(ahead))
    return joined if votes >= 0 else hours


def _joined(hours: Floats) -> Floats:
    dates = np.sort(hours[~np.isnan(hours)])
    gaps = np.flatnonzero(np.diff(dates) > LONGEST_REST)
    if len(dates) < _FEWEST_DATES or not len(gaps):
        return hours
    *_, early, late = np.split(dates, gaps + 1)
    shift = ROLLOVER_HOURS
    if early[0] + shift > late[-1] + _NEAR or early[-1] + shift < late[0] - _NEAR:
        return hours
    # A receiver that corrects too much puts a few dates as far ahead.
    if early[0] + shift < late[0] and len(early) > len(late):
        return np.where(hours >= late[0], hours - shift, hours)
    return np.where((hours >= early[0]) & (hours <= early[-1]), hours + shift, hours)
