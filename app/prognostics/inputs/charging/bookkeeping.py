"""Amounts that a logger worked out wrongly, or did not measure at all."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.capacity import Charges, Flags

_NEIGHBOURS = 15
_RESUMED_POINTS = 3.0  # a charge that starts this near to the last one's end goes on from it
_LEVEL_DEVIATION, _SIGMAS = 0.02, 3.0
_HABIT = 3  # charges

_FEWEST_DERIVED, _FEWEST_RISES, _DERIVED_SHARE = 8, 5, 0.75
_FIT_PRECISION = 5e-5  # relative


def carried_over(charges: Charges, capacity: Floats, deviation: Floats) -> Floats:
    """The part of each amount that repeats the amount of the charge before: all of that, or 0.

    One such charge proves nothing, so they must be a habit, and explain most of the high ones.
    """
    before = np.append(0.0, charges.amount[:-1])
    resumed = np.append(False, abs(charges.soc_start[1:] - charges.soc_end[:-1]) <= _RESUMED_POINTS)
    guides = np.flatnonzero(~resumed)
    guides = guides[deviation[guides] <= 2 * np.median(deviation[guides])]
    padded = np.pad(capacity[guides], _NEIGHBOURS // 2, mode="symmetric")
    levels = np.median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
    level = np.interp(charges.hours, charges.hours[guides], levels)
    as_sent = capacity / level - 1
    without = capacity * (1 - before / charges.amount) / level - 1
    allowed = _SIGMAS * np.hypot(deviation, _LEVEL_DEVIATION)
    explained = (abs(without) < np.fmin(abs(as_sent), allowed)) & (before < charges.amount)
    high = as_sent > allowed
    if np.count_nonzero(high & explained) < max(_HABIT, np.count_nonzero(high) / 2):
        return np.zeros(len(before))
    return np.where(explained & (high | resumed), before, 0.0)


def derived_from_soc(charges: Charges) -> Flags:
    """Flags the amounts that are the rise in SOC times one constant, to their last digit.

    A measured amount cannot be, since SOC is rounded and a pack fades.
    """
    derived = np.zeros(len(charges.hours), bool)
    for way in np.unique(ways := charges.ways):
        own = charges.where(ways == way)
        if len(own.hours) < _FEWEST_DERIVED:
            continue
        slack = np.where(own.fitted, _FIT_PRECISION * own.amount, _half_digit(own.amount))
        lows, highs = (own.amount - slack) / own.rise, (own.amount + slack) / own.rise
        # The constant that fits the most charges is at the low end of one of their ranges.
        starts = np.sort(lows)
        fitting = np.arange(len(starts)) - np.searchsorted(np.sort(highs), starts)
        constant = starts[fitting.argmax()]
        fits = (lows <= constant) & (constant <= highs)
        window = np.ones(min(_NEIGHBOURS, len(fits)))
        share = np.convolve(fits, window, "same") / np.convolve(np.ones(len(fits)), window, "same")
        run = np.convolve(share >= _DERIVED_SHARE, window, "same") > 0
        fits &= run
        if fits.sum() >= _FEWEST_DERIVED and len(np.unique(own.rise[fits])) >= _FEWEST_RISES:
            derived[ways == way] = fits
    return derived


def _half_digit(amounts: Floats) -> Floats:
    """How far rounding may have moved each. Whole kWh are too coarse to tell anything by."""
    rounded = [abs(amounts - amounts.round(decimals)) < 1e-9 for decimals in (1, 2)]
    return np.select(rounded, [0.05001, 0.005001], 0.0005001)
