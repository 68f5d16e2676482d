"""Measures one charge from all of its samples, as the slope of the amount against SOC.

A value that is polled slowly, rounded or held is right only at the moment when it changes, so the
line is fitted to those moments. A step between two of them that disagrees with the rest, as over a
gap or a BMS's correction, breaks the line. The pieces keep one slope, and each has its own level.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats

ROUNDING_VARIANCE = 1 / 12  # of a whole-percent SOC
_PRIOR_COUNT = 2  # the weight of that variance against the fit's own residuals
# A step disagrees beyond so many points, and a share of its length: voltage varies along a charge.
_TOLERATED_POINTS, _TOLERATED_SHARE = 1.5, 0.15
_TOLERATED_MEDIANS = 5.0  # or beyond this many times the usual disagreement
_ROUNDS = 3


class Slope(NamedTuple):
    per_point: float
    deviation: float
    """Its relative standard error."""
    counted: float
    """The points of SOC that the pieces span."""
    soc_start: float
    soc_end: float
    """As read, unless that is further out than the amount allows."""


def fit_slope(soc: Floats, amounts: Floats) -> Slope | None:
    """`amounts` are of the steps between samples, and NaN where unknown. None if nothing rose."""
    soc, totals = np.maximum.accumulate(soc), np.append(0.0, np.nancumsum(amounts))
    at, soc_at, totals_at = _fresh(soc, totals)
    if len(at) < 2:
        return None
    rises, taken = np.diff(soc_at), np.diff(totals_at)
    metered = np.diff(np.append(0, np.cumsum(np.isnan(amounts)))[at]) == 0
    if not metered.any():
        return None
    ratios = np.sort((taken / rises)[metered])
    per_point = float(ratios[(len(ratios) - 1) // 2])
    for _ in range(_ROUNDS):
        misses = np.abs(rises - taken / per_point)
        usual = np.sort(misses[metered])[(len(ratios) - 1) // 2]
        allowed = np.fmax(_TOLERATED_POINTS + _TOLERATED_SHARE * rises, _TOLERATED_MEDIANS * usual)
        joined = metered & (misses <= allowed)
        pieces = np.append(0, np.cumsum(~joined))
        points, amount = _centred(soc_at, pieces), _centred(totals_at, pieces)
        # Both have errors, so this is the geometric mean of the two regressions.
        per_point = float(np.sqrt((amount @ amount) / (points @ points)))

    squares = np.sum((points - amount / per_point) ** 2)
    variance = (squares + _PRIOR_COUNT * ROUNDING_VARIANCE) / (joined.sum() - 1 + _PRIOR_COUNT)
    first, last = at[:-1][joined][0], at[1:][joined][-1]
    lowest = soc[first] - np.ceil(totals[first] / per_point + 1)
    highest = soc[last] + np.ceil((totals[-1] - totals[last]) / per_point + 1)
    return Slope(
        per_point,
        float(np.sqrt(variance / (points @ points))),
        float(rises[joined].sum()),
        float(max(soc[0], lowest)),
        float(min(soc[-1], highest)),
    )


def _fresh(soc: Floats, totals: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The samples at which the series that changes less often has risen, and both values there.

    The first sample may be of any age. It counts only if it was not held, or there is no other way.
    """
    series = soc, totals
    changes = [np.append(0, 1 + np.flatnonzero(np.diff(each) > 0)) for each in series]
    slow = int(len(changes[1]) < len(changes[0]))
    at, often = changes[slow], changes[1 - slow]
    at = at[np.append(True, (np.diff(soc[at]) > 0) & (np.diff(totals[at]) > 0))]
    at = at[1:] if len(at) > 2 and at[1] > 1 else at
    # The other series may be held too, so it is read between its own changes.
    other = np.interp(np.arange(len(soc)), often, series[1 - slow][often])
    steps, other = np.diff(other, prepend=other[0]), other[at]
    if len(often) - 1 > 2 * (len(changes[slow]) - 1):
        # The rise came at some time since the sample before: on average, half a step ago.
        other -= steps[at].clip(max=np.median(steps[steps > 0])) / 2
    return (at, other, totals[at]) if slow else (at, soc[at], other)


def _centred(values: Floats, pieces: NDArray[np.intp]) -> Floats:
    return np.asarray(values - (np.bincount(pieces, values) / np.bincount(pieces))[pieces])
