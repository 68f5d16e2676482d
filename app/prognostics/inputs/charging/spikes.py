"""Samples that are out of line with those on both sides: stale, repeated, or a blink to zero."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from app.prognostics.arrays import Floats

LONGEST_SPIKE, _LONGEST_FILL = 2 * 3600, 30 * 60  # seconds
_MOST_VALUES = 4  # different ones, in a dip
_FLOW_RATIO = 2.0


def in_line(seconds: Floats, values: Floats, trips: Floats) -> NDArray[np.bool_]:
    """Flags the samples that stand, of a series that rises during a charge, such as SOC.

    The others interrupt a rise, which then goes on from where it was. `trips` counts the signs that
    the vehicle has been driven, and a fall across one is real.
    """
    kept = ~_dips(seconds, values, trips, _MOST_VALUES)
    # Seen backwards and upside down, a peak is a dip.
    seconds, values, trips = (-each[kept][::-1] for each in (seconds, values, trips))
    kept[kept] = ~_dips(seconds, values, trips, 1)[::-1]
    return kept


def _dips(seconds: Floats, values: Floats, trips: Floats, longest: int) -> NDArray[np.bool_]:
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    held, seconds, trips = values[starts], seconds[starts], trips[starts]
    low = np.zeros(len(held), bool)
    for length in range(1, min(longest, len(held) - 3) + 1):
        before = np.arange(1, len(held) - length - 1)
        after = before + length + 1
        found = before[
            (held[before - 1] < held[before])
            & (sliding_window_view(held[2:-1], length).max(axis=1) < held[before])
            & (held[before] <= held[after])
            & (seconds[after] - seconds[before] <= LONGEST_SPIKE)
            & (trips[after] == trips[before])
        ]
        low[found[:, None] + 1 + np.arange(length)] = True
    return np.repeat(low, np.diff(starts, append=len(values)))


def smoothed(seconds: Floats, flow: Floats) -> Floats:
    """A current or power, interpolated where a steady one has a lone other value, or none.

    NaN is unknown, and at least one value is known.
    """
    at = np.flatnonzero(~np.isnan(flow))
    before, own, after = flow[at[:-2]], flow[at[1:-1]], flow[at[2:]]
    lone = _alike(before, after) & ~_alike(own, before) & ~_alike(own, after)
    at = np.delete(at, 1 + np.flatnonzero(lone))
    steady = _alike(flow[at[:-1]], flow[at[1:]]) & (np.diff(seconds[at]) <= _LONGEST_FILL)
    known = np.zeros(len(flow), bool)
    known[at[0] : at[-1]] = np.repeat(steady, np.diff(at))
    known[at] = True
    return np.where(known, np.interp(seconds, seconds[at], flow[at]), np.nan)


def _alike(first: Floats, second: Floats) -> NDArray[np.bool_]:
    sizes = np.abs([first, second])
    return np.asarray((first * second > 0) & (sizes.max(axis=0) < _FLOW_RATIO * sizes.min(axis=0)))
